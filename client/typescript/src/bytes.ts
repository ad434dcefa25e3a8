import { type DescMessage, create, toBinary } from '@bufbuild/protobuf';

import type { Values } from '../generated/slotstore/v1/batch_pb.js';
import { StoreError, asStoreError } from './errors.js';

const encoder = new TextEncoder();
const decoder = new TextDecoder('utf-8', { ignoreBOM: true });

export const bytesOfText = (text: string): Uint8Array => encoder.encode(text);
export const textOfBytes = (bytes: Uint8Array): string => decoder.decode(bytes);

/** A bigint is written as a JSON number with all its digits, which JSON.stringify cannot do. */
export function jsonOf(value: unknown): string {
  const mark = `${Math.random()}`;
  const text = JSON.stringify(value, (_, each: unknown) => {
    if (typeof each === 'bigint') return `${mark}${each}`;
    // Records read these as the floats that they name. JSON.stringify would write null.
    return typeof each === 'number' && !Number.isFinite(each) ? String(each) : each;
  });
  if (text === undefined) throw new StoreError('INVALID_VALUE', `${typeof value} is no JSON value`);
  return text.replace(new RegExp(`"${mark}(-?\\d+)"`, 'g'), '$1');
}

/** A member that is no field of the message is left out. */
export function encodeMessage(schema: DescMessage, fields: object): Uint8Array {
  try {
    return toBinary(schema, create(schema, { ...fields }));
  } catch (error) {
    throw asStoreError(error, 'INVALID_REQUEST');
  }
}

export function concat(parts: Uint8Array[]): Uint8Array {
  const whole = new Uint8Array(parts.reduce((sum, part) => sum + part.length, 0));
  let end = 0;
  for (const part of parts) {
    whole.set(part, end);
    end += part.length;
  }
  return whole;
}

export function* piecesOf(bytes: Uint8Array, size: number): Generator<{ data: Uint8Array; last: boolean }> {
  for (let start = 0; start < bytes.length; start += size)
    yield { data: bytes.subarray(start, start + size), last: start + size >= bytes.length };
}

/** Gives the values of a column one after another, each as a copy. */
export function readerOf(column: Values | undefined): () => Uint8Array {
  let item = 0;
  let end = 0;
  return () => column?.data.slice(end, (end += column.lengths[item++])) ?? new Uint8Array();
}

export const columnOf = (value: Uint8Array): { data: Uint8Array; lengths: number[] } => ({
  data: value,
  lengths: [value.length],
});
