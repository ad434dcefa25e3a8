import os
import pathlib
import shutil
import tempfile
from collections.abc import Sequence
from typing import Any, Literal

from google.protobuf.message import Message

from ._calls import Calls
from ._connection import Attempt
from ._errors import StoreError, checking_arguments
from ._loading import LoadResult, Path, load
from ._moment import Moment, moment_message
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

    def list_pools(self, *, at: Moment | None = None) -> list[pools_pb2.Pool]:
        """Returns the descriptions of the pools, by id."""
        return list(self.call(pools_pb2.ListPoolsRequest(at=moment_message(at))).pools)

    def drop_pool(self, pool: Pool[Any]) -> None:
        """Destroys a pool and its objects."""
        self.call(pools_pb2.DropPoolRequest(pool=pool.name))

    @checking_arguments()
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

    @checking_arguments()
    def set_rules(self, pool: Pool[Any], **rules: str) -> None:
        """Says what players may do in a pool, with conditions for read, create, update and destroy.

        A player sees an object in the past if the condition `history` held for it as well as
        `read`. A rule that you leave out stays as it is, and an empty one is removed.
        """
        given: dict[str, Any] = {"pool": pool.name, **rules}
        self.call(rules_pb2.SetRulesRequest(rules=rules_pb2.Rules(**given)))

    def stats(self) -> admin_pb2.StatsResponse:
        """Returns the counts and memory of each pool."""
        response: admin_pb2.StatsResponse = self.call(admin_pb2.StatsRequest())
        return response

    def digest(self, *, at: Moment | None = None) -> str:
        """Returns 32 hex digits, equal for worlds with equal pools, handles, names and values."""
        return str(self.call(worlds_pb2.DigestRequest(at=moment_message(at))).digest)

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

    @checking_arguments()
    def save(
        self, path: Path, format: Literal["binary", "json"] = "binary", *, at: Moment | None = None
    ) -> int:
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
        request = savegames_pb2.SaveRequest(format=number, at=moment_message(at))
        try:
            last = self._calls.make(request, download)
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
        with checking_arguments():
            number = savegames_pb2.LoadRequest.Mode.Value(f"MODE_{mode.upper()}")
            request = savegames_pb2.LoadRequest(
                mode=number, migrate=migrate, name_prefix=name_prefix
            )
        return load(self._calls, request, path)

    def copy_to(self, name: str, *, at: Moment | None = None) -> LoadResult:
        """Creates the world `name` as a copy of this one, now or in the past, with its handles.

        The copy passes through a temporary file. Raises WORLD_EXISTS if the name is taken.
        """
        request = savegames_pb2.LoadRequest(world=_given(name), must_create=True)
        with tempfile.TemporaryDirectory() as folder:
            path = pathlib.Path(folder, "copy")
            self.save(path, at=at)
            return load(self._calls, request, path)


def _given(world: str) -> str:
    """An empty name would be filled in with this world's."""
    if not world:
        raise StoreError("INVALID_NAME", "the world's name is empty")
    return world
