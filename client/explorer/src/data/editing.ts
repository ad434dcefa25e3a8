import { Batch, StoreError, bitsOf } from 'slotstore';

import type { Field } from './fields.js';
import { type Row, hasFields } from './objects.js';
import { type Scope, poolOf } from './scope.js';

const bytesOf = (text: string): Uint8Array => new TextEncoder().encode(text);
const columnOf = (data: Uint8Array): { data: Uint8Array; lengths: number[] } => ({ data, lengths: [data.length] });

function parse(text: string): unknown {
  try {
    return JSON.parse(text);
  } catch {
    throw new StoreError('INVALID_VALUE', 'that is not JSON; put text in double quotes');
  }
}

function rawValue(value: unknown, isHex: boolean): Uint8Array {
  if (typeof value !== 'string') throw new StoreError('INVALID_VALUE', 'a pool without fields takes text in double quotes');
  if (!isHex) return bytesOf(value);
  if (!/^\s*([\da-f]{2}\s*)*$/i.test(value)) throw new StoreError('INVALID_VALUE', 'give each byte as two hex digits');
  return Uint8Array.from(value.match(/\S\S/g) ?? [], (byte) => parseInt(byte, 16));
}

/** Gives one field of `row` the JSON in `text`, and never overwrites what somebody has written to another. */
export async function writeField({ world, pools }: Scope, row: Row, field: Field, text: string): Promise<void> {
  if (text === field.text) return;
  const value = parse(text);
  const pool = poolOf(pools, row.handle);
  const targets = { handles: [bitsOf(row.handle)] };
  const batch = new Batch();
  if (pool?.fields || pool?.type === 'json') {
    // A document's array can shift, and the index would then name another element.
    if (pool.type === 'json' && /\/\d+(\/|$)/.test(field.pointer)) batch.ifRevision(row.handle, row.revision);
    const patch = `[{"op":"replace","path":${JSON.stringify(field.pointer)},"value":${text}}]`;
    batch.operations.push({ kind: { case: 'patch', value: { targets, patches: columnOf(bytesOf(patch)) } } });
  } else {
    // These pools take no patches, so the whole value is written, unless it has changed since it was read.
    const json = hasFields(pool);
    const whole = json ? bytesOf(row.json.slice(0, field.start) + text + row.json.slice(field.start + field.text.length)) : rawValue(value, row.isHex);
    batch.ifRevision(row.handle, row.revision).operations.push({ kind: { case: 'update', value: { targets, values: columnOf(whole), json } } });
  }
  await world.commit(batch);
}
