"""CSV and other delimited text: finding the dialect, and splitting lines into cells."""

import csv
import re
from collections.abc import Generator, Iterator
from dataclasses import dataclass, field, replace
from itertools import chain

import numpy as np
import polars as pl
from numpy.typing import NDArray

from tailwatch.events.batch import Reason, Reject
from tailwatch.files.chunk import Notes
from tailwatch.files.formats.sections import chosen_table
from tailwatch.files.io.text import MAX_LINE_BYTES, Lines, repair_noting, repair_utf8
from tailwatch.files.options import DecimalMark, FileError, FileOptions, FlagError
from tailwatch.files.schema.header import HEAD_ROWS, Row, TableHead
from tailwatch.files.table import Block, as_text

NO_SEPARATOR = "\x1f"
MAX_RECORD_LINES = 50

_SPELLED = {"tab": "\t", "\\t": "\t", "space": " ", "none": NO_SEPARATOR}
_BINARY = re.compile(r"(?=.*\x00)(?=.*[\x01-\x08\ufffd])")
_DECLARED = re.compile(r'"?sep=(.)"?', re.IGNORECASE)


@dataclass(frozen=True, slots=True)
class Dialect:
    """How a delimited file is laid out. The first ``skip`` lines are not rows."""

    separator: str
    head: TableHead
    skip: int

    @property
    def fit(self) -> float:
        """The share of the first rows that this dialect makes sense of."""
        head, width = self.head, self.head.width
        rows = sum(row.is_data and len(row.cells) == width for row in head.body)
        header = head.header is not None
        return rows and (rows + header) / (len(head.above) + header + len(head.body))

    @property
    def roles(self) -> int:
        return self.head.header.roles if self.head.header else 0


def find_dialect(lines: Lines, options: FileOptions) -> Dialect:
    """Try each usual separator, and keep the one that makes the most sense of the first lines."""
    head = repair_utf8(b"\n".join(lines.head(HEAD_ROWS)))[0].decode().split("\n")
    if _BINARY.match("".join(head[:3])):
        raise FileError("this is not text, Parquet, a spreadsheet or gzip (or check --encoding)")
    declared = _DECLARED.fullmatch(head[0].rstrip(" "))
    if separator := options.separator or (declared and declared[1]):
        separator = _checked_separator(separator)
        return _dialect(head, lines.first, separator, options, skip=1 if declared else 0)
    # On a tie the earlier wins: commas also occur within numbers.
    last = (NO_SEPARATOR, ",") if options.decimal is DecimalMark.COMMA else (",", NO_SEPARATOR)
    present = [s for s in ("\t", ";", "|", *last, " ") if s == NO_SEPARATOR or s in "".join(head)]
    dialects = [_dialect(head, lines.first, separator, options) for separator in present]
    return max(
        (dialect for dialect in dialects if _is_plausible(dialect)),
        key=lambda dialect: (dialect.roles > 1, dialect.fit > 0, dialect.roles, dialect.fit),
    )


def _checked_separator(separator: str) -> str:
    character = _SPELLED.get(separator.lower(), separator)
    if len(character) != 1 or not character.isascii() or re.match(r'[0-9"\r\n\0]', character):
        raise FlagError(f"--separator {separator!r} is not a sign such as ';', tab, space or none")
    return character


def _dialect(
    lines: list[str], first: int, separator: str, options: FileOptions, skip: int = 0
) -> Dialect:
    split = RecordSplitter(separator).split(lines[skip:], first + skip, final=True)
    records = {record.line: record for record in split if isinstance(record, Record)}
    head = TableHead.of([Row.of(line, record.cells, options) for line, record in records.items()])
    if head.header:
        skip = head.header.line - first + records[head.header.line].span
    return Dialect(separator, head, skip)


def _is_plausible(dialect: Dialect) -> bool:
    if dialect.separator == " ":  # Blanks are everywhere, so they need a header to vouch for them.
        return dialect.roles > 1 and dialect.fit > 0
    return dialect.separator == NO_SEPARATOR or dialect.head.width > 1


