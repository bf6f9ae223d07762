"""Measure the default estimators' errors and intervals. Exits 1 if a target is missed."""

import argparse
import sys
from collections.abc import Iterator

import numpy as np

from benchmarks.accuracy import coverage, efficiency, roots
from benchmarks.accuracy.sketches import SKETCHES
from benchmarks.findings import Table, publish
from benchmarks.papers import hamm, miller, nakano


def tables(rng: np.random.Generator, runs: int) -> Iterator[Table]:
    yield efficiency.measure(rng, runs, SKETCHES)
    yield coverage.measure(rng, 4 * runs)
    yield roots.measure(rng, runs)
    yield nakano.reproduce(rng, runs=15)
    yield miller.reproduce(rng, 4 * runs)
    yield hamm.reproduce(hamm.TABLE_1, rng, 4 * runs)
    yield hamm.reproduce(hamm.TABLE_2, rng, 4 * runs)


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.accuracy", description=__doc__)
    parser.add_argument(
        "--runs", type=int, default=1000, help="runs for each RMSE; the other tables take 4× it"
    )
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    return publish(tables(np.random.default_rng(options.seed), options.runs))


if __name__ == "__main__":
    sys.exit(main())
