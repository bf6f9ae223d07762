"""The tables of a statement that was saved as a web page, whatever its name."""

import re
from collections.abc import Iterator
from html.parser import HTMLParser

from tailwatch.files.chunk import Notes
from tailwatch.files.formats.grid import read_grid
from tailwatch.files.io.text import Lines, repair_noting
from tailwatch.files.options import FileError, FileOptions
from tailwatch.files.table import Block

MAX_BYTES = 128 << 20
MAX_CELLS = 20_000_000

_MAX_SPAN = 1000
_TAG_FIRST = re.compile(rb"\s*+<(?:[?!]|[A-Za-z][\w:]*+(?:>\s*<|\s++[\w:-]++=))")
_HTML = re.compile(rb"<(?:!doctype html|html|head|body|table(?! ss:))[\s>]", re.IGNORECASE)
_HIDDEN = re.compile(r"(?:^|\s)hidden(?:\s|$)|display:\s*none")
_TITLES = ("h1", "h2", "h3", "h4", "h5", "h6", "caption")


def is_web_page(lines: Lines) -> bool:
    """Whether the lines begin a web page.

    Raises:
        FileError: If they begin some other XML.
    """
    head = lines.text[: 1 << 16]
    if not _TAG_FIRST.match(head) and not _HTML.match(head.lstrip()):
        return False
    if head.lstrip().startswith(b"<!") or (_HTML.search(head) and b"<Workbook" not in head):
        return True
    raise FileError("this is XML, which cannot be read; export it as CSV, xlsx or HTML")


class WebPageReader:
    """Reads every table's rows as one sheet. Rows are numbered from 1, titles among them."""

    def __init__(self, options: FileOptions, notes: Notes) -> None:
        self._options = options
        self._notes = notes

    def read(self, runs: Iterator[Lines]) -> Iterator[Block | None]:
        parser, size = _Parser(), 0
        for run in runs:
            if (size := size + len(run.text)) > MAX_BYTES:
                raise FileError(f"HTML may be at most {MAX_BYTES >> 20} MiB; export it as CSV")
            parser.feed(repair_noting(run.text, self._notes).decode())
            yield None
        parser.handle_starttag("tr", [])
        width = max(map(len, parser.rows))
        if not parser.has_cells:
            raise FileError("this is HTML, and has no table; export the statement as CSV or xlsx")
        _check_size(width * len(parser.rows))
        rows = [row + [""] * (width - len(row)) for row in parser.rows[:-1]]
        yield from read_grid(rows, self._options, self._notes)


def _check_size(cells: int) -> None:
    if cells > MAX_CELLS:
        raise FileError(f"HTML may have at most {MAX_CELLS:,} cells; export it as CSV")


class _Parser(HTMLParser):
    """Lays cells out as a browser shows them. End tags may be missing, as HTML allows."""

    def __init__(self) -> None:
        super().__init__()
        self.rows: list[list[str]] = []
        self.has_cells = False
        self._text: list[str] | None = None
        self._spans = (1, 1)
        self._cells = 0
        self._from_above: dict[int, tuple[int, str]] = {}

    def handle_starttag(self, tag: str, attrs: list[tuple[str, str | None]]) -> None:
        if tag == "br":
            self.handle_data(" ")
        if tag in ("tr", "td", "th", "table"):
            self._end_cell()
        is_title = tag in _TITLES and self._text is None
        if tag == "table":
            self._from_above = {}
        if tag == "tr" or is_title or (tag in ("td", "th") and not self.rows):
            self.rows.append([])
        if tag in ("td", "th") or is_title:
            given = {name: value or "" for name, value in attrs}
            if not _HIDDEN.search(f"{given.get('class')} {given.get('style')}"):
                self._text, self.has_cells = [], self.has_cells or not is_title
                self._spans = _span(given.get("colspan", "")), _span(given.get("rowspan", ""))

    def handle_endtag(self, tag: str) -> None:
        if tag in ("tr", "td", "th", "table", *_TITLES):
            self._end_cell()

    def handle_data(self, data: str) -> None:
        if self._text is not None and self.cdata_elem is None:
            self._text.append(data)

    def _end_cell(self) -> None:
        if self._text is None:
            return
        row, (across, down) = self.rows[-1], self._spans
        text, self._text = " ".join("".join(self._text).split()), None
        before = len(row)
        while (above := self._from_above.get(len(row))) and above[0] >= len(self.rows):
            row.append(above[1])
        if down > 1:
            # A name or a date holds for all the rows that it spans; an amount counts once.
            repeated = "" if re.fullmatch(r"\W*[0-9][0-9.,\s]*\W*[A-Z]{0,4}", text) else text
            for offset in range(across):
                last = len(self.rows) + down - 1
                self._from_above[len(row) + offset] = last, "" if offset else repeated
        row += [text, *[""] * (across - 1)]
        self._cells += len(row) - before
        _check_size(self._cells)


def _span(text: str) -> int:
    return min(max(int(text), 1), _MAX_SPAN) if re.fullmatch("[0-9]{1,9}", text) else 1
