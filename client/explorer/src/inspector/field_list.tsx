import type { VNode } from 'preact';
import { useLayoutEffect, useMemo, useRef, useState } from 'preact/hooks';

import { writeField } from '../data/editing.js';
import { type Field, MOST_FIELDS, fieldsOf } from '../data/fields.js';
import { formatCount } from '../data/format.js';
import type { Row } from '../data/objects.js';
import { asError } from '../data/reading.js';
import { useScope } from '../data/scope.js';
import { Problem } from '../parts/states.js';
import { Value } from '../parts/value.js';

interface Props {
  row: Row;
  onWritten: () => void;
}

function FieldRow({ row, field, onWritten }: Props & { field: Field }): VNode {
  const scope = useScope();
  // The object as it was when editing began, so that live changes do not disturb the typing.
  const [edit, setEdit] = useState<{ row: Row; field: Field; draft: string; error?: Error }>();
  const [input, button] = [useRef<HTMLInputElement>(null), useRef<HTMLButtonElement>(null)];
  const editing = edit !== undefined && scope.at === undefined;
  useLayoutEffect(() => (input.current?.focus(), input.current?.select()), [editing]);
  useLayoutEffect(() => setEdit(undefined), [scope.at]);
  const end = (): void => (button.current?.focus(), setEdit(undefined));
  const onKeyDown = (event: KeyboardEvent): void => {
    if (event.key === 'Escape') end();
    if (event.key !== 'Enter' || !edit || event.isComposing) return;
    event.preventDefault();
    writeField(scope, edit.row, edit.field, input.current?.value ?? '').then(
      () => (end(), onWritten()),
      (error) => setEdit((now) => now && { ...now, error: asError(error) }),
    );
  };
  const begin = (): void => setEdit({ row, field, draft: field.text });
  return (
    <li onDblClick={() => scope.at === undefined && !editing && begin()}>
      <span class="path" title={field.path}>{field.path}</span>
      {editing ? (
        <input ref={input} aria-label={`Value of ${field.path}`} spellcheck={false} value={edit.draft} onInput={(event) => setEdit({ ...edit, draft: event.currentTarget.value })} onKeyDown={onKeyDown} />
      ) : (
        <span><Value text={field.text} /></span>
      )}
      {scope.at === undefined && (
        <button ref={button} class="plain" aria-label={`${editing ? 'Stop editing' : 'Edit'} ${field.path}`} onClick={editing ? end : begin}>{editing ? 'Cancel' : 'Edit'}</button>
      )}
      {editing && <Problem error={edit.error} />}
    </li>
  );
}

export function FieldList({ row, onWritten }: Props): VNode {
  const fields = useMemo(() => fieldsOf(row.json), [row.json]);
  return (
    <ul class="fields">
      {fields.map((field) => <FieldRow key={field.pointer} row={row} field={field} onWritten={onWritten} />)}
      {fields.length === MOST_FIELDS && <li class="quiet">These are the first {formatCount(MOST_FIELDS)}.</li>}
    </ul>
  );
}
