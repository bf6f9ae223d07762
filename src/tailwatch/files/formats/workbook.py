"""A spreadsheet's sheet as blocks of cells."""

import io
import re
import zipfile
import zlib
from collections.abc import Iterator
from pathlib import Path

from python_calamine import CalamineError, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from tailwatch.events.fields import show
from tailwatch.files.chunk import Notes
from tailwatch.files.formats.grid import Cells, read_grid, table_head
from tailwatch.files.io.text import wide_encoding
from tailwatch.files.options import FileError, FileOptions
from tailwatch.files.schema.header import HEAD_ROWS
from tailwatch.files.table import Block

SIGNATURES = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
"""A zip archive, as xlsx and ods are, and the compound file of xls."""

_MAX_TRANSCODED_BYTES = 1 << 30
_DECLARATION = re.compile(r"\A<\?xml[^>]*>")
_ZIP_ERRORS = (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, UnicodeError)


def read_workbook(file: Path | bytes, options: FileOptions, notes: Notes) -> Iterator[Block]:
    """Read one sheet, which is held in memory whole. Rows have the sheet's own numbers."""
    content = io.BytesIO(file if isinstance(file, bytes) else file.read_bytes())
    try:
        book = CalamineWorkbook.from_filelike(_in_utf8(content))
        rows = _rows(book, _choose_sheet(book, options, notes))
    except CalamineError as error:
        raise FileError(
            f"this cannot be read as a spreadsheet ({error}); if it is a zip archive, unpack it"
        ) from None
    yield from read_grid(rows, options, notes)


def _in_utf8(content: io.BytesIO) -> io.BytesIO:
    """The workbook with any XML in UTF-16, which calamine cannot read, written again."""
    try:
        with zipfile.ZipFile(content) as archive:
            encodings = {
                name: wide_encoding(archive.open(name).read(4))
                for name in archive.namelist()
                if name.endswith((".xml", ".rels"))
            }
            if any(encodings.values()):
                content = _transcoded(archive, encodings)
    except _ZIP_ERRORS:
        pass  # It is an xls, or calamine will name the damage.
    content.seek(0)
    return content


def _transcoded(archive: zipfile.ZipFile, encodings: dict[str, str | None]) -> io.BytesIO:
    if sum(part.file_size for part in archive.infolist()) > _MAX_TRANSCODED_BYTES:
        raise FileError("a workbook in UTF-16 may unpack to at most 1 GiB; save it as CSV")
    with zipfile.ZipFile(content := io.BytesIO(), "w") as copy:
        for name in dict.fromkeys(archive.namelist()):
            data = archive.read(name)
            if encoding := encodings.get(name):
                data = _DECLARATION.sub("", data.decode(encoding)).encode()
            copy.writestr(name, data)
    return content


def _rows(book: CalamineWorkbook, sheet: str, count: int | None = None) -> Cells:
    return book.get_sheet_by_name(sheet).to_python(skip_empty_area=False, nrows=count)


def _holds_data(rows: Cells, options: FileOptions) -> bool:
    return any(row.is_data for row in table_head(rows, range(1, len(rows) + 1), options).body)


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
    tables = [name for name in visible if _holds_data(_rows(book, name, HEAD_ROWS), options)]
    if not tables:
        raise FileError("no sheet holds a table")
    if len(tables) > 1:
        raise FileError(f"the sheets {', '.join(map(show, tables))} all hold data; pass --sheet")
    notes.add(f"sheet {show(tables[0])} is read, as no other holds data (--sheet)")
    return tables[0]
