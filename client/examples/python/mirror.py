"""A local copy of a world's objects, kept through Watch with whole values."""

import queue
import time
from collections.abc import Iterator, Sequence
from typing import Any

import grpc

from slotstore.v1.batch_pb2 import Values
from slotstore.v1.changes_pb2 import Change
from slotstore.v1.envelope_pb2 import Header
from slotstore.v1.store_pb2_grpc import StoreStub
from slotstore.v1.watch_pb2 import WatchRequest, WatchResponse

RETRY_SECONDS = 0.2
# Only a heartbeat tells of a revision outside the selection, and catch_up() may wait for one.
HEARTBEAT_MS = 250


def split(values: Values) -> Iterator[bytes]:
    data, start = values.data, 0
    for length in values.lengths:
        yield data[start:start + length]
        start += length


def apply_change(objects: dict[int, bytes], change: Change) -> None:
    for effect in change.effects:
        match kind := effect.WhichOneof("kind"):
            case "created" | "entered" | "updated":
                written = getattr(effect, kind)
                objects.update(zip(written.handles, split(written.values), strict=True))
            case "destroyed" | "left":
                for handle in getattr(effect, kind).handles:
                    del objects[handle]
            case "pool_cleared" | "pool_dropped" | "pool_left":
                pool_id = getattr(effect, kind).id
                for handle in [h for h in objects if h >> 56 == pool_id]:
                    del objects[handle]


def join_fragments(stream: Iterator[WatchResponse]) -> Iterator[WatchResponse]:
    pieces: list[bytes] = []
    for message in stream:
        if not message.HasField("fragment"):
            yield message
            continue
        pieces.append(message.fragment.data)
        if message.fragment.last:
            yield WatchResponse.FromString(b"".join(pieces))
            pieces.clear()


class Mirror:
    """`objects` maps handles to values. It changes only in advance(), by whole revisions."""

    def __init__(self, store: StoreStub, world: str) -> None:
        self.store = store  # May be replaced; the next stream uses the new one.
        self.objects: dict[int, bytes] = {}
        self.snapshots = 0
        self._world = world
        self._position: Header | None = None
        # The selection that `objects` reflects, then those that the server has yet to confirm.
        self._selections = [WatchRequest()]
        self._staged: dict[int, bytes] | None = None
        self._call: Any = None  # Debian has no type stubs for grpc.
        self._requests: queue.SimpleQueue[WatchRequest | None] = queue.SimpleQueue()
        self._messages: Iterator[WatchResponse] = iter(())

    def select(self, zones: Sequence[int], pools: Sequence[str] = ()) -> None:
        """Follows only these zones and pools from now on. Empty follows all."""
        selection_id = self._selections[-1].selection_id + 1
        self._selections.append(WatchRequest(zones=zones, pools=pools, selection_id=selection_id))
        if self._call is not None:
            self._requests.put(self._selections[-1])

    def catch_up(self, to: Header) -> None:
        """Blocks until the mirror shows the write that `to` answered, in the latest selection."""
        while (self._position is None or self._position.history_id != to.history_id
               or self._position.revision < to.revision or len(self._selections) > 1):
            self.advance()

    def advance(self) -> None:
        """Waits for one message and applies it. After a broken stream, the next call resumes."""
        if self._call is None:
            self._call = self._connect()
        try:
            self._apply(next(self._messages))
        except (grpc.RpcError, StopIteration):
            code = self._call.code()
            self.disconnect()
            if code not in (grpc.StatusCode.UNAVAILABLE, grpc.StatusCode.OK):
                raise
            time.sleep(RETRY_SECONDS)

    def disconnect(self) -> None:
        if self._call is not None:
            self._call.cancel()
            self._requests.put(None)
        self._call = self._staged = None

    def _connect(self) -> Any:
        first = WatchRequest(world=self._world, encoding=WatchRequest.ENCODING_WHOLE_VALUES,
                             heartbeat_ms=HEARTBEAT_MS)
        if self._position is None:
            del self._selections[:-1]
        else:
            first.history_id = self._position.history_id
            first.after_revision = self._position.revision
        # A watch resumes under the selection that held; a newer one follows as a change to it.
        first.MergeFrom(self._selections[0])
        self._requests = queue.SimpleQueue()
        self._requests.put(first)
        if len(self._selections) > 1:
            self._requests.put(self._selections[-1])
        call = self.store.Watch(iter(self._requests.get, None))
        self._messages = join_fragments(call)
        return call

    def _apply(self, message: WatchResponse) -> None:
        if message.snapshot.first:
            self._staged = {}
        if self._staged is not None:
            apply_change(self._staged, message.snapshot.content)
            if not message.snapshot.last:
                return
            self.objects, self._staged = self._staged, None
            self.snapshots += 1
        for change in (*message.changes, message.reselection):
            apply_change(self.objects, change)
        if message.HasField("header"):
            self._position = message.header
            self._selections = [
                s for s in self._selections if s.selection_id >= message.selection_id]
