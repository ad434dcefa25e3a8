import dataclasses
import math
from collections.abc import Mapping
from typing import Any, TypeVar

from . import _json
from ._errors import checking_arguments
from ._handle import Handle, Target, targets_of
from ._objects import Query, query_message
from ._pools import Pool, column_of
from .v1 import attributes_pb2, batch_pb2, events_pb2

T = TypeVar("T")


@dataclasses.dataclass(frozen=True)
class Attributes:
    """Attributes to set. Those that you leave out stay as they are."""

    zone: int | None = None
    # A session's id, or 0 for none.
    owner: int | None = None
    destroy_with_owner: bool | None = None
    # 0 takes a time to live away.
    ttl_seconds: float | None = None
    # A player cannot set this.
    player: str | None = None


@dataclasses.dataclass(frozen=True)
class CommitResult:
    """What a batch did. Each list is in the batch's order."""

    revision: int
    # Of the objects that it created, claimed or reserved.
    handles: list[Handle[Any]]
    # Of its adds.
    sums: list[int | float]


def result_of(reply: batch_pb2.CommitResponse) -> CommitResult:
    sums = [each.real if each.HasField("real") else each.integer for each in reply.sums]
    return CommitResult(reply.header.revision, [Handle(bits) for bits in reply.handles], sums)


def _change(attributes: Attributes) -> attributes_pb2.AttributeChange:
    given = dataclasses.asdict(attributes)
    if (seconds := given.pop("ttl_seconds")) is not None:
        given["ttl_ms"] = math.ceil(seconds * 1000)
    return attributes_pb2.AttributeChange(**given)


def _number(value: float | None) -> batch_pb2.Number | None:
    if value is None:
        return None
    return (
        batch_pb2.Number(integer=value) if isinstance(value, int) else batch_pb2.Number(real=value)
    )


def _creation(
    pool: Pool[T], value: T, name: str, handle: Handle[T] | None, attributes: Attributes
) -> batch_pb2.CreateObjects:
    return batch_pb2.CreateObjects(
        pool=pool.name,
        values=column_of(pool.encode(value)),
        record_json=pool.writes_record_json,
        names=[name] if name else [],
        handles=[handle.bits] if handle else [],
        attributes=_change(attributes),
    )


class Batch:
    """Writes that happen together, as one revision, or not at all. Give it to World.commit.

    Each method copies its arguments and returns the batch. For what they do not cover, add to
    `request`, which is the protocol's own message.
    """

    def __init__(self) -> None:
        self.request = batch_pb2.CommitRequest()

    @checking_arguments()
    def create(
        self,
        pool: Pool[T],
        value: T,
        *,
        name: str = "",
        handle: Handle[T] | None = None,
        attributes: Attributes = Attributes(),
    ) -> "Batch":
        """Creates an object. `name` is unique in the world, and `handle` is a reserved one."""
        return self._with(create=_creation(pool, value, name, handle, attributes))

    @checking_arguments()
    def claim(
        self, pool: Pool[T], name: str, value: T, attributes: Attributes = Attributes()
    ) -> "Batch":
        """Finds the object with this name, or creates it. The batch's session then owns it."""
        creation = _creation(pool, value, name, None, attributes)
        return self._with(claim=batch_pb2.ClaimObject(create=creation))

    @checking_arguments()
    def update(self, pool: Pool[T], target: Target[T], value: T) -> "Batch":
        """Replaces an object's whole value. An object of another pool fails with WRONG_POOL."""
        update = batch_pb2.UpdateObjects(
            targets=targets_of(target),
            values=column_of(pool.encode(value)),
            record_json=pool.writes_record_json,
            expected_fields=pool.expected_fields,
            expected_pool=pool.name,
        )
        return self._with(update=update)

    @checking_arguments()
    def patch(self, target: Target[Any], patch: Mapping[str, Any] | list[Any]) -> "Batch":
        """Changes part of a document or a record: a list is a JSON Patch, a dict a merge patch."""
        edit = batch_pb2.PatchDocuments(
            targets=targets_of(target), patches=column_of(_json.encode(patch))
        )
        if not isinstance(patch, list):
            edit.format = batch_pb2.PATCH_FORMAT_MERGE_PATCH
        return self._with(patch=edit)

    @checking_arguments()
    def add(
        self,
        target: Target[Any],
        pointer: str,
        amount: float,
        *,
        minimum: float | None = None,
        maximum: float | None = None,
        clamp: bool = False,
        create: bool = False,
    ) -> "Batch":
        """Adds to the number at a JSON Pointer, such as "/gold", whatever that is by then.

        A sum beyond a bound fails with OUT_OF_BOUNDS, or with `clamp` stops there. With `create`,
        a missing member starts from 0.
        """
        targets = targets_of(target)
        add = batch_pb2.AddToField(
            handle=sum(targets.handles),
            name="".join(targets.names),
            pointer=pointer,
            amount=_number(amount),
            min=_number(minimum),
            max=_number(maximum),
            clamp=clamp,
            create=create,
        )
        return self._with(add=add)

    @checking_arguments()
    def set_attributes(self, target: Target[Any], attributes: Attributes) -> "Batch":
        """Moves an object to a zone, hands it over, or gives it a time to live."""
        change = batch_pb2.SetAttributes(targets=targets_of(target), attributes=_change(attributes))
        return self._with(set_attributes=change)

    @checking_arguments()
    def rename(self, target: Target[Any], name: str) -> "Batch":
        """Gives an object another name. An empty one takes its name away."""
        return self._with(rename=batch_pb2.RenameObjects(targets=targets_of(target), names=[name]))

    def destroy(self, target: Target[Any]) -> "Batch":
        """Destroys an object."""
        return self._with(destroy=targets_of(target))

    def destroy_matching(self, pool: Pool[Any], query: Query) -> "Batch":
        """Destroys the objects that the query finds."""
        return self._with(destroy_matching=query_message(pool, query))

    @checking_arguments()
    def reserve(self, pool: Pool[Any], count: int = 1) -> "Batch":
        """Sets handles aside for objects that you will predict and then create."""
        return self._with(reserve=batch_pb2.ReserveHandles(pool=pool.name, count=count))

    @checking_arguments()
    def check(
        self, target: Target[Any], condition: str, params: Mapping[str, Any] | None = None
    ) -> "Batch":
        """Makes the batch fail with GUARD_FAILED unless the condition holds at this point in it."""
        check = batch_pb2.CheckObjects(
            targets=targets_of(target), condition=condition, params=_json.parameters(params)
        )
        return self._with(check=check)

    @checking_arguments()
    def if_revision(self, target: Target[Any], revision: int) -> "Batch":
        """Makes the batch fail with REVISION_MISMATCH if the object has changed since then."""
        self.request.guards.add(targets=targets_of(target), revisions=[revision])
        return self

    @checking_arguments()
    def emit(
        self, topic: str, value: str | bytes, *, zone: int = 0, to_session: int = 0
    ) -> "Batch":
        """Sends an event to the topic's watchers, or only to those of one zone or one session."""
        data = value.encode() if isinstance(value, str) else value
        return self._with(
            emit=events_pb2.Event(topic=topic, value=data, zone=zone, to_session=to_session)
        )

    def _with(self, **operation: Any) -> "Batch":
        self.request.operations.add(**operation)
        return self
