"""Rows that are held in memory whole, as a sheet's or a web page's are, as blocks of cells."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import chain

import numpy as np

from tailwatch.files.chunk import Notes
from tailwatch.files.options import FileOptions
from tailwatch.files.schema.header import HEAD_ROWS, Row, TableHead
from tailwatch.files.schema.tables import Tables
from tailwatch.files.table import Block, cell_text

_BLOCK_ROWS = 50_000

Cells = Sequence[Sequence[object]]


@dataclass(frozen=True, slots=True)
class _Originals:
    rows: dict[int, Sequence[object]]

    def __call__(self, row: int) -> bytes:
        return "\t".join(_texts(self.rows[row])).encode()


def _texts(row: Sequence[object]) -> list[str]:
    return [cell_text(cell) or "" for cell in row]


def table_head(rows: Cells, numbers: Sequence[int], options: FileOptions) -> TableHead:
    return TableHead.of([Row.of(n, _texts(rows[n - 1]), options) for n in numbers[:HEAD_ROWS]])


def read_grid(rows: Cells, options: FileOptions, notes: Notes) -> Iterator[Block]:
    """Read rows that are all as long as each other. They are numbered from 1."""
    every = range(1, len(rows) + 1)
    worded = (n for n in every if all(isinstance(cell, str) for cell in rows[n - 1]))
    texts = (Row.of_text(n, _texts(rows[n - 1]), options) for n in worded)
    spans, _ = Tables(options, notes).wanted(every, filter(None, texts), final=True)
    numbers = list(chain.from_iterable(spans))
    head = table_head(rows, numbers, options)
    if titles := head.skip_titles(notes):
        yield Block.of_rejects(titles, _Originals({n: rows[n - 1] for n in numbers[:HEAD_ROWS]}))
    skip = numbers.index(head.header.line) + 1 if head.header else 0
    for start in range(skip, max(len(numbers), skip + 1), _BLOCK_ROWS):
        part = {n: rows[n - 1] for n in numbers[start : start + _BLOCK_ROWS]}
        yield Block(
            head.headings,
            [[row[index] for row in part.values()] for index in range(len(rows[0]))],
            np.array(list(part), np.int64),
            _Originals(part),
            point_is_usual=False,
            progress=(start + len(part), len(numbers)),
        )
