import concurrent.futures
import math
import threading
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, TypeVar

import grpc

from ._administration import Administration
from ._batch import Attributes, Batch, CommitResult, result_of
from ._calls import Calls
from ._connection import Connection
from ._errors import StoreError, checking_arguments
from ._handle import Handle, Target, targets_of
from ._history import History
from ._mirror import Mirror, Selection
from ._moment import Moment, Replay, moment_message
from ._objects import Query, Rank, StoredObject, objects_in, query_message
from ._pools import Pool
from ._table import Table
from .v1 import batch_pb2, sessions_pb2

T = TypeVar("T")

_WHOLE_OBJECTS: dict[str, Any] = {
    "include_names": True,
    "include_attributes": True,
    "include_fields": True,
}


@checking_arguments()
def connect(
    address: str | Sequence[str] = "127.0.0.1:7411",
    *,
    world: str = "default",
    token: str | Callable[[], str] = "",
    credentials: grpc.ChannelCredentials | None = None,
    timeout: float = 30,
    connect_timeout: float = 5,
) -> "World":
    """Connects to a server's gRPC port, or to one of several. In a cluster any server will do.

    `token` is a token or a player's JWT, or a function that is asked again when that has expired.
    If that function raises, it is retried as a server that is down would be. For TLS, give
    grpc.ssl_channel_credentials(). A call goes on for `timeout` seconds, through reconnections and
    retries.
    """
    addresses = address.split(",") if isinstance(address, str) else list(address)
    if not addresses or any("/" in each or ":" not in each for each in addresses):
        raise StoreError("INVALID_REQUEST", f"{address!r} is not HOST:PORT, of the gRPC port")
    if not (timeout > 0 and connect_timeout > 0):
        raise StoreError("INVALID_REQUEST", "a timeout is a number of seconds above 0")
    connection = Connection([each.strip() for each in addresses], token, credentials)
    try:
        connection.run(world, lambda _: None, connect_timeout)
    except StoreError:
        connection.close()
        raise
    return World(Calls(connection, world, timeout), [])


