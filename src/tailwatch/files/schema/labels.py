"""Looking for telling words in the columns that have no role, at a bounded cost."""

from collections.abc import Iterator

import numpy as np
import polars as pl
from numpy.typing import NDArray

from tailwatch.files.table import Block, Column

_ROWS_SEARCHED = 200_000
_SMALL_BLOCK = 5000
_LAST_ROWS = 50


class LabelSearch:
    """Finds the cells that match a pattern, whatever their case.

    It reads small blocks whole, the columns of text in a table's first rows, any column that has
    had a match, and the last rows of each block.
    """

    def __init__(self, pattern: str, columns: list[int], texts: list[int]) -> None:
        self._pattern = f"(?i){pattern}"
        self._columns = columns
        self._texts = set(texts)
        self._matched: set[int] = set()
        self._rows = 0

    def find(self, block: Block) -> Iterator[tuple[int, NDArray[np.intp], list[str]]]:
        """Each column that has matches, with their rows and their cells."""
        count = len(block.lines)
        whole = self._matched | (self._texts if self._rows < _ROWS_SEARCHED else set())
        self._rows += count
        for index in self._columns:
            start = 0 if index in whole or count <= _SMALL_BLOCK else count - _LAST_ROWS
            cells = _strings(block.columns[index][start:])
            if len(rows := cells.str.contains(self._pattern).arg_true()):
                self._matched.add(index)
                found = cells.gather(rows).str.strip_chars().to_list()
                yield index, start + rows.to_numpy().astype(np.intp), found


def _strings(column: Column) -> pl.Series:
    if isinstance(column, list):
        return pl.Series(
            [cell if isinstance(cell, str) else None for cell in column], dtype=pl.String
        )
    if column.dtype in (pl.String, pl.Categorical, pl.Enum):
        return column.cast(pl.String)
    return pl.Series(dtype=pl.String)
