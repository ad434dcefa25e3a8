import type * as messages from '../generated/slotstore/v1/history_pb.js';
import { LoadRequest_Mode } from '../generated/slotstore/v1/savegames_pb.js';
import { textOfBytes } from './bytes.js';
import type { Calls, RequestOf } from './calls.js';
import { type Handle, type Target, bitsOf, handleOfBits } from './handle.js';
import { type LoadResult, load } from './loading.js';
import { type Moment, momentMessage } from './moment.js';
import { type Attributes, attributesAt } from './objects.js';
import type { Pool } from './pool.js';

// Both are in the order of their numbers in history.proto.
const KINDS = ['unknown', 'existed', 'created', 'updated', 'destroyed'] as const;
const CAUSES = [undefined, 'reference', 'expiry', 'sessionEnd', 'poolCleared', 'poolDropped', 'migration', 'transfer', 'rollback'] as const;

/** A revision that release 1.0 wrote has neither a time nor an author. */
export interface Revision {
  revision: bigint;
  time?: Date;
  /** `token` is a token's name, and `server` means that the server wrote it by itself. */
  author?: { token: string; player: string; session: bigint; server: boolean };
}

export interface RevisionSummary extends Revision {
  /** How many objects it created, wrote and destroyed one by one. */
  created: number;
  updated: number;
  destroyed: number;
  changesPools: boolean;
  /** It was a load or a rewind. */
  replacesAll: boolean;
}

/** What one revision did to one object. A destroyed object is described as it last was. */
export interface ObjectChange extends Revision, Attributes {
  /** "existed" means that it was there already where the history starts. */
  kind: (typeof KINDS)[number];
  /** Absent if the author asked for the change. */
  cause?: (typeof CAUSES)[number];
  /** With the cause "reference": the object whose end led to this. */
  destroyedTarget?: Handle;
  handle: Handle;
  pool: string;
  name: string;
  /** Absent if the value is longer than 1 MiB. */
  bytes?: Uint8Array;
  /** The value as JSON text, if its pool had fields then. Text outlasts any change of the pool's type. */
  json?: string;
}

export interface ObjectDifference {
  handle: Handle;
  pool: string;
  kind: (typeof KINDS)[number];
  /** Each side is JSON text, and is absent where the field is. */
  fields: { field: string; before?: string; after?: string }[];
}

export interface DiffOptions {
  /** The default is the present. */
  after?: Moment;
  /** Compares only this pool, or only this object. */
  pool?: Pick<Pool, 'name'>;
  handle?: Handle;
}

export interface Diff {
  before: bigint;
  after: bigint;
  /** The pools whose type differs. A side is absent where the pool is. */
  pools: { pool: string; before?: string; after?: string }[];
  /** Go through it once. Further pages are fetched as you do. */
  objects: AsyncGenerator<ObjectDifference>;
}

function revisionOf(message?: messages.Revision): Revision {
  const { number = '0', unixMs = '0', author } = message ?? {};
  return {
    revision: BigInt(number),
    time: unixMs === '0' ? undefined : new Date(Number(unixMs)),
    author: author && { token: author.token, player: author.player, session: BigInt(author.session), server: author.server },
  };
}

function changeOf(change: messages.ObjectChange): ObjectChange {
  return {
    ...revisionOf(change.revision),
    ...attributesAt(change.attributes, 0),
    kind: KINDS[change.kind] ?? 'unknown',
    cause: CAUSES[change.cause],
    destroyedTarget: change.destroyedTarget === '0' ? undefined : handleOfBits(change.destroyedTarget),
    handle: handleOfBits(change.handle),
    pool: change.pool,
    name: change.name,
    bytes: change.value,
    json: change.isJson && change.value ? textOfBytes(change.value) : undefined,
  };
}

/** What has happened in a world. A moment that the server no longer keeps fails with HISTORY_UNAVAILABLE. */
export class History {
  readonly #calls: Calls;

  /** Use `World.history` instead. */
  constructor(calls: Calls) {
    this.#calls = calls;
  }

