"""JSON in which a Handle is a reference, {"$handle": "1:1:0"}."""

import dataclasses
import json
import math
from collections.abc import Mapping
from typing import Any

from ._errors import StoreError
from ._handle import Handle


def field_name(field: "dataclasses.Field[Any]") -> str:
    """The name that a dataclass's member has in the store."""
    return str(field.metadata.get("name", field.name))


def _plain(value: Any, in_record: bool) -> Any:
    if isinstance(value, Handle):
        return {"$handle": str(value)}
    if dataclasses.is_dataclass(value):
        value = {field_name(each): getattr(value, each.name) for each in dataclasses.fields(value)}
    if isinstance(value, Mapping):
        return {key: _plain(member, in_record) for key, member in value.items()}
    if isinstance(value, (list, tuple)):
        return [_plain(element, in_record) for element in value]
    if in_record and isinstance(value, float) and not math.isfinite(value):
        return json.dumps(value)  # a record takes "NaN" and "Infinity"
    return value


def encode(value: Any, in_record: bool = False) -> bytes:
    try:
        plain = _plain(value, in_record)
        return json.dumps(
            plain, allow_nan=False, ensure_ascii=False, separators=(",", ":")
        ).encode()
    except (TypeError, ValueError, RecursionError) as error:
        raise StoreError("INVALID_VALUE", f"the value is not JSON: {error}") from error


def _reference_or_object(members: dict[str, Any]) -> Any:
    text = members.get("$handle")
    return Handle.parse(text) if len(members) == 1 and isinstance(text, str) else members


def decode(text: bytes) -> Any:
    return json.loads(text, object_hook=_reference_or_object)


def parameters(params: Mapping[str, Any] | None) -> str:
    """An expression knows a handle as its text."""

    def text_of(value: Any) -> str:
        if isinstance(value, Handle):
            return str(value)
        raise StoreError("INVALID_EXPRESSION", f"the parameter {value!r} is not JSON")

    return json.dumps(dict(params), default=text_of) if params else ""
