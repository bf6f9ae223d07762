"""Looking for telling words in the columns that have no role, at a bounded cost."""

import re
from collections.abc import Iterator

import polars as pl

from tailwatch.files.table import Block, Column

_ROWS_SEARCHED = 20_000
_SMALL_BLOCK = 5000
_LAST_ROWS = 20
_LONGEST = 200


class LabelSearch:
    """Finds the cells that match a pattern.

    It reads small blocks whole, the columns of text in a table's first rows, any column that has
    had a match, and the last rows of each block.

    Args:
        keywords: Every match has one of these, which are far quicker to look for.
    """

    def __init__(
        self, pattern: re.Pattern[str], keywords: str, columns: list[int], texts: list[int]
    ) -> None:
        self._pattern = pattern
        # The quick search knows the cases of ASCII only.
        cased = (case(word) for word in keywords.split() for case in (str.title, str.upper))
        self._keywords = [*keywords.split(), *(word for word in cased if not word.isascii())]
        self._columns = columns
        self._texts = set(texts)
        self._matched: set[int] = set()
        self._rows = 0

    def find(self, block: Block) -> Iterator[tuple[int, list[int], list[str]]]:
        """Each column that has matches, with their rows and their cells."""
        count = len(block.lines)
        whole = self._matched | (self._texts if self._rows < _ROWS_SEARCHED else set())
        self._rows += count
        for index in self._columns:
            start = 0 if index in whole or count <= _SMALL_BLOCK else count - _LAST_ROWS
            if cells := self._matches(block.columns[index][start:]):
                self._matched.add(index)
                yield index, [start + row for row in cells], list(map(str.strip, cells.values()))

    def _is_label(self, cell: str) -> bool:
        return self._pattern.search(cell[:_LONGEST].strip()) is not None

    def _matches(self, column: Column) -> dict[int, str]:
        if isinstance(column, pl.Series):
            if column.dtype not in (pl.String, pl.Categorical, pl.Enum):
                return {}
            if len(column) > _LAST_ROWS:
                text = column.cast(pl.String)
                likely = text.str.contains_any(self._keywords, ascii_case_insensitive=True)
                if not (labels := list(filter(self._is_label, text.filter(likely).unique()))):
                    return {}
                rows = text.is_in(labels).arg_true()
                return dict(zip(rows.to_list(), text.gather(rows).to_list(), strict=True))
            column = column.to_list()
        texts = {cell for cell in column if isinstance(cell, str)}
        found = set(filter(self._is_label, texts))
        return {
            row: cell for row, cell in enumerate(column) if isinstance(cell, str) and cell in found
        }
