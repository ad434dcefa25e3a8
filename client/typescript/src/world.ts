import type { QueryResponse } from '../generated/slotstore/v1/batch_pb.js';
import { LoadRequest_Mode, SaveRequest_Format } from '../generated/slotstore/v1/savegames_pb.js';
import { type AddOptions, Batch, type CommitResult, type CreateOptions, type EmitOptions } from './batch.js';
import { concat, readerOf } from './bytes.js';
import { Calls, type MethodName, type RequestOf, type ResponseOf } from './calls.js';
import { Connection, type TokenSource } from './connection.js';
import { StoreError, refuseOthers } from './errors.js';
import { type Handle, type Target, bitsOf, handleOfBits, targetsOf } from './handle.js';
import { History } from './history.js';
import { type LoadOptions, type LoadResult, load } from './loading.js';
import { Mirror, type MirrorOptions } from './mirror.js';
import { type ReadOptions, momentMessage } from './moment.js';
import { type StoredObject, attributesAt } from './objects.js';
import type { Pool } from './pool.js';
import { type Query, queryMessage } from './query.js';
import { Session, type SessionOptions } from './session.js';
import type { Table } from './table.js';

export interface ConnectOptions {
  /** The default is "default". */
  world?: string;
  /** A player's JWT or a token. A function is asked again before a JWT expires, and once for each reconnection. */
  token?: TokenSource;
  /** How long a call goes on, through reconnections and retries. The default is 30 seconds. */
  timeoutMs?: number;
}

/** What players may do with a pool. Each is a condition; one that is left out stays, and "" removes it. */
export type PoolRules = Partial<Record<'read' | 'create' | 'update' | 'destroy' | 'history', string>>;

/** What a world and its sessions' views of it have in common. */
interface Shared {
  calls: Calls;
  mirrors: Set<Mirror>;
  sessions: Set<Session>;
}

const DEFAULT_LEASE_MS = 10_000; // the server's
const WHOLE_OBJECTS = { includeNames: true, includeAttributes: true, includeFields: true };

/**
 * Signs in at a server's web port, such as "wss://play.example.com". In a cluster any server will do,
 * and you can give several.
 */
export async function connect(url: string | string[], options: ConnectOptions = {}): Promise<World> {
  const { world = 'default', token = '', timeoutMs = 30_000 } = options;
  const urls = [url].flat();
  if (urls.length === 0 || !urls.every((each) => /^(http|ws)s?:\/\/./.test(each)))
    throw new StoreError('INVALID_REQUEST', `${JSON.stringify(url)} is not a URL such as wss://play.example.com`);
  const connection = new Connection(urls, token);
  try {
    await connection.run(() => Promise.resolve(), timeoutMs);
  } catch (error) {
    connection.close();
    throw error;
  }
  return new World({ calls: new Calls(connection, world, timeoutMs), mirrors: new Set(), sessions: new Set() });
}

/**
 * One world on a server. It reconnects, follows the world to other servers, and applies each write
 * exactly once. Every method that fails throws a StoreError.
 */
export class World {
  /** Its revisions, the history of each object, and ways to undo. */
  readonly history: History;

  readonly #shared: Shared;
  readonly #calls: Calls;
  readonly #session?: string;

  /** Call `connect` instead. */
  constructor(shared: Shared, session?: string) {
    this.#shared = shared;
    this.#calls = shared.calls;
    this.#session = session;
    this.history = new History(shared.calls);
  }

  /** Whether it has a socket that is signed in. While it has none, each call tries to get one. */
  get connected(): boolean {
    return this.#calls.connection.connected;
  }

  /** The id of the player who has signed in; empty for a token. */
  get player(): string {
    return this.#calls.connection.player;
  }

  /** Creates the pool, or migrates it to this type by the names of its fields. Players cannot. */
  async ensurePool(pool: Pool<unknown, never>): Promise<void> {
    const value = { pool: { name: pool.name, ...pool.describe() }, ensure: true };
    await this.#calls.one('commit', { operations: [{ kind: { case: 'migratePool', value } }] });
  }

  /** Players cannot. A player sees an object in the past if both `history` and `read` hold for it. */
  async setRules(pool: Pool<unknown, never>, rules: PoolRules): Promise<void> {
    const { read, create, update, destroy, history, ...others } = rules;
    refuseOthers(others, 'a rule; those are read, create, update, destroy and history');
    await this.#calls.one('setRules', { rules: { read, create, update, destroy, history, subject: { case: 'pool', value: pool.name } } });
  }

