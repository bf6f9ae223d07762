"""Telling apart the tables of a statement, and choosing the one to read."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import chain, pairwise

from tailwatch.events.fields import show
from tailwatch.files.chunk import Notes
from tailwatch.files.options import FileError, FileOptions, FlagError
from tailwatch.files.schema.header import HEAD_ROWS, Row
from tailwatch.files.schema.headings import TIME, Rank, Role, folded, is_figure, role_of, words

_LISTED = 40
_HEADINGS_SHOWN = 4
_STILL_OPEN = frozenset({"open", "unrealized", "unrealised", "working", "pending"})


@dataclass(slots=True)
class _Table:
    """``set_off`` says that a blank line, a title or a mark stands before the header."""

    header: Row
    title: str
    set_off: bool
    number: int = 0
    rows: int = 0

    @property
    def headings(self) -> list[str]:
        return [folded(cell) for cell in self.header.cells if cell]

    def __str__(self) -> str:
        cells = [cell for cell in self.header.cells if cell]
        more = ", ..." if len(cells) > _HEADINGS_SHOWN else ""
        name = show(self.title or ", ".join(cells[:_HEADINGS_SHOWN]) + more)
        return f"{self.number} ({name}, line {self.header.line})"


class Tables:
    """Follows a file's headers, and says which lines belong to the table that is to be read."""

    def __init__(self, options: FileOptions, notes: Notes) -> None:
        if options.table is not None and options.table < 1:
            raise FlagError("--table counts from 1")
        self._options = options
        self._notes = notes
        self._tables: list[_Table] = []
        self._current: _Table | None = None
        self._chosen: _Table | None = None

    @property
    def are_several(self) -> bool:
        return len(self._tables) > 1

    def wanted(self, lines: range, texts: Iterable[Row], final: bool) -> tuple[list[range], int]:
        """The lines to read, and the first line that must be offered again with the next ones.

        Args:
            texts: The rows among the lines that hold no number or date, empty ones included.
            final: Whether the file ends here.

        Raises:
            FileError: If several tables could be meant, or there are fewer than ``--table``.
        """
        starts = [(lines.start, self._current), *self._starts(lines, texts)]
        end = lines.stop
        if starts[-1][1] is _BETWEEN and len(starts) > 1:  # A header, with no row yet.
            if not final and end - starts[-1][0] < HEAD_ROWS:
                end = starts.pop()[0]
            elif not self._tables:
                starts.pop()
        self._current = starts[-1][1]
        spans = [(range(a, b), table) for (a, table), (b, _) in pairwise([*starts, (end, None)])]
        for span, table in spans:
            if table:
                table.rows += len(span)
        self._choose(final)
        kept: list[range] = []
        for span, table in spans:
            if not self._is_read(table):
                self._notes.left_out["outside the table that is read (--table)"] += len(span)
            elif kept and kept[-1].stop == span.start:
                kept[-1] = range(kept[-1].start, span.stop)
            elif span:
                kept.append(span)
        return kept, end

    def _starts(self, lines: range, texts: Iterable[Row]) -> Iterator[tuple[int, _Table | None]]:
        """The lines at which the table changes. A header begins one once data follows it."""
        pending: _Table | None = None
        title: Row | None = None
        set_off, expected = not self._tables, lines.start
        for row in chain(texts, [Row(lines.stop, [], 0, False, 0)]):
            if row.line > expected:
                if pending:
                    yield pending.header.line, self._begin(pending)
                pending, title, set_off = None, None, False
            expected = row.line + 1
            if row.filled < 2:
                title, set_off = row if row.filled else title, True
            elif self._is_header(row, set_off):
                if not pending and self._tables:
                    yield (title or row).line, _BETWEEN
                # Right below a header may stand a row of units.
                if not pending or set_off or _is_marked(row) or row.roles > pending.header.roles:
                    name = "".join(title.cells if title else row.cells[: _is_marked(row)])
                    pending = _Table(row, name, set_off or _is_marked(row))
                title, set_off = None, False
        if pending and not self._tables:
            yield lines.start, _BETWEEN

    def _is_header(self, row: Row, set_off: bool) -> bool:
        if _is_marked(row) or (self._tables and _is_marked(self._tables[0].header)):
            return _is_marked(row)
        if any(cell.endswith(":") for cell in row.cells):
            return False
        shared = self._tables and len(set(self._tables[-1].headings) & set(map(folded, row.cells)))
        known = row.roles or any(map(is_figure, row.cells))
        return row.roles > 1 or (shared or 0) > 1 or bool(set_off and row.filled > 2 and known)

    def _begin(self, new: _Table) -> _Table:
        """A header that is repeated, as on each page of a report, goes on with its table."""
        for table in reversed(self._tables):
            if table.headings == new.headings and new.title in ("", table.title):
                return table
        self._tables.append(new)
        new.number = len(self._tables)
        return new

    def _is_read(self, table: _Table | None) -> bool:
        asked, chosen = self._options.table, self._chosen
        if table is None:  # Titles, or rows with no header.
            return (asked or (chosen.number if chosen else 1)) == 1
        if asked:
            return table.number == asked
        return chosen is not None and _are_alike(table, chosen)

    def _choose(self, final: bool) -> None:
        tables, asked = self._tables, self._options.table
        if asked and final and asked > max(len(tables), 1):
            found = f"the tables are {_listing(tables)}" if self.are_several else "there is one"
            raise FileError(f"there is no --table {asked}; {found}")
        if asked or not tables:
            return
        chosen = self._chosen = self._chosen or max(tables, key=self._merit)
        others = [table for table in tables if not _are_alike(table, chosen)]
        if rivals := [table for table in others if not self._outranks(chosen, table)]:
            likely = sorted([chosen, *rivals], key=lambda table: table.number)
            raise FileError(
                f"there are several tables, and the P&L could be in {_listing(likely)}; "
                "pass --table with the number of one"
            )
        if others:
            note = f"table {chosen} is read, passing over {_listing(others)} (--table)"
            self._notes.add(note)
        if len(alike := [table for table in tables if _are_alike(table, chosen)]) > 1:
            note = f"tables {_listing(alike)} have the same columns, and are read as one (--table)"
            self._notes.add(note, topic="alike")

    def _merit(self, table: _Table) -> tuple[int, bool, int]:
        """How surely it has a P&L, whether it has times, and its length."""
        cells = table.header.cells
        ranks = [known[1] for known in map(role_of, cells) if known and known[0] is Role.PNL]
        pnl = 0 if not ranks else 2 if min(ranks) < Rank.WEAK else 1
        if folded(self._options.pnl_column or "") in table.headings:
            pnl = 3
        return pnl, any(words(cell) & TIME for cell in cells), table.rows

    def _outranks(self, chosen: _Table, other: _Table) -> bool:
        # A stray line of text must not hide the rest of the file.
        if other.number > chosen.number and not other.set_off:
            return False
        (pnl, timed, _), (other_pnl, other_timed, rows) = map(self._merit, (chosen, other))
        if pnl > other_pnl:
            return pnl > 1 or timed >= other_timed
        is_title = not pnl and rows <= 3 and other.number < chosen.number
        return pnl == other_pnl and (timed > other_timed or is_title)


_BETWEEN = _Table(Row(0, [], 0, False, 0), "", False)
"""Stands for titles, and for tables with no rows."""


def _is_marked(row: Row) -> bool:
    """Some statements say in each row whether it is a header or data."""
    return "header" in map(folded, row.cells[:2])


def _are_alike(one: _Table, other: _Table) -> bool:
    is_open = [bool(words(table.title) & _STILL_OPEN) for table in (one, other)]
    return one.headings == other.headings and is_open[0] == is_open[1]


def _listing(tables: list[_Table]) -> str:
    return ", ".join(map(str, tables[:_LISTED])) + (", ..." if len(tables) > _LISTED else "")
