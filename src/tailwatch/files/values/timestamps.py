"""Reading a table's time column, in the order of day and month that the file uses."""

import re
from collections.abc import Callable, Iterator

import numpy as np
import polars as pl
from numpy.typing import NDArray

from tailwatch.events.batch import NO_TIME, EventError, Reason
from tailwatch.events.fields import show
from tailwatch.events.spelling import FIRST_YEAR, LAST_YEAR, MAX_TIME_LENGTH
from tailwatch.events.time_column import Times, read_epochs, read_matrix
from tailwatch.events.times import EARLIEST, END_OF_TIME, read_epoch
from tailwatch.events.validation import Validator
from tailwatch.files.chunk import Notes
from tailwatch.files.options import DateOrder, FileError, FileOptions, NumericTime
from tailwatch.files.table import Block, as_text
from tailwatch.files.values import dates
from tailwatch.files.values.ambiguity import Convention, Readings

_MEANINGS = {DateOrder.DMY: "day first", DateOrder.MDY: "month first", DateOrder.YMD: "year first"}
_TICKS = {"ns": 1, "us": 1000, "ms": 1_000_000}
_NUMBER = re.compile(r"[0-9]+(?:[.,][0-9]*)?(?:[eE][+-]?[0-9]+)?")
_ROUNDED = re.compile(r"[0-9][.,][0-9]{1,5}E\+[0-9]+")
_DOTTED = re.compile(r"[0-9]{1,2}\.")
_LIKELY_SERIALS = range(10_000, 80_000)  # 1927 to 2119
_SAMPLE = 100


class TimeReader:
    """Reads each block's time from one column, or from a date and a time of day."""

    def __init__(
        self,
        columns: tuple[int, ...],
        options: FileOptions,
        notes: Notes,
        whole_file: Callable[[], Iterator[Block]],
    ) -> None:
        self._columns = columns
        self._date = options.date
        self._notes = notes
        self._numbers = options.numeric_time
        self._grammar = dates.UNMISTAKABLE
        self._surveyed = options.numeric_time is not None
        self._convention = Convention(
            _MEANINGS,
            "--date-order",
            options.date_order,
            lambda: (_readings(self._text(block), block.lines) for block in whole_file()),
        )

    def read(self, block: Block, validator: Validator) -> Times:
        """The times; ``NO_TIME`` where the cell is empty or its row is refused."""
        if not self._columns or not len(block.lines):
            return Times.unread(len(block.lines))
        column = block.columns[self._columns[0]]
        if len(self._columns) == 1 and isinstance(column, pl.Series):
            column = column.cast(pl.Datetime("ms")) if column.dtype == pl.Date else column
            if isinstance(column.dtype, pl.Datetime):
                return _read_typed(column, column.dtype, validator)
        text = self._text(block)
        if not self._surveyed:
            self._survey(text, block)
        times = read_matrix(_matrix(text), self._grammar)
        rest = np.flatnonzero(times.ts == NO_TIME)
        if len(rest):
            self._read_rest(text.gather(rest).str.strip_chars(), rest, block, times, validator)
        return times

    def _text(self, block: Block) -> pl.Series:
        parts = [as_text(block.columns[index]).fill_null("") for index in self._columns]
        if len(parts) == 2:
            day = parts[0].str.strip_chars().str.replace(r"[T ]00:00:00(\.0+)?$", "")
            return day + " " + parts[1].str.strip_chars()
        return parts[0].str.replace(r"^\s*(\S)", f"{self._date} $1") if self._date else parts[0]

    def _survey(self, text: pl.Series, block: Block) -> None:
        """Learn from the first time what a bare number in this column means."""
        for line, cell in zip(block.lines, text.head(_SAMPLE).str.strip_chars(), strict=False):
            cited = f"the time {show(cell)} on line {line}"
            if dates.is_clock(cell):
                raise FileError(f"{cited} has no date; pass one, as in --date 2026-01-05")
            if dates.is_compact_date(cell):
                self._grammar = dates.COMPACT
            elif _NUMBER.fullmatch(cell):
                heading = block.headings[self._columns[0]] if block.headings else ""
                self._numbers = self._meaning_of(cell, cited, "date" in heading.casefold())
            elif not dates.is_date(cell):
                continue
            self._surveyed = True
            return

    def _meaning_of(self, number: str, cited: str, headed_date: bool) -> NumericTime:
        size = float(number.replace(",", "."))
        if _ROUNDED.fullmatch(number):
            raise FileError(
                f"{cited} looks rounded by a spreadsheet; save it with all its digits, or pass "
                "--numeric-time epoch"
            )
        if _LIKELY_SERIALS.start <= size < _LIKELY_SERIALS.stop:
            if headed_date:
                self._notes.add(f"{cited} is read as a spreadsheet's day number (--numeric-time)")
                return NumericTime.SERIAL
            raise FileError(
                f"{cited} can be a spreadsheet's day number or seconds since 1970; pass "
                "--numeric-time serial or --numeric-time epoch"
            )
        if headed_date and _LIKELY_SERIALS.stop <= size < 1e8:
            raise FileError(
                f"{cited} is no date such as 20260105; if it is seconds since 1970, pass "
                "--numeric-time epoch"
            )
        return NumericTime.EPOCH

    def _read_rest(
        self,
        text: pl.Series,
        rows: NDArray[np.intp],
        block: Block,
        times: Times,
        validator: Validator,
    ) -> None:
        """Read what is not an unmistakable date: numbers, and dates that depend on the order."""
        if self._numbers is NumericTime.EPOCH:
            whole = text.cast(pl.Int64, strict=False).fill_null(-1).to_numpy()
            times.ts[rows] = read_epochs(whole).ts
        else:
            self._read_ordered(text, rows, block, times, validator)
        unread = np.flatnonzero((times.ts[rows] == NO_TIME) & (text != "").to_numpy())
        for row, cell in zip(rows[unread].tolist(), text.gather(unread), strict=True):
            times.ts[row] = validator.attempt(row, self._read_number, cell, NO_TIME)
            times.local[row] = self._numbers is NumericTime.SERIAL and times.ts[row] != NO_TIME

    def _read_ordered(
        self,
        text: pl.Series,
        rows: NDArray[np.intp],
        block: Block,
        times: Times,
        validator: Validator,
    ) -> None:
        def usual(cell: int) -> DateOrder | None:
            if not _DOTTED.match(text[cell]):
                return None
            self._notes.add("dates with dots are read day first (--date-order)")
            return DateOrder.DMY

        matrix = _matrix(text)
        ways = [read_matrix(matrix, grammar) for grammar in dates.BY_ORDER.values()]
        readings = _as_readings(ways, text, block.lines[rows])
        self._convention.weigh(readings, usual)
        chosen = self._convention.pick(readings)
        times.ts[rows], times.local[rows] = ways[chosen].ts, ways[chosen].local
        for cell in np.flatnonzero(readings.valid.any(axis=0) & ~readings.valid[chosen]).tolist():
            detail = f"the time {show(text[cell])} {self._convention.objection(chosen)}"
            validator.refuse([rows[cell]], EventError(detail, Reason.BAD_TIME))

    def _read_number(self, text: str) -> int:
        if self._numbers is NumericTime.SERIAL:
            return dates.read_serial(text)
        if self._numbers is NumericTime.EPOCH and _NUMBER.fullmatch(text):
            return read_epoch(text)
        why = "is not in a known spelling, such as 2026-01-05T14:30:00Z"
        if dates.is_date(text):
            why = f"is no time of the years {FIRST_YEAR} to {LAST_YEAR}"
        raise EventError(f"the time {show(text)} {why}", Reason.BAD_TIME)