class World(Administration):
    """One world on a server, from connect(). Use it in a `with` statement, or close it.

    It reconnects, follows the world to other servers, and applies each write exactly once. Any
    thread may make calls, and each one that fails raises a StoreError.

    A read with `at`, which is a revision or a datetime, sees the world as it was then. It raises
    HISTORY_UNAVAILABLE beyond what the server keeps. `history` has the other calls about the past.
    """

    def __init__(
        self, calls: Calls, mirrors: list[Mirror], session: int = 0, history_id: int = 0
    ) -> None:
        super().__init__(calls)
        self.history = History(calls)
        self._mirrors = mirrors
        # In any other history, the session's id could be a stranger's.
        self._writer = batch_pb2.CommitRequest(session=session, history_id=history_id)

    def __enter__(self) -> "World":
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def commit(self, batch: Batch) -> CommitResult:
        """Applies all of the batch as one revision, or none of it."""
        return result_of(self._calls.one(self._request_of(batch)))

    def submit(self, batch: Batch) -> "concurrent.futures.Future[CommitResult]":
        """Commits in the background, one batch after another. This thread's later calls wait.

        The future's callbacks run on the thread that commits, so they must not wait for a future.
        """
        request = self._calls.fill(self._request_of(batch))
        return self._calls.submit(lambda: result_of(self._calls.one(request)))

    # Each of these six is a batch of one operation, which Batch describes.

    def create(
        self, pool: Pool[T], value: T, *, name: str = "", attributes: Attributes = Attributes()
    ) -> Handle[T]:
        return self.commit(Batch().create(pool, value, name=name, attributes=attributes)).handles[0]

    def update(self, pool: Pool[T], target: Target[T], value: T) -> CommitResult:
        return self.commit(Batch().update(pool, target, value))

    def patch(self, target: Target[Any], patch: Mapping[str, Any] | list[Any]) -> CommitResult:
        return self.commit(Batch().patch(target, patch))

    def add(self, target: Target[Any], pointer: str, amount: float) -> int | float:
        return self.commit(Batch().add(target, pointer, amount)).sums[0]

    def destroy(self, target: Target[Any]) -> CommitResult:
        return self.commit(Batch().destroy(target))

    def emit(self, topic: str, value: str | bytes) -> CommitResult:
        return self.commit(Batch().emit(topic, value))

    def get(self, pool: Pool[T], target: Target[T], *, at: Moment | None = None) -> StoredObject[T]:
        """Reads one object.

        Raises STALE_HANDLE or NAME_NOT_FOUND if there is none, and WRONG_POOL if it is in another
        pool.
        """
        request = batch_pb2.GetRequest(
            targets=targets_of(target),
            at=moment_message(at),
            expected_pool=pool.name,
            **_WHOLE_OBJECTS,
        )
        reply = self._calls.one(request)
        return objects_in(reply, request.targets.handles or reply.named_handles, pool)[0]

    def query(
        self, pool: Pool[T], query: Query = Query(), *, at: Moment | None = None
    ) -> Iterator[StoredObject[T]]:
        """Yields all that the query finds, in its order. It fetches pages as you go."""
        request = batch_pb2.QueryRequest(
            query=query_message(pool, query), at=moment_message(at), **_WHOLE_OBJECTS
        )
        while True:
            page = self._calls.one(request)
            yield from objects_in(page, page.handles, pool)
            if not page.next_page_token:
                return
            request.page_token = page.next_page_token
            if at is not None:
                request.at.revision = page.header.revision  # so that all pages show one revision

    def count(self, pool: Pool[Any], query: Query = Query(), *, at: Moment | None = None) -> int:
        """Counts the objects that the query finds."""
        request = batch_pb2.QueryRequest(
            query=query_message(pool, query), count=True, at=moment_message(at)
        )
        return int(self._calls.one(request).count)

    @checking_arguments()
    def rank(
        self,
        pool: Pool[T],
        handle: Handle[T],
        query: Query,
        around: int = 0,
        *,
        at: Moment | None = None,
    ) -> Rank[T]:
        """Finds an object's place in the query's order, which is 0 if the query lacks it."""
        request = batch_pb2.QueryRequest(
            query=query_message(pool, query),
            rank_of=handle.bits,
            around=around,
            at=moment_message(at),
            **_WHOLE_OBJECTS,
        )
        reply = self._calls.one(request)
        return Rank(reply.rank, reply.first_rank, objects_in(reply, reply.handles, pool))

    def revision(self, *, at: Moment | None = None) -> int:
        """Asks for the world's revision."""
        return int(self._calls.one(batch_pb2.GetRequest(at=moment_message(at))).header.revision)

    @checking_arguments()
    def open_session(self, name: str = "", ttl_seconds: float = 10) -> "Session":
        """Opens a session. With a name, one of that name that you have open already is resumed."""
        if not ttl_seconds > 0:
            raise StoreError("INVALID_REQUEST", "a session's time to live is above 0 seconds")
        ttl_ms = math.ceil(1000 * ttl_seconds)
        opened = self.call(
            sessions_pb2.OpenSessionRequest(ttl_ms=ttl_ms, name=name, resume=bool(name))
        )
        # A session that is resumed keeps the lease that it had.
        listed = self.call(sessions_pb2.ListSessionsRequest()).sessions if opened.resumed else []
        ttl_ms = next((each.ttl_ms for each in listed if each.id == opened.session), ttl_ms)
        world = World(self._calls, self._mirrors, opened.session, opened.header.history_id)
        return Session(self._calls, world, opened, ttl_ms / 1000)

    def mirror(
        self,
        selection: Selection,
        *,
        tick_seconds: float = 0,
        allow_replica: bool = False,
        replay: Replay | None = None,
    ) -> Mirror:
        """Starts a live copy of several pools and queries, which change together.

        With a tick, it gets each object's latest state once in that time, and not every revision.
        With `replay`, it plays a span of the past instead, without events.
        """
        session = self._writer.session
        return Mirror(
            self._calls, self._mirrors, session, selection, tick_seconds, allow_replica, replay
        )

    def watch(
        self, pool: Pool[T], query: Query | None = None, *, replay: Replay | None = None
    ) -> Table[T]:
        """Starts a mirror of one pool or one query, and returns its table."""
        selection = Selection(queries=[(pool, query)]) if query else Selection(pools=[pool])
        return self.mirror(selection, replay=replay).table(pool)

    def poll(self) -> None:
        """Polls all of its mirrors, and then raises the first exception that any of them did."""
        errors = []
        for mirror in list(self._mirrors):
            try:
                mirror.poll()
            except Exception as error:
                errors.append(error)
        if errors:
            raise errors[0]

    def forget_history(self) -> None:
        """After HISTORY_CHANGED, calls fail until you drop your old handles and call this."""
        self._calls.forget_history()

    def close(self) -> None:
        """Waits for what was submitted, and closes the mirrors. Sessions that are open lapse."""
        for mirror in list(self._mirrors):
            mirror.close()
        self._calls.close()

    def _request_of(self, batch: Batch) -> batch_pb2.CommitRequest:
        request = batch_pb2.CommitRequest()
        request.CopyFrom(self._writer)
        request.MergeFrom(batch.request)
        # Release 1.0 would ignore an object's player.
        if any(each.create.attributes.HasField("player")
               or each.set_attributes.attributes.HasField("player") for each in request.operations):
            request.operations.add(require_release=2)
        return request


