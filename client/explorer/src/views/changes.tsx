// What differs between an earlier revision and a later one.
import type { VNode } from 'preact';
import { useEffect, useState } from 'preact/hooks';
import type { ObjectDifference } from 'slotstore';

import { formatCount, plural } from '../data/format.js';
import { go, revisionIn } from '../data/place.js';
import { firstOf, useReading } from '../data/reading.js';
import { useScope } from '../data/scope.js';
import { usePrompts } from '../parts/confirmation.js';
import { restoreQuestion } from '../parts/restoring.js';
import { Empty, Loaded } from '../parts/states.js';
import { FieldChanges, HandleLink } from '../parts/value.js';

const PAGE_OBJECTS = 200;
const MOST_FIELDS = 50;

function Difference({ object, before }: { object: ObjectDifference; before: bigint }): VNode {
  const scope = useScope();
  const { ask } = usePrompts();
  const { handle, kind, pool, fields } = object;
  return (
    <li>
      <span class={`badge ${kind}`}>{kind}</span>
      <div>
        <HandleLink handle={handle} />
        <div class="quiet">{pool}</div>
      </div>
      <div>
        <FieldChanges changes={fields.slice(0, MOST_FIELDS)} />
        {fields.length > MOST_FIELDS && <span class="quiet">and {plural(fields.length - MOST_FIELDS, 'more field')}</span>}
      </div>
      {kind !== 'created' && <button aria-label={`Restore ${handle}`} onClick={() => ask(restoreQuestion(scope, handle, before))}>Restore</button>}
    </li>
  );
}

export function ChangesView(): VNode {
  const { world, place, at, latest, pools } = useScope();
  const [pool, setPool] = useState('');
  const [most, setMost] = useState(PAGE_OBJECTS);
  // A list that changed with every write could not be read, so it stays until it is refreshed or the timeline moves.
  const [present, setPresent] = useState(latest);
  useEffect(() => setPresent(latest), [at]);
  const from = revisionIn(place.from);
  const [before, after] = from !== undefined ? [from, at ?? present] : [at ?? (present > 0n ? present - 1n : 0n), present];
  const diff = useReading(
    JSON.stringify(pool),
    async () => {
      const { objects, ...rest } = await world.history.diff(before, { after, pool: pool ? { name: pool } : undefined });
      return { ...rest, ...(await firstOf(objects, most)) };
    },
    { version: `${before} ${after} ${most}` },
  );

  return (
    <>
      <div class="toolbar">
        <label for="from">From revision</label>
        <input id="from" class="short" inputMode="numeric" key={place.from} defaultValue={place.from} placeholder={String(before)} onChange={(event) => go({ from: event.currentTarget.value.trim() })} />
        <span>to {formatCount(after)}, in</span>
        <select aria-label="Pool to compare" value={pool} onChange={(event) => setPool(event.currentTarget.value)}>
          <option value="">all pools</option>
          {pools.map(({ name }) => <option key={name} value={name}>{name}</option>)}
        </select>
        <span class="spacer" />
        {after === present && <button disabled={present === latest} onClick={() => setPresent(latest)}>Refresh</button>}
      </div>
      <div class="scrolling">
        <Loaded reading={diff}>
          {({ items, more, pools: changedPools, before }) =>
            items.length + changedPools.length === 0 ? (
              <Empty title="Nothing differs">Move the timeline back to see what has changed since then.</Empty>
            ) : (
              <ul class="differences" aria-label="Differences">
                {changedPools.map((each) => (
                  <li key={each.pool}>
                    <span class="badge">pool</span>
                    <span>{each.pool}</span>
                    <FieldChanges changes={[{ ...each, field: 'type' }]} />
                  </li>
                ))}
                {items.map((object) => <Difference key={object.handle} object={object} before={before} />)}
                {more && <li><button onClick={() => setMost(2 * most)}>Show more</button></li>}
              </ul>
            )
          }
        </Loaded>
      </div>
    </>
  );
}
