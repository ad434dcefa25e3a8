"""Asking what happened in a world, and bringing its past back."""

import dataclasses
import datetime
import math
from collections.abc import Iterable, Iterator
from typing import Any, Literal, cast

from . import _json
from ._calls import Calls
from ._errors import checking_arguments
from ._handle import Handle, Named, Target, targets_of
from ._loading import LoadResult, load
from ._moment import Moment, moment_message, time_of
from ._objects import attributes_at
from ._pools import Pool
from .v1 import history_pb2, savegames_pb2

Kind = Literal["existed", "created", "updated", "destroyed"]


@dataclasses.dataclass(frozen=True)
class Author:
    """Who wrote a revision. It is all empty for a caller without a token or a session."""

    # The name of the caller's token.
    token: str
    player: str
    session: int
    # The server wrote it by itself, as when objects expire.
    server: bool


@dataclasses.dataclass(frozen=True)
class Revision:
    """One that release 1.0 wrote has no time and no author. A player sees only its own authors."""

    number: int
    time: datetime.datetime | None
    author: Author | None


@dataclasses.dataclass(frozen=True)
class KeptHistory:
    """The first and the last revision that can be read, without their authors."""

    oldest: Revision
    latest: Revision
    # The server's --keep-history; 0 if it has none.
    keep_seconds: float


@dataclasses.dataclass(frozen=True)
class RevisionSummary:
    """A revision, and how many objects it created, wrote and destroyed one by one."""

    revision: Revision
    created: int
    updated: int
    destroyed: int
    # It created, cleared, dropped or changed a pool.
    changes_pools: bool
    # It was a load or a rewind.
    replaces_all: bool


@dataclasses.dataclass(frozen=True)
class ObjectChange:
    """What one revision did to an object, and how that left it, or how it last was."""

    revision: Revision
    # "existed" means that the object was there already where the history starts.
    kind: Kind
    # Empty if the author asked for it. Otherwise "reference", "expiry", "session_end",
    # "pool_cleared", "pool_dropped", "migration", "transfer" or "rollback".
    cause: str
    # With the cause "reference": the object whose destruction led to this.
    destroyed_target: Handle[Any] | None
    handle: Handle[Any]
    pool: str
    name: str
    # Since a pool's type can change, documents, records and messages come as the json module has
    # them, and anything else as bytes. One of over 1 MiB is left out; read it with `at`.
    value: Any
    value_left_out: bool
    # These five are as in StoredObject.
    zone: int
    owner: int
    destroy_with_owner: bool
    expires_unix_ms: int
    player: str


@dataclasses.dataclass(frozen=True)
class ObjectDifference:
    """How an object differs between two revisions."""

    handle: Handle[Any]
    pool: str
    kind: Kind
    # From a field, such as "stats.hp", "_value" or "_name", to its JSON text before and after.
    # That is None where the field is absent.
    fields: dict[str, tuple[str | None, str | None]]


@dataclasses.dataclass(frozen=True)
class Diff:
    """What differs between the revisions `before` and `after`."""

    before: int
    after: int
    # From a pool's name to its type before and after, which is None where it does not exist.
    pools: dict[str, tuple[str | None, str | None]]
    objects: list[ObjectDifference]


