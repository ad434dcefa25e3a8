// Keeps a socket signed in to the server that has the world, and retries what fails on the way.
import { StoreError, asStoreError } from './errors.js';
import { Socket, webSocketClass } from './socket.js';

export type TokenSource = string | (() => string | Promise<string>);

const FIRST_PAUSE_MS = 25;
const LONGEST_PAUSE_MS = 1000;
const SIGN_IN_MS = 10_000;
const LONGEST_RENEWAL_MS = 3_600_000;
// More than this may take a slow network seconds to send.
const UPLOAD_BYTES = 16 << 10;

interface Progress {
  ended: boolean;
  lastError?: StoreError;
}

export class Connection {
  /** The id of the player who has signed in; empty for any other caller. */
  player = '';
  /** Whether a server has said that it is in a cluster. */
  inCluster = false;
  /** The size of the requests that have no answer yet. */
  unansweredBytes = 0;

  #urls: string[]; // the one in use is the first
  readonly #token: TokenSource;
  #preferred?: string; // where a server has said that the world is
  #socket?: Socket;
  #signedIn?: Socket;
  #ready?: Promise<Socket>;
  #pauseMs = 0;
  #unusedToken?: string; // which no server has seen, so that an outage does not load the login
  #renewal?: ReturnType<typeof setTimeout>;
  #closed?: StoreError;
  readonly #onClose = new Set<(error: StoreError) => void>();

  constructor(urls: string[], token: TokenSource) {
    this.#urls = urls;
    this.#token = token;
  }

  get connected(): boolean {
    return !!this.#signedIn && !this.#signedIn.error;
  }