  /** The first and the last revision that the server can read, and its --keep-history. */
  async describe(): Promise<{ oldest: Revision; latest: Revision; keepMs: number }> {
    const { oldest, latest, keepMs } = await this.#calls.one('describeHistory', {});
    return { oldest: revisionOf(oldest), latest: revisionOf(latest), keepMs: Number(keepMs) };
  }

  /** The revisions after a moment, oldest first. By default it starts after the oldest that is kept. */
  async *revisions(after?: Moment): AsyncGenerator<RevisionSummary> {
    for (let more = true; more; ) {
      const page = await this.#calls.one('listRevisions', { after: momentMessage(after) });
      for (const { revision, created, updated, destroyed, changesPools, replacesAll } of page.revisions) {
        const counts = { created: Number(created), updated: Number(updated), destroyed: Number(destroyed) };
        after = BigInt(revision?.number ?? 0);
        yield { ...revisionOf(revision), ...counts, changesPools, replacesAll };
      }
      more = page.more;
    }
  }

  /** What became of an object, alive or not, oldest first. A name stands for whichever objects had it. */
  async *of(target: Target, { since }: { since?: Moment } = {}): AsyncGenerator<ObjectChange> {
    const subject = typeof target === 'string' ? ({ case: 'handle', value: bitsOf(target) } as const) : ({ case: 'name', value: target.name } as const);
    const first = momentMessage(since);
    let start: RequestOf<'history'>['start'] = first && { case: 'since', value: first };
    do {
      const page: messages.HistoryResponse = await this.#calls.one('history', { subject, start, json: true, recordJson: true } as RequestOf<'history'>);
      yield* page.changes.map(changeOf);
      start = page.nextAfterRevision === undefined ? undefined : { case: 'afterRevision', value: page.nextAfterRevision };
    } while (start);
  }

  /** What differs between two moments, field by field. */
  async diff(before: Moment, { after, pool, handle }: DiffOptions = {}): Promise<Diff> {
    const calls = this.#calls;
    const scope = { pool: pool?.name, handle: handle && bitsOf(handle) };
    let page = await calls.one('diff', { ...scope, before: momentMessage(before), after: momentMessage(after) });
    // Later pages compare the same two revisions, however the world goes on.
    const ends = { before: BigInt(page.before?.revision ?? 0), after: BigInt(page.after?.revision ?? 0) };
    async function* objects(): AsyncGenerator<ObjectDifference> {
      for (;;) {
        for (const each of page.objects) {
          const fields = each.fields.map(({ field, before, after }) => ({ field, before, after }));
          yield { handle: handleOfBits(each.handle), pool: each.pool, kind: KINDS[each.kind] ?? 'unknown', fields };
        }
        if (page.nextPageToken === '0') return;
        page = await calls.one('diff', { ...scope, before: momentMessage(ends.before), after: momentMessage(ends.after), pageToken: page.nextPageToken });
      }
    }
    return { ...ends, pools: page.pools.map(({ pool, before, after }) => ({ pool, before, after })), objects: objects() };
  }

  /** Puts the whole world back as it was, as one new revision. Handles issued since then stay stale. */
  async rewind(to: Moment): Promise<LoadResult> {
    return load(this.#calls, { mode: LoadRequest_Mode.ROLLBACK, fromPast: { at: momentMessage(to) } });
  }

  /**
   * Puts some objects back as they were. One that is alive keeps its handle, and a dead one gets a new
   * handle. `deep` also brings back the dead objects that they referred to or would have cascaded to.
   */
  async restore(targets: Target[], at: Moment, { deep }: { deep?: boolean } = {}): Promise<LoadResult> {
    const handles = targets.flatMap((each) => (typeof each === 'string' ? [bitsOf(each)] : []));
    const names = targets.flatMap((each) => (typeof each === 'string' ? [] : [each.name]));
    return load(this.#calls, { mode: LoadRequest_Mode.MERGE, fromPast: { at: momentMessage(at), objects: { handles, names }, deep } });
  }
}
