import type { Calls } from './calls.js';
import { type StoreError, asStoreError } from './errors.js';
import type { World } from './world.js';

export interface SessionOptions {
  /** How long it outlasts its last renewal. The default is 10 seconds. */
  ttlMs?: number;
  /** With a name, a session of that name that you have open already is resumed. */
  name?: string;
}

/** A lease that renews itself, and that can own objects. */
export class Session {
  /** Resolves with the reason once it has been closed or has lapsed. */
  readonly ended: Promise<StoreError>;

  readonly #calls: Calls;
  #end!: (why: StoreError) => void;
  #timer?: ReturnType<typeof setTimeout>;
  #over = false;

  /** Call `World.openSession` instead. */
  constructor(
    calls: Calls,
    readonly id: bigint,
    /** Whether it was open before. */
    readonly resumed: boolean,
    /** The world, with each write made in this session, and each mirror getting its events. */
    readonly world: World,
    ttlMs: number,
  ) {
    this.#calls = calls;
    this.ended = new Promise((resolve) => (this.#end = resolve));
    this.#renewEvery(ttlMs / 4);
  }

  /** Its objects lose their owner, or are destroyed with it. */
  async close(): Promise<void> {
    await this.#calls.one('closeSession', { session: String(this.id) });
    this.abandon(asStoreError('it was closed', 'SESSION_ENDED'));
  }

  /** Stops renewing it, so that it lapses unless it is resumed. */
  abandon(why = asStoreError('it was abandoned', 'SESSION_ENDED')): void {
    this.#over = true;
    clearTimeout(this.#timer);
    this.#end(why);
  }

  // Only the server knows whether the session has outlasted an outage, so this goes on asking.
  #renewEvery(ms: number): void {
    if (this.#over) return;
    this.#timer = setTimeout(() => {
      this.#calls.make('keepAlive', { session: String(this.id) }, 2 * ms).then(
        () => this.#renewEvery(ms),
        (thrown) => {
          const error = asStoreError(thrown);
          if (error.reason === 'DEADLINE_EXCEEDED' || error.reason === 'STORAGE_FAILED') this.#renewEvery(ms);
          else this.abandon(error);
        },
      );
    }, ms);
  }
}
