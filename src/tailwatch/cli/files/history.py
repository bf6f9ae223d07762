"""The CSV of ``replay --history``."""

import csv
import io
from concurrent.futures import Future, ThreadPoolExecutor
from typing import BinaryIO

import polars as pl

from tailwatch.config import Config
from tailwatch.events.batch import NO_TIME
from tailwatch.files.values.formulas import spreadsheet_text
from tailwatch.monitor.outputs.outcome import History


class HistoryWriter:
    """Writes a row an observation, with each number in full so that it reads back exactly.

    Spelling the numbers takes as long as working them out, so a thread does it meanwhile.
    """

    def __init__(self, stream: BinaryIO, config: Config) -> None:
        self._stream, self._thread = stream, ThreadPoolExecutor(1)
        self._writing: Future[None] | None = None
        judged = {limit.measure for limit in config.limits if limit.basis == "typical"}
        self._typical = [name in judged for name in config.measures]
        measures = [
            *config.measures,
            *(f"{name}.typical" for name in config.measures if name in judged),
        ]
        heading = io.StringIO()
        csv.writer(heading, lineterminator="\n").writerow(
            ["ts", "portfolio", "loss", *map(spreadsheet_text, measures)]
        )
        stream.write(heading.getvalue().encode())

    def add(self, history: History) -> None:
        self.flush()
        self._writing = self._thread.submit(self._write, history)

    def flush(self) -> None:
        """Wait until all is written, or raise what went wrong."""
        writing, self._writing = self._writing, None
        if writing:
            writing.result()

    def _write(self, history: History) -> None:
        names = pl.Series([spreadsheet_text(name) for name in history.names], dtype=pl.String)
        figures = history.loss, *history.values.T, *history.typical.T[self._typical]
        columns = [
            pl.Series(history.ts).replace(NO_TIME, None).cast(pl.Datetime("ns")),
            names.gather(history.portfolio),
            *(pl.Series(values, nan_to_null=True) for values in figures),
        ]
        # Polars reports a full disk in its own way, so it writes to memory and Python to the file.
        rows = io.BytesIO()
        pl.DataFrame({str(index): column for index, column in enumerate(columns)}).write_csv(
            rows, include_header=False, datetime_format="%Y-%m-%dT%H:%M:%S%.fZ"
        )
        self._stream.write(rows.getbuffer())
