"""Reading arrays that were stored in one layout into today's, field by field and by name.

A stored document is a tree of maps. Any ``bytes`` in it is an array, and its key names its layout.
"""

from collections.abc import Callable, Mapping
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tailwatch.storage import layouts, migrations
from tailwatch.storage.framing import SnapshotError
from tailwatch.storage.layouts import Layout, Types
from tailwatch.storage.migrations import Migration


class Catalog:
    """Today's type of every stored array and nested record, under a name that never changes.

    Attributes:
        layouts: To be stored beside the arrays, and given back to `upgrade`.
    """

    def __init__(self, types: Types) -> None:
        self.types = types
        self.layouts = layouts.pack(layouts.describe(types))

    def upgrade(self, owner: str, document: Any, version: int, written: bytes) -> Any:
        """A document of any format and layouts, as it would be written today.

        Raises:
            SnapshotError: A field would be lost, or would have no value.
        """
        stored = layouts.parse(written)

        def opened(key: str, value: Any) -> Any:
            if not isinstance(value, bytes):
                return value
            if key not in stored or len(value) % stored[key].dtype.itemsize:
                raise SnapshotError(f"the snapshot is corrupt: {key!r} and its layout do not fit")
            return StoredArray(stored[key], value)

        document = _mapped(document, opened)
        for migration in migrations.since(version):

            def migrated(key: str, value: Any, migration: Migration = migration) -> Any:
                if isinstance(value := opened(key, value), StoredArray):
                    value.migrate(migration)
                return value

            document = _mapped(migration.apply(owner, document), migrated)
        return _mapped(document, self._closed)

    def _closed(self, key: str, value: Any) -> Any:
        if not isinstance(value, StoredArray):
            return b"" if value is migrations.EMPTY else value
        if key not in self.types:
            raise _unclaimed(key)
        return value.as_type(self.types[key], key)


class Columns(dict[str, Any]):
    """Some records of one kind, as an array for each field, or `Columns` for a nested record."""

    def __init__(self, record: str, fields: Mapping[str, Any]) -> None:
        super().__init__(fields)
        self.record = record


class StoredArray:
    """An array as it was written. A step for a whole document reads and sets its ``values``."""

    def __init__(self, layout: Layout, data: bytes) -> None:
        self._layout, self._data = layout, data

    @cached_property
    def values(self) -> Any:
        """`Columns`, or an array of numbers."""
        return _split(np.frombuffer(bytearray(self._data), self._layout.dtype), self._layout)

    @property
    def _untouched(self) -> bool:
        return "values" not in vars(self)

    def migrate(self, migration: Migration) -> None:
        if not (self._untouched and migration.owners.isdisjoint(self._layout.records)):
            self.values = _migrated(self.values, migration)

    def as_type(self, dtype: np.dtype[Any], name: str) -> bytes:
        if self._untouched and self._layout.dtype == dtype:
            return self._data
        array = np.zeros(len(self._data) // self._layout.dtype.itemsize, dtype)
        _fill(array, self.values, name)
        return array.tobytes()


def _mapped(document: Any, change: Callable[[str, Any], Any]) -> Any:
    if not isinstance(document, dict):
        return document
    return {
        key: _mapped(value, change) if isinstance(value, dict) else change(key, value)
        for key, value in document.items()
    }


def _split(array: NDArray[Any], layout: Layout) -> Any:
    if not layout.fields:
        return array
    fields = {name: _split(array[name], inner) for name, inner in layout.fields.items()}
    return Columns(layout.name, fields)


def _migrated(values: Any, migration: Migration) -> Any:
    if not isinstance(values, Columns):
        return values
    fields = {name: _migrated(column, migration) for name, column in values.items()}
    return Columns(values.record, migration.apply(values.record, fields))


def _fill(array: NDArray[Any], values: Any, path: str) -> None:
    """``values`` are stored ones, which must fit without loss, or a default, which is spread."""
    names = array.dtype.names
    if names and isinstance(values, Mapping):
        path = values.record if isinstance(values, Columns) else path
        for name in sorted(values.keys() - names):
            raise _unclaimed(f"{path}.{name}")
        for name in names:
            if name not in values:
                raise SnapshotError(
                    f"the stored state lacks {path}.{name}, and no migration gives its default"
                )
            _fill(array[name], values[name], f"{path}.{name}")
        return
    if isinstance(values, Mapping) or (isinstance(values, np.ndarray) and not _fits(values, array)):
        raise SnapshotError(f"the stored {path} has another type, and no migration converts it")
    array[...] = values


def _fits(values: NDArray[Any], array: NDArray[Any]) -> bool:
    numbers = array.dtype.names is None and np.can_cast(values.dtype, array.dtype)
    return numbers and values.shape == array.shape


def _unclaimed(path: str) -> SnapshotError:
    return SnapshotError(f"the stored state has {path}, which this Tailwatch has no place for")
