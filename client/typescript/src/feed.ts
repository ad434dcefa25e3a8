// A watch that outlives its sockets: it resumes where it was, and keeps its messages until they are taken.
import { type MessageInitShape, fromBinary } from '@bufbuild/protobuf';

import {
  type WatchResponse,
  WatchRequestSchema,
  WatchRequest_Encoding,
  WatchResponseSchema,
} from '../generated/slotstore/v1/watch_pb.js';
import { concat, encodeMessage } from './bytes.js';
import type { Connection } from './connection.js';
import { type StoreError, asStoreError } from './errors.js';
import { errorUnlessPast } from './moment.js';
import type { Socket, Stream } from './socket.js';

export type WatchFields = Omit<MessageInitShape<typeof WatchRequestSchema>, '$typeName' | '$unknown'>;

const HEARTBEAT_MS = 1000;
const SILENCE_MS = 5 * HEARTBEAT_MS;
// A game in a hidden tab does not poll. Past this the watch pauses until it does.
const MOST_WAITING_BYTES = 16 << 20;

const encode = (request: WatchFields): Uint8Array => encodeMessage(WatchRequestSchema, request);

export class Feed {
  /** Why it has ended for good. */
  error?: StoreError;
  /** Whether its present stream has brought a message. */
  connected = false;

  readonly #connection: Connection;
  readonly #fixed: Uint8Array;
  readonly #replays: boolean;
  readonly #onNews: () => void;
  readonly #selections = new Map<string, Uint8Array>(); // from the one that holds to the latest
  #selectionId = 0;
  #place: WatchFields = {};
  #snapshot: WatchResponse[] = []; // its parts so far
  #waiting: WatchResponse[] = [];
  #waitingBytes = 0;
  #stream?: Stream;
  #state: 'running' | 'pausing' | 'paused' | 'closed' = 'paused';

  /** `fixed` is what no new selection changes. */
  constructor(connection: Connection, fixed: WatchFields, selection: WatchFields, onNews: () => void) {
    this.#connection = connection;
    this.#fixed = encode({ ...fixed, heartbeatMs: HEARTBEAT_MS, encoding: WatchRequest_Encoding.DELTAS, acceptRenames: true });
    this.#replays = !!fixed.replay;
    this.#onNews = onNews;
    this.#selections.set('0', encode(selection));
    void this.#run();
  }

  get selectionId(): number {
    return this.#selectionId;
  }

  select(selection: WatchFields): void {
    const message = encode({ ...selection, selectionId: String(this.#selectionId + 1) });
    this.#selections.set(String(++this.#selectionId), message);
    this.#stream?.send(message);
  }

  /** The messages since the last call. A snapshot is among them whole or not at all. */
  take(): WatchResponse[] {
    this.#waitingBytes = 0;
    if (this.#state === 'paused') void this.#run();
    return this.#waiting.splice(0);
  }

  close(): void {
    this.#state = 'closed';
    this.#stream?.cancel();
  }

  async #run(): Promise<void> {
    this.#state = 'running';
    try {
      await this.#connection.run((socket) => this.#follow(socket));
      if (this.#state !== ('closed' as string)) this.#state = 'paused';
    } catch (error) {
      if (this.#state !== ('closed' as string)) this.error = asStoreError(error);
      this.#state = 'closed';
    }
    this.#onNews();
  }

  async #follow(socket: Socket): Promise<void> {
    if (this.#state !== 'running') return;
    // The server takes the first message's selection for the one that held where the watch resumes.
    const [held, ...later] = this.#selections.values();
    const first = concat([this.#fixed, held, encode(this.#place)]);
    const stream = (this.#stream = socket.start('Watch', first, (message) => this.#receive(message)));
    for (const selection of later.slice(-1)) stream.send(selection);
    // A network can fail without closing the socket, and then the heartbeats stop.
    let heardAt = -1;
    const timer = setInterval(() => (socket.heardAt === heardAt ? socket.close() : (heardAt = socket.heardAt)), SILENCE_MS);
    try {
      await stream.done;
    } catch (error) {
      if (this.#state === 'running') throw error;
    } finally {
      clearInterval(timer);
      this.#stream = undefined;
      this.connected = false;
    }
  }

  #receive(message: Uint8Array): void {
    const response = fromBinary(WatchResponseSchema, message);
    const { header, snapshot, viewId, selectionId } = response;
    if (!header || this.#state !== 'running') return;
    if (this.#replays) this.error = errorUnlessPast(header);
    if (this.error) return this.close();
    this.connected = true;
    this.#waitingBytes += message.length;
    if (!snapshot || snapshot.first) this.#snapshot = [];
    if (snapshot) this.#snapshot.push(response);
    if (snapshot && !snapshot.last) return;

    if (snapshot) this.#waiting = this.#waiting.concat(this.#snapshot.splice(0));
    else this.#waiting.push(response);
    this.#place = { historyId: header.historyId, afterRevision: header.revision, viewId };
    for (const id of this.#selections.keys()) {
      if (Number(id) < Number(selectionId)) this.#selections.delete(id);
    }
    if (this.#waitingBytes > MOST_WAITING_BYTES) {
      this.#state = 'pausing';
      this.#stream?.cancel();
    }
    this.#onNews();
  }
}
