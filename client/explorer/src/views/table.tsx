// A pool's objects, under a query box.
import type { VNode } from 'preact';
import { useEffect, useMemo, useState } from 'preact/hooks';

import { plural } from '../data/format.js';
import { PAGE_STEP, Pager } from '../data/pager.js';
import { go } from '../data/place.js';
import { useReading } from '../data/reading.js';
import { type PoolInfo, useScope } from '../data/scope.js';
import { Empty, Loading, Problem } from '../parts/states.js';
import { Grid } from './grid.js';

function QueryBox({ where }: { where: string }): VNode {
  const [draft, setDraft] = useState(where);
  useEffect(() => setDraft(where), [where]);
  return (
    <form role="search" onSubmit={(event) => (event.preventDefault(), go({ where: draft.trim() }))}>
      <input
        id="where"
        aria-label="Condition"
        placeholder='A condition, such as hp < 3 && _name.startsWith("boss")'
        spellcheck={false}
        autocomplete="off"
        value={draft}
        onInput={(event) => setDraft(event.currentTarget.value)}
      />
    </form>
  );
}

function PoolTable({ pool }: { pool: PoolInfo }): VNode {
  const scope = useScope();
  const { where, order } = scope.place;
  const subject = JSON.stringify([pool.id, pool.type, pool.fields, where, order]);
  const pager = useMemo(() => new Pager(pool, where, order), [subject]);
  const [visible, setVisible] = useState({ subject, first: 0, rows: PAGE_STEP });
  const first = visible.subject === subject ? visible.first : 0;
  // There is a margin of rows on either side, so that scrolling seldom meets one that has not come.
  const offset = Math.max(0, first - (first % PAGE_STEP) - PAGE_STEP);
  const size = (3 + Math.ceil(visible.rows / PAGE_STEP)) * PAGE_STEP;
  const { value: page, error } = useReading(subject, (signal) => pager.read(scope, offset, size, signal), { version: `${scope.version} ${offset} ${size}` });

  return (
    <>
      <div class="toolbar">
        <QueryBox where={where} />
        {page && <span class="quiet total">{plural(page.count, 'object')}{where && (page.index ? `, by index ${page.index}` : ', by a scan')}</span>}
      </div>
      {!!page?.failed && <p class="notice">The condition could not be evaluated on {plural(page.failed, 'object')}: {page.firstFailure}</p>}
      <Problem error={error} />
      {error && order && <p class="notice"><button onClick={() => go({ order: '' })}>Stop sorting by {order}</button></p>}
      {!page && !error && <Loading />}
      {page?.count === 0 && (where ? <Empty title="Nothing matches">No object of this pool meets the condition.</Empty> : <Empty title="This pool is empty">Objects appear here as they are created.</Empty>)}
      {!!page?.count && <Grid key={subject} page={page} onVisible={(first, rows) => setVisible({ subject, first, rows })} />}
    </>
  );
}

export function TableView(): VNode {
  const { pools, place } = useScope();
  const pool = pools.find(({ name }) => name === place.pool);
  if (pool) return <PoolTable pool={pool} />;
  if (pools.length === 0) return <Empty title="No pools">Create one with <code>slotctl pool create</code>, or load a savegame.</Empty>;
  return <Empty title="Choose a pool">{place.pool && `There is no pool “${place.pool}” at this revision.`}</Empty>;
}
