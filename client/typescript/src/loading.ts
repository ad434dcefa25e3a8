import type { Calls, RequestOf } from './calls.js';
import { type Handle, handleOfBits } from './handle.js';

export interface LoadOptions {
  /** By default the world has to be empty or missing. */
  mode?: 'rollback' | 'merge';
  /** Converts the file's objects to the types that the world's pools have. */
  migrate?: boolean;
  namePrefix?: string;
}

export interface LoadResult {
  revision: bigint;
  /** For a merge or a restore, from the handle that each object had to its handle now. */
  handles: Map<Handle, Handle>;
  warnings: string[];
}

export async function load(calls: Calls, request: RequestOf<'load'>): Promise<LoadResult> {
  const parts = await calls.make('load', request);
  const pairs = parts.flatMap(({ oldHandles, newHandles }) =>
    oldHandles.map((old, i): [Handle, Handle] => [handleOfBits(old), handleOfBits(newHandles[i])]),
  );
  return { revision: BigInt(parts[0].header?.revision ?? 0), handles: new Map(pairs), warnings: parts[0].warnings };
}
