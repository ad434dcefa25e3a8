import type { Change, Effect } from '../generated/slotstore/v1/changes_pb.js';
import type { Header } from '../generated/slotstore/v1/envelope_pb.js';
import { type WatchResponse, SnapshotPart_Cause } from '../generated/slotstore/v1/watch_pb.js';
import { readerOf, textOfBytes } from './bytes.js';
import type { Connection } from './connection.js';
import { StoreError, asStoreError } from './errors.js';
import { Feed, type WatchFields } from './feed.js';
import { handleOfBits, poolIdOf } from './handle.js';
import { Listeners } from './listeners.js';
import { type Moment, momentMessage } from './moment.js';
import type { Pool } from './pool.js';
import { type Query, queryMessage } from './query.js';
import { MirroredTable, type Table } from './table.js';

/** What a mirror holds: the union of its pools and its queries. */
export interface Selection {
  /** Whole pools, or with `zones` their objects in those zones and in none. */
  pools?: Pool[];
  zones?: number[];
  /** Objects enter and leave as the answers change. */
  queries?: [Pool, Query][];
  /** The topics whose events it gets. */
  topics?: string[];
}

/** A span of the past. Events are not stored, so a replay has none. */
export interface Replay {
  /** The defaults are the oldest revision that is kept, and the world's revision when the replay starts. */
  from?: Moment;
  to?: Moment;
  /** 2 plays twice as fast as it happened, and Infinity waits for nothing. The default is 1. */
  speed?: number;
}

export interface MirrorOptions extends Selection {
  /** Gets each object's latest state once in so many milliseconds, rather than every revision. */
  tickMs?: number;
  /** In a cluster, lets a replica serve it. */
  allowReplica?: boolean;
  /** Plays the past instead of following the present. */
  replay?: Replay;
}

export interface StoreEvent {
  topic: string;
  bytes: Uint8Array;
  /** The same as UTF-8. */
  text: string;
  zone: number;
  /** Who sent it, as the server knows them; 0n and empty for none. */
  fromSession: bigint;
  fromPlayer: string;
}

/** Each comes during `poll`. */
export interface MirrorEvents {
  /** After the changes of its revision. */
  event: [event: StoreEvent];
  /** There may have been events that the mirror did not get. */
  eventsMissed: [];
  /** The world may have lost writes, so all handles from before are void. All objects have left. */
  historyChanged: [];
  /** A replay has reached its end. The mirror keeps what it shows, and still takes new selections. */
  replayEnded: [];
  /** The mirror has stopped for good, as when the caller has lost the right to watch. */
  error: [error: StoreError];
}

export interface MirrorHost {
  connection: Connection;
  world: string;
  session?: string;
  timeoutMs: number;
  noteHistory(historyId: string): void;
  /** Where the world is now. */
  header(): Promise<Header | undefined>;
  forget(mirror: Mirror): void;
}

const LONGEST_TIMER_MS = 2 ** 31 - 1;

/** A live copy of part of a world. It changes only when you poll it, and then by whole revisions. */
export class Mirror extends Listeners<MirrorEvents> {
  /** The revision that it shows, or -1n before its first snapshot. */
  revision = -1n;
  /** Why it has stopped. */
  error?: StoreError;
  /** In a replay: when the revision that it shows was written, if that is known. */
  time?: Date;
  /** Whether it is a replay that has reached its end. */
  replayEnded = false;

  readonly #host: MirrorHost;
  readonly #feed: Feed;
  readonly #replays: boolean;
  readonly #byName = new Map<string, MirroredTable<unknown>>();
  readonly #byId = new Map<number, MirroredTable<unknown>>();
  readonly #waiters = new Set<() => void>();
  #historyId?: string;
  #selectionId = 0;
  #polling = false;
  #closed = false;

  /** Call `World.mirror` instead. */
  constructor(host: MirrorHost, { tickMs, allowReplica, replay, ...selection }: MirrorOptions) {
    super();
    this.#host = host;
    this.#replays = !!replay;
    const span = replay && { from: momentMessage(replay.from), to: momentMessage(replay.to), speed: replay.speed };
    const fixed = { world: host.world, tickMs, allowReplica, replay: span };
    this.#feed = new Feed(host.connection, fixed, this.#fieldsOf(selection), () => this.#wake());
  }

  /** Whether it hears from the server. While it does not, it keeps what it has, and reconnects. */
  get connected(): boolean {
    return this.#feed.connected;
  }

