"""Times as people write them, such as 31/01/2024 2:30 PM or 45322.5, singly and by the column."""

import re
from collections.abc import Callable, Iterator
from decimal import Decimal
from functools import lru_cache

import numpy as np
import polars as pl
from numpy.typing import NDArray

from tailwatch.config.clock import SECOND
from tailwatch.events.batch import NO_TIME, EventError, Reason
from tailwatch.events.fields import show
from tailwatch.events.spelling import (
    CLOCK,
    FIRST_YEAR,
    LAST_YEAR,
    MAX_TIME_LENGTH,
    TO_SHAPE,
    ZONE,
    Grammar,
    Spelling,
    standard_spelling,
)
from tailwatch.events.time_column import Times, read_epochs, read_matrix
from tailwatch.events.times import DAY, EARLIEST, END_OF_TIME, read_epoch
from tailwatch.events.validation import Validator
from tailwatch.files.chunk import Notes
from tailwatch.files.options import DateOrder, FileError, FileOptions, NumericTime
from tailwatch.files.table import Block, as_text
from tailwatch.files.values.ambiguity import AmbiguityResolver, Interpretations

_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_NAME = (
    "(?P<name>jan(?:uary)?|feb(?:ruary)?|mar(?:ch)?|apr(?:il)?|may|june?|july?|aug(?:ust)?"
    r"|sep(?:t|tember)?|oct(?:ober)?|nov(?:ember)?|dec(?:ember)?)\.?"
)
_WEEKDAY = r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? )?"
_TIME = rf"(?:(?:T| at | *[-_:;,@|/] *| +){CLOCK}(?: ?(?P<half>[ap])\.?m\.?)?(?:{ZONE})?)?"
_DAY, _MONTH, _YEAR = "(?P<day>00?)", "(?P<month>00?)", "(?P<year>0000|00)"
_ORDINAL = rf"{_DAY}(?:st|nd|rd|th|\.)?"
_GAP, _SAME_GAP = r"(?P<gap>[-/]|\. ?)", "(?P=gap)"

_SERIAL = re.compile(r"[0-9]{1,6}(?:[.,][0-9]{1,20})?")
_SERIAL_OF_1970 = 25_569
_FIRST_SERIAL = 61  # Spreadsheets count a 29 February 1900, so earlier days are off by one.

_MEANINGS = {DateOrder.DMY: "day first", DateOrder.MDY: "month first", DateOrder.YMD: "year first"}
_TICKS = {"ns": 1, "us": 1000, "ms": 1_000_000}
_NUMBER = re.compile(r"[0-9]+(?:[.,][0-9]*)?(?:[eE][+-]?[0-9]+)?")
_ROUNDED = re.compile(r"[0-9][.,][0-9]{1,5}E\+[0-9]+")
_DOTTED = re.compile(r"[0-9]{1,2}\.")
_LIKELY_SERIALS = range(10_000, 80_000)  # 1927 to 2119
_SAMPLE = 100


def _grammar(*dates: str, otherwise: Grammar | None = None) -> Grammar:
    patterns = [re.compile(f"{_WEEKDAY}{date}{_TIME} *", re.IGNORECASE) for date in dates]

    @lru_cache(maxsize=1024)
    def spelling(shape: bytes) -> Spelling | None:
        for pattern in patterns:
            if match := pattern.fullmatch(shape.decode("ascii", "replace")):
                name, half = match.groupdict().get("name"), match["half"]
                month = _MONTHS.index(name[:3].lower()) + 1 if name else 0
                return Spelling.of(match, month, half.lower() == "p" if half else None)
        return otherwise(shape) if otherwise else None

    return spelling


_UNAMBIGUOUS = _grammar(
    f"(?P<year>0000){_GAP}{_MONTH}{_SAME_GAP}{_DAY}",
    f"(?P<year>0000)[-/ ]{_NAME}[-/ ]{_DAY}",
    f"{_ORDINAL}[-/ ]?{_NAME},?[-/ ]?{_YEAR}",
    f"{_NAME}[-/ ]{_ORDINAL}(?:, ?|[-/ ]){_YEAR}",
    otherwise=standard_spelling,
)
_COMPACT = _grammar(
    "(?P<year>0000)(?P<month>00)(?P<day>00)",
    otherwise=lambda shape: _compact_with_clock(shape) or _UNAMBIGUOUS(shape),
)
_BY_ORDER = {
    DateOrder.DMY: _grammar(f"{_DAY}{_GAP}{_MONTH}{_SAME_GAP}{_YEAR}"),
    DateOrder.MDY: _grammar(f"{_MONTH}{_GAP}{_DAY}{_SAME_GAP}{_YEAR}"),
    DateOrder.YMD: _grammar(f"(?P<year>00){_GAP}{_MONTH}{_SAME_GAP}{_DAY}"),
}

