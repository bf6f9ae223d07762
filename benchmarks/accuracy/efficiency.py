"""The error of online VaR and ES, as a multiple of the exact sample estimator's."""

import itertools
from collections.abc import Callable, Mapping, Sequence

import numpy as np

from benchmarks.accuracy.distributions import DISTRIBUTIONS, LEVELS, Distribution, rmse
from benchmarks.findings import Finding, Table
from tailwatch import VarEs
from tailwatch.measures import es, var

Method = Callable[[np.ndarray, Sequence[float]], Sequence[tuple[float, float]]]

SIZES = (2000, 20_000)
TARGETS = (1.15, 1.05)
# Each a scale, and a mean in standard deviations.
UNITS = ((1e-6, 0), (1e9, 0), (1, 100))


def exact(losses: np.ndarray, levels: Sequence[float]) -> list[tuple[float, float]]:
    return [(var(losses, level), es(losses, level)) for level in levels]


def online(losses: np.ndarray, levels: Sequence[float]) -> list[tuple[float, float]]:
    estimators = [VarEs(level) for level in levels]
    for estimator in estimators:
        estimator.update_many(losses)
    return [(estimator.var, estimator.es) for estimator in estimators]


def measure(rng: np.random.Generator, runs: int, peers: Mapping[str, Method]) -> Table:
    """All methods see the same draws. The targets hold for ours, in every unit."""
    findings = []
    for distribution, size in itertools.product(DISTRIBUTIONS, SIZES):
        methods = [online, *(_in_unit(distribution, *unit) for unit in UNITS), *peers.values()]
        ratios = _ratios(distribution, size, methods, rng, runs)
        for column, level in enumerate(LEVELS):
            ours, theirs = np.split(ratios[:, column], [1 + len(UNITS)])
            cells = {
                "Distribution": distribution.name,
                "n": f"{size:,}",
                "Level": f"{level}",
                "Tailwatch": _pair(ours[0]),
                "Worst other unit": _pair(ours[1:].max(axis=0)),
            } | dict(zip(peers, map(_pair, theirs), strict=True))
            findings.append(Finding(cells, bool((ours <= TARGETS).all())))
    return Table("RMSE over that of the exact sample estimator (VaR / ES)", findings)


def _ratios(
    distribution: Distribution,
    size: int,
    methods: Sequence[Method],
    rng: np.random.Generator,
    runs: int,
) -> np.ndarray:
    """By method, level and measure."""
    samples = (distribution.draw(rng, size) for _ in range(runs))
    figures = [[method(losses, LEVELS) for method in (exact, *methods)] for losses in samples]
    errors = rmse(
        figures, np.array([(distribution.truth.var(a), distribution.truth.es(a)) for a in LEVELS])
    )
    return errors[1:] / errors[0]


def _in_unit(distribution: Distribution, scale: float, deviations: float) -> Method:
    shift = deviations * distribution.std
    return lambda losses, levels: np.array(online(scale * (losses + shift), levels)) / scale - shift


def _pair(ratios: np.ndarray) -> str:
    return " / ".join("–" if np.isnan(ratio) else f"{ratio:.3f}" for ratio in ratios)
