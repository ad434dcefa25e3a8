"""What a mirror holds of one pool, and the changes to that."""

import concurrent.futures
import dataclasses
import itertools
from collections.abc import Callable, Iterator
from typing import Any, Generic, NoReturn, TypeVar

from . import _deltas
from ._batch import CommitResult
from ._errors import StoreError
from ._handle import Handle
from ._objects import AttributeValues, attributes_at, entry
from ._pools import Pool, values_in
from .v1 import batch_pb2, changes_pb2

T = TypeVar("T")

# In place of the value of an object that is not there. None is a document's value like any other.
ABSENT: Any = object()
_INDEX = 0xFFFF_FFFF


@dataclasses.dataclass(slots=True)
class Row(Generic[T]):
    handle: Handle[T]
    value: T
    stored: bytes  # what deltas apply to
    name: str
    revision: int
    attributes: AttributeValues


class Rows(Generic[T]):
    def __init__(self, pool: Pool[T]) -> None:
        self.pool = pool
        self.by_index: dict[int, Row[T]] = {}
        self.predictions: dict[Handle[T], tuple[T, concurrent.futures.Future[CommitResult]]] = {}
        self._fields: str | None = None
        self._decode: Callable[[bytes], T] | None = None
        self._replaced: dict[int, Row[T]] = {}  # during a snapshot, unless the fields have changed
        # For each object that listeners have yet to hear of, its handle and what they last saw.
        self._before: dict[int, tuple[Handle[T], T]] = {}

    def find(self, handle: Handle[T]) -> Row[T] | None:
        row = self.by_index.get(handle.bits & _INDEX)
        return row if row and row.handle.bits == handle.bits else None

    def shown(self, handle: Handle[T]) -> Any:
        if self.predictions and handle in self.predictions:
            return self.predictions[handle][0]
        row = self.find(handle)
        return row.value if row else ABSENT

    def touch(self, handle: Handle[T]) -> None:
        """Call it before any change to what is shown of the object."""
        if handle.bits not in self._before:
            self._before[handle.bits] = handle, self.shown(handle)

    def take_news(self) -> list[tuple[Handle[T], T, T]]:
        """Returns each changed object's handle, its value now, and the one before."""
        changed, self._before = self._before, {}
        return [(handle, self.shown(handle), before) for handle, before in changed.values()]

    def set_fields(self, fields: str) -> None:
        if fields != self._fields:
            self._fields, self._decode, self._replaced = fields, self.pool.decoder(fields), {}

    def clear(self) -> None:
        for row in self.by_index.values():
            self.touch(row.handle)
        self.by_index = {}

    def begin_snapshot(self) -> None:
        self._replaced = self.by_index
        self.clear()

    def end_snapshot(self) -> None:
        """Listeners need not hear of an object that it has brought back as it was."""
        for old in self._replaced.values():
            row = self.find(old.handle)
            if row and (row.revision, row.stored) == (old.revision, old.stored):
                row.value = old.value
                if self._before[old.handle.bits][1] is self.shown(old.handle):
                    del self._before[old.handle.bits]
        self._replaced = {}

    def end_predictions(self, revision: int | None) -> None:
        """Ends those that `revision` has overtaken, or all if it is None."""
        for handle, (_, commit) in list(self.predictions.items()):
            if (
                revision is None
                or commit.done()
                and (
                    commit.cancelled() or commit.exception() or commit.result().revision <= revision
                )
            ):
                self.touch(handle)
                del self.predictions[handle]

    def apply(self, kind: str, part: Any, item: int, revision: int, value: Any) -> None:
        """Applies what an effect of this kind says of its object number `item`."""
        handle: Handle[T] = Handle(part.handles[item])
        self.touch(handle)
        if kind in ("created", "entered"):
            self.by_index[handle.bits & _INDEX] = Row(
                handle,
                self._decoded(value),
                value,
                entry(part.names, item, ""),
                entry(part.revisions, item, revision),
                attributes_at(part.attributes, item),
            )
            return
        row = self.find(handle) or self._misfit()
        row.revision = revision
        if kind in ("destroyed", "left"):
            del self.by_index[handle.bits & _INDEX]
        elif kind == "attributes_set":
            row.attributes = attributes_at(part.attributes, item)
        elif kind == "renamed":
            row.name = part.names[item]
        else:
            if kind == "patched":
                merges = part.format == batch_pb2.PATCH_FORMAT_MERGE_PATCH
                value = _deltas.patched(row.stored, value, merges)
            elif kind == "fields_changed":
                value = _deltas.with_changed_fields(row.stored, *value)
            row.stored, row.value = value, self._decoded(value)

    def apply_runs(self, effect: changes_pb2.Effect, revision: int) -> None:
        """This effect names objects by their indexes, and is the one that most ticks consist of."""
        changed = effect.bytes_changed
        runs = zip(changed.offsets, values_in(changed.runs))
        for index, count, age in zip(
            itertools.accumulate(changed.index_steps),
            changed.run_counts or itertools.repeat(1),
            effect.ages or itertools.repeat(0),
        ):
            row = self.by_index.get(index) or self._misfit()
            self.touch(row.handle)
            stored = bytearray(row.stored)
            for start, run in itertools.islice(runs, count):
                end = start + len(run)
                stored[start:end] = run
            row.stored, row.revision = bytes(stored), revision - age
            row.value = self._decoded(row.stored)

    def _decoded(self, stored: bytes) -> T:
        return self._decode(stored) if self._decode else self._misfit()

    def _misfit(self) -> NoReturn:
        raise StoreError("UNKNOWN", f"a change does not fit the mirror's pool {self.pool.name!r}")


def values_of(kind: str, part: Any) -> Iterator[Any]:
    """Yields what Rows.apply needs as `value` for each object of an effect."""
    if kind == "fields_changed":
        cleared = iter(part.cleared)
        for fields, count in zip(
            values_in(part.fields), part.cleared_counts or itertools.repeat(0)
        ):
            yield fields, list(itertools.islice(cleared, count))
    elif kind in ("created", "entered", "updated", "patched"):
        yield from values_in(part.patches if kind == "patched" else part.values)
    else:
        yield from itertools.repeat(None, len(part.handles))
