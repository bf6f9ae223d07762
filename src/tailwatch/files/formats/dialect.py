"""Working out a delimited file's separator and header from its first lines."""

import re
from dataclasses import dataclass

from tailwatch.files.formats.records import Record, Splitter
from tailwatch.files.io.lines import Lines
from tailwatch.files.io.text import repaired
from tailwatch.files.options import DecimalMark, FileError, FileOptions, FlagError
from tailwatch.files.schema.header import OPENING_ROWS, Opening, Row

NO_SEPARATOR = "\x1f"

_SPELLED = {"tab": "\t", "\\t": "\t", "space": " ", "none": NO_SEPARATOR}
_BINARY = re.compile(r"(?=.*\x00)(?=.*[\x01-\x08\ufffd])")
_DECLARED = re.compile(r'"?sep=(.)"?', re.IGNORECASE)


@dataclass(frozen=True, slots=True)
class Dialect:
    """How a delimited file is laid out. The first ``skip`` lines are not rows."""

    separator: str
    opening: Opening
    skip: int

    @property
    def fit(self) -> float:
        """The share of the first rows that this dialect makes sense of."""
        opening, width = self.opening, self.opening.width
        rows = sum(row.is_data and len(row.cells) == width for row in opening.body)
        header = opening.header is not None
        return rows and (rows + header) / (len(opening.above) + header + len(opening.body))

    @property
    def roles(self) -> int:
        return self.opening.header.roles if self.opening.header else 0


def find_dialect(lines: Lines, options: FileOptions) -> Dialect:
    """Try each usual separator, and keep the one that makes the most sense of the first lines."""
    head = repaired(b"\n".join(lines.head(OPENING_ROWS)))[0].decode().split("\n")
    if _BINARY.match("".join(head[:3])):
        raise FileError("this is not text, Parquet, a spreadsheet or gzip (or check --encoding)")
    declared = _DECLARED.fullmatch(head[0].rstrip(" "))
    if separator := options.separator or (declared and declared[1]):
        return _dialect(head, _checked(separator), options, skip=1 if declared else 0)
    # On a tie the earlier wins: commas also occur within numbers.
    last = (NO_SEPARATOR, ",") if options.decimal is DecimalMark.COMMA else (",", NO_SEPARATOR)
    present = [s for s in ("\t", ";", "|", *last, " ") if s == NO_SEPARATOR or s in "".join(head)]
    dialects = [_dialect(head, separator, options) for separator in present]
    return max(
        (dialect for dialect in dialects if _is_plausible(dialect)),
        key=lambda dialect: (dialect.roles > 1, dialect.fit > 0, dialect.roles, dialect.fit),
    )


def _checked(separator: str) -> str:
    character = _SPELLED.get(separator.lower(), separator)
    if len(character) != 1 or not character.isascii() or re.match(r'[0-9"\r\n\0]', character):
        raise FlagError(f"--separator {separator!r} is not a sign such as ';', tab, space or none")
    return character


def _dialect(head: list[str], separator: str, options: FileOptions, skip: int = 0) -> Dialect:
    split = Splitter(separator).split(head[skip:], skip + 1, final=True)
    records = {record.line: record for record in split if isinstance(record, Record)}
    opening = Opening.of([Row.of(line, record.cells, options) for line, record in records.items()])
    if opening.header:
        skip = opening.header.line - 1 + records[opening.header.line].span
    return Dialect(separator, opening, skip)


def _is_plausible(dialect: Dialect) -> bool:
    if dialect.separator == " ":  # Blanks are everywhere, so they need a header to vouch for them.
        return dialect.roles > 1 and dialect.fit > 0
    return dialect.separator == NO_SEPARATOR or dialect.opening.width > 1
