// One object: its fields, its references and its history.
import type { VNode } from 'preact';
import { useState } from 'preact/hooks';
import { type Handle, parseHandle } from 'slotstore';

import { formatCount } from '../data/format.js';
import { type Row, readObjects } from '../data/objects.js';
import { go, linkTo } from '../data/place.js';
import { useReading } from '../data/reading.js';
import { type Scope, poolOf, useScope } from '../data/scope.js';
import { type Question, usePrompts } from '../parts/confirmation.js';
import { restoreQuestion } from '../parts/restoring.js';
import { Loaded } from '../parts/states.js';
import { Swatch } from '../parts/value.js';
import { FieldList } from './field_list.js';
import { ObjectHistory } from './object_history.js';
import { References } from './references.js';

const destroyQuestion = ({ world }: Scope, handle: Handle): Question => ({
  title: `Destroy ${handle}?`,
  consequence: 'Its handle becomes stale for good. Objects that refer to it may be destroyed too, if their references cascade.',
  verb: 'Destroy',
  act: () => world.destroy(handle).then(() => `Destroyed ${handle}.`),
});

function Details({ row }: { row: Row }): VNode {
  const scope = useScope();
  const { ask } = usePrompts();
  const [edits, setEdits] = useState(0);
  const { at } = scope;
  const alive = row.revision > 0n;
  const facts = [...(row.name ? [['Name', row.name]] : []), ['Written at', `revision ${formatCount(row.revision)}`], ...row.attributes];
  return (
    <>
      {alive ? (
        <section aria-label="Fields">
          <h3>
            Fields
            {at === undefined ? (
              <button class="plain danger" onClick={() => ask(destroyQuestion(scope, row.handle))}>Destroy</button>
            ) : (
              <button class="plain" onClick={() => ask(restoreQuestion(scope, row.handle, at))}>Restore this version</button>
            )}
          </h3>
          <FieldList row={row} onWritten={() => setEdits(edits + 1)} />
          <dl class="attributes">{facts.map(([label, text]) => <div key={label}><dt>{label}</dt><dd>{text}</dd></div>)}</dl>
        </section>
      ) : (
        <p class="notice">This object is not alive {at === undefined ? 'now' : 'at this revision'}.</p>
      )}
      <References row={row} />
      <ObjectHistory handle={row.handle} writtenAt={row.revision} version={`${edits} ${at === undefined && alive}`} />
    </>
  );
}

export function Inspector(): VNode {
  const scope = useScope();
  const { object } = scope.place;
  const pool = poolOf(scope.pools, object);
  const row = useReading(`${object} ${pool?.type} ${pool?.fields}`, async () => (await readObjects(scope, [parseHandle(object)]))[0], scope);
  return (
    <aside class="inspector" aria-label="Inspector">
      <header>
        <Swatch poolId={pool?.id} />
        <h2>{object}</h2>
        {pool && <a href={linkTo({ pool: pool.name, where: '', order: '', view: '' })}>{pool.name}</a>}
        <span class="spacer" />
        <button class="plain" aria-label="Close the inspector" onClick={() => go({ object: '' })}>✕</button>
      </header>
      <Loaded reading={row}>{(value) => <Details row={value} />}</Loaded>
    </aside>
  );
}
