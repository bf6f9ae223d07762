"""The lines of the one table that is read, in delimited text that may hold several."""

import csv
from collections.abc import Iterator
from contextlib import suppress
from itertools import chain

import numpy as np
import polars as pl

from tailwatch.files.chunk import Notes
from tailwatch.files.io.text import Lines
from tailwatch.files.options import FileOptions
from tailwatch.files.schema.header import Row
from tailwatch.files.schema.tables import Tables

_SEPARATORS = ",;\t|"
_NUMBER_OR_DATE = r'(?:^|[,;\t|])[-+("$€£ ]*[0-9][-+0-9.:/TZ)" ]*(?:[,;\t|]|$)'


def chosen_table(
    first: Lines, runs: Iterator[Lines], options: FileOptions, notes: Notes
) -> Iterator[Lines]:
    """Pass on the lines of the chosen table, and no lines for a run that has none of them.

    If the first run shows one table, the rest are passed on unexamined, which costs a plain file
    nothing. A second header among them is met as a reject, unless a flag hides it.
    """
    tables = Tables(options, notes)
    held = Lines(1, b"")
    for run in chain([first], runs, [None]):
        if run is not None and not run.text:
            yield run
            continue
        lines = held if run is None else held + run
        every = range(lines.first, lines.first + lines.count)
        spans, end = tables.wanted(every, _texts(lines, options), final=run is None)
        held = lines.within(range(end, every.stop))
        yield from map(lines.within, spans or [range(0)])
        if not (tables.are_several or held.text or options.table or options.where):
            yield from runs
            return


def _texts(lines: Lines, options: FileOptions) -> Iterator[Row]:
    """The rows that hold no number or date, but for those within a quoted cell."""
    codes = np.frombuffer(lines.text, np.uint8)
    ends = np.flatnonzero(codes == ord("\n"))
    starts = np.concatenate(([0], ends + 1))[:-1]
    # Most rows begin with a time, or end with an amount.
    is_digit = [(codes[places] - ord("0")) < 10 for places in (starts, ends - 1, ends - 2)]
    rows = np.flatnonzero(~(is_digit[0] | (is_digit[1] & is_digit[2])))
    if b'"' in lines.text:
        quotes = np.flatnonzero(codes == ord('"'))
        rows = rows[(quotes.searchsorted(starts[rows]) | quotes.searchsorted(ends[rows])) % 2 == 0]
    spans = zip(starts[rows].tolist(), ends[rows].tolist(), strict=True)
    texts = pl.Series([lines.text[a:b].decode(errors="replace") for a, b in spans], dtype=pl.String)
    for place in texts.str.contains(_NUMBER_OR_DATE).not_().arg_true():
        text = texts[place]
        with suppress(csv.Error):
            cells = next(csv.reader([text], delimiter=max(_SEPARATORS, key=text.count)))
            if row := Row.of_text(lines.first + int(rows[place]), cells, options):
                yield row
