import { useEffect } from 'preact/hooks';
import { type World, connect } from 'slotstore';

import { type Reading, useReading } from '../data/reading.js';

// A proxy may serve the web port under a path.
const SERVER = new URL('.', location.href).href;

/** A connection of the component's own, which closes when the component goes. */
export function useConnection(token: string, world?: string): Reading<World> {
  const reading = useReading(JSON.stringify([token, world]), async (signal) => {
    const connection = await connect(SERVER, { token, world });
    if (signal.aborted) connection.close();
    return connection;
  });
  useEffect(() => () => reading.value?.close(), [reading.value]);
  return reading;
}

/** The names of the worlds that the token may see, in all groups of a cluster. */
export async function listWorlds(server: World): Promise<string[]> {
  const groups = await server.call('describeCluster', { allowStale: true }).then(
    (cluster) => cluster.groups.filter(({ epoch }) => epoch !== '0').map(({ name }) => name),
    () => [],
  );
  const worlds: { name: string; revision: string }[] = [];
  for (const group of groups.length > 0 ? groups : ['']) {
    for (let after = '', more = true; more; after = worlds.at(-1)?.name ?? '') {
      const page = await server.call('listWorlds', { group, after, pageSize: 10_000 });
      worlds.push(...page.worlds);
      more = page.more;
    }
  }
  // A world that was never written to comes last, so that the first is worth opening.
  const isBlank = ({ revision }: { revision: string }): number => Number(revision === '0');
  return worlds.sort((a, b) => isBlank(a) - isBlank(b) || a.name.localeCompare(b.name)).map(({ name }) => name);
}
