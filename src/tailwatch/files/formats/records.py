"""Cutting delimited text into records, so that a stray quote spoils one line only."""

import csv
import re
from collections.abc import Iterator
from dataclasses import dataclass

from tailwatch.events.batch import Reason, Reject
from tailwatch.files.io.lines import MAX_LINE_BYTES

MAX_RECORD_LINES = 50


@dataclass(slots=True)
class Record:
    line: int
    span: int
    cells: list[str]


class Splitter:
    """Splits at one separator. ``width`` is the number of cells in a row, if it is known."""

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
