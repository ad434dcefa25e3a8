import { createContext } from 'preact';
import { useContext } from 'preact/hooks';
import type { ResponseOf, World } from 'slotstore';

import type { Place } from './place.js';

export type PoolInfo = ResponseOf<'listPools'>['pools'][number];

/** The world that is open, and the point in its history that the views show. */
export interface Scope {
  world: World;
  place: Place;
  /** The present revision. */
  latest: bigint;
  /** The revision that is shown, if that is in the past. */
  at?: bigint;
  /** Changes whenever what is shown may have. */
  version: string;
  /** As they were at the revision that is shown. */
  pools: PoolInfo[];
}

export const ScopeContext = createContext<Scope>(undefined as never);
export const useScope = (): Scope => useContext(ScopeContext);

export const poolOf = (pools: PoolInfo[], handle: string): PoolInfo | undefined => pools.find(({ id }) => id === parseInt(handle));
