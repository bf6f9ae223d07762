"""Rows of cells: the form that every kind of table takes before it is read as events."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date, time
from decimal import Decimal

import msgspec
import numpy as np
import polars as pl
from numpy.typing import NDArray

from tailwatch.events.batch import Reject

Column = pl.Series | list[object]
"""Cells of one type, or Python values of any."""


@dataclass(frozen=True, slots=True)
class Block:
    """Consecutive rows of a table.

    Attributes:
        headings: ``None`` if the table has no header.
        lines: The rising line or row numbers.
        rejects: Rows that could not be split into cells.
        point_is_usual: Whether 1.234 may be taken at face value, if nothing speaks against it.
        keyed: Whether each row names its own cells, as in JSON, and so is never a header.
        short: The lines that were filled up with empty cells, and how many each had before.
        progress: Rows done and in all, where bytes do not tell.
    """

    headings: tuple[str, ...] | None
    columns: Sequence[Column]
    lines: NDArray[np.int64]
    original: Callable[[int], bytes]
    rejects: list[Reject] = field(default_factory=list)
    point_is_usual: bool = True
    keyed: bool = False
    short: Mapping[int, int] = field(default_factory=dict)
    progress: tuple[int, int] | None = None

    @classmethod
    def of_rejects(cls, rejects: list[Reject], original: Callable[[int], bytes]) -> "Block":
        """Lines that belong to no table."""
        return cls(None, [], np.empty(0, np.int64), original, rejects)

    def take(self, rows: NDArray[np.intp]) -> "Block":
        columns = [_picked(column, rows.tolist()) for column in self.columns]
        return replace(self, columns=columns, lines=self.lines[rows])

    def cells(self, rows: list[int]) -> list[tuple[str, ...]]:
        """Some rows as trimmed text."""
        picked = (_picked(column, rows) for column in self.columns)
        texts = ([(cell or "").strip() for cell in as_text(column)] for column in picked)
        return list(zip(*texts, strict=True))


def _picked(column: Column, rows: list[int]) -> Column:
    return [column[row] for row in rows] if isinstance(column, list) else column.gather(rows)


def as_text(column: Column) -> pl.Series:
    """The cells as strings, null where empty."""
    if isinstance(column, list):
        return pl.Series([cell_text(cell) for cell in column], dtype=pl.String)
    if column.dtype.is_float() or column.dtype.is_nested() or column.dtype == pl.Binary:
        return as_text(column.to_list())
    return column.dt.to_string() if column.dtype.is_temporal() else column.cast(pl.String)


def cell_text(cell: object) -> str | None:
    """A value as it would stand in a CSV. Spreadsheets hold the id 7 as 7.0."""
    if isinstance(cell, str | None):
        return cell
    if isinstance(cell, float) and cell.is_integer():
        return str(int(cell))
    if isinstance(cell, bytes):
        return cell.decode(errors="replace")
    if isinstance(cell, date | time):
        return cell.isoformat()
    return msgspec.json.encode(cell).decode() if isinstance(cell, dict | list) else str(cell)


def is_number(cell: object) -> bool:
    return isinstance(cell, float | int | Decimal) and not isinstance(cell, bool)
