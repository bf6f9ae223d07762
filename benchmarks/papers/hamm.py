"""Hamm, Salfeld and Weber, "Stochastic root finding for optimized certainty equivalents"."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from benchmarks.findings import Finding, Table
from benchmarks.papers.monte_carlo import compare_mean, compare_variance
from tailwatch import Oce, Recursion
from tailwatch.measures import ExponentialUtility, Gaussian, PiecewiseLinearUtility, Utility

PRINTED_RUNS = 10_000
STEPS = (100, 300, 1000, 3000, 10_000, 30_000)


@dataclass(frozen=True)
class Experiment:
    """``means`` and ``variances`` are the printed columns, by the gain's exponent."""

    title: str
    utility: Utility
    root: float
    means: dict[float, Sequence[float]]
    variances: dict[float, Sequence[float]]
    misprints: Sequence[tuple[float, int]] = ()


TABLE_1 = Experiment(
    "Table 1: the root for u(t) = 1 − exp(−2t)",
    ExponentialUtility(2),
    root=-math.log(2) / 2 - 1,
    means={
        0.7: (-1.8373, -1.7296, -1.4639, -1.4032, -1.3722, -1.3589),
        1.0: (-1.9000, -1.5774, -1.4245, -1.3725, -1.3543, -1.3493),
    },
    variances={
        0.7: (0.2214, 0.0946, 0.2552, 0.1083, 0.0445, 0.0195),
        1.0: (0.5051, 0.2096, 0.0798, 0.0251, 0.0047, 0.0017),
    },
    # These two rows nearly repeat those of Table 2.
    misprints=((0.7, 100), (0.7, 300)),
)
TABLE_2 = Experiment(
    "Table 2: the root for u(t) = 20·min(t, 0)",
    PiecewiseLinearUtility(0, 20),
    root=-Gaussian().var(0.95),
    means={
        0.7: (-1.8432, -1.7211, -1.6782, -1.6601, -1.6509, -1.6484),
        1.0: (-2.2636, -1.8101, -1.6696, -1.6504, -1.6462, -1.6453),
    },
    variances={
        0.7: (0.2219, 0.0927, 0.0388, 0.0176, 0.0073, 0.0035),
        1.0: (0.2590, 0.0413, 0.0066, 0.0020, 0.0006, 0.0002),
    },
)


def reproduce(
    experiment: Experiment, rng: np.random.Generator, runs: int, rows: int = len(STEPS)
) -> Table:
    """The first ``rows`` rows of a table, for both exponents."""
    findings = []
    for exponent, means in experiment.means.items():
        roots = np.array([_roots(experiment, exponent, STEPS[:rows], rng) for _ in range(runs)])
        for row, steps in enumerate(STEPS[:rows]):
            variances = experiment.variances[exponent]
            mean = compare_mean(roots[:, row], means[row], PRINTED_RUNS)
            variance = compare_variance(roots[:, row], variances[row], PRINTED_RUNS)
            misprint = (exponent, steps) in experiment.misprints
            cells = {
                "γ": f"{exponent:g}",
                "n": f"{steps:,}",
                "Printed mean": f"{means[row]:.4f}",
                "Mean": str(mean),
                "Printed variance": f"{variances[row]:.4f}",
                "Variance": str(variance),
                "Note": "misprint" if misprint else "",
            }
            findings.append(Finding(cells, None if misprint else mean.agrees and variance.agrees))
    return Table(f"Hamm, Salfeld and Weber, {experiment.title}", findings)


def _roots(
    experiment: Experiment, exponent: float, steps: Sequence[int], rng: np.random.Generator
) -> list[float]:
    """One run's root after each number of steps."""
    bounds = (experiment.root - 5, experiment.root + 5)
    recursion = Recursion(gain=1, exponent=exponent, start=rng.uniform(*bounds), bounds=bounds)
    estimator = Oce(experiment.utility, scale=1, recursion=recursion)
    roots = []
    for step in steps:
        estimator.update_many(rng.standard_normal(step - estimator.count))
        roots.append(estimator.root)
    return roots