  /**
   * Runs `attempt` until it succeeds, fails for good, or the time is up. A call is `hasty` if its time
   * is too short for an upload ahead of it, so that silence then says nothing about the socket.
   */
  async run<Result>(attempt: (socket: Socket) => Promise<Result>, timeoutMs = Infinity, hasty = false): Promise<Result> {
    const start = performance.now();
    const progress: Progress = { ended: false };
    let timer: ReturnType<typeof setTimeout> | undefined;
    const timeout = new Promise<never>((_, reject) => {
      if (timeoutMs === Infinity) return;
      timer = setTimeout(() => {
        const why = progress.lastError ? `; the last error was ${progress.lastError.message}` : '';
        reject(new StoreError('DEADLINE_EXCEEDED', `no answer came within ${timeoutMs} ms${why}`));
        if (hasty && this.unansweredBytes > UPLOAD_BYTES) return;
        // A network can fail without closing the socket.
        if (this.#socket && this.#socket.heardAt < start) this.#socket.close();
      }, timeoutMs);
    });
    try {
      return await Promise.race([this.#retry(attempt, progress), timeout]);
    } finally {
      progress.ended = true;
      clearTimeout(timer);
    }
  }

  close(): void {
    this.#closed = new StoreError('UNAVAILABLE', 'the connection was closed');
    clearTimeout(this.#renewal);
    this.#socket?.close(this.#closed);
    for (const stop of this.#onClose) stop(this.#closed);
  }

  // Waits so long, or for `work` if that ends sooner. It throws if the connection closes.
  async #wait<Result>(ms: number, work?: Promise<Result>): Promise<Result | undefined> {
    let timer: ReturnType<typeof setTimeout> | undefined;
    let stop: (error: StoreError) => void = () => {};
    try {
      return await new Promise((resolve, reject) => {
        this.#onClose.add((stop = reject));
        timer = setTimeout(() => resolve(undefined), ms);
        work?.then(resolve, reject);
        if (this.#closed) reject(this.#closed);
      });
    } finally {
      clearTimeout(timer);
      this.#onClose.delete(stop);
    }
  }

  async #retry<Result>(attempt: (socket: Socket) => Promise<Result>, progress: Progress): Promise<Result> {
    let replicasTried = 0;
    for (let pauseMs = FIRST_PAUSE_MS; ; pauseMs = Math.min(2 * pauseMs, LONGEST_PAUSE_MS)) {
      let socket: Socket | undefined;
      try {
        if (!this.#ready || this.#socket?.error) this.#ready = this.#connect();
        socket = await this.#ready;
        if (progress.ended) throw new StoreError('DEADLINE_EXCEEDED', 'nobody waits for this call');
        const result = await attempt(socket);
        this.#pauseMs = 0;
        return result;
      } catch (thrown) {
        if (!(thrown instanceof StoreError)) throw thrown;
        const { reason, details } = (progress.lastError = thrown);
        // Outside a cluster, a replica does not say where the primary is.
        const elsewhere = reason === 'NOT_PRIMARY' && (!!details.primary_url || ++replicasTried < this.#urls.length);
        // A token that has got in before has expired, and the login may have another.
        const expired = reason === 'UNAUTHENTICATED' && socket !== undefined && typeof this.#token !== 'string';
        const passes = elsewhere || expired || reason === 'UNAVAILABLE' || reason === 'RATE_LIMITED';
        if (!passes || progress.ended || this.#closed) throw thrown;
        if (elsewhere && !socket?.error) this.#preferred = details.primary_url;
        if (elsewhere || expired) socket?.close();
        if (reason === 'RATE_LIMITED' || (socket && !socket.error))
          await this.#wait(Number(details.retry_after_ms ?? pauseMs * Math.random()));
      }
    }
  }

  async #connect(): Promise<Socket> {
    const hadSocket = this.#socket !== undefined;
    this.#socket = undefined;
    try {
      await this.#wait(this.#pauseMs * Math.random());
      this.#pauseMs = Math.min(2 * this.#pauseMs + FIRST_PAUSE_MS, LONGEST_PAUSE_MS);
      // Unless a server has named the primary, each gets its turn.
      if (hadSocket && !this.#preferred) this.#urls.push(...this.#urls.splice(0, 1));
      if (this.#preferred) this.#urls = [...new Set([this.#preferred, ...this.#urls])];
      this.#preferred = undefined;
      const unused = this.#unusedToken;
      this.#unusedToken = undefined;
      const [Class, token] = await Promise.all([webSocketClass(), unused ?? this.#nextToken()]);
      if (this.#closed) throw this.#closed;
      const socket = (this.#socket = new Socket(this.#urls[0], Class));
      await this.#signIn(socket, token).catch((error: StoreError) => {
        if (error.reason === 'UNAVAILABLE' && typeof this.#token !== 'string') this.#unusedToken = token;
        const expired = unused !== undefined && error.reason === 'UNAUTHENTICATED';
        throw expired ? new StoreError('UNAVAILABLE', 'the token has expired while no server answered') : error;
      });
      return socket;
    } catch (error) {
      if (this.#socket) this.#socket.close();
      else this.#ready = undefined;
      throw error;
    }
  }

  async #nextToken(): Promise<string> {
    try {
      if (typeof this.#token === 'string') return this.#token;
      const token = await this.#wait(SIGN_IN_MS, Promise.resolve(this.#token()));
      if (token === undefined) throw new Error('the login has given no token');
      return token;
    } catch (error) {
      throw asStoreError(error, 'UNAVAILABLE');
    }
  }

  async #signIn(socket: Socket, token: string): Promise<void> {
    const timer = setTimeout(() => socket.close(), SIGN_IN_MS);
    const signedIn = await socket.signIn(token).finally(() => clearTimeout(timer));
    this.#signedIn = socket;
    this.player = signedIn?.player ?? '';
    this.inCluster ||= !!signedIn?.servers.length;
    this.#urls = [...new Set([...this.#urls, ...(signedIn?.servers ?? [])])];
    this.#renewIn(socket, Number(signedIn?.expiresInMs ?? 0) / 2);
  }

  // If the login fails, it is asked again in half the time, until the server closes the socket.
  #renewIn(socket: Socket, ms: number): void {
    clearTimeout(this.#renewal);
    if (ms === 0 || socket.error || typeof this.#token === 'string') return;
    this.#renewal = setTimeout(
      () => {
        if (socket.error) return;
        this.#nextToken()
          .then((token) => this.#signIn(socket, token))
          .catch(() => socket.error ?? this.#renewIn(socket, ms / 2));
      },
      Math.max(FIRST_PAUSE_MS * 4, Math.min(ms, LONGEST_RENEWAL_MS)),
    );
  }
}
