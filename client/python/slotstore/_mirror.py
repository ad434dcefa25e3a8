import dataclasses
import time
from collections.abc import Callable, Iterable, Sequence
from typing import Any, TypeVar

from google.protobuf.message import DecodeError

from ._calls import Calls
from ._errors import StoreError, checking_arguments
from ._feed import Feed
from ._moment import Replay, replay_message
from ._objects import Query, entry, query_message
from ._pools import Pool
from ._rows import Rows, values_of
from ._table import Call, Table, listener_calls
from .v1.batch_pb2 import GetRequest
from .v1.changes_pb2 import Change, Effect
from .v1.envelope_pb2 import Header
from .v1.watch_pb2 import WatchRequest, WatchResponse

T = TypeVar("T")

_EFFECTS_ON_OBJECTS = {
    "created",
    "entered",
    "updated",
    "patched",
    "fields_changed",
    "attributes_set",
    "renamed",
    "destroyed",
    "left",
}


@dataclasses.dataclass(frozen=True)
class Selection:
    """What a mirror holds: the union of its pools and its queries."""

    # Whole pools, or with `zones` their objects in those zones and in none.
    pools: Sequence[Pool[Any]] = ()
    zones: Sequence[int] = ()
    # Objects enter and leave as the answers change.
    queries: Sequence[tuple[Pool[Any], Query]] = ()
    # The topics whose events it gets.
    topics: Sequence[str] = ()


@dataclasses.dataclass(frozen=True)
class Event:
    """A transient message, such as a line of chat. A zero or an empty text means none."""

    topic: str
    value: bytes
    zone: int
    from_session: int
    from_player: str


