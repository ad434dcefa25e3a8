import type { VNode } from 'preact';

import { formatCount } from '../data/format.js';
import { momentOf } from '../data/objects.js';
import { linkTo } from '../data/place.js';
import { useReading } from '../data/reading.js';
import { type Scope, useScope } from '../data/scope.js';
import { Swatch } from '../parts/value.js';

async function countObjects(scope: Scope): Promise<Map<string, bigint>> {
  const { world, pools, at } = scope;
  if (at === undefined) return new Map((await world.call('stats')).pools.map(({ pool, objects }) => [pool?.name ?? '', BigInt(objects)]));
  // Stats are only of the present.
  const counts = await Promise.all(pools.map(({ name }) => world.call('query', { query: { pool: name }, count: true, ...momentOf(scope) })));
  return new Map(counts.map(({ count }, i) => [pools[i].name, BigInt(count)]));
}

export function PoolList(): VNode {
  const scope = useScope();
  const { pools, place } = scope;
  const counts = useReading('counts', () => countObjects(scope), { version: JSON.stringify([scope.version, pools.map(({ name }) => name)]) }).value;
  return (
    <nav class="pools" aria-label="Pools">
      <h2>Pools</h2>
      {pools.map(({ name, id, type }) => (
        <a key={name} href={linkTo({ pool: name, where: '', order: '', view: place.view === 'map' ? 'map' : '' })} aria-current={name === place.pool} title={type}>
          <Swatch poolId={id} />
          <span class="name">{name}</span>
          <span class="count">{counts?.has(name) && formatCount(counts.get(name) ?? 0)}</span>
        </a>
      ))}
    </nav>
  );
}