class History:
    """The past of a world, as `world.history`.

    Each call raises HISTORY_UNAVAILABLE beyond what the server keeps.
    """

    def __init__(self, calls: Calls) -> None:
        self._calls = calls

    def describe(self) -> KeptHistory:
        """Says how far back the server can look."""
        reply = self._calls.one(history_pb2.DescribeHistoryRequest())
        return KeptHistory(_revision(reply.oldest), _revision(reply.latest), reply.keep_ms / 1000)

    def revisions(self, after: Moment | None = None) -> Iterator[RevisionSummary]:
        """Yields each revision after `after`, or after the oldest, up to the present one."""
        request = history_pb2.ListRevisionsRequest(after=moment_message(after))
        last = math.inf  # a busy world would never let the listing end otherwise
        while True:
            page = self._calls.one(request)
            last = min(last, page.header.revision)
            for each in page.revisions:
                if each.revision.number > last:
                    return
                counts = each.created, each.updated, each.destroyed
                yield RevisionSummary(
                    _revision(each.revision), *counts, each.changes_pools, each.replaces_all
                )
                request.after.revision = each.revision.number
            if not page.more:
                return

    def changes(self, target: Target[Any], since: Moment | None = None) -> Iterator[ObjectChange]:
        """Yields what became of an object, alive or not, oldest first.

        For a name, it follows whichever objects had that name.
        """
        targets = targets_of(target)
        request = history_pb2.HistoryRequest(
            since=moment_message(since), json=True, record_json=True
        )
        if isinstance(target, Named):
            request.name = target.name
        else:
            request.handle = targets.handles[0]
        last = math.inf
        while True:
            page = self._calls.one(request)
            last = min(last, page.header.revision)
            yield from map(_change, page.changes)
            if not page.HasField("next_after_revision") or page.next_after_revision >= last:
                return
            request.after_revision = page.next_after_revision

    def diff(
        self,
        before: Moment,
        after: Moment | None = None,
        *,
        pool: Pool[Any] | None = None,
        handle: Handle[Any] | None = None,
    ) -> Diff:
        """Compares two revisions by field, or only one pool or object in them.

        By default `after` is the present. Raises HISTORY_CHANGED if the world had different
        history ids at the two.
        """
        request = history_pb2.DiffRequest(
            before=moment_message(before),
            after=moment_message(after),
            pool=pool.name if pool else "",
            handle=handle.bits if handle else 0,
        )
        page = self._calls.one(request)
        pools = {each.pool: _sides(each) for each in page.pools}
        diff = Diff(page.before.revision, page.after.revision, pools, [])
        request.before.revision, request.after.revision = diff.before, diff.after
        while True:
            for each in page.objects:
                fields = {field.field: _sides(field) for field in each.fields}
                diff.objects.append(
                    ObjectDifference(Handle(each.handle), each.pool, _kind(each.kind), fields)
                )
            if not page.next_page_token:
                return diff
            request.page_token = page.next_page_token
            page = self._calls.one(request)

    def rewind(
        self,
        to: Moment,
        *,
        migrate: bool = False,
        keep_expiry_times: bool = False,
        allow_duplicates: bool = False,
    ) -> LoadResult:
        """Rolls the whole world back, as one new revision.

        The revisions that this undoes can still be read, and their handles stay stale. Without
        `migrate`, the pools get back their old types too. Without `keep_expiry_times`, each object
        gets the time to live that it had left. `allow_duplicates` allows going back to before
        objects were transferred to another world.
        """
        request = savegames_pb2.LoadRequest(
            mode=savegames_pb2.LoadRequest.MODE_ROLLBACK,
            from_past=savegames_pb2.FromPast(at=moment_message(to)),
            migrate=migrate,
            keep_expiry_times=keep_expiry_times,
            allow_duplicates=allow_duplicates,
        )
        return load(self._calls, request)

    @checking_arguments()
    def restore(
        self,
        objects: Iterable[Target[Any]],
        at: Moment,
        *,
        deep: bool = False,
        keep_expiry_times: bool = False,
        allow_duplicates: bool = False,
    ) -> LoadResult:
        """Brings objects back as they were, as one revision, in their pools' present types.

        One that is dead gets a new handle, and one that is alive gets its old value. The result
        maps their handles then to those now. With `deep`, it also restores the dead objects that
        they referred to or would have cascaded to. The other options are as in rewind.
        """
        request = savegames_pb2.LoadRequest(
            mode=savegames_pb2.LoadRequest.MODE_MERGE,
            from_past=savegames_pb2.FromPast(at=moment_message(at), deep=deep),
            keep_expiry_times=keep_expiry_times,
            allow_duplicates=allow_duplicates,
        )
        for target in objects:
            request.from_past.objects.MergeFrom(targets_of(target))
        return load(self._calls, request)


def _revision(message: history_pb2.Revision) -> Revision:
    who = message.author
    author = Author(who.token, who.player, who.session, who.server)
    return Revision(
        message.number, time_of(message.unix_ms), author if message.HasField("author") else None
    )


def _word(enum: Any, number: int) -> str:
    """Spells CAUSE_SESSION_END as "session_end". A newer server may know more values."""
    if number not in enum.values():
        return str(number)
    return str(enum.Name(number)).partition("_")[2].lower() if number else ""


def _kind(number: int) -> Kind:
    return cast(Kind, _word(history_pb2.ObjectChange.Kind, number))


def _change(change: history_pb2.ObjectChange) -> ObjectChange:
    left_out = not change.HasField("value")
    return ObjectChange(
        _revision(change.revision),
        _kind(change.kind),
        _word(history_pb2.ObjectChange.Cause, change.cause),
        Handle(change.destroyed_target) if change.destroyed_target else None,
        Handle(change.handle),
        change.pool,
        change.name,
        None if left_out else _json.decode(change.value) if change.is_json else change.value,
        left_out,
        *attributes_at(change.attributes, 0),
    )


def _sides(difference: Any) -> tuple[str | None, str | None]:
    return (
        difference.before if difference.HasField("before") else None,
        difference.after if difference.HasField("after") else None,
    )
