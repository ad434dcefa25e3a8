import dataclasses
import os
import pathlib
import shutil
from collections.abc import Iterator, Sequence
from typing import Any, BinaryIO, Literal

from google.protobuf.message import Message

from ._calls import Calls
from ._connection import PIECE_BYTES, Attempt
from ._errors import StoreError
from ._handle import Handle
from ._pools import Pool
from .v1 import (
    admin_pb2,
    batch_pb2,
    cluster_pb2,
    pools_pb2,
    queries_pb2,
    rules_pb2,
    savegames_pb2,
    worlds_pb2,
)

Path = str | os.PathLike[str]


@dataclasses.dataclass(frozen=True)
class LoadResult:
    """What a load did."""

    revision: int
    objects: int
    # For a merge, from each object's handle in the file to its handle here.
    handles: dict[Handle[Any], Handle[Any]]
    warnings: list[str]


class Administration:
    """The calls of a World that manage its pools, its savegames and other worlds."""

    def __init__(self, calls: Calls) -> None:
        self._calls = calls

    def call(self, request: Message) -> Any:
        """Makes the RPC that takes this request from slotstore.v1, and returns its response.

        It fills in the world, the history id and the request id unless they are set.
        """
        return self._calls.one(request)

    def ensure_pool(self, pool: Pool[Any]) -> None:
        """Creates the pool, or migrates it to this type by the names of its fields."""
        migration = batch_pb2.MigratePool(pool=pool.description, ensure=True)
        self.call(batch_pb2.CommitRequest(operations=[batch_pb2.Operation(migrate_pool=migration)]))

    def list_pools(self) -> list[pools_pb2.Pool]:
        """Returns the descriptions of the pools, by id."""
        return list(self.call(pools_pb2.ListPoolsRequest()).pools)

    def drop_pool(self, pool: Pool[Any]) -> None:
        """Destroys a pool and its objects."""
        self.call(pools_pb2.DropPoolRequest(pool=pool.name))

    def create_index(
        self,
        pool: Pool[Any],
        name: str,
        on: Sequence[str],
        kind: Literal["ordered", "unique", "spatial"] = "ordered",
    ) -> None:
        """Gives a pool an index on these fields, unless it has that very one."""
        number = queries_pb2.Index.Kind.Value(f"KIND_{kind.upper()}")
        index = queries_pb2.Index(
            name=name, fields=[on] if isinstance(on, str) else on, kind=number
        )
        self.call(pools_pb2.CreateIndexRequest(pool=pool.name, index=index))

    def set_rules(self, pool: Pool[Any], **rules: str) -> None:
        """Says what players may do in a pool, with conditions for read, create, update and destroy.

        A rule that you leave out stays as it is, and an empty one is removed.
        """
        given: dict[str, Any] = {"pool": pool.name, **rules}
        self.call(rules_pb2.SetRulesRequest(rules=rules_pb2.Rules(**given)))

    def stats(self) -> admin_pb2.StatsResponse:
        """Returns the counts and memory of each pool."""
        response: admin_pb2.StatsResponse = self.call(admin_pb2.StatsRequest())
        return response

    def create_world(self, name: str) -> None:
        """Creates an empty world. Raises WORLD_EXISTS if the name is taken."""
        self.call(worlds_pb2.CreateWorldRequest(world=_given(name)))

    def drop_world(self, name: str) -> None:
        """Removes a world and all that it holds."""
        self.call(worlds_pb2.DropWorldRequest(world=_given(name)))

    def list_worlds(self) -> list[str]:
        """Returns the names of the worlds that the token may read, of all groups in a cluster."""
        groups = [group.name for group in self.call(cluster_pb2.DescribeClusterRequest()).groups]
        names: set[str] = set()
        for group in groups or [""]:
            request = worlds_pb2.ListWorldsRequest(group=group)
            while True:
                page = self.call(request)
                names.update(world.name for world in page.worlds)
                if not page.more:
                    break
                request.after = page.worlds[-1].name
        return sorted(names)

    def save(self, path: Path, format: Literal["binary", "json"] = "binary") -> int:
        """Writes one revision of the world to a file, and returns that revision.

        The file is replaced atomically, so nobody sees half of a savegame.
        """
        final = pathlib.Path(path).resolve()
        partial = final.with_name(f"{final.name}.{os.urandom(4).hex()}.tmp")

        def download(attempt: Attempt, method: str, request: Message) -> Any:
            with partial.open("wb") as file:
                for response in attempt.start(method, request, timed=False):
                    file.write(response.data)
                file.flush()
                os.fsync(file.fileno())
            return response

        number = savegames_pb2.SaveRequest.Format.Value(f"FORMAT_{format.upper()}")
        try:
            last = self._calls.make(savegames_pb2.SaveRequest(format=number), download)
            if final.exists():
                shutil.copymode(final, partial)
            partial.replace(final)
        except OSError as error:
            raise StoreError("IO_ERROR", f"cannot write {final}: {error.strerror}") from error
        finally:
            partial.unlink(missing_ok=True)
        return int(last.header.revision)

    def load(
        self,
        path: Path,
        mode: Literal["new", "rollback", "merge"] = "new",
        *,
        migrate: bool = False,
        name_prefix: str = "",
    ) -> LoadResult:
        """Loads a savegame, whole or not at all. By default the world has to be empty or missing.

        With `migrate`, the file's objects are converted to the types that the world's pools have.
        """

        def pieces(first: Message, file: BinaryIO) -> Iterator[Message]:
            yield first
            while data := file.read(PIECE_BYTES):
                yield savegames_pb2.LoadRequest(data=data)

        def upload(attempt: Attempt, method: str, request: Message) -> savegames_pb2.LoadResponse:
            whole = savegames_pb2.LoadResponse()
            with open(path, "rb") as file:
                for response in attempt.start(method, pieces(request, file), timed=False):
                    whole.MergeFrom(response)
            return whole

        number = savegames_pb2.LoadRequest.Mode.Value(f"MODE_{mode.upper()}")
        request = savegames_pb2.LoadRequest(mode=number, migrate=migrate, name_prefix=name_prefix)
        try:
            reply = self._calls.make(request, upload)
        except OSError as error:
            raise StoreError("IO_ERROR", f"cannot read {path}: {error.strerror}") from error
        pairs = zip(map(Handle, reply.old_handles), map(Handle, reply.new_handles))
        return LoadResult(reply.header.revision, reply.objects, dict(pairs), list(reply.warnings))


def _given(world: str) -> str:
    """An empty name would be filled in with this world's."""
    if not world:
        raise StoreError("INVALID_NAME", "the world's name is empty")
    return world
