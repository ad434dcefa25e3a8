"""The client of slotstore, an object store for games. Start with connect()."""

from ._administration import Administration
from ._batch import Attributes, Batch, CommitResult
from ._errors import StoreError
from ._handle import Handle, Named, Target
from ._history import (
    Author,
    Diff,
    History,
    KeptHistory,
    ObjectChange,
    ObjectDifference,
    Revision,
    RevisionSummary,
)
from ._loading import LoadResult
from ._mirror import Event, Mirror, Selection
from ._moment import Moment, Replay
from ._objects import Query, Rank, StoredObject
from ._pools import Pool, bytes_pool, json_pool, proto_pool, record_pool
from ._table import Table
from ._world import Session, World, connect

__all__ = [
    "Administration",
    "Attributes",
    "Author",
    "Batch",
    "CommitResult",
    "Diff",
    "Event",
    "Handle",
    "History",
    "KeptHistory",
    "LoadResult",
    "Mirror",
    "Moment",
    "Named",
    "ObjectChange",
    "ObjectDifference",
    "Pool",
    "Query",
    "Rank",
    "Replay",
    "Revision",
    "RevisionSummary",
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