class DelimitedReader:
    """Reads delimited files. One with no header, after rotation, keeps that of the one before."""

    def __init__(self, options: FileOptions, notes: Notes) -> None:
        self._options = options
        self._notes = notes
        self._previous: Dialect | None = None

    def read(self, runs: Iterator[Lines]) -> Iterator[Block | None]:
        """A block for each run of lines; ``None`` while there is nothing new."""
        held = yield from self._head(runs)
        runs = chosen_table(held, runs, self._options, self._notes)
        held = yield from self._head(runs)
        dialect = find_dialect(held, self._options)
        if self._previous and dialect.head.header is None:
            dialect = replace(self._previous, skip=0)
        elif titles := dialect.head.skip_titles(self._notes):
            yield Block.of_rejects(titles, held.line)
        if dialect.head.lacks_a_heading:
            dialect = self._without_header(dialect)
        self._previous = dialect
        yield from _BlockParser(dialect, self._notes).blocks(held.after(dialect.skip), runs)

    def _head(self, runs: Iterator[Lines]) -> Generator[None, None, Lines]:
        """Gather lines until they show a row of data."""
        held = Lines(1, b"")
        for run in runs:
            held += run
            if run.text and self._shows_data(held):
                break
            yield None
        return held

    def _without_header(self, dialect: Dialect) -> Dialect:
        """Any of the headings may stand over the wrong column, so only numbers will do."""
        if not (self._options.pnl_column or "").isdigit():
            width = dialect.head.width
            raise FileError(
                f"the header lacks a name: it has {width} cells, and each row has {width + 1}; add "
                "the name, or give the columns by number, as in --pnl-column "
                f"{width + 1}; if the rows hold a separator that is not quoted, quote it"
            )
        return replace(dialect, head=TableHead([], None, dialect.head.body))

    def _shows_data(self, lines: Lines) -> bool:
        if lines.count >= HEAD_ROWS:
            return True
        return any(row.is_data for row in find_dialect(lines, self._options).head.body)


@dataclass(frozen=True, slots=True)
class _Originals:
    """Gives a row's text by its first line. ``spans`` has the rows that take several lines."""

    lines: Lines
    spans: dict[int, int] = field(default_factory=dict)

    def __call__(self, line: int) -> bytes:
        return b"\n".join(map(self.lines.line, range(line, line + self.spans.get(line, 1))))


class _BlockParser:
    """Splits lines into cells: with polars where each line is a row, else record by record."""

    def __init__(self, dialect: Dialect, notes: Notes) -> None:
        self._notes = notes
        self._separator = dialect.separator
        self._width = width = dialect.head.width
        self._headings = dialect.head.headings
        self._columns = len(self._headings) if self._headings else width
        self._splitter = RecordSplitter(dialect.separator, width)
        self._schema = {str(number): pl.String for number in range(width)}
        gap = re.escape(self._separator).encode()
        cell = rb'(?:"[^"\n]*+"|[^"%b\n]*+)' % gap
        self._well_quoted = re.compile(rb"(?:%b(?:%b%b){%d}\n)*+" % (cell, gap, cell, width - 1))

    def blocks(self, first: Lines, runs: Iterator[Lines]) -> Iterator[Block | None]:
        held = Lines(first.first, b"")
        for run in chain([first], runs):
            if run.text or run is first:
                block, held = self._next_block(held + run, final=False)
                yield block
            else:
                yield None
        if held.text:
            yield self._next_block(held, final=True)[0]

    def _next_block(self, lines: Lines, final: bool) -> tuple[Block, Lines]:
        """The block, and the lines of a record that is not yet complete."""
        text = repair_noting(lines.text, self._notes)
        if not self._is_row_a_line(text):
            return self._read_irregular(text, lines, final)
        block = self._read_regular(text, lines)
        if as_text(block.columns[-1]).has_nulls() and b'"' not in text:
            widths = _widths(text, self._separator)
            rows = np.flatnonzero(widths < self._columns)
            short = zip((lines.first + rows).tolist(), widths[rows].tolist(), strict=True)
            block = replace(block, short=dict(short))
        return block, Lines(lines.first + lines.count, b"")

    def _is_row_a_line(self, text: bytes) -> bool:
        if len(text) > MAX_LINE_BYTES or self._separator == " ":
            return False
        return b'"' not in text or self._well_quoted.fullmatch(text) is not None

    def _read_regular(self, text: bytes, lines: Lines) -> Block:
        numbers = np.arange(lines.first, lines.first + lines.count)
        try:
            return self._block(self._parse(text, ragged=False), numbers, _Originals(lines), [])
        except pl.exceptions.ComputeError:  # Some row is too long.
            fits = _widths(text, self._separator) <= self._width
        blank = f"{self._separator} ".encode()
        rejects = [_too_long(n) for n in numbers[~fits].tolist() if lines.line(n).strip(blank)]
        frame = self._parse(text, ragged=True).filter(fits)
        return self._block(frame, numbers[fits], _Originals(lines), rejects)

    def _parse(self, text: bytes, ragged: bool) -> pl.DataFrame:
        # A header keeps polars from taking a first row such as "x^..." for compressed data.
        return pl.read_csv(
            self._separator.join(self._schema).encode() + b"\n" + text,
            schema=self._schema,
            separator=self._separator,
            quote_char='"' if b'"' in text else None,
            truncate_ragged_lines=ragged,
        )

    def _read_irregular(self, text: bytes, lines: Lines, final: bool) -> tuple[Block, Lines]:
        rows, numbers, rejects, short, spans = [], [], [], {}, {}
        end = lines.first
        for record in self._splitter.split(text.decode().split("\n")[:-1], lines.first, final):
            if isinstance(record, Reject):
                rejects.append(record)
                end = record.position + 1
                continue
            end = record.line + record.span
            if record.span > 1:
                spans[record.line] = record.span
            if len(record.cells) < self._columns:
                short[record.line] = len(record.cells)
            if len(record.cells) <= self._width:
                rows.append(record.cells + [""] * (self._width - len(record.cells)))
                numbers.append(record.line)
            elif "".join(record.cells).strip():
                rejects.append(_too_long(record.line))
        columns = {name: [row[n] for row in rows] for n, name in enumerate(self._schema)}
        frame = pl.DataFrame(columns, self._schema)
        block = self._block(frame, np.array(numbers, np.int64), _Originals(lines, spans), rejects)
        return replace(block, short=short), lines.after(end - lines.first)

    def _block(
        self,
        frame: pl.DataFrame,
        numbers: NDArray[np.int64],
        originals: _Originals,
        rejects: list[Reject],
    ) -> Block:
        if self._headings and (unheaded := frame.columns[len(self._headings) :]):
            # Rows may end in a separator that the header lacks, but nothing may follow it.
            filled = pl.col(unheaded).fill_null("").str.strip_chars() != ""
            spilt = frame.select(pl.any_horizontal(filled)).to_series().to_numpy()
            rejects = rejects + [_too_long(line) for line in numbers[spilt].tolist()]
            frame, numbers = frame.drop(unheaded).filter(~spilt), numbers[~spilt]
        # Where the comma is the decimal mark, other separators are used.
        usual = self._separator in (",", NO_SEPARATOR)
        return Block(self._headings, frame.get_columns(), numbers, originals, rejects, usual)


