"""Sends a load, whether its content comes from a file or from the world's own past."""

import dataclasses
import os
from collections.abc import Iterator
from typing import Any, BinaryIO

from google.protobuf.message import Message

from ._calls import Calls
from ._connection import PIECE_BYTES, Attempt
from ._errors import StoreError
from ._handle import Handle
from .v1.savegames_pb2 import LoadRequest, LoadResponse

Path = str | os.PathLike[str]


@dataclasses.dataclass(frozen=True)
class LoadResult:
    """What a load, a rewind or a restore did."""

    revision: int
    objects: int
    # For a merge or a restore, from each object's old handle to its handle here and now.
    handles: dict[Handle[Any], Handle[Any]]
    warnings: list[str]


def load(calls: Calls, request: LoadRequest, path: Path | None = None) -> LoadResult:
    def pieces(first: Message, file: BinaryIO) -> Iterator[Message]:
        yield first
        while data := file.read(PIECE_BYTES):
            yield LoadRequest(data=data)

    def upload(attempt: Attempt, method: str, first: Message) -> LoadResponse:
        whole = LoadResponse()
        with open(os.devnull if path is None else path, "rb") as file:
            for response in attempt.start(method, pieces(first, file), timed=False):
                whole.MergeFrom(response)
        return whole

    try:
        reply = calls.make(request, upload)
    except OSError as error:
        raise StoreError("IO_ERROR", f"cannot read {path}: {error.strerror}") from error
    pairs = zip(map(Handle, reply.old_handles), map(Handle, reply.new_handles))
    return LoadResult(reply.header.revision, reply.objects, dict(pairs), list(reply.warnings))