class Mirror:
    """A live copy of part of a world. It changes only when you poll it, by whole revisions.

    One thread at a time may use it and its tables. `revision` is the one that it shows, or None
    before its first snapshot. Append listeners to these lists, and they are called during poll:

    - on_event(event): it comes after the changes of its revision.
    - on_events_missed(): there may have been events that the mirror did not get.
    - on_history_change(): the world may have lost writes, so all handles from before are void. All
      objects have left.
    - on_replay_end(): its replay has reached the end, and `replay_ended` is true from now on.
    """

    @checking_arguments()
    def __init__(
        self,
        calls: Calls,
        open_mirrors: "list[Mirror]",
        session: int,
        selection: Selection,
        tick_seconds: float,
        allow_replica: bool,
        replay: Replay | None,
    ) -> None:
        self.revision: int | None = None
        self.on_event: list[Callable[[Event], object]] = []
        self.on_events_missed: list[Callable[[], object]] = []
        self.on_history_change: list[Callable[[], object]] = []
        self.on_replay_end: list[Callable[[], object]] = []
        self.replay_ended = False
        self._replaying = replay is not None
        self._calls = calls
        self._open_mirrors = open_mirrors
        self._session = session
        self._by_name: dict[str, tuple[Table[Any], Rows[Any]]] = {}
        self._by_id: dict[int, Rows[Any]] = {}
        self._history_id = self._selection_id = 0
        self._polling = self._closed = False
        self._listener_errors: list[Exception] = []
        options = WatchRequest(
            world=calls.world,
            tick_ms=round(1000 * tick_seconds),
            allow_replica=allow_replica,
            replay=replay_message(replay),
        )
        self._feed = Feed(calls.connection, options, self._request_for(selection))
        open_mirrors.append(self)

    def __enter__(self) -> "Mirror":
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    @property
    def connected(self) -> bool:
        """Whether it hears from the server. If not, it keeps what it has, and reconnects."""
        return self._feed.connected

    def table(self, pool: Pool[T]) -> Table[T]:
        """Returns its objects of one pool. The table lasts through all selections and resyncs."""
        if pool.name not in self._by_name:
            rows = Rows(pool)
            self._by_name[pool.name] = Table(self, rows), rows
        return self._by_name[pool.name][0]

    def select(self, selection: Selection) -> None:
        """Replaces the selection. Only the difference is sent."""
        self._feed.select(self._request_for(selection))

    def poll(self, timeout: float = 0) -> None:
        """Applies what has arrived and calls the listeners, having waited so many seconds at most.

        If the watch has ended for good, as when the caller has lost the right to it, this closes
        the mirror and raises a StoreError. If a listener raises, the rest are still called, and
        then this raises the first exception.
        """
        if self._polling or self._closed:
            return
        messages, ending = self._feed.take(timeout)
        self._polling = True
        try:
            for parts in messages:
                if parts[0].HasField("snapshot"):
                    self._apply_snapshot(parts)
                self._apply_changes(parts[-1])
            self._finish_revision()
            if ending:
                raise ending
        except BaseException as error:
            self.close()  # it may have stopped within a revision
            if isinstance(error, (ValueError, DecodeError)):
                raise StoreError("WRONG_TYPE", f"a pool holds other values: {error}") from error
            raise
        finally:
            self._polling = False
        errors, self._listener_errors = self._listener_errors, []
        if errors:
            raise errors[0]

    def sync(self, revision: int | None = None) -> None:
        """Polls until it has its latest selection at `revision`, by default the present one.

        For a replay, the default is whichever revision it has come to.
        """
        if revision is None and not self._replaying:
            wanted = self._calls.one(GetRequest()).header
        else:
            with checking_arguments():
                wanted = Header(revision=revision or 0)
        deadline = time.monotonic() + self._calls.timeout
        self.poll()
        while (
            self.revision is None
            or self.revision < wanted.revision
            or wanted.history_id not in (0, self._history_id)
            or self._selection_id != self._feed.selection_id
        ):
            if self._closed or self._polling:
                raise StoreError(
                    "INVALID_REQUEST", "the mirror is closed, or is calling a listener"
                )
            if time.monotonic() >= deadline:
                raise StoreError(
                    "DEADLINE_EXCEEDED", f"the mirror lacks revision {wanted.revision}"
                )
            self.poll(deadline - time.monotonic())

    def close(self) -> None:
        """Stops it. Its tables keep what they have."""
        if not self._closed:
            self._closed = True
            self._feed.close()
            self._open_mirrors.remove(self)

    @checking_arguments()
    def _request_for(self, selection: Selection) -> WatchRequest:
        for pool in [*selection.pools, *(pool for pool, _ in selection.queries)]:
            self.table(pool)
        return WatchRequest(
            pools=[pool.name for pool in selection.pools],
            zones=selection.zones,
            queries=[query_message(pool, query) for pool, query in selection.queries],
            topics=[selection.topics] if isinstance(selection.topics, str) else selection.topics,
            session=self._session,
            events_only=True,  # so that no pools means none
        )

    def _apply_snapshot(self, parts: list[WatchResponse]) -> None:
        header = parts[0].header
        if self._history_id not in (0, header.history_id):
            for _, rows in self._by_name.values():
                rows.clear()
                rows.end_predictions(None)
            self._finish_revision()
            self._tell((listener, ()) for listener in self.on_history_change)
        self._history_id = header.history_id
        self._calls.note_header_of_mirror(header)
        self._by_id = {}
        for _, rows in self._by_name.values():
            rows.begin_snapshot()
        for part in parts:
            for effect in part.snapshot.content.effects:
                self._apply_effect(effect, header.revision)
        for _, rows in self._by_name.values():
            rows.end_snapshot()

    def _apply_changes(self, response: WatchResponse) -> None:
        for change in response.changes:
            self._apply_change(change)
        self._selection_id = response.selection_id
        if response.HasField("reselection"):
            self._apply_change(response.reselection)
        self.revision = response.header.revision
        self._calls.note_header_of_mirror(response.header)
        self._finish_revision()
        if response.events_missed:
            self._tell((listener, ()) for listener in self.on_events_missed)
        if response.replay_ended and not self.replay_ended:
            self.replay_ended = True
            self._tell((listener, ()) for listener in self.on_replay_end)

    def _apply_change(self, change: Change) -> None:
        self.revision = change.revision
        for effect in change.effects:
            self._apply_effect(effect, change.revision)
        self._finish_revision()
        for each in change.events:
            event = Event(each.topic, each.value, each.zone, each.from_session, each.from_player)
            self._tell((listener, (event,)) for listener in self.on_event)

    def _apply_effect(self, effect: Effect, revision: int) -> None:
        kind = effect.WhichOneof("kind") or ""
        part: Any = getattr(effect, kind, None)
        if kind in ("pool_created", "pool_upgraded"):
            pool = part.pool if kind == "pool_created" else part
            if pool.name in self._by_name:
                self._by_id[pool.id] = self._by_name[pool.name][1]
                self._by_id[pool.id].set_fields(pool.fields)
        elif kind in ("pool_cleared", "pool_dropped", "pool_left") and part.id in self._by_id:
            self._by_id[part.id].clear()
            if kind != "pool_cleared":
                del self._by_id[part.id]
        elif kind == "bytes_changed" and part.pool_id in self._by_id:
            self._by_id[part.pool_id].apply_runs(effect, revision)
        elif kind in _EFFECTS_ON_OBJECTS:
            for item, value in enumerate(values_of(kind, part)):
                if rows := self._by_id.get(part.handles[item] >> 56):
                    rows.apply(kind, part, item, revision - entry(effect.ages, item, 0), value)

    def _finish_revision(self) -> None:
        tables = list(self._by_name.values())
        for _, rows in tables:
            rows.end_predictions(self.revision or 0)
        for table, rows in tables:
            self._tell(listener_calls(table, rows))

    def _tell(self, calls: Iterable[Call]) -> None:
        for listener, arguments in calls:
            try:
                listener(*arguments)
            except Exception as error:
                self._listener_errors.append(error)
