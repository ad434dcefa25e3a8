"""Applies the deltas that a watch sends. The server has applied each, so none can fail."""

import copy
import json
from collections.abc import Iterable
from typing import Any


def patched(document: bytes, patch: bytes, merges: bool) -> bytes:
    value, edits = json.loads(document), json.loads(patch)
    if merges:
        value = _merged(value, edits)
    else:
        for operation in edits:
            value = _operated(value, operation)
    return json.dumps(value).encode()


def _merged(document: Any, patch: Any) -> Any:
    """RFC 7396."""
    if not isinstance(patch, dict):
        return patch
    members = document if isinstance(document, dict) else {}
    for key, value in patch.items():
        if value is None:
            members.pop(key, None)
        else:
            members[key] = _merged(members.get(key), value)
    return members


def _operated(document: Any, operation: dict[str, Any]) -> Any:
    """One operation of RFC 6902."""
    kind, value = operation["op"], operation.get("value")
    root = [document]
    if kind in ("move", "copy"):
        parent, key = _place(root, operation["from"])
        value = parent.pop(key) if kind == "move" else copy.deepcopy(parent[key])
    if kind != "test":
        parent, key = _place(root, operation["path"])
        if kind == "remove":
            del parent[key]
        elif kind != "replace" and isinstance(parent, list):
            parent.insert(key, value)
        else:
            parent[key] = value
    return root[0]


def _place(root: list[Any], pointer: str) -> tuple[Any, Any]:
    parent: Any = root
    key: Any = 0
    for step in pointer.split("/")[1:]:
        parent, key = parent[key], step.replace("~1", "/").replace("~0", "~")
        if isinstance(parent, list):
            key = len(parent) if key == "-" else int(key)
    return parent, key


def with_changed_fields(message: bytes, changed: bytes, cleared: Iterable[int]) -> bytes:
    """Each top-level field of `changed` takes the place of the one with its number."""
    fields = _fields_of(message) | _fields_of(changed)
    for number in cleared:
        fields.pop(number, None)
    return b"".join(fields[number] for number in sorted(fields))


def _fields_of(message: bytes) -> dict[int, bytearray]:
    fields: dict[int, bytearray] = {}
    start = 0
    while start < len(message):
        tag, end = _skip_field(message, start)
        fields.setdefault(tag >> 3, bytearray()).extend(message[start:end])
        start = end
    return fields


def _skip_field(message: bytes, at: int) -> tuple[int, int]:
    """Returns the field's tag, and where the field ends."""
    tag, at = _varint(message, at)
    wire_type = tag & 7
    if wire_type in (0, 2):
        number, at = _varint(message, at)
        return tag, at + (number if wire_type == 2 else 0)
    inner = tag
    while wire_type == 3 and inner != tag + 1:  # a group, up to its end
        inner, at = _skip_field(message, at)
    return tag, at + {1: 8, 5: 4}.get(wire_type, 0)


def _varint(message: bytes, at: int) -> tuple[int, int]:
    number = shift = 0
    while message[at] & 0x80:
        number, shift, at = number | (message[at] & 0x7F) << shift, shift + 7, at + 1
    return number | message[at] << shift, at + 1
