"""Score the default settings on files of real P&L. Exits 1 if a target is missed."""

import argparse
import sys
from collections.abc import Iterator, Mapping
from pathlib import Path

import numpy as np

from benchmarks.findings import Table, publish
from benchmarks.forecasts import reaction, scoring, whole_series
from benchmarks.forecasts.methods import START
from benchmarks.forecasts.monitored import read_losses
from tailwatch.files import FileError


def tables(series: Mapping[str, np.ndarray], rng: np.random.Generator) -> Iterator[Table]:
    scores = {name: scoring.score_methods(losses) for name, losses in series.items()}
    yield scoring.summary(scores)
    yield scoring.by_series(scores)
    yield whole_series.measure(series)
    yield reaction.measure(rng, runs=501)


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.forecasts", description=__doc__)
    parser.add_argument("files", nargs="+", type=Path, metavar="FILE", help="P&L increments")
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    try:
        series = read_losses(options.files)
    except FileError as error:
        parser.error(str(error))
    short = [name for name, losses in series.items() if len(losses) <= START]
    if short or not series:
        parser.error(f"each portfolio needs more than {START:,} rows; too short: {short}")
    return publish(tables(series, np.random.default_rng(options.seed)))


if __name__ == "__main__":
    sys.exit(main())
