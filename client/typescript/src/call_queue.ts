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

const WIDEST_WINDOW = 64;
// The server may give these for a retry before it has looked for the first attempt.
const REFUSALS = new Set(['UNAUTHENTICATED', 'PERMISSION_DENIED', 'WORLD_NOT_FOUND', 'NOT_PRIMARY', 'LIMIT_EXCEEDED']);

/**
 * Each commit names its predecessor, so the server applies none out of turn. Only the oldest call is
 * retried. If that is a write and fails, the server has refused the commits behind it, and all are
 * sent again.
 */
export class CallQueue {
  readonly #connection: Connection;
  readonly #entries: Entry[] = [];
  #ended: Promise<unknown> = Promise.resolve(); // the calls so far have
  #socket?: Socket; // that they were sent on
  #window = WIDEST_WINDOW; // how many may be under way; it starts again from 1 after a failure
  #lastAnswer = 0;

  constructor(connection: Connection) {
    this.#connection = connection;
  }

  add(entry: Entry, timeoutMs: number): Promise<unknown[]> {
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
      throw error;
    } finally {
      this.#entries.shift();
    }
  }

  async #awaitOldest(entry: Entry, socket: Socket): Promise<unknown[]> {
    for (;;) {
      if (this.#socket !== socket) this.#sendAllAgain(true);
      this.#socket = socket;
      this.#sendMore();
      try {
        return await (entry.answer ?? Promise.reject(socket.error as StoreError));
      } catch (error) {
        if (!(error instanceof StoreError) || this.#entries[0] !== entry) throw error;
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
    for (const [place, entry] of this.#entries.slice(0, this.#window).entries()) {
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
