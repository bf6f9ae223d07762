"""Parquet as blocks of cells."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date
from pathlib import Path

import msgspec
import numpy as np
import polars as pl
import polars.selectors as cs

from tailwatch.files.chunk import Notes
from tailwatch.files.options import FileError, FileOptions
from tailwatch.files.table import Block, as_text

SIGNATURES = (b"PAR1",)

_BLOCK_CELLS = 1 << 20


@dataclass(frozen=True, slots=True)
class _Rows:
    frame: pl.DataFrame
    first: int

    def __call__(self, row: int) -> bytes:
        cells = self.frame.slice(row - self.first, 1).iter_columns()
        return msgspec.json.encode({cell.name: as_text(cell).item() for cell in cells})


def read_parquet(file: Path | bytes, options: FileOptions, notes: Notes) -> Iterator[Block]:
    """Read a file in slices. Rows are numbered from 1."""
    try:
        table = pl.scan_parquet(file, glob=False, hive_partitioning=False)
        # Databases store "infinity" as a time so far off that polars fails to print it.
        coarse = cs.date() | cs.datetime(["ms", "us"])
        table = table.with_columns(coarse.clip(date(1, 1, 3), date(9999, 12, 29)))
        total = table.select(pl.len()).collect().item()
        step = max(_BLOCK_CELLS // max(table.collect_schema().len(), 1), 1000)
        for start in range(0, max(total, 1), step):
            frame = table.slice(start, step).collect()
            done = start + frame.height
            rows = np.arange(start + 1, done + 1)
            yield Block(
                tuple(frame.columns),
                frame.get_columns(),
                rows,
                _Rows(frame, start + 1),
                keyed=True,
                progress=(done, total),
            )
    except (pl.exceptions.PolarsError, pl.exceptions.PanicException) as error:
        cause = str(error).partition("\n")[0]
        raise FileError(f"the Parquet data cannot be read ({cause})") from None
