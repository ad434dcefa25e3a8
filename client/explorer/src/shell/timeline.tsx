// Moves every view through the world's history.
import type { VNode } from 'preact';
import { useEffect, useRef, useState } from 'preact/hooks';
import { momentMessage } from 'slotstore';

import { formatAuthor, formatCount, formatTime } from '../data/format.js';
import { go } from '../data/place.js';
import { useReading } from '../data/reading.js';
import { type Scope, useScope } from '../data/scope.js';
import { usePrompts } from '../parts/confirmation.js';
import { rewindQuestion } from '../parts/restoring.js';
import { Activity } from './activity.js';
import { JumpTo } from './jump_to.js';

// A step back makes the server rebuild the world from a snapshot, while a step forward costs only that step.
const BACKWARD_DELAY_MS = 200;
const FORWARD_DELAY_MS = 30;
const PLAY_STEP_MS = 100;

const show = (revision?: bigint): void => go({ at: revision === undefined ? '' : String(revision) }, { replace: true });

async function describeRevision({ world }: Scope, revision: bigint): Promise<{ time?: Date; author?: string }> {
  const { header } = await world.call('get', { at: momentMessage(revision), historyId: '0' });
  // The oldest revision cannot be listed, and nor can any by a token that reads only some pools.
  const listed = await world.call('listRevisions', { after: momentMessage(revision - 1n), pageSize: 1 }).catch(() => undefined);
  const found = listed?.revisions.at(0)?.revision;
  const author = found?.number === String(revision) ? formatAuthor(found.author && { ...found.author, session: BigInt(found.author.session) }) : undefined;
  const unixMs = Number(header?.past?.unixMs ?? 0);
  return { time: unixMs ? new Date(unixMs) : undefined, author };
}

// Goes on from `at` at the pace at which things happened, but waits at most a second for the next revision.
async function play({ world }: Scope, from: bigint, until: () => bigint, signal: AbortSignal): Promise<void> {
  for (let at = from; at < until(); ) {
    const start = performance.now();
    const [here, { revisions }] = await Promise.all([
      world.call('get', { at: momentMessage(at), historyId: '0' }),
      world.call('listRevisions', { after: momentMessage(at), pageSize: 200 }),
    ]);
    const ahead = revisions.map(({ revision }) => ({ number: BigInt(revision?.number ?? 0), ms: Number(revision?.unixMs) - Number(here.header?.past?.unixMs) }));
    const next = ahead.find(({ ms }) => ms >= PLAY_STEP_MS * 0.8) ?? ahead.at(-1);
    if (!next) break;
    await new Promise((resolve) => setTimeout(resolve, Math.min(next.ms, 1000) - (performance.now() - start)));
    if (signal.aborted) return;
    show((at = next.number));
  }
  if (!signal.aborted) show();
}

export function Timeline(): VNode {
  const scope = useScope();
  const { world, at, latest } = scope;
  const { ask, tell } = usePrompts();
  const kept = useReading('kept', () => world.history.describe(), { everyMs: 1000 });
  const shown = useReading('shown', async () => (at === undefined ? undefined : describeRevision(scope, at)), { version: String(at) }).value;
  const [dragged, setDragged] = useState<bigint>();
  const [playing, setPlaying] = useState(false);
  const latestNow = useRef(latest);
  latestNow.current = latest;

  useEffect(() => {
    if (dragged === undefined) return;
    const delay = dragged < (at ?? latest) ? BACKWARD_DELAY_MS : FORWARD_DELAY_MS;
    const timer = setTimeout(() => (show(dragged < latestNow.current ? dragged : undefined), setDragged(undefined)), delay);
    return () => clearTimeout(timer);
  }, [dragged]);
  useEffect(() => {
    if (!playing || at === undefined) return setPlaying(false);
    const stop = new AbortController();
    play(scope, at, () => latestNow.current, stop.signal).catch((error: Error) => (tell(error.message), setPlaying(false)));
    return () => stop.abort();
  }, [playing, at === undefined]);

  const oldest = kept.value?.oldest.revision ?? latest;
  const position = dragged ?? at ?? latest;
  const moveTo = (revision: bigint): void => (setPlaying(false), setDragged(revision));
  return (
    <footer class="timeline" aria-label="Timeline">
      <div class="controls">
        <button aria-label="Previous revision" disabled={position <= oldest} onClick={() => moveTo(position - 1n)}>‹</button>
        <button class="play" disabled={at === undefined} onClick={() => setPlaying(!playing)}>{playing ? 'Pause' : 'Play'}</button>
        <button aria-label="Next revision" disabled={at === undefined} onClick={() => moveTo(position + 1n)}>›</button>
        <span class="moment">
          <strong>Revision {formatCount(position)}</strong>
          <span class="quiet">{at === undefined ? 'the present' : [formatTime(shown?.time), shown?.author].filter(Boolean).join(' · ')}</span>
        </span>
        <JumpTo onJump={() => setPlaying(false)} />
        {at !== undefined && <button class="danger" onClick={() => (setPlaying(false), ask(rewindQuestion(scope, at)))}>Rewind to here</button>}
        <button class="live" aria-pressed={at === undefined} onClick={() => (setPlaying(false), show(at === undefined ? latest : undefined))}>Live</button>
      </div>
      <div class="track">
        {kept.value && <Activity oldest={oldest} latest={kept.value.latest.revision} />}
        <input
          type="range"
          aria-label="Revision"
          min={String(oldest)}
          max={String(latest)}
          value={String(position)}
          disabled={oldest >= latest}
          onInput={(event) => moveTo(BigInt(event.currentTarget.valueAsNumber))}
        />
      </div>
      <div class="ends quiet">
        <span>{kept.value?.oldest.time ? formatTime(kept.value.oldest.time) : `Revision ${formatCount(oldest)}`}</span>
        <span>{kept.error?.message ?? (kept.value?.keepMs === 0 && 'Start the server with --keep-history to look further back.')}</span>
        <span>now</span>
      </div>
    </footer>
  );
}
