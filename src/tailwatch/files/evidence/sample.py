"""A table's first usable rows, gathered however slowly they come."""

import numpy as np
import polars as pl

from tailwatch.events.batch import EventBatch
from tailwatch.files.chunk import Notes
from tailwatch.files.options import FileError, FileOptions
from tailwatch.files.schema.columns import Columns, Content
from tailwatch.files.schema.layout import FeedOf, Layout
from tailwatch.files.table import Block, as_text
from tailwatch.files.values.amounts import roughly
from tailwatch.files.values.coincidences import Floats

SERIES = 8
"""How many portfolios are examined."""

_ROWS = 300
_COLUMNS = 40


class Sample:
    """The cells of the columns that can be evidence.

    Attributes:
        series: The column of P&L, or the first that are each a portfolio.
        texts: Columns with no role that hold no numbers; ``numbers`` are the others.
        names: Each row's portfolio.
        can_stop: Whether no event has been passed on yet.
    """

    def __init__(
        self, layout: Layout, columns: Columns, options: FileOptions, feed_of: FeedOf, notes: Notes
    ) -> None:
        self.layout = layout
        self.columns = columns
        self.options = options
        self.feed_of = feed_of
        others = layout.others[:_COLUMNS]
        self.texts = [index for index in others if columns.content(index) is not Content.NUMBER]
        self.numbers = [index for index in others if index not in self.texts]
        self.series = list(layout.wide)[:SERIES] if layout.pnl is None else [layout.pnl]
        self.cells: dict[int, list[str]] = {index: [] for index in (*others, *self.series)}
        self.names: list[str] = []
        self.can_stop = True
        self._notes = notes
        self._values: dict[int, Floats] = {}
        self._examined = 0

    def add(self, block: Block, batch: EventBatch) -> bool:
        """Take the rows of some events, and say whether there are enough for another look."""
        self.can_stop = not self.names
        if not (room := _ROWS - len(self.names)):
            return False
        positions = batch.position[: room * max(len(self.layout.wide), 1)]
        lines, events = np.unique(positions, return_index=True)
        rows = block.lines.searchsorted(lines[:room]).tolist()
        for index, cells in self.cells.items():
            text = as_text(block.columns[index][: rows[-1] + 1]).gather(rows)
            cells += text.fill_null("").str.strip_chars().to_list()
        self.names += [batch.names[code] for code in batch.portfolio[events[:room]]]
        self._values = {}
        if len(self.names) < min(2 * self._examined, _ROWS):
            return False
        self._examined = len(self.names)
        return True

    def values(self, index: int) -> Floats:
        """A column as numbers; NaN where it has none."""
        if index not in self._values:
            self._values[index] = roughly(pl.Series(self.cells[index], dtype=pl.String))
        return self._values[index]

    def with_amounts(self, some: frozenset[str]) -> list[int]:
        """The columns that have any of some words in their heading, and a number other than 0."""
        headed = (i for i in (*self.numbers, *self.texts) if self.columns.says(i, some))
        return [index for index in headed if np.nan_to_num(self.values(index)).any()]

    def doubt(self, text: str, topic: str, sure: bool = False) -> None:
        """Make a note, or stop the reading if the doubt is sure and it is not too late."""
        if sure and self.can_stop:
            raise FileError(text)
        self._notes.add(text, topic)
