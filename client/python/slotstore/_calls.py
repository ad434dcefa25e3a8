"""The RPCs of one world. Each gets the fields that requests share, and is applied only once."""

import concurrent.futures
import math
import os
import threading
import time
from collections.abc import Callable
from typing import Any, TypeVar

from ._connection import PIECE_BYTES, STORE, Attempt, Connection, joined
from ._errors import StoreError, before_sending, error_of_message
from ._moment import require_past
from .v1 import batch_pb2, envelope_pb2

T = TypeVar("T")

_METHOD_OF_REQUEST = {method.input_type.full_name: method.name for method in STORE.methods}
# These go on an Exchange stream, which takes any size.
_EXCHANGED = {"Commit", "Get", "List", "Query"}


class _ThreadState(threading.local):
    # What this thread has submitted last.
    latest: "concurrent.futures.Future[Any] | None" = None
    # The background thread runs what was submitted, and then its future's callbacks.
    is_background = False
    # When the work that it is running was submitted.
    submitted_at: float | None = None


class Calls:
    """Thread-safe."""

    def __init__(self, connection: Connection, world: str, timeout: float) -> None:
        self.connection = connection
        self.world = world
        self.timeout = timeout
        # The first that was seen, which goes with every later call.
        self.history_id = 0
        self._forgotten_id = 0  # which a mirror may have yet to come past
        self._seen_revision = 0  # the highest under that history id
        self._history_lock = threading.Lock()  # guards these three
        self._thread = thread = _ThreadState()
        self._background = concurrent.futures.ThreadPoolExecutor(
            1, "slotstore", lambda: setattr(thread, "is_background", True)
        )
        self._last_answer = -math.inf  # to what was submitted

    def note_header_of_mirror(self, header: envelope_pb2.Header) -> None:
        if header.history_id != self._forgotten_id:
            self._note_header(header)

    def forget_history(self) -> None:
        with self._history_lock:
            self._forgotten_id = self.history_id or self._forgotten_id
            self.history_id = self._seen_revision = 0

    def submit(self, work: Callable[[], T]) -> "concurrent.futures.Future[T]":
        """Runs `work` in the background. This thread's later calls come after it."""
        submitted_at = time.monotonic()

        def run() -> T:
            self._thread.submitted_at, answered = submitted_at, True
            try:
                return work()
            except StoreError as error:
                answered = error.reason not in ("UNAVAILABLE", "DEADLINE_EXCEEDED")
                raise
            finally:
                self._thread.submitted_at = None
                if answered:
                    self._last_answer = time.monotonic()

        try:
            future = self._background.submit(run)
        except RuntimeError:
            raise before_sending("UNAVAILABLE", "the connection was closed") from None
        self._thread.latest = future
        return future

    def close(self) -> None:
        self._background.shutdown(wait=not self._thread.is_background)
        self.connection.close()

    def fill(self, request: Any) -> Any:
        """Returns a copy with the shared fields that the request has and leaves empty."""
        filled = type(request)()
        fields = request.DESCRIPTOR.fields_by_name
        if "world" in fields:
            filled.world = self.world
        if "history_id" in fields and self._is_own(request):
            filled.history_id = self.history_id
        if "request_id" in fields:
            filled.request_id = os.urandom(16)
        filled.MergeFrom(request)
        return filled

    def one(self, request: Any, timeout: float | None = None) -> Any:
        """Makes the call that takes this request, and returns its first response."""
        return self.make(request, _send, timeout)

    def make(
        self, request: Any, send: Callable[[Attempt, str, Any], T], timeout: float | None = None
    ) -> T:
        """`send` makes one attempt. Its result may have the reply's header."""
        left = self._await_turn(self.timeout if timeout is None else timeout)
        request = self.fill(request)
        method = _METHOD_OF_REQUEST[request.DESCRIPTOR.full_name]
        first_sent: float | None = None
        if getattr(request, "min_revision", None) == 0 and self._is_own(request):
            with self._history_lock:
                seen = self._seen_revision if request.history_id == self.history_id else 0
        else:
            seen = 0

        def attempt(on: Attempt) -> T:
            nonlocal first_sent
            if first_sent is None:
                first_sent = time.monotonic()
            elif hasattr(request, "retry_age_ms"):
                request.retry_age_ms = math.ceil(1000 * (time.monotonic() - first_sent))
            # A reconnection may lead to a replica, which then has to catch up with what the caller
            # has seen. In a cluster, only the primary answers a read that lacks this field.
            if seen and not self.connection.clustered:
                request.min_revision = seen
            return send(on, method, request)

        world = getattr(request, "world", self.world)
        reply = self.connection.run(world, attempt, left)
        header: Any = getattr(reply, "header", envelope_pb2.Header())
        if hasattr(request, "at") and request.HasField("at"):
            require_past(header)
        if self._is_own(request):
            # These replace the world, and so its history, at this caller's own wish.
            if method in ("Load", "CreateWorld", "DropWorld"):
                self.forget_history()
            self._note_header(header)
        return reply

    def _await_turn(self, timeout: float) -> float:
        """Waits for what this thread has submitted, and returns the time that the call has left."""
        made, latest = self._thread.submitted_at, self._thread.latest
        if made is None:
            if not latest:
                return timeout
            if self._thread.is_background:
                if latest.done():
                    return timeout
                raise StoreError(
                    "INVALID_REQUEST",
                    "a future's callback cannot wait for a call after it has used submit",
                )
            made = time.monotonic()
            concurrent.futures.wait([latest])
            self._thread.latest = None
        # A long queue does not time out while it moves.
        left = timeout - (time.monotonic() - max(made, self._last_answer))
        if left <= 0:
            text = f"the calls before this one got no answer within {timeout} seconds"
            raise before_sending("DEADLINE_EXCEEDED", text)
        return left

    def _note_header(self, header: envelope_pb2.Header) -> None:
        if header.past.former_history:
            return
        with self._history_lock:
            self.history_id = self.history_id or header.history_id
            if header.history_id == self.history_id:
                self._seen_revision = max(self._seen_revision, header.revision)

    def _is_own(self, request: Any) -> bool:
        return getattr(request, "world", "") in ("", self.world)


def _send(attempt: Attempt, method: str, request: Any) -> Any:
    if method not in _EXCHANGED:
        return list(attempt.start(method, request))[0]
    whole = batch_pb2.ExchangeRequest(**{method.lower(): request})
    requests: Any = whole
    if whole.ByteSize() > PIECE_BYTES:
        data = whole.SerializeToString()
        requests = (
            batch_pb2.ExchangeRequest(
                fragment=envelope_pb2.Fragment(data=data[start:end], last=end >= len(data))
            )
            for start, end in ((at, at + PIECE_BYTES) for at in range(0, len(data), PIECE_BYTES))
        )
    (response,) = joined(attempt.start("Exchange", requests))
    if response.HasField("error"):
        raise error_of_message(response.error)
    return getattr(response, method.lower())
