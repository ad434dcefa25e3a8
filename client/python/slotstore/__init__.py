"""The client of slotstore, an object store for games. Start with connect()."""

from ._administration import Administration, LoadResult
from ._batch import Attributes, Batch, CommitResult
from ._errors import StoreError
from ._handle import Handle, Named, Target
from ._mirror import Event, Mirror, Selection
from ._objects import Query, Rank, StoredObject
from ._pools import Pool, bytes_pool, json_pool, proto_pool, record_pool
from ._table import Table
from ._world import Session, World, connect

__all__ = [
    "Administration",
    "Attributes",
    "Batch",
    "CommitResult",
    "Event",
    "Handle",
    "LoadResult",
    "Mirror",
    "Named",
    "Pool",
    "Query",
    "Rank",
    "Selection",
    "Session",
    "StoreError",
    "StoredObject",
    "Table",
    "Target",
    "World",
    "bytes_pool",
    "connect",
    "json_pool",
    "proto_pool",
    "record_pool",
]
