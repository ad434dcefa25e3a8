import concurrent.futures
from collections.abc import Callable, Iterator, Mapping
from typing import TYPE_CHECKING, Any, Generic, TypeVar

from ._batch import CommitResult
from ._handle import Handle
from ._objects import StoredObject
from ._rows import ABSENT, Rows

if TYPE_CHECKING:
    from ._mirror import Mirror

T = TypeVar("T")

# A listener, and the arguments to call it with.
Call = tuple[Callable[..., object], tuple[Any, ...]]


class Table(Mapping[Handle[T], T], Generic[T]):
    """The objects of one pool in a mirror, as a read-only mapping from handles to values.

    The values include any predictions. Do not change them, since the table keeps them. Append
    listeners to these lists, and they are called during poll, at a whole revision:

    - on_enter(handle, value): an object was created, or has come into the selection.
    - on_update(handle, value, before): its value, name or attributes have changed.
    - on_leave(handle, before): it was destroyed, or has gone out of the selection.
    """

    def __init__(self, mirror: "Mirror", rows: Rows[T]) -> None:
        self.mirror = mirror
        self.on_enter: list[Callable[[Handle[T], T], object]] = []
        self.on_update: list[Callable[[Handle[T], T, T], object]] = []
        self.on_leave: list[Callable[[Handle[T], T], object]] = []
        self._rows = rows

    def __getitem__(self, handle: Handle[T]) -> T:
        value: T = self._rows.shown(handle) if isinstance(handle, Handle) else ABSENT
        if value is ABSENT:
            raise KeyError(handle)
        return value

    def __iter__(self) -> Iterator[Handle[T]]:
        return iter([row.handle for row in self._rows.by_index.values()] + self._only_predicted())

    def __len__(self) -> int:
        return len(self._rows.by_index) + len(self._only_predicted())

    def stored(self, handle: Handle[T]) -> StoredObject[T] | None:
        """Returns an object with its name and attributes, as the server has it."""
        if not (row := self._rows.find(handle)):
            return None
        return StoredObject(handle, row.value, row.name, row.revision, *row.attributes)

    def predict(
        self, handle: Handle[T], value: T, commit: "concurrent.futures.Future[CommitResult]"
    ) -> None:
        """Shows `value` at once, for an object that exists or for a reserved handle.

        `commit` is from World.submit. The prediction ends when that has failed, or when the mirror
        has reached its revision.
        """
        self._rows.touch(handle)
        self._rows.predictions[handle] = value, commit

    def _only_predicted(self) -> list[Handle[T]]:
        return [handle for handle in self._rows.predictions if not self._rows.find(handle)]


def listener_calls(table: Table[T], rows: Rows[T]) -> Iterator[Call]:
    news = rows.take_news()
    # What leaves comes first, since the rest may take its name or its place.
    for handle, value, before in news:
        if value is ABSENT and before is not ABSENT:
            yield from ((listener, (handle, before)) for listener in table.on_leave)
    for handle, value, before in news:
        if value is not ABSENT and before is ABSENT:
            yield from ((listener, (handle, value)) for listener in table.on_enter)
        elif value is not ABSENT:
            for listener in table.on_update:
                yield listener, (handle, value, before)
