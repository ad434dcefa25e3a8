import { StoreError } from './errors.js';

declare const valueType: unique symbol;

/**
 * An object's handle, as the text `pool:generation:index`. Being text, it cannot be rounded, and it
 * works with `===` and as the key of a Map.
 */
export type Handle<T = unknown> = string & { readonly [valueType]: T };

/** An object, by its handle or its name. */
export type Target<T = unknown> = Handle<T> | { name: string };

/** A reference in a JSON document or a record. */
export interface Ref<T = unknown> {
  $handle: Handle<T>;
}

/** Checks text from elsewhere, such as a URL. Throws INVALID_HANDLE. */
export function parseHandle<T = unknown>(text: string): Handle<T> {
  return handleOfBits(bitsOf(text));
}

/** The protocol has a handle as one 64-bit number, in decimal. */
export function bitsOf(handle: string): string {
  const [pool, generation, index] = /^(\d+):(\d+):(\d+)$/.exec(handle)?.slice(1).map(BigInt) ?? [];
  if (pool === undefined || pool > 0xff || generation > 0xff_ffff || index > 0xffff_ffff)
    throw new StoreError('INVALID_HANDLE', `${JSON.stringify(handle)} is not pool:generation:index; give a name as { name }`);
  return String((pool << 56n) | (generation << 32n) | index);
}

/** The reverse of `bitsOf`. */
export function handleOfBits<T>(bits: string | bigint): Handle<T> {
  const number = BigInt(bits);
  return `${number >> 56n}:${(number >> 32n) & 0xff_ffffn}:${number & 0xffff_ffffn}` as Handle<T>;
}

export const poolIdOf = (handle: Handle): number => parseInt(handle);
export const indexOf = (handle: Handle): number => Number(handle.slice(handle.lastIndexOf(':') + 1));

export function targetsOf(target: Target): { handles: string[] } | { names: string[] } {
  return typeof target === 'string' ? { handles: [bitsOf(target)] } : { names: [target.name] };
}
