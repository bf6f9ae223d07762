"""Finding the header among a table's first rows, below any title."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from statistics import median_high

from tailwatch.events.batch import Reason, Reject
from tailwatch.events.fields import show
from tailwatch.files.chunk import Notes
from tailwatch.files.options import FileOptions
from tailwatch.files.schema.headings import Role, folded, has_role, role_of
from tailwatch.files.values.amounts import is_amount
from tailwatch.files.values.timestamps import is_clock, is_date

HEAD_ROWS = 100
"""The header must be among this many first rows."""

NO_VALUE = re.compile(r"-?(?:nan|inf)|n/?a|null|none|-|#n/a|#[a-z/0]+[!?]", re.IGNORECASE)

_ZONE_IN_TITLE = re.compile(r"(?:UTC|GMT) ?[+-] ?0?[1-9][0-9:]*")


@dataclass(frozen=True, slots=True)
class Row:
    """One of the first rows, with what it looks like."""

    line: int
    cells: list[str]
    filled: int
    is_data: bool
    roles: int

    @classmethod
    def of(cls, line: int, cells: Sequence[str], options: FileOptions) -> "Row":
        trimmed = [cell.strip() for cell in cells]
        filled = [cell for cell in trimmed if cell]
        named = (options.time_column, options.portfolio_column, options.pnl_column)
        asked = {folded(name) for name in (*named, *options.component_columns) if name}
        found = {folded(cell) for cell in filled if not cell.isdigit()} & asked
        roles = {known[0] for cell in filled if (known := role_of(cell))}
        return cls(line, trimmed, len(filled), any(map(_is_value, filled)), len(roles) + len(found))

    @classmethod
    def of_text(cls, line: int, cells: Sequence[str], options: FileOptions) -> "Row | None":
        """The row, unless it holds a number or a date."""
        if any(_is_value(cell.strip()) for cell in cells if cell):
            return None
        return cls.of(line, cells, options)


@dataclass(frozen=True, slots=True)
class TableHead:
    """A table's first rows that are not empty: titles, the header if there is one, and the body."""

    above: list[Row]
    header: Row | None
    body: list[Row]

    @classmethod
    def of(cls, rows: Sequence[Row]) -> "TableHead":
        rows = [row for row in rows if row.filled]
        data = [row for row in rows if row.is_data]
        usual = median_high([row.filled for row in data[len(data) // 2 :]]) if data else 1
        first_data = next((row.line for row in data if row.filled >= usual), None)
        candidates = [row for row in rows if _may_be_header(row, usual, first_data)]
        if not candidates:
            return cls([], None, rows)
        header = max(candidates, key=lambda row: (row.roles, not row.is_data, row.filled))
        place = rows.index(header)
        return cls(rows[:place], header, rows[place + 1 :])

    @property
    def headings(self) -> tuple[str, ...] | None:
        return tuple(self.header.cells) if self.header else None

    @property
    def width(self) -> int:
        """The cells in a row, counting empty ones that most rows have at their end."""
        if self.header is None:
            return median_high([len(row.cells) for row in self.body] or [1])
        width = len(self.header.cells)
        padded = (width if any(row.cells[width:]) else len(row.cells) for row in self.body)
        return max(width, median_high(list(padded) or [width]))

    @property
    def lacks_a_heading(self) -> bool:
        """Whether every row has one cell more than the header."""
        if self.header is None:
            return False
        width = len(self.header.cells)
        rows = [row for row in self.body if row.is_data]
        return len(rows) > 1 and all(len(row.cells) == width + 1 and row.cells[-1] for row in rows)

    def skip_titles(self, notes: Notes) -> list[Reject]:
        """Mention the rows above the header, and refuse those that look like events."""
        if not (self.header and self.above):
            return []
        notes.add(f"the header is on line {self.header.line}; what is above it is passed over")
        for row in self.above:
            if zone := _ZONE_IN_TITLE.search(" ".join(row.cells)):
                note = f"line {row.line} names the zone {show(zone[0])}, which is not applied"
                notes.add(f"{note}; if the times are in it, set timezone in the config", "zone")
        return [
            Reject(row.line, Reason.MALFORMED, "the row stands above the header")
            for row in self.above
            if row.is_data and not row.roles and row.filled >= self.header.filled
        ]


def _is_value(cell: str) -> bool:
    return is_amount(cell) or is_date(cell) or is_clock(cell) or bool(NO_VALUE.fullmatch(cell))


def _may_be_header(row: Row, usual: int, first_data: int | None) -> bool:
    """``usual`` is the number of filled cells in a row of data."""
    # pandas leaves its index without a heading, and numbers the columns that have no name.
    filled = row.filled + (not row.cells[0] and len(row.cells) >= usual)
    above_data = first_data is None or row.line < first_data
    if not row.is_data:
        return filled >= min(2, usual) and (above_data or row.roles > 0)
    if row.line == 1 and row.cells == ["", *map(str, range(row.filled))]:
        return True
    # Such as "date,1001,1002", where each portfolio is a number.
    timed = has_role(row.cells[0], Role.TIME) and not any(map(is_date, row.cells))
    return timed and filled >= max(usual, 2)
