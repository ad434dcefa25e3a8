// The server that has the world: its rates, its role, and who is connected.
import type { ComponentChildren, VNode } from 'preact';
import { useRef } from 'preact/hooks';
import type { ResponseOf, World } from 'slotstore';

import { formatBytes, formatCount, plural } from '../data/format.js';
import { type Reading, hasReason, useReading } from '../data/reading.js';
import { useScope } from '../data/scope.js';
import { type Question, usePrompts } from '../parts/confirmation.js';
import { Loaded } from '../parts/states.js';
import { MOST_SAMPLES, Rates, type Sample } from './rates.js';

const EACH_SECOND = { everyMs: 1000 };
const MOST_ROWS = 200;
const ROLES = ['unknown', 'primary', 'standby', 'replica']; // Member.Role in cluster.proto

type Rows = ComponentChildren[][];

function Listing({ title, headings, rows, none }: { title: string; headings: string[]; rows: Reading<Rows>; none: string }): VNode {
  const table = (all: Rows): VNode => (
    <table>
      <thead><tr>{headings.map((heading) => <th key={heading}>{heading}</th>)}</tr></thead>
      <tbody>{all.slice(0, MOST_ROWS).map((cells) => <tr key={cells[0]}>{cells.map((cell, i) => <td key={i}>{cell}</td>)}</tr>)}</tbody>
      {all.length > MOST_ROWS && <caption>These are the first {MOST_ROWS}.</caption>}
    </table>
  );
  return (
    <section class="card wide" aria-label={title}>
      <h2>{title}</h2>
      {hasReason(rows.error, 'PERMISSION_DENIED') ? (
        <p class="quiet">This token may not see them.</p>
      ) : (
        <Loaded reading={rows}>{(all) => (all.length > 0 ? table(all) : <p class="quiet">{none}</p>)}</Loaded>
      )}
    </section>
  );
}

function Facts({ server }: { server: ResponseOf<'describeServer'> }): VNode {
  const lag = `${plural(server.lagRecords, 'record')} and ${server.lagSeconds.toFixed(1)} s behind`;
  const facts = {
    Role: server.isPrimary ? 'primary' : `replica of ${server.primary || 'no server'}, ${lag}`,
    Replicas: formatCount(server.replicas),
    Durability: server.durability,
    Worlds: formatCount(server.worlds),
    'Memory limit': server.maxMemoryBytes ? formatBytes(server.maxMemoryBytes) : 'none',
    Version: server.version,
  };
  return (
    <section class="card wide" aria-label="This server">
      <h2>This server</h2>
      {server.problem && <p class="problem" role="alert">{server.problem}</p>}
      <dl class="facts">{Object.entries(facts).map(([name, text]) => <div key={name}><dt>{name}</dt><dd>{text}</dd></div>)}</dl>
    </section>
  );
}

const closeQuestion = (world: World, session: string): Question => ({
  title: `Close session ${session}?`,
  consequence: 'Its objects lose their owner, and those that end with their owner are destroyed.',
  verb: 'Close session',
  act: () => world.call('closeSession', { session }).then(() => `Closed session ${session}.`),
});

const disconnectQuestion = (world: World, player: string): Question => ({
  title: `Disconnect ${player}?`,
  consequence: "The player's sockets and watches end. Its sessions and objects stay, and it may come back at once.",
  verb: 'Disconnect',
  act: () => world.call('disconnectPlayer', { player }).then(() => `Disconnected ${player}.`),
});

export function ServerView(): VNode {
  const { world } = useScope();
  const { ask } = usePrompts();
  const samples = useRef<Sample[]>([]);
  const measure = async (): Promise<ResponseOf<'describeServer'>> => {
    const [now, revision] = await Promise.all([world.call('describeServer'), world.revision()]);
    const counts = { requests: Number(now.requests), revision: Number(revision), memoryBytes: Number(now.memoryBytes), watchers: Number(now.watchers) };
    samples.current = [...samples.current, { seconds: performance.now() / 1000, ...counts }].slice(-MOST_SAMPLES);
    return now;
  };
  const server = useReading('server', measure, EACH_SECOND);
  const action = (label: string, question: Question): VNode => <button class="danger" onClick={() => ask(question)}>{label}</button>;

  const readSessions = async (): Promise<Rows> =>
    (await world.call('listSessions')).sessions.map(({ id, name, holder, ttlMs }) => [id, name, holder, `${ttlMs / 1000} s`, action('Close', closeQuestion(world, id))]);
  const readPlayers = async (): Promise<Rows> =>
    (await world.call('listPlayers', { pageSize: MOST_ROWS + 1 })).players.map(({ id, addresses, sockets, watches, refusals }) => {
      return [id, addresses.join(', '), sockets, watches, refusals, action('Disconnect', disconnectQuestion(world, id))];
    });
  const readMembers = async (): Promise<Rows> => {
    const groups = server.value?.group ? (await world.call('describeCluster', { allowStale: true })).groups : [];
    return groups.flatMap((group) => group.members.map(({ name, role, address }) => [name, group.name, ROLES[role], address || 'down', group.epoch, formatCount(group.worlds)]));
  };
  const sessions = useReading('sessions', readSessions, EACH_SECOND);
  const players = useReading('players', readPlayers, EACH_SECOND);
  const members = useReading(`cluster ${server.value?.group}`, readMembers, EACH_SECOND);

  return (
    <div class="scrolling cards">
      <Loaded reading={server}>{(now) => <><Rates samples={samples.current} /><Facts server={now} /></>}</Loaded>
      <Listing title="Sessions" headings={['Id', 'Name', 'Holder', 'Lease', '']} rows={sessions} none="This world has no open session." />
      <Listing title="Players" headings={['Id', 'From', 'Sockets', 'Watches', 'Refusals', '']} rows={players} none="No player is connected." />
      <Listing title="Cluster" headings={['Server', 'Group', 'Role', 'Address', 'Epoch', 'Worlds']} rows={members} none="This server is in no cluster." />
    </div>
  );
}
