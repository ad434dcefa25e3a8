// What a mirror holds of one pool.
import { PatchFormat } from '../generated/slotstore/v1/batch_pb.js';
import type { Effect } from '../generated/slotstore/v1/changes_pb.js';
import type { CommitResult } from './batch.js';
import { bytesOfText, textOfBytes } from './bytes.js';
import { type PatchOperation, applyChangedFields, applyJsonPatch, applyMergePatch } from './deltas.js';
import { StoreError } from './errors.js';
import { type Handle, indexOf } from './handle.js';
import { Listeners } from './listeners.js';
import { type Attributes, type StoredObject, attributesAt } from './objects.js';
import type { Pool } from './pool.js';

/** Each comes during `poll`, when the mirror is at a whole revision. */
export interface TableEvents<T> {
  /** An object was created, or has come into the selection. */
  enter: [handle: Handle<T>, value: T];
  /** Its value, name or attributes have changed. */
  update: [handle: Handle<T>, value: T, before: T];
  /** It was destroyed, or has gone out of the selection. */
  leave: [handle: Handle<T>, before: T];
}

/** The objects of one pool in a mirror. Values are never changed in place, so do not change them either. */
export interface Table<T> extends Listeners<TableEvents<T>>, Iterable<[Handle<T>, T]> {
  readonly size: number;
  /** With any prediction. */
  get(handle: Handle<T>): T | undefined;
  /** With its name and attributes, as the server has it. */
  object(handle: Handle<T>): StoredObject<T> | undefined;
  /**
   * Shows `value` at once, for an object that exists or for a reserved handle. The prediction ends
   * when `commit` has failed, or when the mirror has reached its revision.
   */
  predict(handle: Handle<T>, value: T, commit: Promise<Pick<CommitResult, 'revision'>>): void;
}

interface Entry<T> {
  handle: Handle<T>;
  value: T;
  bytes: Uint8Array; // what deltas apply to
  revision: bigint;
  name: string;
  attributes: Attributes;
}

interface Prediction<T> {
  value: T;
  endsAt?: bigint;
}

export class MirroredTable<T> extends Listeners<TableEvents<T>> implements Table<T> {
  readonly #pool: Pool<T, never>;
  #decode?: (bytes: Uint8Array) => T;
  #byIndex = new Map<number, Entry<T>>();
  readonly #predictions = new Map<Handle<T>, Prediction<T>>();
  // For each object that listeners have yet to hear of, what they last saw of it.
  #before = new Map<Handle<T>, T | undefined>();
  // The same, more cheaply, for as long as one `bytesChanged` is all that has happened.
  #rewritten: { entry: Entry<T>; before: T }[] = [];

  constructor(pool: Pool<T, never>) {
    super();
    this.#pool = pool;
  }

  get size(): number {
    return this.#byIndex.size + [...this.#predictions.keys()].filter((handle) => !this.#find(handle)).length;
  }

  get(handle: Handle<T>): T | undefined {
    const prediction = this.#predictions.get(handle);
    return prediction ? prediction.value : this.#find(handle)?.value;
  }

  object(handle: Handle<T>): StoredObject<T> | undefined {
    const entry = this.#find(handle);
    return entry && { handle, value: entry.value, name: entry.name, revision: entry.revision, ...entry.attributes };
  }