class Session:
    """A lease that renews itself, and that can own objects. A `with` statement closes it.

    `world` makes each write in this session, and its mirrors get the session's events. `resumed`
    says whether it was open before, and `ended` is None until it has been closed or has lapsed.
    """

    def __init__(
        self, calls: Calls, world: World, opened: sessions_pb2.OpenSessionResponse, ttl: float
    ) -> None:
        self.id = opened.session
        self.resumed = opened.resumed
        self.world = world
        self.ended: StoreError | None = None
        self._calls = calls
        self._history_id = opened.header.history_id
        self._stopped = threading.Event()
        threading.Thread(target=self._renew_every, args=[ttl / 4], daemon=True).start()

    def __enter__(self) -> "Session":
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        """Ends it now, unless it has ended. Its objects lose their owner, or go with it.

        If this fails, the session is no longer renewed, and so it lapses.
        """
        request = sessions_pb2.CloseSessionRequest(session=self.id, history_id=self._history_id)
        try:
            if not self.ended:
                self._calls.one(request)
        except StoreError as error:
            if error.reason != "SESSION_ENDED":
                self._end(StoreError("SESSION_ENDED", f"it was abandoned after {error}"))
                raise
        finally:
            self._end(StoreError("SESSION_ENDED", "it was closed"))

    def abandon(self) -> None:
        """Stops renewing it, so that it lapses unless it is resumed."""
        self._end(StoreError("SESSION_ENDED", "it was abandoned"))

    def _end(self, why: StoreError) -> None:
        self.ended = self.ended or why
        self._stopped.set()

    def _renew_every(self, seconds: float) -> None:
        request = sessions_pb2.KeepAliveRequest(session=self.id, history_id=self._history_id)
        while not self._stopped.wait(seconds):
            try:
                self._calls.one(request, 2 * seconds)
            except StoreError as error:
                # Only the server knows whether the session has outlasted an outage.
                final = ("SESSION_ENDED", "HISTORY_CHANGED", "WORLD_NOT_FOUND", "PERMISSION_DENIED")
                if error.reason in final or self._calls.connection.closed.is_set():
                    self._end(error)
