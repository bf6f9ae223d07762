"""Growing tables of rows."""

import math
import mmap
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from tailwatch._jit import Table

_Group = TypeVar("_Group", bound=tuple[Table, ...])


def untouched(shape: tuple[int, ...], dtype: np.dtype[Any]) -> Table:
    """Zeros that take memory only page by page, as they are written."""
    size = math.prod(shape) * dtype.itemsize
    if size < 2**20:
        return np.zeros(shape, dtype)
    # NumPy would ask for huge pages, so that one row in use could hold two megabytes.
    return np.frombuffer(mmap.mmap(-1, size, access=mmap.ACCESS_COPY), dtype).reshape(shape)


def regrown(table: Table, used: NDArray[np.intp], length: int, width: int) -> Table:
    """A larger copy of a table of which few rows are in use. The others become zeros."""
    larger = untouched((length, width), table.dtype)
    for some in np.array_split(used, len(used) // 4096 + 1):
        larger[some, : table.shape[1]] = table[some]
    return larger


def lengthened(group: _Group, length: int) -> _Group:
    """A named tuple of tables, each with rows of zeros added up to the length."""
    longer = []
    for table in group:
        if len(table) < length:
            table, old = np.zeros((length, *table.shape[1:]), table.dtype), table
            table[: len(old)] = old
        longer.append(table)
    return type(group)(*longer)
