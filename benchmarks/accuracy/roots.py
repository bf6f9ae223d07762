"""The error of the online OCE root, against solving on the whole sample."""

import math
from typing import NamedTuple

import numpy as np

from benchmarks.accuracy.distributions import rmse
from benchmarks.findings import Finding, Table
from tailwatch import Oce
from tailwatch.measures import ExponentialUtility, QuarticUtility, Utility, oce

SIZE = 30_000
TARGET = 1.25


class Case(NamedTuple):
    """A normal P&L of Hamm, Salfeld and Weber, with the root and the risk that they print."""

    name: str
    utility: Utility
    std: float
    root: float
    risk: float


EXPONENTIAL = Case("exponential, β = 2", ExponentialUtility(2), 1.0, -1.34657, 0.846574)
QUARTIC = Case("quartic", QuarticUtility(), math.sqrt(5 / 3), -2.16359, 1.6511)


def measure(rng: np.random.Generator, runs: int) -> Table:
    findings = []
    for case in (EXPONENTIAL, QUARTIC):
        roots = [_roots(case.utility, rng.normal(0, case.std, SIZE)) for _ in range(runs)]
        online, whole = rmse(roots, case.root)
        cells = {
            "Utility": case.name,
            "Online": f"{online:.4f}",
            "Whole sample": f"{whole:.4f}",
            "Ratio": f"{online / whole:.3f}",
        }
        findings.append(Finding(cells, online <= TARGET * whole))
    return Table(f"RMSE of the OCE's root on {SIZE:,} normal losses", findings)


def _roots(utility: Utility, losses: np.ndarray) -> tuple[float, float]:
    estimator = Oce(utility, scale=1)
    estimator.update_many(losses)
    return estimator.root, oce(losses, utility).root
