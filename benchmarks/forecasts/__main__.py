"""Score the default settings on files of real P&L. Exits 1 if a target is missed."""

import argparse
import sys
from collections.abc import Iterator, Mapping
from pathlib import Path

import numpy as np

from benchmarks.findings import Table, publish
from benchmarks.forecasts import days, reaction, scoring, stop_loss, typical, whole_series
from benchmarks.forecasts.methods import START
from benchmarks.forecasts.monitored import Series, read_series
from tailwatch.files import FileError


def tables(series: Mapping[str, Series], rng: np.random.Generator) -> Iterator[Table]:
    scores = {name: scoring.score_methods(each) for name, each in series.items()}
    yield scoring.summary(scores)
    yield scoring.by_series(scores)
    yield whole_series.measure(series)
    yield reaction.measure(rng, runs=501)
    yield reaction.jitter(rng, runs=501)
    timed = {name: each for name, each in series.items() if each.ts is not None}
    if intraday := {name: each for name, each in timed.items() if each.spacing <= 3600}:
        yield typical.measure(intraday, rng)
        yield from stop_loss.tables(intraday, rng)
    if fine := {name: each for name, each in intraday.items() if _hours(each) > days.FEWEST_DAYS}:
        yield days.over_an_hour(fine)
    if long := {
        name: each for name, each in intraday.items() if len(each.closes) > days.FEWEST_DAYS
    }:
        yield days.over_a_day(long)


def _hours(series: Series) -> float:
    """Of trading, if each holds several losses."""
    return len(series.losses) * series.spacing / 3600 * (series.spacing <= 1800)


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.forecasts", description=__doc__)
    parser.add_argument("files", nargs="+", type=Path, metavar="FILE", help="P&L increments")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--day-start", default="17:00 America/New_York")
    options = parser.parse_args()
    try:
        series = read_series(options.files, options.day_start)
    except FileError as error:
        parser.error(str(error))
    short = [name for name, each in series.items() if len(each.losses) <= START]
    if short or not series:
        parser.error(f"each portfolio needs more than {START:,} rows; too short: {short}")
    return publish(tables(series, np.random.default_rng(options.seed)))


if __name__ == "__main__":
    sys.exit(main())
