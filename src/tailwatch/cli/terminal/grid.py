"""Aligned columns of text.

Rich's own tables take a millisecond a row, and narrow a column by cutting digits off its figures.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace

from rich.cells import cell_len, set_cell_size
from rich.text import Text

from tailwatch.cli.terminal.streams import ANY_WIDTH
from tailwatch.cli.terminal.text import printable

_GAP = 2
_SHORTEST_NAME = 16
_ROWS_UNDER_A_HEADING = 40


@dataclass(frozen=True)
class Column:
    """A heading and its cells, already printable. Only columns of names may be shortened."""

    cells: list[str]
    width: int
    right: bool = False
    styles: Sequence[str] = ()
    elastic: bool = False

    def cell(self, row: int) -> tuple[str, str]:
        """The padded text of a row and its style. Row 0 is the heading."""
        text = _shorten(self.cells[row], self.width)
        padding = " " * (self.width - cell_len(text))
        style = "bold" if row == 0 else self.styles[row - 1] if self.styles else ""
        return padding + text if self.right else text + padding, style


def words(heading: str, cells: Iterable[str], styles: Sequence[str] = ()) -> Column:
    texts = [printable(text) for text in (heading, *cells)]
    return Column(texts, max(map(cell_len, texts)), styles=styles)


def names(heading: str, cells: Iterable[str]) -> Column:
    return replace(words(heading, cells), elastic=True)


def figures(heading: str, cells: Iterable[str], styles: Sequence[str] = ()) -> Column:
    return replace(words(heading, cells, styles), right=True)


def blocks(columns: Sequence[Column], width: int, keys: int = 1) -> list[list[Column]]:
    """Share out columns among tables that fit the width, each led by the first ``keys``."""
    fitted = _narrow(columns, width)
    if _width_of(fitted) <= width:
        return [fitted]
    # More than one table is needed anyway, so names need only leave room for some figures.
    lead = _narrow(columns[:keys], width // 2)
    tables = [lead.copy()]
    for column in fitted[keys:]:
        if len(tables[-1]) > keys and _width_of([*tables[-1], column]) > width:
            tables.append(lead.copy())
        tables[-1].append(column)
    return tables


def lines(columns: Sequence[Column]) -> Iterator[Text]:
    """The heading and then each row."""
    for row in range(len(columns[0].cells)):
        line = Text()
        for column in columns:
            line.append(*column.cell(row)).append(" " * _GAP)
        line.rstrip()
        yield line


def table(columns: Sequence[Column], width: int, keys: int = 1) -> Iterator[Text]:
    """Every cell, in as many tables as the width calls for."""
    for index, block in enumerate(blocks(columns, width, keys)):
        if index:
            yield Text()
        heading, *rows = lines(block)
        # On a screen the heading would scroll away; a program wants it once.
        step = len(rows) if width == ANY_WIDTH else _ROWS_UNDER_A_HEADING
        for first in range(0, len(rows), step):
            yield heading
            yield from rows[first : first + step]


def _width_of(columns: Sequence[Column]) -> int:
    return sum(column.width + _GAP for column in columns) - _GAP


def _narrow(columns: Sequence[Column], width: int) -> list[Column]:
    """Shorten the longest names until the columns fit, or no name can be shorter."""
    fitted = list(columns)
    while _width_of(fitted) > width:
        index, column = max(enumerate(fitted), key=lambda item: item[1].elastic * item[1].width)
        if not column.elastic or column.width <= _SHORTEST_NAME:
            break
        fitted[index] = replace(column, width=column.width - 1)
    return fitted


def _shorten(text: str, width: int) -> str:
    """Cut out the middle, since names in one firm tend to differ at their ends."""
    if cell_len(text) <= width:
        return text
    tail = set_cell_size(text[::-1], (width - 2) // 2).rstrip()[::-1]
    return set_cell_size(text, max(width - 2 - cell_len(tail), 0)).rstrip() + ".." + tail
