"""How often the 95% intervals hold the truth."""

from collections.abc import Sequence

import numpy as np

from benchmarks.accuracy.distributions import LEVELS, LOGNORMAL, NORMAL, STUDENT, Distribution
from benchmarks.accuracy.roots import QUARTIC
from benchmarks.findings import Finding, Table
from tailwatch import Estimate, Oce, Quantizer, VarEs
from tailwatch.measures import ExponentialDistortion, distortion_risk

SIZE = 10_000
DISTRIBUTIONS = (NORMAL, STUDENT, LOGNORMAL)
LOWEST, HIGHEST = 0.92, 0.98
SPECTRAL = ExponentialDistortion(10)


def measure(rng: np.random.Generator, runs: int) -> Table:
    findings = []
    for distribution in DISTRIBUTIONS:
        truths = _truths(distribution)
        estimates = [_estimates(distribution.draw(rng, SIZE)) for _ in range(runs)]
        for (name, truth), column in zip(truths.items(), zip(*estimates, strict=True), strict=True):
            findings.append(_finding(distribution, name, column, truth))
    quartic = [_quartic(rng.normal(0, QUARTIC.std, SIZE)) for _ in range(runs)]
    findings.append(_finding(NORMAL, "quartic OCE", quartic, QUARTIC.risk))
    return Table(f"Coverage of 95% intervals at n = {SIZE:,}", findings)


def _truths(distribution: Distribution) -> dict[str, float]:
    truths = {}
    for level in LEVELS:
        truths |= {
            f"VaR {level}": distribution.truth.var(level),
            f"ES {level}": distribution.truth.es(level),
        }
    # The quantile function on a grid that is even in log-odds, and so fine in both tails.
    levels = 1 / (1 + np.exp(-np.linspace(-25, 25, 5001)))
    quantiles = [distribution.truth.var(level) for level in levels]
    return truths | {"spectral": distortion_risk(quantiles, SPECTRAL, levels * (1 - levels))}


def _estimates(losses: np.ndarray) -> list[Estimate]:
    estimates = []
    for level in LEVELS:
        estimator = VarEs(level)
        estimator.update_many(losses)
        estimates += [estimator.var_estimate, estimator.es_estimate]
    quantizer = Quantizer()
    quantizer.update_many(losses)
    return [*estimates, quantizer.estimate(SPECTRAL)]


def _quartic(losses: np.ndarray) -> Estimate:
    estimator = Oce(QUARTIC.utility, scale=1)
    estimator.update_many(losses)
    return estimator.estimate


def _finding(
    distribution: Distribution, name: str, estimates: Sequence[Estimate], truth: float
) -> Finding:
    lows, highs = np.array([estimate.ci for estimate in estimates]).T
    covered = np.mean((lows <= truth) & (truth <= highs))
    cells = {
        "Distribution": distribution.name,
        "Measure": name,
        "Covered": f"{covered:.1%}",
        "Truth above": f"{np.mean(truth > highs):.1%}",
        "Converged": f"{np.mean([estimate.converged for estimate in estimates]):.0%}",
    }
    return Finding(cells, LOWEST <= covered <= HIGHEST)
