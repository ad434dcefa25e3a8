import type { MessageInitShape } from '@bufbuild/protobuf';

import type { AttributeChangeSchema } from '../generated/slotstore/v1/attributes_pb.js';
import type { CreateObjectsSchema, GuardSchema, NumberSchema, OperationSchema } from '../generated/slotstore/v1/batch_pb.js';
import { PatchFormat } from '../generated/slotstore/v1/batch_pb.js';
import { bytesOfText, columnOf, jsonOf } from './bytes.js';
import type { PatchOperation } from './deltas.js';
import { refuseOthers } from './errors.js';
import { type Handle, type Target, bitsOf, targetsOf } from './handle.js';
import type { Pool } from './pool.js';
import { type Query, queryMessage } from './query.js';

/** Attributes that you leave out stay as they are. */
export interface AttributeChange {
  zone?: number;
  /** A session's id, or 0n for none. */
  owner?: bigint;
  destroyWithOwner?: boolean;
  /** 0 takes a time to live away. */
  ttlMs?: number;
  /** A player cannot set this. */
  player?: string;
}

export interface CreateOptions<T> extends AttributeChange {
  /** Unique in the world. */
  name?: string;
  /** One that you have reserved. */
  handle?: Handle<T>;
}

export interface AddOptions {
  /** A sum beyond these fails with OUT_OF_BOUNDS, or with `clamp` stops there. */
  min?: number | bigint;
  max?: number | bigint;
  clamp?: boolean;
  /** Starts a missing member from 0. */
  create?: boolean;
}

export interface EmitOptions {
  /** Only watchers of this zone get the event. */
  zone?: number;
  /** Only this session's watchers get it. */
  toSession?: bigint;
}

export interface CommitResult {
  revision: bigint;
  /** Of the objects that the batch created, claimed or reserved, in its order. */
  handles: Handle<never>[];
  /** Of its adds. One beyond 2^53 is a bigint. */
  sums: (number | bigint)[];
}

function changeMessage(change: AttributeChange): MessageInitShape<typeof AttributeChangeSchema> {
  const { zone, owner, destroyWithOwner, ttlMs, player, ...others } = change;
  refuseOthers(others, 'an attribute; those are zone, owner, destroyWithOwner, ttlMs and player');
  const expiry = ttlMs === undefined ? undefined : ({ case: 'ttlMs', value: String(Math.ceil(ttlMs)) } as const);
  return { zone, owner: owner?.toString(), destroyWithOwner, expiry, player };
}

function numberMessage(value?: number | bigint): MessageInitShape<typeof NumberSchema> | undefined {
  if (value === undefined) return undefined;
  if (typeof value === 'number' && !Number.isSafeInteger(value)) return { kind: { case: 'real', value } };
  return { kind: { case: 'integer', value: String(value) } };
}

/** Writes that happen together, as one revision, or not at all. Give it to `World.commit`. */
export class Batch {
  /** As the protocol has them. Add to these for what the methods do not cover. */
  readonly operations: MessageInitShape<typeof OperationSchema>[] = [];
  readonly guards: MessageInitShape<typeof GuardSchema>[] = [];

  create<T, New>(pool: Pool<T, New>, value: NoInfer<New>, options: CreateOptions<NoInfer<T>> = {}): this {
    return this.#add({ case: 'create', value: creation(pool, value, options) });
  }

  /** Finds the object with this name, or creates it. Either way the batch's session then owns it. */
  claim<T, New>(pool: Pool<T, New>, name: string, value: NoInfer<New>, options: AttributeChange = {}): this {
    return this.#add({ case: 'claim', value: { create: creation(pool, value, { ...options, name }) } });
  }

  /** Replaces the whole value. An object of another pool fails with WRONG_POOL. */
  update<T, New>(pool: Pool<T, New>, target: Target<NoInfer<T>>, value: NoInfer<New>): this {
    const values = columnOf(pool.encode(value));
    const update = { targets: targetsOf(target), values, recordJson: pool.writesRecordJson, expectedPool: pool.name };
    return this.#add({ case: 'update', value: update });
  }

  /** Changes part of a document or a record: an array is a JSON Patch, and an object a merge patch. */
  patch<T>(target: Target<T>, patch: Partial<NoInfer<T>> | PatchOperation[]): this {
    const format = Array.isArray(patch) ? PatchFormat.JSON_PATCH : PatchFormat.MERGE_PATCH;
    const patches = columnOf(bytesOfText(jsonOf(patch)));
    return this.#add({ case: 'patch', value: { targets: targetsOf(target), patches, format } });
  }

  /** Adds to the number at a JSON Pointer, such as "/gold". */
  add(target: Target, pointer: string, amount: number | bigint, options: AddOptions = {}): this {
    const object = typeof target === 'string' ? { handle: bitsOf(target) } : { name: target.name };
    const [by, min, max] = [amount, options.min, options.max].map(numberMessage);
    return this.#add({ case: 'add', value: { ...options, ...object, pointer, amount: by, min, max } });
  }

  setAttributes(target: Target, change: AttributeChange): this {
    return this.#add({ case: 'setAttributes', value: { targets: targetsOf(target), attributes: changeMessage(change) } });
  }

  /** An empty name takes the object's name away. */
  rename(target: Target, name: string): this {
    return this.#add({ case: 'rename', value: { targets: targetsOf(target), names: [name] } });
  }

  destroy(target: Target): this {
    return this.#add({ case: 'destroy', value: targetsOf(target) });
  }

  destroyMatching(pool: Pool, query: Query): this {
    return this.#add({ case: 'destroyMatching', value: queryMessage(pool.name, query) });
  }

  /** Sets handles aside for objects that you will predict and then create. */
  reserve(pool: Pool, count = 1): this {
    return this.#add({ case: 'reserve', value: { pool: pool.name, count } });
  }

  /** The batch fails with GUARD_FAILED unless the condition holds at this point in it. */
  check(target: Target, condition: string, params?: Record<string, unknown>): this {
    return this.#add({ case: 'check', value: { targets: targetsOf(target), condition, params: params && jsonOf(params) } });
  }

  /** The batch fails with REVISION_MISMATCH if the object has changed since this revision of it. */
  ifRevision(target: Target, revision: bigint): this {
    this.guards.push({ targets: targetsOf(target), revisions: [String(revision)] });
    return this;
  }

  /** Sends an event to the topic's watchers. Text and bytes go as they are, and an object as JSON. */
  emit(topic: string, value: string | Uint8Array | object, { zone, toSession }: EmitOptions = {}): this {
    const bytes = value instanceof Uint8Array ? new Uint8Array(value) : bytesOfText(typeof value === 'string' ? value : jsonOf(value));
    return this.#add({ case: 'emit', value: { topic, value: bytes, zone, toSession: toSession?.toString() } });
  }

  #add(kind: MessageInitShape<typeof OperationSchema>['kind']): this {
    this.operations.push({ kind } as MessageInitShape<typeof OperationSchema>);
    return this;
  }
}

function creation<T, New>(
  pool: Pool<T, New>,
  value: New,
  { name, handle, ...attributes }: CreateOptions<T>,
): MessageInitShape<typeof CreateObjectsSchema> {
  return {
    pool: pool.name,
    values: columnOf(pool.encode(value)),
    recordJson: pool.writesRecordJson,
    names: name === undefined ? [] : [name],
    handles: handle === undefined ? [] : [bitsOf(handle)],
    attributes: changeMessage(attributes),
  };
}
