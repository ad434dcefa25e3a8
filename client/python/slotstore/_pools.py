import dataclasses
import functools
from collections.abc import Callable, Iterator
from typing import Any, Generic, TypeVar, overload

from google.protobuf import descriptor_pb2
from google.protobuf.descriptor import FileDescriptor
from google.protobuf.message import Message

from . import _json
from ._records import record_decoder
from .v1 import batch_pb2, pools_pb2

T = TypeVar("T")
M = TypeVar("M", bound=Message)


@dataclasses.dataclass(frozen=True, eq=False)
class Pool(Generic[T]):
    """A pool's name, and how to read and write its values, which are of the type T.

    Make one with record_pool, json_pool, proto_pool or bytes_pool, or with `slotctl generate`.
    """

    # What the server needs to create it.
    description: pools_pb2.Pool
    encode: Callable[[T], bytes]
    # It is given the fields that the pool has on the server, if any.
    decoder: Callable[[str], Callable[[bytes], T]]
    # Whether `encode` gives JSON for the server to turn into a record.
    writes_record_json: bool = False
    # An update is refused if the pool has other fields than these.
    expected_fields: str = ""

    @property
    def name(self) -> str:
        return self.description.name


@overload
def record_pool(name: str, fields: str = "") -> Pool[dict[str, Any]]:
    ...


@overload
def record_pool(name: str, fields: str, record_class: type[T]) -> Pool[T]:
    ...


def record_pool(name: str, fields: str = "", record_class: type | None = None) -> Pool[Any]:
    """Fixed records with fields, such as "x:f32,y:f32,hp:i32=100", as dicts or as a dataclass.

    They are read and written by name, and a field that a dict leaves out gets its default. An
    enum's value is its name, and a reference is a Handle or None. A dataclass cannot carry fields
    that the pool has gained since, so an update with one then fails with WRONG_TYPE.
    """
    return Pool(
        pools_pb2.Pool(name=name, fields=fields),
        lambda value: _json.encode(value, in_record=True),
        functools.lru_cache(maxsize=1)(lambda stored: record_decoder(stored, record_class)),
        writes_record_json=True,
        expected_fields=fields if record_class else "",
    )


def json_pool(name: str) -> Pool[Any]:
    """JSON documents, as the json module has them. A reference is a Handle."""
    return Pool(pools_pb2.Pool(name=name, type="json"), _json.encode, lambda _: _json.decode)


def bytes_pool(name: str) -> Pool[bytes]:
    """Plain bytes. It also reads and writes records and messages as they are stored."""
    description = pools_pb2.Pool(name=name, type="bytes")
    return Pool(description, lambda value: bytes(memoryview(value)), lambda _: bytes)


def proto_pool(name: str, message_class: type[M]) -> Pool[M]:
    """Protobuf messages."""

    def with_imports(file: FileDescriptor) -> Iterator[FileDescriptor]:
        for imported in file.dependencies:
            yield from with_imports(imported)
        yield file

    schema = descriptor_pb2.FileDescriptorSet()
    for file in dict.fromkeys(with_imports(message_class.DESCRIPTOR.file)):
        schema.file.add().ParseFromString(file.serialized_pb)
    description = pools_pb2.Pool(
        name=name,
        type=f"proto:{message_class.DESCRIPTOR.full_name}",
        schema=schema.SerializeToString(),
    )
    decode: Callable[[bytes], M] = message_class.FromString
    return Pool(description, message_class.SerializeToString, lambda _: decode)


def column_of(value: bytes) -> batch_pb2.Values:
    return batch_pb2.Values(data=value, lengths=[len(value)])


def values_in(column: batch_pb2.Values) -> Iterator[bytes]:
    data, start = column.data, 0
    for length in column.lengths:
        end = start + length
        yield data[start:end]
        start = end
