// How full each pool's pages are, so that fragmentation and compaction can be watched.
import type { VNode } from 'preact';
import { useState } from 'preact/hooks';
import type { ResponseOf } from 'slotstore';

import { colorOfPool, formatBytes, formatCount, plural } from '../data/format.js';
import { useReading } from '../data/reading.js';
import { useScope } from '../data/scope.js';
import { usePrompts } from '../parts/confirmation.js';
import { Empty, Loaded } from '../parts/states.js';
import { Swatch } from '../parts/value.js';

function PoolPages({ stats }: { stats: ResponseOf<'stats'>['pools'][number] }): VNode {
  const { pool, objects, slots, memoryBytes, pageObjects, pageSlots, pagePacked, pagesPerEntry } = stats;
  const percent = Number(slots) ? Math.round((100 * Number(objects)) / Number(slots)) : 0;
  return (
    <section class={pageSlots.length > 24 ? 'card wide' : 'card'} aria-label={`Pages of ${pool?.name}`}>
      <h2>
        <Swatch poolId={pool?.id} />
        {pool?.name}
        <span class="quiet">{formatBytes(memoryBytes)}</span>
      </h2>
      <p class="quiet">
        {plural(objects, 'object')} in {plural(slots, 'slot')}, {percent}% full{pagesPerEntry > 1 && `; a square is ${pagesPerEntry} pages`}
      </p>
      <div class="heat" style={{ '--pool': colorOfPool(pool?.id) }}>
        {pageSlots.map((room, i) => {
          const held = Number(pageObjects[i]);
          const title = Number(room) ? `${formatCount(held)} of ${plural(room, 'slot')}${pagePacked[i] ? ', packed' : ''}` : 'Released';
          const kind = !Number(room) ? 'released' : pagePacked[i] ? 'packed' : '';
          return <i key={i} class={kind} role="img" title={title} style={{ '--full': `${Number(room) ? 12 + (88 * held) / Number(room) : 0}%` }} />;
        })}
      </div>
    </section>
  );
}

export function MemoryView(): VNode {
  const { world, at } = useScope();
  const { tell } = usePrompts();
  const [compacting, setCompacting] = useState(false);
  // Compaction makes no revision, so this goes by the clock.
  const stats = useReading('pages', () => world.call('stats', { includePages: true }), { everyMs: 500 });
  const compact = (): void => {
    setCompacting(true);
    world
      .call('compact')
      .then(({ reclaimedBytes }) => tell(`Compaction gave back ${formatBytes(reclaimedBytes)}.`), (error: Error) => tell(error.message))
      .finally(() => setCompacting(false));
  };
  return (
    <>
      <div class="toolbar">
        <span class="heat legend">
          <i style={{ '--full': '12%' }} /> empty <i style={{ '--full': '100%' }} /> full <i class="packed" style={{ '--full': '100%' }} /> packed <i class="released" /> released
        </span>
        <span class="spacer" />
        {!!stats.value?.memoryBytes && <span class="quiet">{formatBytes(stats.value.memoryBytes)} in all</span>}
        <button disabled={compacting} onClick={compact}>{compacting ? 'Compacting…' : 'Compact now'}</button>
      </div>
      {at !== undefined && <p class="notice">Memory is always shown as it is now.</p>}
      <Loaded reading={stats}>
        {({ pools }) => (pools.length === 0 ? <Empty title="No pools" /> : <div class="scrolling cards">{pools.map((each) => <PoolPages key={each.pool?.name} stats={each} />)}</div>)}
      </Loaded>
    </>
  );
}