  /** You need not wait for one commit before you make the next. */
  async commit({ operations, guards }: Batch): Promise<CommitResult> {
    const request = { operations, guards, session: this.#session };
    const { header, handles, sums } = await this.#calls.one('commit', request);
    return {
      revision: BigInt(header?.revision ?? 0),
      handles: handles.map(handleOfBits<never>),
      sums: sums.map(({ kind }) =>
        kind.case === 'integer' && !Number.isSafeInteger(Number(kind.value)) ? BigInt(kind.value) : Number(kind.value),
      ),
    };
  }

  // Each of these six is a batch of one operation, which Batch describes.

  async create<T, New>(pool: Pool<T, New>, value: NoInfer<New>, options?: CreateOptions<NoInfer<T>>): Promise<Handle<T>> {
    return (await this.commit(new Batch().create(pool, value, options))).handles[0];
  }

  async update<T, New>(pool: Pool<T, New>, target: Target<NoInfer<T>>, value: NoInfer<New>): Promise<CommitResult> {
    return this.commit(new Batch().update(pool, target, value));
  }

  async patch<T>(target: Target<T>, patch: Partial<NoInfer<T>>): Promise<CommitResult> {
    return this.commit(new Batch().patch(target, patch));
  }

  async add(target: Target, pointer: string, amount: number | bigint, options?: AddOptions): Promise<number | bigint> {
    return (await this.commit(new Batch().add(target, pointer, amount, options))).sums[0];
  }

  async destroy(target: Target): Promise<CommitResult> {
    return this.commit(new Batch().destroy(target));
  }

  async emit(topic: string, value: string | Uint8Array | object, options?: EmitOptions): Promise<CommitResult> {
    return this.commit(new Batch().emit(topic, value, options));
  }

  /** Throws STALE_HANDLE or NAME_NOT_FOUND if there is no such object, and WRONG_POOL if it is in another pool. */
  async get<T>(pool: Pool<T, never>, target: Target<NoInfer<T>>, { at }: ReadOptions = {}): Promise<StoredObject<T>> {
    const request = { targets: targetsOf(target), expectedPool: pool.name, at: momentMessage(at), ...WHOLE_OBJECTS };
    const response = await this.#calls.one('get', request);
    return objectsOf(pool, { ...response, handles: typeof target === 'string' ? [bitsOf(target)] : response.namedHandles })[0];
  }

  /** All that the query finds, in its order. A large answer is fetched in pages, as you go through it. */
  async *query<T>(pool: Pool<T, never>, query: Query = {}, { at }: ReadOptions = {}): AsyncGenerator<StoredObject<T>> {
    const request = { query: queryMessage(pool.name, query), ...WHOLE_OBJECTS };
    let pageToken: Uint8Array | undefined;
    do {
      const page: QueryResponse = await this.#calls.one('query', { ...request, pageToken, at: momentMessage(at) });
      if (at !== undefined) at = BigInt(page.header?.revision ?? 0); // so that all pages show one revision
      yield* objectsOf(pool, page);
      pageToken = page.nextPageToken;
    } while (pageToken.length > 0);
  }

  async count(pool: Pool<unknown, never>, query: Query = {}, { at }: ReadOptions = {}): Promise<number> {
    return Number((await this.#calls.one('query', { query: queryMessage(pool.name, query), count: true, at: momentMessage(at) })).count);
  }

  /** The objects that refer to a handle, whether that is alive or not. */
  async *referrers(handle: Handle, { at }: ReadOptions = {}): AsyncGenerator<Handle> {
    for (let after: string | undefined, more = true; more; ) {
      const page = await this.#calls.one('listReferrers', { handle: bitsOf(handle), after, at: momentMessage(at) });
      yield* page.handles.map(handleOfBits);
      if (at !== undefined) at = BigInt(page.header?.revision ?? 0);
      [after, more] = [page.handles.at(-1) ?? after, page.more];
    }
  }

  /** The pools that the caller may read, as pools.proto describes them. */
  async pools({ at }: ReadOptions = {}): Promise<ResponseOf<'listPools'>['pools']> {
    return (await this.#calls.one('listPools', { at: momentMessage(at) })).pools;
  }

  /** 32 hex digits, which are equal for two worlds with the same pools, handles, names and values. */
  async digest({ at }: ReadOptions = {}): Promise<string> {
    return (await this.#calls.one('digest', { at: momentMessage(at) })).digest;
  }

  /** An object's place in the query's order, from 1, with so many objects on either side. 0 if it does not match. */
  async rank<T>(
    pool: Pool<T, never>,
    handle: Handle<NoInfer<T>>,
    query: Query,
    around = 0,
  ): Promise<{ rank: number; firstRank: number; objects: StoredObject<T>[] }> {
    const request = { query: queryMessage(pool.name, query), rankOf: bitsOf(handle), around, ...WHOLE_OBJECTS };
    const response = await this.#calls.one('query', request);
    return { rank: Number(response.rank), firstRank: Number(response.firstRank), objects: objectsOf(pool, response) };
  }

  async revision({ at }: ReadOptions = {}): Promise<bigint> {
    return BigInt((await this.#calls.one('get', { at: momentMessage(at) })).header?.revision ?? 0);
  }

  async openSession({ ttlMs, name = '' }: SessionOptions = {}): Promise<Session> {
    const opened = await this.#calls.one('openSession', { ttlMs, name, resume: name !== '' });
    // A session that is resumed keeps the lease that it had.
    const { sessions } = opened.resumed ? await this.#calls.one('listSessions', {}) : { sessions: [] };
    const leaseMs = sessions.find(({ id }) => id === opened.session)?.ttlMs || ttlMs || DEFAULT_LEASE_MS;
    const world = new World(this.#shared, opened.session);
    const session = new Session(this.#calls, BigInt(opened.session), opened.resumed, world, leaseMs);
    this.#shared.sessions.add(session);
    void session.ended.then(() => this.#shared.sessions.delete(session));
    return session;
  }

  /** A live copy of several pools and queries, which change together. */
  mirror(options: MirrorOptions): Mirror {
    const { connection, world, timeoutMs } = this.#calls;
    const host = {
      connection,
      world,
      timeoutMs,
      session: this.#session,
      noteHistory: (historyId: string) => this.#calls.noteHistoryOfMirror(historyId),
      header: async () => (await this.#calls.one('get', {})).header,
      forget: (each: Mirror) => void this.#shared.mirrors.delete(each),
    };
    const mirror = new Mirror(host, options);
    this.#shared.mirrors.add(mirror);
    return mirror;
  }

  /** A mirror of one pool or one query, and its table. The table is in no order, even with `orderBy`. */
  watch<T>(pool: Pool<T, never>, query?: Query): Table<T> & { mirror: Mirror } {
    const mirror = this.mirror(query ? { queries: [[pool, query]] } : { pools: [pool] });
    return Object.assign(mirror.table(pool), { mirror });
  }

  /** Polls all of its mirrors. Call it once a frame. */
  poll(): void {
    for (const mirror of this.#shared.mirrors) mirror.poll();
  }

  /** A savegame of the whole world. */
  async save(format: 'binary' | 'json' = 'binary', { at }: ReadOptions = {}): Promise<Uint8Array> {
    const formats = { binary: SaveRequest_Format.BINARY, json: SaveRequest_Format.JSON };
    const parts = await this.#calls.make('save', { format: formats[format], at: momentMessage(at) });
    return concat(parts.map(({ data }) => data));
  }

  async load(data: Uint8Array, { mode, ...options }: LoadOptions = {}): Promise<LoadResult> {
    const modes = { rollback: LoadRequest_Mode.ROLLBACK, merge: LoadRequest_Mode.MERGE };
    return load(this.#calls, { ...options, data, mode: mode && modes[mode] });
  }

  /** Creates the world `name` as a copy of this one, with the same handles. Throws WORLD_EXISTS if there is one. */
  async copyTo(name: string, options?: ReadOptions): Promise<LoadResult> {
    return load(this.#calls, { world: name, data: await this.save('binary', options), mustCreate: true });
  }

  /**
   * Any other RPC, such as `call("stats")` or `call("createWorld", { world: "match-2" })`, with its
   * messages as the .proto files have them. Of a stream it gives the first message.
   */
  call<Name extends MethodName>(name: Name, request = {} as RequestOf<Name>): Promise<ResponseOf<Name>> {
    return this.#calls.one(name, request);
  }

  /** After HISTORY_CHANGED, every call fails until you have dropped your old handles and called this. */
  forgetHistory(): void {
    this.#calls.forgetHistory();
  }

  /** Also closes its mirrors. Its sessions lapse, unless you close them first. */
  close(): void {
    for (const mirror of this.#shared.mirrors) mirror.close();
    for (const session of this.#shared.sessions) session.abandon();
    this.#calls.connection.close();
  }
}

type Columns = Pick<QueryResponse, 'handles' | 'revisions' | 'values' | 'names' | 'attributes' | 'fields'>;

function objectsOf<T>(pool: Pool<T, never>, { handles, revisions, values, names, attributes, fields }: Columns): StoredObject<T>[] {
  if (handles.length === 0) return [];
  const decode = pool.decoder(fields.at(0)?.fields ?? '');
  const nextValue = readerOf(values);
  return handles.map((bits, item) => ({
    handle: handleOfBits<T>(bits),
    value: decode(nextValue()),
    name: names[item] ?? '',
    revision: BigInt(revisions[item]),
    ...attributesAt(attributes, item),
  }));
}
