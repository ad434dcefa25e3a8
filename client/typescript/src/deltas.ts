// Applies the deltas that a watch sends for documents and messages. The server has applied each of
// them already, so none can fail. No value is changed in place, since callers may hold it.
import { BinaryReader } from '@bufbuild/protobuf/wire';

import { concat } from './bytes.js';

/** One operation of a JSON Patch (RFC 6902). */
export type PatchOperation =
  | { op: 'add' | 'replace' | 'test'; path: string; value: unknown }
  | { op: 'remove'; path: string }
  | { op: 'move' | 'copy'; from: string; path: string };

type Members = Record<string, unknown>;

const isObject = (value: unknown): value is Members =>
  typeof value === 'object' && value !== null && !Array.isArray(value);

const keysOf = (pointer: string): string[] =>
  pointer
    .split('/')
    .slice(1)
    .map((key) => key.replaceAll('~1', '/').replaceAll('~0', '~'));

// A computed key in a literal makes an own property, even "__proto__", which a player can send.
function edited(parent: unknown, [key, ...rest]: string[], op: string, value?: unknown): unknown {
  if (key === undefined) return value;
  const child = rest.length > 0 ? edited((parent as Members)[key], rest, op, value) : value;
  const removes = rest.length === 0 && op === 'remove';
  if (!Array.isArray(parent)) {
    const copy = { ...(parent as Members), [key]: child };
    if (removes) delete copy[key];
    return copy;
  }
  const copy = parent.slice() as unknown[];
  const inserts = rest.length === 0 && op === 'add';
  copy.splice(key === '-' ? copy.length : Number(key), inserts ? 0 : 1, ...(removes ? [] : [child]));
  return copy;
}

export function applyJsonPatch(document: unknown, patch: PatchOperation[]): unknown {
  for (const operation of patch) {
    const path = keysOf(operation.path);
    if (operation.op === 'move' || operation.op === 'copy') {
      const from = keysOf(operation.from);
      const value = from.reduce((parent, key) => (parent as Members)[key], document);
      document = edited(operation.op === 'move' ? edited(document, from, 'remove') : document, path, 'add', value);
    } else if (operation.op !== 'test') {
      document = edited(document, path, operation.op, 'value' in operation ? operation.value : null);
    }
  }
  return document;
}

/** RFC 7386. */
export function applyMergePatch(document: unknown, patch: unknown): unknown {
  if (!isObject(patch)) return patch;
  const members = new Map(isObject(document) ? Object.entries(document) : []);
  for (const [key, value] of Object.entries(patch)) {
    if (value === null) members.delete(key);
    else members.set(key, applyMergePatch(members.get(key), value));
  }
  return Object.fromEntries(members);
}

function fieldsOf(message: Uint8Array): Map<number, Uint8Array[]> {
  const fields = new Map<number, Uint8Array[]>();
  for (const reader = new BinaryReader(message); reader.pos < reader.len; ) {
    const start = reader.pos;
    const [number, wireType] = reader.tag();
    reader.skip(wireType, number);
    if (!fields.has(number)) fields.set(number, []);
    fields.get(number)?.push(message.subarray(start, reader.pos));
  }
  return fields;
}

/** Each top-level field of `changed` takes the place of the one with its number. */
export function applyChangedFields(message: Uint8Array, changed: Uint8Array, cleared: number[]): Uint8Array {
  const fields = new Map([...fieldsOf(message), ...fieldsOf(changed)]);
  for (const number of cleared) fields.delete(number);
  return concat([...fields].sort(([a], [b]) => a - b).flatMap(([, parts]) => parts));
}
