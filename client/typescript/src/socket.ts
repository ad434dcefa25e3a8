// One WebSocket, from its opening to its closing. docs/reference/web.md describes the protocol.
import { type MessageInitShape, fromBinary } from '@bufbuild/protobuf';
import { BinaryWriter, WireType } from '@bufbuild/protobuf/wire';

import type { Error as ErrorMessage } from '../generated/slotstore/v1/envelope_pb.js';
import {
  type ExchangeResponse,
  ExchangeRequestSchema,
  ExchangeResponseSchema,
} from '../generated/slotstore/v1/batch_pb.js';
import {
  type SignedIn,
  type SocketResponse,
  SocketRequestSchema,
  SocketResponseSchema,
} from '../generated/slotstore/v1/socket_pb.js';
import { concat, encodeMessage, piecesOf } from './bytes.js';
import { StoreError, asStoreError } from './errors.js';

// The server takes messages of up to 4 MiB.
export const PIECE_BYTES = 2 << 20;

/** One call on a socket. */
export interface Stream {
  send(message: Uint8Array): void;
  /** Says that there are no more requests. */
  end(): void;
  cancel(): void;
  /** Its last response, or its error. */
  done: Promise<SocketResponse>;
}

interface Waiter<Result> {
  resolve: (result: Result) => void;
  reject: (error: StoreError) => void;
}

const errorOf = ({ reason, message, details }: ErrorMessage): StoreError => new StoreError(reason, message, details);

// An error of a whole socket or stream does not say what became of each call on it.
const inDoubt = ({ reason, message, details }: StoreError): StoreError =>
  Object.assign(new StoreError(reason, '', details), { message, mayHaveApplied: true });

export async function webSocketClass(): Promise<typeof WebSocket> {
  if ('WebSocket' in globalThis) return WebSocket;
  return (await import('ws')).default as unknown as typeof WebSocket;
}

export class Socket {
  /** Why it has closed. */
  error?: StoreError;
  /** When its latest message came, by performance.now(). */
  heardAt = 0;

  readonly #socket: WebSocket;
  readonly #calls = new Map<number, Waiter<SocketResponse> & { onMessage?: (message: Uint8Array) => void }>();
  readonly #exchanged = new Map<string, Waiter<ExchangeResponse>>();
  #exchange?: Stream;
  #lastId = 0;
  #unsent: Uint8Array[] | undefined = [];
  #fragments: Uint8Array[] = [];

  constructor(url: string, Class: typeof WebSocket) {
    this.#socket = new Class(`${url.replace(/^http/, 'ws').replace(/\/$/, '')}/v1/socket`);
    this.#socket.binaryType = 'arraybuffer';
    this.#socket.onopen = () => {
      for (const message of this.#unsent ?? []) this.#socket.send(message);
      this.#unsent = undefined;
    };
    this.#socket.onmessage = ({ data }: MessageEvent<ArrayBuffer>) => {
      this.heardAt = performance.now();
      try {
        this.#receive(fromBinary(SocketResponseSchema, new Uint8Array(data)));
      } catch (error) {
        this.close(asStoreError(error));
      }
    };
    // A browser does not tell a page why it could not connect.
    this.#socket.onerror = (event) => {
      const why = 'message' in event ? String(event.message) : 'is it running, and is this site a --web-origin?';
      this.close(new StoreError('UNAVAILABLE', `the connection to ${url} failed: ${why}`));
    };
    this.#socket.onclose = ({ code }) => {
      const tooLarge = code === 1009;
      this.close(tooLarge ? new StoreError('LIMIT_EXCEEDED', 'a message was too large for the server') : undefined);
    };
  }

  async signIn(token: string): Promise<SignedIn | undefined> {
    return (await this.#open({ signIn: { token } }).done).signedIn;
  }

  start(method: string, message: Uint8Array, onMessage?: (message: Uint8Array) => void): Stream {
    return this.#open({ method, message }, onMessage);
  }

  /** Makes a call on the socket's one Exchange stream, which keeps calls in order and takes any size. */
  exchange(kind: string, request: Uint8Array): Promise<ExchangeResponse> {
    const id = String(++this.#lastId);
    const encode = (fields: object): Uint8Array => encodeMessage(ExchangeRequestSchema, fields);
    const { number } = ExchangeRequestSchema.fields.filter(({ name }) => name === kind)[0];
    const whole = new BinaryWriter().raw(encode({ id })).tag(number, WireType.LengthDelimited).bytes(request).finish();
    const messages =
      whole.length <= PIECE_BYTES
        ? [whole]
        : [...piecesOf(whole, PIECE_BYTES)].map((value) => encode({ kind: { case: 'fragment', value } }));
    return new Promise((resolve, reject) => {
      this.#exchanged.set(id, { resolve, reject });
      for (const message of messages) {
        if (this.#exchange) this.#exchange.send(message);
        else this.#exchange = this.#startExchange(message);
      }
    });
  }

  close(error = new StoreError('UNAVAILABLE', 'the socket has closed')): void {
    if (this.error) return;
    this.error = error;
    this.#socket.onmessage = null;
    // Node's would otherwise wait for a server that may be gone.
    const terminable = this.#socket as { terminate?: () => void };
    if (terminable.terminate) terminable.terminate();
    else this.#socket.close();
    for (const call of this.#calls.values()) call.reject(inDoubt(error));
    this.#calls.clear();
  }

  #startExchange(first: Uint8Array): Stream {
    const stream = this.start('Exchange', first, (message) => {
      const response = fromBinary(ExchangeResponseSchema, message);
      const waiter = this.#exchanged.get(response.id);
      this.#exchanged.delete(response.id);
      if (response.kind.case === 'error') waiter?.reject(errorOf(response.kind.value));
      else waiter?.resolve(response);
    });
    const end = (error: StoreError): void => {
      this.#exchange = undefined;
      for (const waiter of this.#exchanged.values()) waiter.reject(inDoubt(error));
      this.#exchanged.clear();
    };
    stream.done.then(() => end(new StoreError('UNAVAILABLE', 'the stream has ended')), end);
    return stream;
  }

  #open(first: MessageInitShape<typeof SocketRequestSchema>, onMessage?: (message: Uint8Array) => void): Stream {
    const id = ++this.#lastId;
    const done = new Promise<SocketResponse>((resolve, reject) => {
      if (this.error) reject(this.error);
      else this.#calls.set(id, { resolve, reject, onMessage });
    });
    const send = (request: object): void => {
      if (!this.#calls.has(id)) return;
      const bytes = encodeMessage(SocketRequestSchema, { ...request, id });
      if (this.#unsent) this.#unsent.push(bytes);
      else this.#socket.send(bytes);
    };
    send(first);
    return { send: (message) => send({ message }), end: () => send({ end: true }), cancel: () => send({ cancel: true }), done };
  }

  #receive(response: SocketResponse): void {
    if (response.fragment) {
      this.#fragments.push(response.fragment.data);
      if (response.fragment.last) this.#receive(fromBinary(SocketResponseSchema, concat(this.#fragments.splice(0))));
      return;
    }
    if (response.id === 0) return this.close(response.error && errorOf(response.error));
    const call = this.#calls.get(response.id);
    if (response.message) call?.onMessage?.(response.message);
    if (!response.end) return;
    this.#calls.delete(response.id);
    if (response.error) call?.reject(errorOf(response.error));
    else call?.resolve(response);
  }
}
