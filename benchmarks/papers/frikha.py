"""Frikha, "Value-at-Risk, Expected Shortfall and coherent risk measures" (lecture slides)."""

import math

import numpy as np
from scipy import stats

from benchmarks.findings import Finding, Table
from benchmarks.papers.monte_carlo import BAND
from tailwatch import Recursion, VarEs
from tailwatch.measures import Gaussian, Lognormal, var

LEVEL = 0.95
STEPS = 10_000
RECURSION = Recursion(gain=1, exponent=0.8, start=0.5)


def worked_examples() -> Table:
    defaults = np.arange(101)
    odds = stats.binom.pmf(defaults, 100, 0.02)
    # Each with the unit to which the slides round it, or None for a misprint.
    examples = [
        ("Normal VaR 0.95", 1.645, 1e-3, Gaussian().var(LEVEL)),
        ("Normal ES 0.95", 2.064, None, Gaussian().es(LEVEL)),
        ("VaR 0.95, 100 of one bond", -500, 1, var([-500, 10_000], LEVEL, [0.98, 0.02])),
        ("VaR 0.95, one each of 100 bonds", 25, 1, var(105 * defaults - 500, LEVEL, odds)),
        ("VaR 0.99, 5 shares for a day", 100, 10, 500 - Lognormal(math.log(500), 0.1).var(0.01)),
        ("VaR 0.99, 5 shares for 100 days", 450, 10, 500 - Lognormal(math.log(500)).var(0.01)),
    ]
    findings = []
    for name, printed, unit, computed in examples:
        cells = {
            "Example": name,
            "Printed": f"{printed:g}",
            "Computed": f"{computed:.6g}",
            "Note": "" if unit else "misprint",
        }
        findings.append(Finding(cells, abs(computed - printed) <= unit / 2 if unit else None))
    return Table("Frikha: worked examples", findings)


def reproduce(rng: np.random.Generator, runs: int) -> Table:
    """The slides plot one path, so the runs are held against the same recursion in NumPy."""
    losses = rng.standard_normal((runs, STEPS))
    ours = np.array([_estimates(path) for path in losses])
    plain = _plain_recursion(losses)
    findings = []
    for column, (name, truth) in enumerate(
        {"VaR": Gaussian().var(LEVEL), "ES": Gaussian().es(LEVEL)}.items()
    ):
        estimates = ours[:, column]
        gap = np.abs(estimates - plain[column]).max()
        cells = {
            "Measure": name,
            "Limit": f"{truth:.4f}",
            "Mean of runs": f"{estimates.mean():.4f}",
            "Spread of runs": f"{estimates.std():.4f}",
            "Largest gap to NumPy": f"{gap:.0e}",
        }
        within_noise = abs(estimates.mean() - truth) <= BAND * estimates.std()
        findings.append(Finding(cells, gap < 1e-9 and within_noise))
    return Table("Frikha: 10,000 steps of n^−0.8 from 0.5, on a normal loss at 0.95", findings)


def _estimates(losses: np.ndarray) -> tuple[float, float]:
    estimator = VarEs(LEVEL, recursion=RECURSION)
    estimator.update_many(losses)
    return estimator.var, estimator.es


def _plain_recursion(losses: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    quantile, total = np.full(len(losses), RECURSION.start), 0.0
    for step, loss in enumerate(losses.T, start=1):
        total += quantile + np.maximum(loss - quantile, 0) / (1 - LEVEL)
        quantile = quantile - ((loss <= quantile) - LEVEL) / step**RECURSION.exponent
    return quantile, total / STEPS