def _too_long(line: int) -> Reject:
    detail = (
        "the row has more cells than the table has columns: a separator is not quoted, or the "
        "header lacks a name"
    )
    return Reject(line, Reason.MALFORMED, detail)


def _widths(text: bytes, separator: str) -> NDArray[np.intp]:
    """The number of cells in each line of a text without quotes."""
    codes = np.frombuffer(text, np.uint8)
    gaps, ends = np.flatnonzero(codes == ord(separator)), np.flatnonzero(codes == ord("\n"))
    return np.diff(np.searchsorted(gaps, ends), prepend=0) + 1


@dataclass(slots=True)
class Record:
    """The cells of one row, which starts on ``line`` and takes ``span`` lines."""

    line: int
    span: int
    cells: list[str]


class RecordSplitter:
    """Splits lines into records, so that a stray quote spoils one line only.

    ``width`` is the number of cells in a row, if it is known.
    """

    def __init__(self, separator: str, width: int | None = None) -> None:
        self._separator = separator
        self._width = width
        gap = re.escape(separator)
        pad = "" if separator == " " else " *+"
        cell = rf'(?:{pad}"(?:[^"]++|"")*+"{pad}|(?!{pad}")[^{gap}\n]*+)'
        self._whole = re.compile(rf"{cell}(?:{gap}{cell})*+").fullmatch

    def split(self, lines: list[str], first: int, final: bool) -> Iterator[Record | Reject]:
        """Unless ``final``, stops before a record whose quote is still open."""
        place = 0
        while place < len(lines):
            line, span = lines[place], 1
            if len(line) > MAX_LINE_BYTES // 4 and len(line.encode()) > MAX_LINE_BYTES:
                detail = f"the line is longer than {MAX_LINE_BYTES:,} bytes"
                yield Reject(first + place, Reason.OVER_LIMIT, detail)
            elif '"' not in line and self._separator != " ":
                yield Record(first + place, 1, line.split(self._separator))
            else:
                following = lines[place : place + MAX_RECORD_LINES]
                found = self._span(following)
                if found is None and not final and len(following) < MAX_RECORD_LINES:
                    return
                span = found or 1
                yield self._quoted(following[: found or 0], first + place)
            place += span

    def _span(self, lines: list[str]) -> int | None:
        """The number of lines in the record; 0 if it is broken; ``None`` if it is still open."""
        text = ""
        for span, line in enumerate(lines, 1):
            if span > 1 and self._looks_whole(line) and self._looks_whole(lines[0]):
                return 0
            text = f"{text}\n{line}" if span > 1 else line
            if self._whole(text):
                return span
            if not self._whole(text + '"'):
                return 0
        return None

    def _looks_whole(self, line: str) -> bool:
        return self._width is not None and line.count(self._separator) + 1 >= self._width

    def _quoted(self, lines: list[str], number: int) -> Record | Reject:
        if not lines:
            return Reject(number, Reason.MALFORMED, "a quote is not closed, or is out of place")
        text = "\n".join(lines).strip(" ")
        try:
            cells = next(csv.reader([text], delimiter=self._separator, skipinitialspace=True))
        except csv.Error as error:
            return Reject(number, Reason.OVER_LIMIT, str(error))
        return Record(number, len(lines), cells)
