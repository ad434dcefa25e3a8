"""Checks that a handle is of the pool that came with it, since the request names only one."""

from ._calls import Calls
from ._errors import StoreError
from ._handle import Handle
from .v1 import envelope_pb2, pools_pb2


def require_pool(calls: Calls, name: str, bits: int, at: envelope_pb2.Moment | None = None) -> None:
    """Raises WRONG_POOL, but only on the word of a listing that it has just asked for."""
    pool_id = bits >> 56
    if calls.pool_names.get(pool_id) == name:
        return
    try:
        pools = calls.one(pools_pb2.ListPoolsRequest(at=at)).pools
    except StoreError as error:
        if error.reason != "PERMISSION_DENIED":
            raise
        pools = []
    # The server itself judges a handle whose pool is gone or hidden.
    names = calls.pool_names = {pool_id: name} | {pool.id: pool.name for pool in pools}
    if names[pool_id] != name:
        text = f"object {Handle(bits)} is in pool {names[pool_id]!r}, not {name!r}"
        raise StoreError("WRONG_POOL", text)
