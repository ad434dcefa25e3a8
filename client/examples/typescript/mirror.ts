// A local copy of a world's objects, kept through Watch with whole values.
import { setTimeout as sleep } from 'node:timers/promises';

import { status, type ClientDuplexStream } from '@grpc/grpc-js';

import type { Change__Output as Change } from './generated/slotstore/v1/Change.js';
import type { Header__Output as Header } from './generated/slotstore/v1/Header.js';
import type { StoreClient } from './generated/slotstore/v1/Store.js';
import type { WatchRequest } from './generated/slotstore/v1/WatchRequest.js';
import type { WatchResponse__Output as Message } from './generated/slotstore/v1/WatchResponse.js';
import { isServiceError, split, Store } from './store.js';

const RETRY_MS = 200;
// Only a heartbeat tells of a revision outside the selection, and catchUp() may wait for one.
const HEARTBEAT_MS = 250;

export type Objects = Map<string, Buffer>;

interface Selection {
  selectionId: number;
  zones: number[];
  pools: string[];
}

interface Stream {
  call: ClientDuplexStream<WatchRequest, Message>;
  messages: AsyncGenerator<Message, void>;
  /** A snapshot that has yet to end. */
  staged?: Objects;
}

function applyChange(objects: Objects, change: Change | null | undefined): void {
  for (const effect of change?.effects ?? []) {
    const written = effect.created ?? effect.entered ?? effect.updated;
    const removed = effect.destroyed ?? effect.left;
    const emptied = effect.poolCleared ?? effect.poolDropped ?? effect.poolLeft;
    if (written) {
      split(written.values).forEach((value, i) => objects.set(written.handles[i], value));
    } else if (removed) {
      for (const handle of removed.handles) objects.delete(handle);
    } else if (emptied) {
      for (const handle of objects.keys()) {
        if (Number(BigInt(handle) >> 56n) === emptied.id) objects.delete(handle);
      }
    }
  }
}

async function* joinFragments(stream: AsyncIterable<Message>): AsyncGenerator<Message, void> {
  const pieces: Buffer[] = [];
  for await (const message of stream) {
    if (!message.fragment) {
      yield message;
      continue;
    }
    pieces.push(message.fragment.data);
    if (message.fragment.last) {
      yield Store.service.Watch.responseDeserialize(Buffer.concat(pieces.splice(0)));
    }
  }
}

/** `objects` maps handles to values. It changes only in advance(), by whole revisions. */
export class Mirror {
  objects: Objects = new Map();
  snapshots = 0;
  private position?: Header;
  /** The selection that `objects` reflects, then those that the server has yet to confirm. */
  private selections: Selection[] = [{ selectionId: 0, zones: [], pools: [] }];
  private stream?: Stream;

  /** `store` may be replaced; the next stream uses the new one. */
  constructor(
    public store: StoreClient,
    private readonly world: string,
  ) {}

  /** Follows only these zones and pools from now on. Empty follows all. */
  select(zones: number[], pools: string[] = []): void {
    this.selections.push({ selectionId: this.latest.selectionId + 1, zones, pools });
    this.stream?.call.write(this.latest);
  }

  /** Resolves once the mirror shows the write that `to` answered, in the latest selection. */
  async catchUp(to: Header): Promise<void> {
    while (
      this.position?.historyId !== to.historyId ||
      BigInt(this.position.revision) < BigInt(to.revision) ||
      this.selections.length > 1
    ) {
      await this.advance();
    }
  }

  /** Waits for one message and applies it. After a broken stream, the next call resumes. */
  async advance(): Promise<void> {
    const stream = (this.stream ??= this.connect());
    try {
      const next = await stream.messages.next();
      if (!next.done) return this.apply(stream, next.value);
    } catch (error) {
      if (!isServiceError(error) || error.code !== status.UNAVAILABLE) {
        this.disconnect();
        throw error;
      }
    }
    this.disconnect();
    await sleep(RETRY_MS);
  }

  disconnect(): void {
    this.stream?.call.cancel();
    this.stream = undefined;
  }

  private get latest(): Selection {
    return this.selections[this.selections.length - 1];
  }

  private connect(): Stream {
    if (!this.position) this.selections = [this.latest];
    const call = this.store.Watch();
    // advance() sees errors through the iterator. Without a listener, cancel() would throw one.
    call.on('error', () => {});
    // A watch resumes under the selection that held; a newer one follows as a change to it.
    call.write({
      world: this.world,
      encoding: 'ENCODING_WHOLE_VALUES',
      heartbeatMs: HEARTBEAT_MS,
      historyId: this.position?.historyId,
      afterRevision: this.position?.revision,
      ...this.selections[0],
    });
    if (this.selections.length > 1) call.write(this.latest);
    return { call, messages: joinFragments(call) };
  }

  private apply(stream: Stream, message: Message): void {
    if (message.snapshot?.first) stream.staged = new Map();
    if (stream.staged) {
      applyChange(stream.staged, message.snapshot?.content);
      if (!message.snapshot?.last) return;
      this.objects = stream.staged;
      stream.staged = undefined;
      this.snapshots++;
    }
    for (const change of [...message.changes, message.reselection]) {
      applyChange(this.objects, change);
    }
    if (message.header) {
      this.position = message.header;
      this.selections = this.selections.filter((s) => s.selectionId >= Number(message.selectionId));
    }
  }
}
