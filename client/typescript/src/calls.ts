// The RPCs of one world: each gets the fields that all requests share, and is applied once however
// often it is sent.
import { fromBinary } from '@bufbuild/protobuf';
import type { DescMethod, MessageInitShape, MessageShape } from '@bufbuild/protobuf';

import type { Header } from '../generated/slotstore/v1/envelope_pb.js';
import { Store } from '../generated/slotstore/v1/store_pb.js';
import { concat, encodeMessage, piecesOf } from './bytes.js';
import { CallQueue } from './call_queue.js';
import type { Connection } from './connection.js';
import { StoreError } from './errors.js';
import { errorUnlessPast } from './moment.js';
import { PIECE_BYTES, type Socket } from './socket.js';

type Methods = typeof Store.method;

/** An RPC of the Store that takes one request, such as "stats" or "createWorld". */
export type MethodName = Exclude<keyof Methods, 'watch' | 'exchange'>;
export type RequestOf<Name extends MethodName> = MessageInitShape<Methods[Name]['input']>;
export type ResponseOf<Name extends MethodName> = MessageShape<Methods[Name]['output']>;

const EXCHANGED = new Set(['commit', 'get', 'list', 'query']);

export class Calls {
  readonly #queue: CallQueue;
  #historyId?: string;
  #forgottenId?: string; // which a mirror may have yet to come past
  #seenRevision = 0n; // the highest in an answer, under #historyId

  constructor(
    readonly connection: Connection,
    readonly world: string,
    readonly timeoutMs: number,
  ) {
    this.#queue = new CallQueue(connection);
  }

  /** The first one that is seen goes with every later call. */
  noteHistory(historyId: string | undefined): void {
    this.#historyId ??= historyId;
  }

  noteHistoryOfMirror(historyId: string): void {
    if (historyId !== this.#forgottenId) this.noteHistory(historyId);
  }

  forgetHistory(): void {
    this.#forgottenId = this.#historyId ?? this.#forgottenId;
    this.#historyId = undefined;
    this.#seenRevision = 0n;
  }

  /** All the messages of the answer, of which a unary call has one. */
  async make<Name extends MethodName>(name: Name, request: RequestOf<Name>, timeoutMs = this.timeoutMs): Promise<ResponseOf<Name>[]> {
    const method: DescMethod | undefined = Store.method[name];
    if (!method) throw new StoreError('INVALID_REQUEST', `there is no call ${JSON.stringify(name)}; they are spelt as in "createWorld"`);
    const { world = this.world, data, ...rest } = request as { world?: string; data?: Uint8Array };
    const ownWorld = world === this.world;
    // Now, since the caller may change what it has passed before the last attempt.
    const file = data && new Uint8Array(data);
    const { requestId: ownId, at, ...given } = rest as { requestId?: Uint8Array; at?: object; historyId?: string; minRevision?: string };
    const requestId = 'requestId' in method.input.field ? new Uint8Array(ownId ?? crypto.getRandomValues(new Uint8Array(16))) : undefined;
    const encoded = encodeMessage(method.input, { historyId: ownWorld ? this.#historyId : undefined, ...rest, requestId, world });
    const historyId = given.historyId ?? this.#historyId;
    const size = encoded.length + (file?.length ?? 0);

    let firstSent: number | undefined;
    const attempt = (socket: Socket, afterRequestId?: Uint8Array): Promise<unknown[]> => {
      const retryAgeMs = firstSent === undefined ? 0 : Math.ceil(performance.now() - firstSent) || 1;
      firstSent ??= performance.now();
      const minRevision = ownWorld && !given.minRevision ? this.#leastRevision(historyId) : undefined;
      this.connection.unansweredBytes += size;
      // Two encoded messages, one after the other, are one with the fields of both.
      const message = concat([encoded, encodeMessage(method.input, { retryAgeMs, afterRequestId, minRevision })]);
      return send(socket, method, message, file).finally(() => (this.connection.unansweredBytes -= size));
    };
    // A request id means something only in its own world.
    const pipelined = ownWorld && EXCHANGED.has(name);
    const responses = await (pipelined || requestId || name === 'save'
      ? this.#queue.add({ pipelined, requestId, send: attempt }, timeoutMs)
      : this.connection.run(attempt, timeoutMs, name === 'keepAlive'));
    const { header } = responses[0] as { header?: Header };
    const tooOld = at && errorUnlessPast(header);
    if (tooOld) throw tooOld;

    // These replace the world, and so its history, at this caller's own wish.
    if (ownWorld && (name === 'load' || name === 'createWorld' || name === 'dropWorld')) this.forgetHistory();
    if (ownWorld && header && !header.past?.formerHistory) this.#noteHeader(header);
    return responses as ResponseOf<Name>[];
  }

  async one<Name extends MethodName>(name: Name, request: RequestOf<Name>): Promise<ResponseOf<Name>> {
    return (await this.make(name, request))[0];
  }

  #noteHeader({ historyId, revision }: Header): void {
    this.noteHistory(historyId);
    if (historyId === this.#historyId && BigInt(revision) > this.#seenRevision) this.#seenRevision = BigInt(revision);
  }

  // A reconnection may lead to a replica, which then has to catch up with what the caller has seen. In
  // a cluster only the primary answers a read without this field, so there it is left out.
  #leastRevision(historyId?: string): string | undefined {
    return this.connection.inCluster || historyId !== this.#historyId ? undefined : String(this.#seenRevision);
  }
}

async function send(socket: Socket, method: DescMethod, request: Uint8Array, file?: Uint8Array): Promise<unknown[]> {
  if (EXCHANGED.has(method.localName)) return [(await socket.exchange(method.localName, request)).kind.value];

  const responses: unknown[] = [];
  const stream = socket.start(method.name, request, (message) => responses.push(fromBinary(method.output, message)));
  for (const { data } of file ? piecesOf(file, PIECE_BYTES) : []) stream.send(encodeMessage(method.input, { data }));
  if (method.methodKind === 'bidi_streaming') stream.end();
  await stream.done;
  return responses;
}
