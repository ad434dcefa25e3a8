// A player's connection to one world, over the WebSocket in its JSON form. It signs in, renews its
// token, retries each write exactly once, resumes its watches, and follows the world to another
// server. docs/reference/web.md describes the protocol.

export class StoreError extends Error {
  constructor({ reason, message, details = {} }) {
    super(`${reason}: ${message}`);
    this.reason = reason;
    this.details = details;
  }
}

const bytesOf = (base64) => Uint8Array.from(atob(base64), (letter) => letter.charCodeAt(0));
const base64Of = (bytes) => btoa(Array.from(bytes, (byte) => String.fromCharCode(byte)).join(''));
const sleep = (ms) => new Promise((resolve) => setTimeout(resolve, ms));

/** A value or a patch, as the `bytes` field of a request takes it. */
export const encodeJson = (value) => base64Of(new TextEncoder().encode(JSON.stringify(value)));

/** The documents in a `Values` column of a JSON pool. */
export function decodeColumn({ data = '', lengths = [] } = {}) {
  const bytes = bytesOf(data);
  let end = 0;
  return lengths.map((length) => JSON.parse(new TextDecoder().decode(bytes.subarray(end, (end += length)))));
}

// One socket, from its opening to its closing.
class Socket {
  #socket;
  #opened;
  #calls = new Map();
  #lastId = 0;
  #fragments = '';
  signedIn = false;
  error = null; // why it has closed

  constructor(url) {
    this.#socket = new WebSocket(`${url.replace(/^http/, 'ws')}/v1/socket`);
    this.#opened = new Promise((resolve) => (this.#socket.onopen = resolve));
    this.#socket.onmessage = ({ data }) => this.#receive(JSON.parse(data));
    this.#socket.onclose = this.#socket.onerror = () => this.close();
  }

  /** Starts a call. Each of its responses goes to `onMessage`, and the last is the result. */
  start(request, onMessage = () => {}) {
    if (this.error) return Promise.reject(this.error);
    const id = ++this.#lastId;
    this.#opened.then(() => this.#socket.send(JSON.stringify({ id, ...request })));
    return new Promise((resolve, reject) => this.#calls.set(id, { onMessage, resolve, reject }));
  }

  close(error = { reason: 'UNAVAILABLE', message: 'the socket has closed' }) {
    this.error ??= new StoreError(error);
    this.#socket.close();
    for (const call of this.#calls.values()) call.reject(this.error);
    this.#calls.clear();
  }

  #receive(response) {
    if (response.fragment) {
      this.#fragments += atob(response.fragment.data);
      if (!response.fragment.last) return;
      const bytes = Uint8Array.from(this.#fragments, (letter) => letter.charCodeAt(0));
      this.#fragments = '';
      return this.#receive(JSON.parse(new TextDecoder().decode(bytes)));
    }
    if (!response.id) return this.close(response.error);
    const call = this.#calls.get(response.id);
    if (response.message) call?.onMessage(response.message);
    if (!response.end) return;
    this.#calls.delete(response.id);
    if (response.error) call?.reject(new StoreError(response.error));
    else call?.resolve(response.message ?? response.signedIn);
  }
}

export class Connection {
  #urls;
  #world;
  #getToken;
  #socket = null;
  #signedIn = null;
  #renewal;
  #closed = false;

  /** `getToken` asks the game's login for a fresh JWT. */
  constructor(url, { world, getToken }) {
    this.#urls = [url];
    this.#world = world;
    this.#getToken = getToken;
  }

  /** A unary call that only reads. */
  read(method, request = {}) {
    return this.#retry((socket) => socket.start({ method, message: { world: this.#world, ...request } }));
  }

  /** One that writes. However often it has to be sent, the server applies it once. */
  write(method, request) {
    const requestId = base64Of(crypto.getRandomValues(new Uint8Array(16)));
    let firstSent;
    return this.#retry((socket) => {
      const retryAgeMs = firstSent === undefined ? 0 : Math.ceil(performance.now() - firstSent);
      firstSent ??= performance.now();
      return socket.start({ method, message: { world: this.#world, ...request, requestId, retryAgeMs } });
    });
  }

  /** Hands each WatchResponse to `onResponse`, and goes on until it fails for good. */
  watch(selection, onResponse) {
    let place = {};
    return this.#retry((socket) => {
      // A network can fail without closing the socket, and then the heartbeats stop.
      let silence;
      const expectMore = () => {
        clearTimeout(silence);
        silence = setTimeout(() => socket.close(), 5000);
      };
      expectMore();
      const message = { world: this.#world, heartbeatMs: 1000, ...selection, ...place };
      const watching = socket.start({ method: 'Watch', message }, (response) => {
        expectMore();
        const { header, snapshot, viewId } = response;
        if (header && (!snapshot || snapshot.last))
          place = { afterRevision: header.revision ?? '0', historyId: header.historyId, viewId };
        onResponse(response);
      });
      return watching.finally(() => clearTimeout(silence));
    });
  }

  close() {
    this.#closed = true;
    clearTimeout(this.#renewal);
    this.#socket?.close();
  }

  async #retry(attempt) {
    for (let pauseMs = 25; ; pauseMs = Math.min(2 * pauseMs, 1000)) {
      if (!this.#socket || this.#socket.error) this.#connect();
      const socket = this.#socket;
      try {
        await this.#signedIn;
        return await attempt(socket);
      } catch (error) {
        const { reason, details = {} } = error;
        const hasExpired = reason === 'UNAUTHENTICATED' && socket.signedIn;
        if (hasExpired) socket.close();
        if (this.#closed) throw error;
        if (reason === 'NOT_PRIMARY' && details.primary_url) {
          this.#urls = [...new Set([details.primary_url, ...this.#urls])];
          socket.close({ reason: 'UNAVAILABLE', message: 'the world is on another server' });
        } else if (reason !== 'UNAVAILABLE' && reason !== 'RATE_LIMITED' && !hasExpired) {
          throw error;
        }
        await sleep(Number(details.retry_after_ms ?? 0) + pauseMs * Math.random());
        if (this.#closed) throw error;
      }
    }
  }

  // If this server does not work out, the next one gets its turn.
  #connect() {
    this.#urls.push(this.#urls.shift());
    const socket = (this.#socket = new Socket(this.#urls.at(-1)));
    this.#signedIn = this.#signIn(socket);
    this.#signedIn.catch(() => socket.close());
  }

  async #signIn(socket) {
    let token;
    try {
      token = await this.#getToken();
    } catch ({ message }) {
      throw new StoreError({ reason: 'UNAVAILABLE', message: `the login does not answer: ${message}` });
    }
    const { expiresInMs, servers = [] } = await socket.start({ signIn: { token } });
    socket.signedIn = true;
    this.#urls = [...new Set([...this.#urls, ...servers])];
    clearTimeout(this.#renewal);
    const renew = () => this.#signIn(socket).catch(() => socket.close());
    if (expiresInMs && !this.#closed) this.#renewal = setTimeout(renew, Math.min(expiresInMs / 2, 3_600_000));
  }
}