  /** Its objects of one pool. The table stays the same through all selections and resyncs. */
  table<T>(pool: Pool<T, never>): Table<T> {
    if (!this.#byName.has(pool.name)) this.#byName.set(pool.name, new MirroredTable<unknown>(pool));
    return this.#byName.get(pool.name) as Table<T>;
  }

  /** Replaces the selection. Only the difference is sent. */
  select(selection: Selection): void {
    this.#feed.select(this.#fieldsOf(selection));
  }

  /** Applies what has arrived, and runs the listeners. Call it, or `World.poll`, once a frame. */
  poll(): void {
    if (this.#polling || this.#closed) return;
    this.#polling = true;
    try {
      const responses = this.#feed.take();
      for (let i = 0; i < responses.length && !this.#closed; i++) {
        const start = i;
        while (responses[i].snapshot && !responses[i].snapshot?.last) i++;
        if (responses[i].snapshot) this.#applySnapshot(responses.slice(start, i + 1));
        this.#applyChanges(responses[i]);
      }
      this.#finishRevision();
      this.error = this.#feed.error;
    } catch (error) {
      this.error = asStoreError(error, 'WRONG_TYPE');
    }
    this.#polling = false;
    if (this.error) this.close();
    if (this.error) this.tell('error', this.error);
  }

  /**
   * Polls until it has its latest selection at `revision`. By default that is the world's present one,
   * and in a replay any.
   */
  async sync(revision?: bigint): Promise<void> {
    const header = revision === undefined && !this.#replays ? await this.#host.header() : undefined;
    const wanted = revision ?? BigInt(header?.revision ?? 0);
    let wake = (): void => {};
    let late = false;
    const waiter = (): void => wake();
    const timer = setTimeout(() => ((late = true), wake()), Math.min(this.#host.timeoutMs, LONGEST_TIMER_MS));
    this.#waiters.add(waiter);
    try {
      for (;;) {
        this.poll();
        if (this.#closed) throw this.error ?? new StoreError('UNAVAILABLE', 'the mirror was closed');
        const sameHistory = !header || header.historyId === this.#historyId;
        if (sameHistory && this.revision >= wanted && this.#selectionId === this.#feed.selectionId) return;
        if (late) throw new StoreError('DEADLINE_EXCEEDED', `the mirror has not reached revision ${wanted}`);
        await new Promise<void>((resolve) => (wake = resolve));
      }
    } finally {
      clearTimeout(timer);
      this.#waiters.delete(waiter);
    }
  }

  /** Its tables keep what they have. */
  close(): void {
    this.#closed = true;
    this.#feed.close();
    this.#host.forget(this);
    this.#wake();
  }

  #wake(): void {
    for (const waiter of this.#waiters) waiter();
  }

  #fieldsOf({ pools = [], zones, queries = [], topics }: Selection): WatchFields {
    for (const pool of [...pools, ...queries.map(([each]) => each)]) this.table(pool);
    return {
      pools: pools.map(({ name }) => name),
      zones,
      queries: queries.map(([pool, query]) => queryMessage(pool.name, query)),
      topics,
      session: this.#host.session,
      eventsOnly: true, // so that no pools means none
    };
  }

  #applySnapshot(parts: WatchResponse[]): void {
    const { historyId = '', revision = '0', past } = parts[0].header ?? {};
    const tables = [...this.#byName.values()];
    if (this.#historyId !== undefined && this.#historyId !== historyId) {
      for (const table of tables) table.clear();
      for (const table of tables) table.endPredictions();
      this.#finishRevision();
      this.tell('historyChanged');
    }
    this.#historyId = historyId;
    if (!past?.formerHistory) this.#host.noteHistory(historyId);
    const old = tables.map((table) => table.clear());
    this.#byId.clear();
    for (const { snapshot } of parts) {
      for (const effect of snapshot?.content?.effects ?? []) this.#applyEffect(effect, BigInt(revision));
    }
    // A load or a migration can change a value and leave its revision.
    const cause = parts[0].snapshot?.cause;
    if (cause === SnapshotPart_Cause.FELL_BEHIND || cause === SnapshotPart_Cause.RESELECTED)
      tables.forEach((table, i) => table.keepUnchanged(old[i]));
  }

  #applyChanges({ header, changes, reselection, selectionId, eventsMissed, replayEnded }: WatchResponse): void {
    for (const change of changes) this.#applyChange(change);
    this.#selectionId = Number(selectionId);
    if (reselection) this.#applyChange(reselection);
    this.revision = BigInt(header?.revision ?? 0);
    if (header?.past) this.time = header.past.unixMs === '0' ? undefined : new Date(Number(header.past.unixMs));
    this.#finishRevision();
    if (eventsMissed) this.tell('eventsMissed');
    if (!replayEnded || this.replayEnded) return;
    this.replayEnded = true;
    this.tell('replayEnded');
  }

  #applyChange(change: Change): void {
    this.revision = BigInt(change.revision);
    for (const effect of change.effects) this.#applyEffect(effect, this.revision);
    this.#finishRevision();
    for (const { topic, value, zone, fromSession, fromPlayer } of change.events)
      this.tell('event', { topic, bytes: value, text: textOfBytes(value), zone, fromSession: BigInt(fromSession), fromPlayer });
  }

  #applyEffect(effect: Effect, revision: bigint): void {
    const { kind } = effect;
    if (kind.case === 'poolCreated' || kind.case === 'poolUpgraded') {
      const pool = kind.case === 'poolCreated' ? kind.value.pool : kind.value;
      const table = this.#byName.get(pool?.name ?? '');
      table?.setFields(pool?.fields ?? '');
      if (table) this.#byId.set(pool?.id ?? 0, table);
    } else if (kind.case === 'poolCleared' || kind.case === 'poolDropped' || kind.case === 'poolLeft') {
      this.#byId.get(kind.value.id ?? 0)?.clear();
      if (kind.case !== 'poolCleared') this.#byId.delete(kind.value.id ?? 0);
    } else if (kind.case === 'bytesChanged') {
      this.#byId.get(kind.value.poolId)?.applyRuns(effect, revision);
    } else if (typeof kind.value === 'object' && 'handles' in kind.value && kind.case !== 'reserved' && kind.case !== 'released') {
      const of = kind.value;
      const nextValue = readerOf('values' in of ? of.values : 'patches' in of ? of.patches : 'fields' in of ? of.fields : undefined);
      let cleared = 0;
      of.handles.forEach((bits, item) => {
        const handle = handleOfBits(bits);
        const numbers = 'cleared' in of ? of.cleared.slice(cleared, (cleared += of.clearedCounts[item] ?? 0)) : [];
        const ownRevision = revision - BigInt(effect.ages[item] ?? 0);
        this.#byId.get(poolIdOf(handle))?.apply(effect, handle, item, ownRevision, nextValue(), numbers);
      });
    }
  }

  #finishRevision(): void {
    for (const table of this.#byName.values()) table.endPredictions(this.revision < 0n ? 0n : this.revision);
    for (const table of this.#byName.values()) table.tellListeners();
  }
}
