// The RPCs of one world: each gets the fields that all requests share, and is applied once however often it is sent.
import { create, fromBinary, toBinary } from '@bufbuild/protobuf';
import type { DescMessage, DescMethod, MessageInitShape, MessageShape } from '@bufbuild/protobuf';

import { concat, piecesOf } from './bytes.js';
import type { Connection } from './connection.js';
import { Store } from '../generated/slotstore/v1/store_pb.js';
import { type ExchangeKind, PIECE_BYTES, type Socket } from './socket.js';

type Methods = typeof Store.method;

/** An RPC of the Store that takes one request, such as "stats" or "createWorld". */
export type MethodName = Exclude<keyof Methods, 'watch' | 'exchange'>;
export type RequestOf<Name extends MethodName> = MessageInitShape<Methods[Name]['input']>;
export type ResponseOf<Name extends MethodName> = MessageShape<Methods[Name]['output']>;

const EXCHANGED = new Set(['commit', 'get', 'list', 'query']);

export class Calls {
  #historyId?: string;

  constructor(
    readonly connection: Connection,
    readonly world: string,
    readonly timeoutMs: number,
  ) {}

  /** The first one that is seen goes with every later call. */
  noteHistory(historyId: string | undefined): void {
    this.#historyId ??= historyId;
  }

  forgetHistory(): void {
    this.#historyId = undefined;
  }

  /** All the messages of the answer, of which a unary call has one. */
  async make<Name extends MethodName>(name: Name, request: RequestOf<Name>, timeoutMs = this.timeoutMs): Promise<ResponseOf<Name>[]> {
    const method: DescMethod = Store.method[name];
    const { world = this.world } = request as { world?: string };
    const ownWorld = world === this.world;
    const shared = { world, historyId: ownWorld ? this.#historyId : undefined, requestId: crypto.getRandomValues(new Uint8Array(16)) };
    let firstSent: number | undefined;
    const responses = await this.connection.run((socket) => {
      const retryAgeMs = firstSent === undefined ? 0 : Math.ceil(performance.now() - firstSent) || 1;
      firstSent ??= performance.now();
      return send(socket, method, { ...shared, ...request, retryAgeMs });
    }, timeoutMs);
    // These replace the world, and so its history, at this caller's own wish.
    if (ownWorld && (name === 'load' || name === 'createWorld' || name === 'dropWorld')) this.forgetHistory();
    if (ownWorld && name !== 'dropWorld') this.noteHistory((responses[0] as { header?: { historyId: string } }).header?.historyId);
    return responses as ResponseOf<Name>[];
  }

  async one<Name extends MethodName>(name: Name, request: RequestOf<Name>): Promise<ResponseOf<Name>> {
    return (await this.make(name, request))[0];
  }
}

async function send(socket: Socket, method: DescMethod, request: object): Promise<unknown[]> {
  if (EXCHANGED.has(method.localName))
    return [(await socket.exchange({ case: method.localName, value: request } as ExchangeKind)).kind.value];

  const encode = (fields: object): Uint8Array => toBinary(method.input, create<DescMessage>(method.input, { ...fields }));
  const responses: unknown[] = [];
  const loads = method.localName === 'load';
  const first = encode(loads ? { ...request, data: undefined } : request);
  const stream = socket.start(method.name, first, (message) => responses.push(fromBinary(method.output, message)));
  if (loads) {
    const { data = concat([]) } = request as { data?: Uint8Array };
    for (const piece of piecesOf(data, PIECE_BYTES)) stream.send(encode({ data: piece.data }));
    stream.end();
  }
  await stream.done;
  return responses;
}