  *[Symbol.iterator](): Iterator<[Handle<T>, T]> {
    for (const { handle, value } of this.#byIndex.values()) {
      if (!this.#predictions.has(handle)) yield [handle, value];
    }
    for (const [handle, { value }] of this.#predictions) yield [handle, value];
  }

  predict(handle: Handle<T>, value: T, commit: Promise<Pick<CommitResult, 'revision'>>): void {
    this.#touch(handle);
    const prediction: Prediction<T> = { value };
    this.#predictions.set(handle, prediction);
    commit.then(
      (result) => (prediction.endsAt = result?.revision ?? 0n),
      () => (prediction.endsAt = 0n),
    );
  }

  // The rest is for the mirror.

  setFields(fields: string): void {
    this.#decode = this.#pool.decoder(fields);
  }

  /** Before a snapshot. Returns what `keepUnchanged` needs after it. */
  clear(): Map<number, Entry<T>> {
    const old = this.#byIndex;
    for (const { handle } of old.values()) this.#touch(handle);
    this.#byIndex = new Map();
    return old;
  }

  /** Listeners need not hear of an object that a snapshot has brought back as it was. */
  keepUnchanged(old: Map<number, Entry<T>>): void {
    for (const [index, object] of old) {
      const now = this.#byIndex.get(index);
      if (now?.handle !== object.handle || now.revision !== object.revision) continue;
      if (this.#before.get(object.handle) !== object.value || this.#predictions.has(object.handle)) continue;
      this.#before.delete(object.handle);
    }
  }

  /** Applies the part of an effect that concerns the object `handle`, its number `item` there. */
  apply(effect: Effect, handle: Handle<T>, item: number, revision: bigint, value: Uint8Array, cleared: number[]): void {
    const { kind } = effect;
    this.#touch(handle);
    if (kind.case === 'created' || kind.case === 'entered') {
      const { names, revisions, attributes } = kind.value;
      this.#byIndex.set(indexOf(handle), {
        handle,
        value: this.#decoded(value),
        bytes: value,
        revision: BigInt(revisions[item] ?? revision),
        name: names[item] ?? '',
        attributes: attributesAt(attributes, item),
      });
      return;
    }
    const entry = this.#held(this.#find(handle));
    entry.revision = revision;
    if (kind.case === 'destroyed' || kind.case === 'left') this.#byIndex.delete(indexOf(handle));
    if (kind.case === 'attributesSet') entry.attributes = attributesAt(kind.value.attributes, item);
    if (kind.case === 'renamed') entry.name = kind.value.names[item];
    if (kind.case === 'updated') this.#setBytes(entry, value);
    if (kind.case === 'fieldsChanged') this.#setBytes(entry, applyChangedFields(entry.bytes, value, cleared));
    if (kind.case === 'patched') {
      const [document, patch] = [entry.bytes, value].map((bytes) => JSON.parse(textOfBytes(bytes)) as unknown);
      const merges = kind.value.format === PatchFormat.MERGE_PATCH;
      const patched = merges ? applyMergePatch(document, patch) : applyJsonPatch(document, patch as PatchOperation[]);
      this.#setBytes(entry, bytesOfText(JSON.stringify(patched)));
    }
  }

  /** This effect names objects by their indexes, and is the one that most ticks consist of. */
  applyRuns({ kind, ages }: Effect, revision: bigint): void {
    if (kind.case !== 'bytesChanged' || !kind.value.runs) return;
    const { indexSteps, runCounts, offsets, runs } = kind.value;
    const { data, lengths } = runs;
    const alone = this.#before.size + this.#rewritten.length + this.#predictions.size === 0;
    for (let item = 0, index = 0, run = 0, at = 0; item < indexSteps.length; item++) {
      const entry = this.#held(this.#byIndex.get((index += indexSteps[item])));
      if (alone) this.#rewritten.push({ entry, before: entry.value });
      else this.#touch(entry.handle);
      // A pool of bytes has handed these very bytes out.
      const bytes = (entry.value as unknown) === entry.bytes ? entry.bytes.slice() : entry.bytes;
      for (const end = run + (runCounts[item] ?? 1); run < end; run++) {
        for (let to = offsets[run], left = lengths[run]; left > 0; left--) bytes[to++] = data[at++];
      }
      entry.revision = ages.length > 0 ? revision - BigInt(ages[item]) : revision;
      this.#setBytes(entry, bytes);
    }
  }

  /** Ends the predictions that `revision` has overtaken, or all if it is absent. */
  endPredictions(revision?: bigint): void {
    for (const [handle, { endsAt }] of this.#predictions) {
      if (revision !== undefined && (endsAt === undefined || endsAt > revision)) continue;
      this.#touch(handle);
      this.#predictions.delete(handle);
    }
  }

  tellListeners(): void {
    const [rewritten, changed] = [this.#rewritten, this.#before];
    if (rewritten.length + changed.size === 0) return;
    [this.#rewritten, this.#before] = [[], new Map<Handle<T>, T | undefined>()];
    // A listener may predict, which is for the next poll to tell.
    const news = [...changed].map(([handle, before]) => ({ handle, before, value: this.get(handle) }));
    for (const { entry, before } of rewritten) this.tell('update', entry.handle, entry.value, before);
    // What leaves comes first, since the rest may take its name or its place.
    for (const { handle, before, value } of news) {
      if (before !== undefined && value === undefined) this.tell('leave', handle, before);
    }
    for (const { handle, before, value } of news) {
      if (value === undefined) continue;
      if (before === undefined) this.tell('enter', handle, value);
      else this.tell('update', handle, value, before);
    }
  }

  #find(handle: Handle<T>): Entry<T> | undefined {
    const entry = this.#byIndex.get(indexOf(handle));
    return entry?.handle === handle ? entry : undefined;
  }

  #touch(handle: Handle<T>): void {
    for (const { entry, before } of this.#rewritten) this.#before.set(entry.handle, before);
    this.#rewritten.length = 0;
    if (!this.#before.has(handle)) this.#before.set(handle, this.get(handle));
  }

  #held<Thing>(thing: Thing | undefined): Thing {
    if (thing) return thing;
    throw new StoreError('UNKNOWN', `a change does not fit what the mirror has of pool ${this.#pool.name}`);
  }

  #decoded(bytes: Uint8Array): T {
    return this.#held(this.#decode)(bytes);
  }

  #setBytes(entry: Entry<T>, bytes: Uint8Array): void {
    entry.bytes = bytes;
    entry.value = this.#decoded(bytes);
  }
}
