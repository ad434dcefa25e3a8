"""What a read asks for, and what it gets."""

import dataclasses
from collections.abc import Mapping, Sequence
from typing import Any, Generic, TypeVar

from google.protobuf.message import DecodeError

from . import _json
from ._errors import StoreError, checking_arguments
from ._handle import Handle
from ._pools import Pool, values_in
from .v1 import attributes_pb2, batch_pb2, queries_pb2

T = TypeVar("T")


@dataclasses.dataclass(frozen=True)
class Query:
    """Which objects of a pool are wanted. With nothing set, all are."""

    # A condition, such as "hp < params.least". Put what players type in `params`, never in here.
    where: str = ""
    params: Mapping[str, Any] | None = None
    # Fields to sort by. A "-" before one sorts from the highest down.
    order_by: str | Sequence[str] = ()
    limit: int = 0
    # With `within`: a point, or an object, which a live query follows as it moves.
    near: Handle[Any] | Sequence[float] | None = None
    within: float | None = None
    # In a live query, an object that has entered leaves only once it is this much further away.
    margin: float = 0
    # The fields of a position, if the pool has no spatial index.
    on: Sequence[str] = ()


@checking_arguments()
def query_message(pool: Pool[Any], query: Query) -> queries_pb2.Query:
    message = queries_pb2.Query(
        pool=pool.name, where=query.where, params=_json.parameters(query.params), limit=query.limit
    )
    for field in [query.order_by] if isinstance(query.order_by, str) else query.order_by:
        message.order_by.add(field=field.removeprefix("-"), descending=field.startswith("-"))
    if query.near is not None or query.within is not None:
        message.near.within, message.near.margin = query.within or 0, query.margin
        message.near.fields.extend(query.on)
        if isinstance(query.near, Handle):
            message.near.handle = query.near.bits
        else:
            message.near.point.extend(query.near or ())
    return message


@dataclasses.dataclass(frozen=True)
class StoredObject(Generic[T]):
    """An object, as it was at one revision. A zero or an empty text means none."""

    handle: Handle[T]
    value: T
    name: str
    # That of its last change.
    revision: int
    zone: int
    # The id of the session that owns it.
    owner: int
    destroy_with_owner: bool
    expires_unix_ms: int
    player: str


@dataclasses.dataclass(frozen=True)
class Rank(Generic[T]):
    """An object's place in an order, from 1, with its neighbours and the place of their first."""

    rank: int
    first_rank: int
    objects: list[StoredObject[T]]


# The last five members of a StoredObject.
AttributeValues = tuple[int, int, bool, int, str]


def entry(column: Sequence[T], item: int, zero: T) -> T:
    """The protocol leaves a column out if all of its entries are zero."""
    return column[item] if column else zero


def attributes_at(columns: attributes_pb2.AttributeColumns, item: int) -> AttributeValues:
    return (
        entry(columns.zones, item, 0),
        entry(columns.owners, item, 0),
        entry(columns.destroy_with_owner, item, False),
        entry(columns.expires_unix_ms, item, 0),
        entry(columns.players, item, ""),
    )


def objects_in(
    reply: batch_pb2.GetResponse | batch_pb2.QueryResponse, handles: Sequence[int], pool: Pool[T]
) -> list[StoredObject[T]]:
    if not handles:
        return []
    decode = pool.decoder(reply.fields[0].fields if reply.fields else "")
    try:
        return [
            StoredObject(
                Handle(handles[item]),
                decode(value),
                entry(reply.names, item, ""),
                reply.revisions[item],
                *attributes_at(reply.attributes, item),
            )
            for item, value in enumerate(values_in(reply.values))
        ]
    except (ValueError, DecodeError) as error:
        raise StoreError("WRONG_TYPE", f"pool {pool.name!r} holds other values: {error}") from error
