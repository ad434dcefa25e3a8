// Keeps writes, and the reads between them, in the order in which they were made.
import type { Connection } from './connection.js';
import { StoreError } from './errors.js';
import type { Socket } from './socket.js';

export interface QueuedCall {
  /** It goes on the Exchange stream, and so need not wait for the answers before it. */
  pipelined: boolean;
  /** Only a write has one. */
  requestId?: Uint8Array;
  /** `after` is the request id of the commit before it, if that has no answer yet. */
  send(socket: Socket, after?: Uint8Array): Promise<unknown[]>;
}

interface Entry extends QueuedCall {
  answer?: Promise<unknown[]>; // of the attempt that counts
  inDoubt?: boolean; // an attempt may have been applied
}

const WIDEST_WINDOW = 64; // the server keeps the order of so many commits without an answer
const MOST_QUEUED = 65_536;
// After these a call has yet to have its turn. With the last, it gets it after a new sign-in.
const POSTPONEMENTS = new Set(['OUT_OF_ORDER', 'RATE_LIMITED', 'NOT_PRIMARY', 'UNAUTHENTICATED']);
// The server may give these for a retry before it has looked for the first attempt.
const REFUSALS = new Set(['UNAUTHENTICATED', 'PERMISSION_DENIED', 'WORLD_NOT_FOUND', 'NOT_PRIMARY', 'LIMIT_EXCEEDED']);

/**
 * Each commit names its predecessor, so the server applies none out of turn. Only the oldest call is
 * retried. If the server refuses it for good, the commits behind it run as they are. If it is a write
 * that was put off, or whose outcome is unknown, they are all sent again.
 */
export class CallQueue {
  readonly #connection: Connection;
  readonly #entries: Entry[] = [];
  #ended: Promise<unknown> = Promise.resolve(); // the calls so far have
  #socket?: Socket; // that they were sent on
  #window = WIDEST_WINDOW; // how many may be under way; it starts again from 1 after a failure
  #lastAnswer = 0;
  readonly #overdue = new Set<Promise<unknown>>(); // answers to calls that have timed out

  constructor(connection: Connection) {
    this.#connection = connection;
  }

  add(entry: Entry, timeoutMs: number): Promise<unknown[]> {
    if (this.#entries.length >= MOST_QUEUED)
      return Promise.reject(new StoreError('LIMIT_EXCEEDED', `${MOST_QUEUED} calls are waiting for the server already`));
    const made = performance.now();
    this.#entries.push(entry);
    this.#sendMore();
    const result = this.#ended.then(() => this.#finishOldest(entry, made, timeoutMs));
    this.#ended = result.catch(() => {});
    return result;
  }

  async #finishOldest(entry: Entry, made: number, timeoutMs: number): Promise<unknown[]> {
    try {
      // A long queue does not time out while it moves.
      const leftMs = Math.ceil(timeoutMs - (performance.now() - Math.max(made, this.#lastAnswer)));
      if (leftMs <= 0) throw new StoreError('DEADLINE_EXCEEDED', `the calls before this one got no answer within ${timeoutMs} ms`);
      const responses = await this.#connection.run((socket) => this.#awaitOldest(entry, socket), leftMs);
      this.#lastAnswer = performance.now();
      this.#window = Math.min(this.#window + 1, WIDEST_WINDOW);
      return responses;
    } catch (error) {
      if (error instanceof StoreError && !error.mayHaveApplied) this.#lastAnswer = performance.now();
      if (error instanceof StoreError && entry.inDoubt && REFUSALS.has(error.reason)) error.mayHaveApplied = true;
      if (error instanceof StoreError && error.reason === 'DEADLINE_EXCEEDED' && entry.answer) this.#keepPlaceOf(entry.answer);
      throw error;
    } finally {
      this.#entries.shift();
    }
  }

  // A call that has timed out counts against the window until the server answers or the socket closes.
  #keepPlaceOf(answer: Promise<unknown>): void {
    const settled: Promise<unknown> = answer.catch(() => {}).then(() => this.#overdue.delete(settled));
    this.#overdue.add(settled);
  }

  async #awaitOldest(entry: Entry, socket: Socket): Promise<unknown[]> {
    for (;;) {
      while (this.#overdue.size >= WIDEST_WINDOW) await Promise.race(this.#overdue);
      if (this.#entries[0] !== entry) throw new StoreError('DEADLINE_EXCEEDED', 'nobody waits for this call');
      if (this.#socket !== socket) this.#sendAllAgain(true);
      this.#socket = socket;
      this.#sendMore();
      try {
        return await (entry.answer ?? Promise.reject(socket.error as StoreError));
      } catch (error) {
        if (!(error instanceof StoreError) || this.#entries[0] !== entry) throw error;
        if (!error.mayHaveApplied && !POSTPONEMENTS.has(error.reason)) throw error;
        if (entry.requestId || socket.error) this.#sendAllAgain(error.mayHaveApplied);
        if (entry.requestId) this.#window = 1;
        entry.answer = undefined;
        if (error.reason !== 'OUT_OF_ORDER') throw error;
      }
    }
  }

  #sendMore(): void {
    if (!this.#socket || this.#socket.error) return;
    let after: Uint8Array | undefined;
    const room = Math.min(this.#window, WIDEST_WINDOW - this.#overdue.size);
    for (const [place, entry] of this.#entries.slice(0, room).entries()) {
      if (place > 0 && !entry.pipelined) return;
      if (!entry.answer) (entry.answer = entry.send(this.#socket, after)).catch(() => {});
      if (!entry.pipelined) return;
      after = entry.requestId ?? after;
    }
  }

  // Nothing goes out until the oldest call's next attempt.
  #sendAllAgain(inDoubt: boolean): void {
    this.#socket = undefined;
    for (const entry of this.#entries.slice(0, WIDEST_WINDOW)) {
      entry.inDoubt ||= inDoubt && !!entry.requestId && !!entry.answer;
      entry.answer = undefined;
    }
  }
}
