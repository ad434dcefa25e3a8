import type { AttributeColumns } from '../generated/slotstore/v1/attributes_pb.js';
import type { Handle } from './handle.js';

/** What an object has beside its value. A zero or an empty text means none. */
export interface Attributes {
  zone: number;
  /** The id of the session that owns it. */
  owner: bigint;
  destroyWithOwner: boolean;
  expiresUnixMs: number;
  player: string;
}

/** An object, as it was at one revision. */
export interface StoredObject<T> extends Attributes {
  handle: Handle<T>;
  value: T;
  name: string;
  /** That of its last change. */
  revision: bigint;
}

export function attributesAt(columns: AttributeColumns | undefined, item: number): Attributes {
  return {
    zone: columns?.zones[item] ?? 0,
    owner: BigInt(columns?.owners[item] ?? 0),
    destroyWithOwner: columns?.destroyWithOwner[item] ?? false,
    expiresUnixMs: Number(columns?.expiresUnixMs[item] ?? 0),
    player: columns?.players[item] ?? '',
  };
}
