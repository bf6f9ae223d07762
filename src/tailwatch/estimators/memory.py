"""Growing tables of rows."""

import math
import mmap
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tailwatch._jit import Table


def untouched(shape: tuple[int, ...], dtype: np.dtype[Any]) -> Table:
    """Zeros that take memory only page by page, as they are written."""
    size = math.prod(shape) * dtype.itemsize
    if size < 2**20:
        return np.zeros(shape, dtype)
    # NumPy would ask for huge pages, so that one row in use could hold two megabytes.
    return np.frombuffer(mmap.mmap(-1, size, access=mmap.ACCESS_COPY), dtype).reshape(shape)


def regrown(table: Table, used: NDArray[np.intp], length: int, width: int | None = None) -> Table:
    """A longer or wider copy of the rows in use. The others become zeros that take no memory."""
    shape = table.shape[1:] if width is None else (width,)
    larger = untouched((length, *shape), table.dtype)
    kept = larger if width is None else larger[:, : table.shape[1]]
    for some in np.array_split(used, len(used) // 4096 + 1):
        kept[some] = table[some]
    return larger
