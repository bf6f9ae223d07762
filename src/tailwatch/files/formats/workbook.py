"""A spreadsheet's sheet as blocks of cells."""

import io
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from python_calamine import CalamineError, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from tailwatch.events.fields import show
from tailwatch.files.chunk import Notes
from tailwatch.files.options import FileError, FileOptions
from tailwatch.files.schema.header import HEAD_ROWS, Row, TableHead
from tailwatch.files.table import Block, cell_text

SIGNATURES = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
"""A zip archive, as xlsx and ods are, and the compound file of xls."""

_BLOCK_ROWS = 50_000

Cells = Sequence[Sequence[object]]


@dataclass(frozen=True, slots=True)
class _Rows:
    rows: Cells
    first: int

    def __call__(self, row: int) -> bytes:
        return "\t".join(cell_text(cell) or "" for cell in self.rows[row - self.first]).encode()


def read_workbook(file: Path | bytes, options: FileOptions, notes: Notes) -> Iterator[Block]:
    """Read one sheet, which is held in memory whole. Rows have the sheet's own numbers."""
    content = io.BytesIO(file if isinstance(file, bytes) else file.read_bytes())
    try:
        book = CalamineWorkbook.from_filelike(content)
        rows = _rows(book, _choose_sheet(book, options, notes))
    except CalamineError as error:
        raise FileError(
            f"this cannot be read as a spreadsheet ({error}); if it is a zip archive, unpack it"
        ) from None
    head = _table_head(rows, options)
    if titles := head.skip_titles(notes):
        yield Block.of_rejects(titles, _Rows(rows[:HEAD_ROWS], 1))
    skip = head.header.line if head.header else 0
    for start in range(skip, max(len(rows), skip + 1), _BLOCK_ROWS):
        part = rows[start : start + _BLOCK_ROWS]
        done = start + len(part)
        yield Block(
            head.headings,
            [[row[index] for row in part] for index in range(len(rows[0]))],
            np.arange(start + 1, done + 1),
            _Rows(part, start + 1),
            point_is_usual=False,
            progress=(done, len(rows)),
        )


def _rows(book: CalamineWorkbook, sheet: str, count: int | None = None) -> Cells:
    return book.get_sheet_by_name(sheet).to_python(skip_empty_area=False, nrows=count)


def _table_head(rows: Cells, options: FileOptions) -> TableHead:
    texts = ([cell_text(cell) or "" for cell in row] for row in rows[:HEAD_ROWS])
    return TableHead.of([Row.of(line, cells, options) for line, cells in enumerate(texts, 1)])


def _choose_sheet(book: CalamineWorkbook, options: FileOptions, notes: Notes) -> str:
    sheets = [sheet for sheet in book.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
    listing = ", ".join(show(sheet.name) for sheet in sheets)
    if options.sheet is not None:
        for sheet in sheets:
            if sheet.name.casefold() == options.sheet.casefold():
                if not _rows(book, sheet.name, 1):
                    raise FileError(f"sheet {show(sheet.name)} is empty")
                return sheet.name
        raise FileError(f"--sheet {show(options.sheet)} is none of the sheets {listing}")
    visible = [sheet.name for sheet in sheets if sheet.visible == SheetVisibleEnum.Visible]
    if len(visible) == 1 and _rows(book, visible[0], 1):
        return visible[0]
    heads = {name: _table_head(_rows(book, name, HEAD_ROWS), options) for name in visible}
    tables = [name for name in visible if any(row.is_data for row in heads[name].body)]
    if not tables:
        raise FileError("no sheet holds a table")
    if len(tables) > 1:
        raise FileError(f"the sheets {', '.join(map(show, tables))} all hold data; pass --sheet")
    notes.add(f"sheet {show(tables[0])} is read, as no other holds data (--sheet)")
    return tables[0]
