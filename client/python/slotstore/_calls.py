"""The RPCs of one world. Each gets the fields that requests share, and is applied only once."""

import concurrent.futures
import math
import os
import threading
import time
from collections.abc import Callable
from typing import Any, TypeVar

from ._connection import PIECE_BYTES, STORE, Attempt, Connection, joined
from ._errors import error_of_message
from .v1 import batch_pb2, envelope_pb2

T = TypeVar("T")

_METHOD_OF_REQUEST = {method.input_type.full_name: method.name for method in STORE.methods}
# These go on an Exchange stream, which takes any size.
_EXCHANGED = {"Commit", "Get", "List", "Query"}


class Calls:
    """Thread-safe."""

    def __init__(self, connection: Connection, world: str, timeout: float) -> None:
        self.connection = connection
        self.world = world
        self.timeout = timeout
        # The first that was seen, which goes with every later call.
        self.history_id = 0
        self._forgotten_id = 0  # which a mirror may have yet to come past
        self._background = concurrent.futures.ThreadPoolExecutor(1, "slotstore")
        self._thread = threading.local()

    def note_history_of_mirror(self, history_id: int) -> None:
        if history_id != self._forgotten_id:
            self.history_id = self.history_id or history_id

    def forget_history(self) -> None:
        self._forgotten_id = self.history_id or self._forgotten_id
        self.history_id = 0

    def submit(self, work: Callable[[], T]) -> "concurrent.futures.Future[T]":
        """Runs `work` in the background. This thread's later calls come after it."""
        future = self._background.submit(work)
        self._thread.latest = future
        return future

    def close(self) -> None:
        self._background.shutdown()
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
        if latest := getattr(self._thread, "latest", None):
            concurrent.futures.wait([latest])
        request = self.fill(request)
        method = _METHOD_OF_REQUEST[request.DESCRIPTOR.full_name]
        first_sent: float | None = None

        def attempt(on: Attempt) -> T:
            nonlocal first_sent
            if first_sent is None:
                first_sent = time.monotonic()
            elif hasattr(request, "retry_age_ms"):
                request.retry_age_ms = math.ceil(1000 * (time.monotonic() - first_sent))
            return send(on, method, request)

        world = getattr(request, "world", self.world)
        reply = self.connection.run(world, attempt, self.timeout if timeout is None else timeout)
        if self._is_own(request):
            # These replace the world, and so its history, at this caller's own wish.
            if method in ("Load", "CreateWorld", "DropWorld"):
                self.forget_history()
            header: Any = getattr(reply, "header", envelope_pb2.Header())
            self.history_id = self.history_id or header.history_id
        return reply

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