def _read_typed(column: pl.Series, kind: pl.Datetime, validator: Validator) -> Times:
    tick = _TICKS[kind.time_unit]
    ticks = column.to_physical().fill_null(NO_TIME).to_numpy()
    possible = (ticks >= EARLIEST // tick) & (ticks < END_OF_TIME // tick)
    error = EventError(f"the time is not of the years {FIRST_YEAR} to {LAST_YEAR}", Reason.BAD_TIME)
    validator.refuse(np.flatnonzero(~possible & (ticks != NO_TIME)), error)
    return Times(np.where(possible, ticks * tick, NO_TIME), possible & (kind.time_zone is None))


def _matrix(text: pl.Series) -> NDArray[np.uint8]:
    """A row of ASCII for each cell, trimmed and then filled up with blanks."""
    lengths = text.str.len_bytes().to_numpy()
    if 0 < lengths.min() == lengths.max() <= MAX_TIME_LENGTH:
        matrix = _as_bytes(text, int(lengths[0]))
        if matrix.max() < 128 and matrix[:, [0, -1]].min() > ord(" "):
            return matrix
    text = text.str.strip_chars()
    if (text.str.len_bytes() != text.str.len_chars()).any():
        text = text.str.normalize("NFKC").str.replace_all(r"[^ -~]", "?")
    text = text.set(text.str.len_bytes() > MAX_TIME_LENGTH, "")
    width = max(int(text.str.len_bytes().to_numpy().max()), 1)
    return _as_bytes(text.str.pad_end(width), width)


def _as_bytes(text: pl.Series, width: int) -> NDArray[np.uint8]:
    return text.cast(pl.Binary).bin.reinterpret(dtype=pl.Array(pl.UInt8, width)).to_numpy()


def _readings(text: pl.Series, lines: NDArray[np.int64]) -> Readings:
    matrix = _matrix(text)
    ways = [read_matrix(matrix, grammar) for grammar in dates.BY_ORDER.values()]
    return _as_readings(ways, text, lines)


def _as_readings(ways: list[Times], text: pl.Series, lines: NDArray[np.int64]) -> Readings:
    values = np.stack([way.ts for way in ways])
    return Readings(
        values, values != NO_TIME, lambda cell: f"{show(text[cell])} on line {lines[cell]}"
    )
