import dataclasses
import re
from typing import Any, Generic, TypeVar, Union

from ._errors import StoreError
from .v1 import batch_pb2

T = TypeVar("T")


@dataclasses.dataclass(frozen=True, order=True, slots=True)
class Handle(Generic[T]):
    """The handle of an object whose value is a T. As text it is pool:generation:index."""

    bits: int

    @staticmethod
    def parse(text: str) -> "Handle[Any]":
        """Reads a handle's text. Raises INVALID_HANDLE."""
        if match := re.fullmatch(r"(\d{1,3}):(\d{1,8}):(\d{1,10})", text, re.ASCII):
            pool, generation, index = map(int, match.groups())
            if pool < 1 << 8 and generation < 1 << 24 and index < 1 << 32:
                return Handle(pool << 56 | generation << 32 | index)
        raise StoreError("INVALID_HANDLE", f"{text!r} is not pool:generation:index")

    def __str__(self) -> str:
        return f"{self.bits >> 56}:{self.bits >> 32 & 0xFF_FFFF}:{self.bits & 0xFFFF_FFFF}"

    def __repr__(self) -> str:
        return f"Handle.parse('{self}')"


@dataclasses.dataclass(frozen=True)
class Named:
    """The object with this name, wherever a call takes a handle."""

    name: str


Target = Union[Handle[T], Named]


def targets_of(target: Target[Any]) -> batch_pb2.Targets:
    if isinstance(target, Handle):
        return batch_pb2.Targets(handles=[target.bits])
    if isinstance(target, Named):
        return batch_pb2.Targets(names=[target.name])
    raise StoreError("INVALID_HANDLE", f"{target!r} is not a Handle or Named; see Handle.parse")
