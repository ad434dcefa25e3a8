"""A watch that outlives its connections. It resumes, and keeps its messages until taken."""

import math
import queue
import threading
import time
from typing import Any

import grpc

from ._connection import Attempt, Connection, joined
from ._errors import StoreError
from ._moment import require_past
from .v1.watch_pb2 import WatchRequest, WatchResponse

_HEARTBEAT_MS = 1000
# A program that is busy does not poll. Past this the watch pauses until it does.
_MOST_WAITING_BYTES = 16 << 20
# About what a decoded message takes beside its content.
_MESSAGE_OVERHEAD_BYTES = 1024


class Feed:
    """It reads on a thread of its own."""

    def __init__(
        self, connection: Connection, options: WatchRequest, selection: WatchRequest
    ) -> None:
        # Of the latest selection.
        self.selection_id = 0
        # Whether its present stream has brought a message.
        self.connected = False
        self._connection = connection
        # What no new selection changes, and where to resume.
        self._fixed = options
        options.heartbeat_ms, options.accept_renames = _HEARTBEAT_MS, True
        options.encoding = WatchRequest.ENCODING_DELTAS

        self._changed = threading.Condition()  # guards the rest
        self._selections = [selection]  # from the one that holds to the latest
        self._requests: queue.SimpleQueue[WatchRequest | None] = queue.SimpleQueue()
        self._call: Any = None
        self._waiting: list[list[WatchResponse]] = []
        self._waiting_bytes = 0
        self._error: StoreError | None = None
        self._closed = False
        threading.Thread(target=self._run, name="slotstore-watch", daemon=True).start()

    def select(self, selection: WatchRequest) -> None:
        with self._changed:
            selection.selection_id = self.selection_id = self.selection_id + 1
            self._selections.append(selection)
            self._requests.put(selection)

    def take(self, timeout: float) -> tuple[list[list[WatchResponse]], StoreError | None]:
        """Returns the messages since the last call, and why the watch has ended, if it has.

        Each entry is one message, or all the parts of a snapshot.
        """
        with self._changed:
            self._changed.wait_for(
                lambda: self._waiting or self._error or self._closed,
                min(timeout, threading.TIMEOUT_MAX),
            )
            taken, self._waiting, self._waiting_bytes = self._waiting, [], 0
            self._changed.notify_all()
            return taken, self._error

    def close(self) -> None:
        with self._changed:
            self._closed = True
            self._changed.notify_all()
            if self._call:
                self._call.cancel()

    def _run(self) -> None:
        try:
            while not self._closed:
                self._connection.run(self._fixed.world, self._follow, math.inf)
        except Exception as error:
            with self._changed:
                self._error = (
                    error
                    if isinstance(error, StoreError)
                    else StoreError("UNKNOWN", f"the watch has failed: {error!r}")
                )
                self._changed.notify_all()

    def _follow(self, attempt: Attempt) -> None:
        with self._changed:
            self._changed.wait_for(
                lambda: self._waiting_bytes <= _MOST_WAITING_BYTES or self._closed
            )
            if self._closed:
                return
            # The server takes the first message's selection for the one that held at that place.
            first = WatchRequest()
            first.MergeFrom(self._fixed)
            first.MergeFrom(self._selections[0])
            requests = self._requests = queue.SimpleQueue()
            for request in [first, *self._selections[1:][-1:]]:
                requests.put(request)
            call = self._call = attempt.start("Watch", iter(requests.get, None), timed=False)
        started = time.monotonic()
        try:
            self._read(call)
        except grpc.RpcError as error:
            # After a long run, the retries start afresh.
            lasted = time.monotonic() - started > 10 and error.code() == grpc.StatusCode.UNAVAILABLE
            if not self._closed and not lasted:
                raise
        finally:
            self.connected = False
            requests.put(None)
            call.cancel()

    def _read(self, call: Any) -> None:
        parts: list[WatchResponse] = []
        for response in joined(call):
            if not response.HasField("header"):
                continue
            if self._fixed.HasField("replay"):
                require_past(response.header)
            self.connected = True
            in_snapshot = response.HasField("snapshot")
            if response.snapshot.first or not in_snapshot:
                parts = []
            parts.append(response)
            if in_snapshot and not response.snapshot.last:
                continue
            self._fixed.history_id = response.header.history_id
            self._fixed.after_revision = response.header.revision
            self._fixed.view_id = response.view_id
            # A replay that resumes would otherwise play on to the present of that day.
            if response.replay_ended:
                self._fixed.replay.to.revision = response.header.revision
            with self._changed:
                while self._selections[0].selection_id < response.selection_id:
                    del self._selections[0]
                self._waiting.append(parts)
                self._waiting_bytes += sum(_MESSAGE_OVERHEAD_BYTES + p.ByteSize() for p in parts)
                self._changed.notify_all()
                if self._waiting_bytes > _MOST_WAITING_BYTES:
                    return
            parts = []
