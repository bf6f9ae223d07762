"""The CSV of ``replay --history``."""

import csv
import io
from concurrent.futures import Future, ThreadPoolExecutor
from typing import BinaryIO

import numpy as np
import polars as pl

from tailwatch.config import Config
from tailwatch.files.values.formulas import spreadsheet_text
from tailwatch.monitor.outputs.outcome import Traced


class HistoryWriter:
    """Writes a row an observation, with each number in full so that it reads back exactly.

    Spelling the numbers takes as long as working them out, so a thread does it meanwhile.
    """

    def __init__(self, stream: BinaryIO, config: Config) -> None:
        self._stream, self._thread = stream, ThreadPoolExecutor(1)
        self._writing: Future[None] | None = None
        judged = {limit.measure for limit in config.limits if limit.basis == "typical"}
        self._typical = [at for at, name in enumerate(config.measures) if name in judged]
        measures = [
            *config.measures,
            *(f"{name}.typical" for name in config.measures if name in judged),
        ]
        heading = io.StringIO()
        csv.writer(heading, lineterminator="\n").writerow(
            ["ts", "portfolio", "loss", *map(spreadsheet_text, measures)]
        )
        stream.write(heading.getvalue().encode())

    def add(self, traced: Traced) -> None:
        self.flush()
        self._writing = self._thread.submit(self._write, traced)

    def flush(self) -> None:
        """Wait until all is written, or raise what went wrong."""
        writing, self._writing = self._writing, None
        if writing:
            writing.result()

    def _write(self, traced: Traced) -> None:
        observations, figures = traced.observations, traced.figures
        names = pl.Series([spreadsheet_text(name) for name in traced.names], dtype=pl.String)
        # A stable argsort by event, many times as quick.
        order = np.sort(observations["event"] << 32 | np.arange(len(observations))) & 0xFFFFFFFF
        measures = *figures["value"].T, *(figures["typical"][:, at] for at in self._typical)
        numbers = observations["loss"][order], *((values + 0.0)[order] for values in measures)
        columns = [
            pl.Series(observations["ts"][order].view("datetime64[ns]")),  # NO_TIME is NaT
            names.gather(traced.portfolio[order]),
            *(pl.Series(values, nan_to_null=True) for values in numbers),
        ]
        sink = _Sink(self._stream)
        pl.DataFrame({str(index): column for index, column in enumerate(columns)}).write_csv(
            sink, include_header=False, datetime_format="%Y-%m-%dT%H:%M:%S%.fZ"
        )
        if sink.failure:
            raise sink.failure


class _Sink(io.BytesIO):
    """Passes on what Polars writes, and keeps a failure from it, since it would lose the errno."""

    def __init__(self, stream: BinaryIO) -> None:
        self._stream = stream
        self.failure: Exception | None = None

    def write(self, rows: bytes) -> int:  # type: ignore[override]
        if not self.failure:
            try:
                self._stream.write(rows)
            except Exception as failure:
                self.failure = failure
        return len(rows)
