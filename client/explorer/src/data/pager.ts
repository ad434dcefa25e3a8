// Finds the rows at any offset of a query's answer, while holding only those that are on screen.
import { bitsOf } from 'slotstore';

import { AS_JSON, type Row, momentOf, rowsOf } from './objects.js';
import type { PoolInfo, Scope } from './scope.js';

export interface Page {
  /** Of the whole answer. */
  count: number;
  offset: number;
  rows: Row[];
  /** How the server found them. */
  index: string;
  failed: number;
  firstFailure: string;
}

/** A page starts at a multiple of this. */
export const PAGE_STEP = 50;
const STRIDES = [20_000, 1000, PAGE_STEP];
const BOOKMARK_LIFE_MS = 10_000;

/**
 * The server pages by tokens and not by offsets. So the pager skips ahead without values, in long
 * strides and then short ones, and keeps the tokens that it passes as bookmarks.
 */
export class Pager {
  readonly #pool: PoolInfo;
  readonly #query;
  readonly #bookmarks = new Map<number, Uint8Array>();
  #bookmarked = { version: '', time: 0 };
  #totals?: Omit<Page, 'offset' | 'rows'> & { version: string };

  constructor(pool: PoolInfo, where: string, order: string) {
    this.#pool = pool;
    const orderBy = order ? [{ field: order.replace(/^-/, ''), descending: order.startsWith('-') }] : [];
    this.#query = { pool: pool.name, where, orderBy };
  }

  async read(scope: Scope, wanted: number, size: number, signal: AbortSignal): Promise<Page> {
    if (this.#totals?.version !== scope.version) {
      const { count, index, failed, firstFailure } = await scope.world.call('query', { query: this.#query, count: true, ...momentOf(scope) });
      this.#totals = { version: scope.version, count: Number(count), index, failed: Number(failed), firstFailure };
    }
    const totals = this.#totals;
    const offset = Math.floor(Math.max(0, Math.min(wanted, totals.count - 1)) / PAGE_STEP) * PAGE_STEP;
    const request = { pageSize: size, ...AS_JSON, ...momentOf(scope) };
    const rows: Row[] = [];
    // Large values end a page early, so each of these may need several.
    if (offset > 0 && (await this.#hasNoGaps(scope, totals.count))) {
      for (let more = true; more && rows.length < size; signal.throwIfAborted()) {
        const page = await scope.world.call('list', { ...request, pool: this.#pool.name, after: this.#slot(offset + rows.length - 1) });
        rows.push(...rowsOf([this.#pool], page));
        more = page.more;
      }
    } else {
      for (let pageToken = await this.#skipTo(scope, offset, signal); pageToken && rows.length < size; signal.throwIfAborted()) {
        const page = await scope.world.call('query', { ...request, query: this.#query, pageToken });
        rows.push(...rowsOf([this.#pool], page));
        pageToken = page.nextPageToken.length > 0 ? page.nextPageToken : undefined;
      }
    }
    return { ...totals, offset, rows };
  }

  #slot(index: number): string {
    return bitsOf(`${this.#pool.id}:1:${index}`);
  }

  // If the answer is a whole pool without empty slots, a row's offset is its slot and nothing need be skipped.
  async #hasNoGaps(scope: Scope, count: number): Promise<boolean> {
    if (this.#query.where || this.#query.orderBy.length > 0) return false;
    const request = { pool: this.#pool.name, after: this.#slot(count - 1), pageSize: 1, omitValues: true, ...momentOf(scope) };
    return (await scope.world.call('list', request)).handles.length === 0;
  }

  // Nothing if the answer has become shorter than `offset`.
  async #skipTo(scope: Scope, offset: number, signal: AbortSignal): Promise<Uint8Array | undefined> {
    // Writes move rows past a bookmark. Far down a live table, that is put up with for a while.
    const cheap = offset <= STRIDES[1] || scope.at !== undefined;
    if (scope.version !== this.#bookmarked.version && (cheap || performance.now() - this.#bookmarked.time > BOOKMARK_LIFE_MS)) {
      this.#bookmarks.clear();
      this.#bookmarked = { version: scope.version, time: performance.now() };
    }
    let reached = [...this.#bookmarks.keys()].reduce((best, each) => (each <= offset && each > best ? each : best), 0);
    while (reached < offset) {
      signal.throwIfAborted();
      const stops = STRIDES.map((stride, i) => (i === 0 ? reached - (reached % stride) + stride : offset - (offset % stride)));
      const next = stops.find((stop) => stop > reached && stop <= offset) ?? offset;
      const request = { query: this.#query, pageToken: this.#bookmarks.get(reached), pageSize: next - reached, omitValues: true };
      const { nextPageToken, handles } = await scope.world.call('query', { ...request, ...momentOf(scope) });
      if (nextPageToken.length === 0) return undefined;
      // A copy, since the token is a view of the whole reply.
      this.#bookmarks.set((reached += handles.length), nextPageToken.slice());
    }
    return this.#bookmarks.get(offset) ?? new Uint8Array();
  }
}
