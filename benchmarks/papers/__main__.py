"""Reproduce the papers' tables beside their printed values. Exits 1 if one does not agree."""

import argparse
import sys
from collections.abc import Iterator

import numpy as np

from benchmarks.findings import Table, publish
from benchmarks.papers import frikha, hamm, miller, nakano
from benchmarks.papers.monte_carlo import BAND


def tables(rng: np.random.Generator, runs: int) -> Iterator[Table]:
    yield frikha.worked_examples()
    yield frikha.reproduce(rng, runs=1000)
    yield miller.reproduce(rng, runs)
    yield nakano.reproduce(rng, runs=15)
    yield hamm.reproduce(hamm.TABLE_1, rng, runs)
    yield hamm.reproduce(hamm.TABLE_2, rng, runs)


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.papers", description=__doc__)
    parser.add_argument("--runs", type=int, default=10_000, help="runs of each simulated table")
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    print(f"In brackets: the gap to the printed value in standard errors; {BAND:g} is allowed.\n")
    return publish(tables(np.random.default_rng(options.seed), options.runs))


if __name__ == "__main__":
    sys.exit(main())
