"""Rows with too few cells: whether the last ones are missing, or an earlier one may be."""

import math
from statistics import median

import numpy as np

from tailwatch.events.batch import EventError
from tailwatch.events.validation import Validator
from tailwatch.files.schema.columns import Content, content_of
from tailwatch.files.table import Block
from tailwatch.files.values.amounts import read_both_ways

_FULL_ROWS = 30
_MOST_JUDGED = 1000
_HABIT = 0.25
_MARGIN = 2.0  # In all, cells fit their columns about seven times better in size.


class ShortRows:
    """Compares short rows with full ones. ``last`` is the last column that holds an amount."""

    def __init__(self, last: int) -> None:
        self._last = last
        self._full: list[tuple[str, ...]] = []
        self._rows = self._short = 0

    def refuse(self, block: Block, validator: Validator) -> None:
        """Refuse those whose cells fit the columns as well if they are moved to the right."""
        if len(self._full) < _FULL_ROWS:
            first = enumerate(block.lines[: 4 * _FULL_ROWS].tolist())
            full = [row for row, line in first if line not in block.short]
            self._full += [cells for cells in block.cells(full[:_FULL_ROWS]) if any(cells)]
        # A row that ends before the amount is refused anyway.
        lines = [line for line, width in block.short.items() if width > self._last]
        self._rows += len(block.lines)
        self._short += len(lines)
        if not lines or not self._full:
            return
        # Some programs leave out the empty cells at each row's end.
        is_habit = self._short > 2 and self._short > _HABIT * self._rows
        usual = [
            _Usual([cell for cell in column if cell]) for column in zip(*self._full, strict=True)
        ]
        rows = np.flatnonzero(np.isin(block.lines, lines))[
            : _FULL_ROWS if is_habit else _MOST_JUDGED
        ]
        for row, padded in zip(rows.tolist(), block.cells(rows.tolist()), strict=True):
            cells = padded[: block.short[int(block.lines[row])]]
            gap = ("",) * (len(padded) - len(cells))
            moved = (cells[:at] + gap + cells[at:] for at in range(self._last + 1))
            best = min(_misfit(each, usual) for each in moved)
            if best < _misfit(padded, usual) + (-_MARGIN if is_habit else _MARGIN):
                detail = (
                    f"the row has {len(cells)} cells for {len(padded)} columns, so its P&L is in "
                    "doubt: a cell before it may be the missing one"
                )
                validator.refuse([row], EventError(detail))


class _Usual:
    """What a column's cells are like."""

    def __init__(self, cells: list[str]) -> None:
        self.contents = set(map(content_of, cells))
        sizes = [_log_size(cell) for cell in cells if content_of(cell) is Content.NUMBER]
        self.size = median(sizes) if sizes else 0.0

    def misfit(self, cell: str) -> float:
        if (content := content_of(cell)) not in self.contents:
            return math.inf
        return abs(_log_size(cell) - self.size) if content is Content.NUMBER else 0.0


def _log_size(cell: str) -> float:
    return math.log1p(abs(next(value for value in read_both_ways(cell) if not math.isnan(value))))


def _misfit(cells: tuple[str, ...], usual: list[_Usual]) -> float:
    return sum(column.misfit(cell) for cell, column in zip(cells, usual, strict=True) if cell)
