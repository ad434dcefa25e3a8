import type { VNode } from 'preact';

import { referenceIn } from '../data/fields.js';
import { colorOfPool } from '../data/format.js';
import { linkTo } from '../data/place.js';

const LONGEST_TEXT = 2000;

export function Swatch({ poolId }: { poolId?: number }): VNode {
  return <span class="swatch" style={{ background: colorOfPool(poolId) }} />;
}

export function HandleLink({ handle, tabIndex }: { handle: string; tabIndex?: number }): VNode {
  return (
    <a class="handle" href={linkTo({ object: handle })} tabIndex={tabIndex} onClick={(event) => event.stopPropagation()}>
      <Swatch poolId={parseInt(handle)} />
      {handle}
    </a>
  );
}

/** A field's JSON text, coloured by its kind. A reference is a link. */
export function Value({ text, tabIndex }: { text?: string; tabIndex?: number }): VNode {
  if (text === undefined) return <span class="value absent">–</span>;
  const handle = referenceIn(text);
  if (handle) return <HandleLink handle={handle} tabIndex={tabIndex} />;
  const kind = text.startsWith('"') ? 'string' : /^[-\d]/.test(text) ? 'number' : /^[a-z]/.test(text) ? 'word' : '';
  return <bdi class={`value ${kind}`}>{text.length > LONGEST_TEXT ? `${text.slice(0, LONGEST_TEXT)}…` : text}</bdi>;
}

export function FieldChanges({ changes }: { changes: { field: string; before?: string; after?: string }[] }): VNode {
  return (
    <ul class="field-changes">
      {changes.map(({ field, before, after }) => (
        <li key={field}>
          <span class="path">{field}</span>
          {before !== undefined && <del><Value text={before} /></del>}
          {before !== undefined && after !== undefined && <span class="quiet">→</span>}
          {after !== undefined && <ins><Value text={after} /></ins>}
        </li>
      ))}
    </ul>
  );
}