_COMPACT_WITH_CLOCK = re.compile(
    "(?P<year>0000)-?(?P<month>00)-?(?P<day>00)[-_;,]? ?(?P<hour>00)(?P<minute>00)"
    "(?:(?P<second>00)(?P<fraction>000)?)? *"
)
_CLOCK_ALONE = re.compile(r"[0-9]{1,2}:[0-9]{2}[0-9:.,]*(?: ?[ap]\.?m\.?)?(?: ?Z)?", re.IGNORECASE)


def _compact_with_clock(shape: bytes) -> Spelling | None:
    match = _COMPACT_WITH_CLOCK.fullmatch(shape.decode("ascii", "replace"))
    return Spelling.of(match) if match else None


def is_date(text: str) -> bool:
    """Whether a text is spelled like a calendar date, in any order of its parts."""
    if len(text) > MAX_TIME_LENGTH:
        return False
    shape = " ".join(text.split()).encode("ascii", "replace").translate(TO_SHAPE)
    return any(grammar(shape) for grammar in (_UNAMBIGUOUS, *_BY_ORDER.values()))


def is_compact_date(text: str) -> bool:
    """Whether a text is a date of 1900 to 2099 in bare digits, such as 20240131."""
    encoded = text.encode("ascii", "replace")
    if is_date(text) or not text.startswith(("19", "20")):
        return False
    spelling = _COMPACT(encoded[: MAX_TIME_LENGTH + 1].translate(TO_SHAPE))
    return spelling is not None and spelling.read(encoded) is not None


def is_clock(text: str) -> bool:
    """Whether a text is a time of day with no date."""
    return _CLOCK_ALONE.fullmatch(text) is not None


def read_serial(text: str) -> int:
    """Read a spreadsheet's day number, to the millisecond, which is all that it holds.

    >>> read_serial("25569.5") / SECOND
    43200.0
    """
    if _SERIAL.fullmatch(text) and (days := Decimal(text.replace(",", "."))) >= _FIRST_SERIAL:
        millisecond = SECOND // 1000
        time = round((days - _SERIAL_OF_1970) * (DAY // millisecond)) * millisecond
        if time < END_OF_TIME:
            return time
    raise EventError(f"the time {show(text)} is not a spreadsheet's day number", Reason.BAD_TIME)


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
        self._grammar = _UNAMBIGUOUS
        self._numbers_known = options.numeric_time is not None
        self._resolver = AmbiguityResolver(
            _MEANINGS,
            "--date-order",
            options.date_order,
            lambda: (_interpretations(self._text(block), block.lines) for block in whole_file()),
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
        if not self._numbers_known:
            self._detect_number_meaning(text, block)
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

    def _detect_number_meaning(self, text: pl.Series, block: Block) -> None:
        """Learn from the first time what a bare number in this column means."""
        for line, cell in zip(block.lines, text.head(_SAMPLE).str.strip_chars(), strict=False):
            cited = f"the time {show(cell)} on line {line}"
            if is_clock(cell):
                raise FileError(f"{cited} has no date; pass one, as in --date 2026-01-05")
            if is_compact_date(cell):
                self._grammar = _COMPACT
            elif _NUMBER.fullmatch(cell):
                heading = block.headings[self._columns[0]] if block.headings else ""
                self._numbers = self._meaning_of(cell, cited, "date" in heading.casefold())
            elif not is_date(cell):
                continue
            self._numbers_known = True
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
        """Read what is not an unambiguous date: numbers, and dates that depend on the order."""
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
        ways = [read_matrix(matrix, grammar) for grammar in _BY_ORDER.values()]
        candidates = _as_interpretations(ways, text, block.lines[rows])
        self._resolver.add_evidence(candidates, usual)
        chosen = self._resolver.pick(candidates)
        times.ts[rows], times.local[rows] = ways[chosen].ts, ways[chosen].local
        for cell in np.flatnonzero(
            candidates.valid.any(axis=0) & ~candidates.valid[chosen]
        ).tolist():
            detail = f"the time {show(text[cell])} {self._resolver.mismatch_reason(chosen)}"
            validator.refuse([rows[cell]], EventError(detail, Reason.BAD_TIME))

    def _read_number(self, text: str) -> int:
        if self._numbers is NumericTime.SERIAL:
            return read_serial(text)
        if self._numbers is NumericTime.EPOCH and _NUMBER.fullmatch(text):
            return read_epoch(text)
        why = "is not in a known spelling, such as 2026-01-05T14:30:00Z"
        if is_date(text):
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


def _interpretations(text: pl.Series, lines: NDArray[np.int64]) -> Interpretations:
    matrix = _matrix(text)
    ways = [read_matrix(matrix, grammar) for grammar in _BY_ORDER.values()]
    return _as_interpretations(ways, text, lines)


def _as_interpretations(
    ways: list[Times], text: pl.Series, lines: NDArray[np.int64]
) -> Interpretations:
    values = np.stack([way.ts for way in ways])
    return Interpretations(
        values, values != NO_TIME, lambda cell: f"{show(text[cell])} on line {lines[cell]}"
    )
