"""Reads the records of a fixed pool by the fields that the server says it has."""

import dataclasses
import re
import struct
import typing
from collections.abc import Callable
from typing import Any

from ._errors import StoreError
from ._handle import Handle
from ._json import field_name

_Read = Callable[[bytes, int], Any]

_FORMATS = {
    "bool": "?",
    "i8": "b",
    "u8": "B",
    "i16": "h",
    "u16": "H",
    "i32": "i",
    "u32": "I",
    "i64": "q",
    "u64": "Q",
    "f32": "f",
    "f64": "d",
    "ref": "Q",
    "char": "s",
}


@dataclasses.dataclass
class _Type:
    size: int
    alignment: int
    # For `struct`, and what to make of the value that it gives.
    format: str = ""
    convert: Callable[[Any], Any] | None = None
    element: "_Type | None" = None
    members: "dict[str, tuple[int, _Type]]" = dataclasses.field(default_factory=dict)


def _round_up(offset: int, alignment: int) -> int:
    return -(-offset // alignment) * alignment


class _Parser:
    """The server has checked the text."""

    def __init__(self, text: str) -> None:
        self._tokens = ["", *reversed(re.findall(r'"(?:\\.|[^"\\])*"|[-\w]+|\S', text))]

    def struct(self) -> _Type:
        record = _Type(0, 1)
        placed = False  # by the item before
        while True:
            if self._take("@"):
                record.size, placed = int(self._tokens.pop()), True
            else:
                name, _ = self._tokens.pop(), self._tokens.pop()
                member = self._type()
                if self._take("="):
                    self._skip_default()
                offset = record.size if placed else _round_up(record.size, member.alignment)
                record.members[name] = offset, member
                record.size, placed = offset + member.size, False
                record.alignment = max(record.alignment, member.alignment)
            if not self._take(","):
                record.size = record.size if placed else _round_up(record.size, record.alignment)
                return record

    def _type(self) -> _Type:
        name = self._tokens.pop()
        result = self.struct() if name == "{" else self._scalar(name)
        if name == "{":
            self._take("}")
        counts = []
        while self._take("["):
            counts.append(int(self._tokens.pop()))
            self._take("]")
        if name == "char":
            size = counts.pop()
            result = _Type(size, 1, f"{size}s", _text)
        for count in reversed(counts):
            result = _Type(result.size * count, result.alignment, element=result)
        return result

    def _scalar(self, name: str) -> _Type:
        if name not in _FORMATS:
            raise StoreError("UNSUPPORTED_VERSION", f"this release cannot read a field of {name!r}")
        size = struct.calcsize(f"<{_FORMATS[name]}")
        scalar = _Type(size, size, _FORMATS[name])
        if name == "ref":
            scalar.convert = lambda bits: Handle(bits) if bits else None
        if self._take("("):
            names: dict[int, str] = {}
            while not self._take(")"):
                value, _, number = (self._tokens.pop() for _ in range(3))
                names.setdefault(int(number), value)
                self._take(",")
            scalar.convert = lambda number: names.get(number, number)
        return scalar

    def _skip_default(self) -> None:
        depth = 0
        while depth > 0 or self._tokens[-1] not in (",", "}", ""):
            token = self._tokens.pop()
            depth += (token in ("[", "{")) - (token in ("]", "}"))

    def _take(self, token: str) -> bool:
        return self._tokens[-1] == token and bool(self._tokens.pop())


def _text(field: bytes) -> str:
    return field.partition(b"\0")[0].decode(errors="replace")


def _reader(stored: _Type, wanted: Any) -> _Read:
    """`wanted` is the annotation that a dataclass has for it, or None."""
    if element := stored.element:
        read = _reader(element, next(iter(typing.get_args(wanted)), None))
        offsets = range(0, stored.size, element.size)
        return lambda data, at: [read(data, at + offset) for offset in offsets]
    if stored.members:
        return _struct_reader(stored, wanted)
    unpack, convert = struct.Struct(f"<{stored.format}").unpack_from, stored.convert
    return lambda data, at: convert(*unpack(data, at)) if convert else unpack(data, at)[0]


def _struct_reader(stored: _Type, wanted: Any) -> _Read:
    keys = {name: name for name in stored.members}  # from the store's names to the result's
    hints: dict[str, Any] = {}
    if dataclasses.is_dataclass(wanted):
        keys = {field_name(each): each.name for each in dataclasses.fields(wanted)}
        hints = typing.get_type_hints(wanted)
    else:
        wanted = None
    if missing := keys.keys() - stored.members.keys():
        raise StoreError("WRONG_TYPE", f"the pool has no field {min(missing)}")

    # One unpack reads all the plain numbers, which are most of a typical record.
    layout, end, numbers, others = "<", 0, [], []
    for name, (offset, member) in stored.members.items():
        if name in keys and member.format and not member.convert:
            layout, end = f"{layout}{offset - end}x{member.format}", offset + member.size
            numbers.append(keys[name])
        elif name in keys:
            others.append((keys[name], offset, _reader(member, hints.get(keys[name]))))
    unpack = struct.Struct(layout).unpack_from

    def read(data: bytes, at: int) -> Any:
        members = dict(zip(numbers, unpack(data, at)))
        for key, offset, read_member in others:
            members[key] = read_member(data, at + offset)
        return wanted(**members) if wanted else members

    return read


def record_decoder(fields: str, record_class: type | None) -> Callable[[bytes], Any]:
    if not fields:
        raise StoreError("WRONG_TYPE", "the pool has no fields")
    read = _reader(_Parser(fields).struct(), record_class)
    return lambda data: read(data, 0)
