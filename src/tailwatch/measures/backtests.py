"""Tests of VaR and ES forecasts. An exception is a loss strictly above the VaR forecast.

The functions of counts run for every published record, so they use ``math`` alone.
"""

import math
from dataclasses import dataclass
from functools import lru_cache
from statistics import NormalDist
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from tailwatch.measures._checks import Floats, finite_vector, require_level

Zone = Literal["green", "amber", "red"]

# A zone begins where the binomial distribution function reaches its probability.
_AMBER, _RED = 0.95, 0.9999
_AMBER_RATIO, _RED_RATIO = (NormalDist().inv_cdf(start) ** 2 for start in (_AMBER, _RED))


class ChiSquareTest(NamedTuple):
    """A test's ``statistic``, and its ``p_value``: the chance of one as large, if all is right."""

    statistic: float
    p_value: float


def kupiec(exceptions: int, observations: int, level: float) -> ChiSquareTest:
    """Kupiec's test that exceptions come at the rate 1 − level (χ², one degree of freedom).

    >>> [round(figure, 6) for figure in kupiec(0, 250, 0.99)]
    [5.025168, 0.024982]
    """
    _require_counts(exceptions, observations, level)
    statistic = _deviance(exceptions, observations, 1 - level)
    return ChiSquareTest(statistic, math.erfc(math.sqrt(statistic / 2)))


def christoffersen(n00: int, n01: int, n10: int, n11: int) -> ChiSquareTest:
    """Christoffersen's test that exceptions do not cluster (χ², one degree of freedom).

    ``nij`` counts the steps from state i to state j, where 1 is an exception.

    >>> round(christoffersen(932, 53, 53, 4).statistic, 6)
    0.258663
    """
    if not (n00 >= 0 and n01 >= 0 and n10 >= 0 and n11 >= 0):
        raise ValueError(f"transition counts must not be negative, not {(n00, n01, n10, n11)}")
    if not (n01 or n11) or not (n00 or n10):
        return ChiSquareTest(0.0, 1.0)
    rate = (n01 + n11) / (n00 + n01 + n10 + n11)
    statistic = _deviance(n01, n00 + n01, rate) + _deviance(n11, n10 + n11, rate)
    return ChiSquareTest(statistic, math.erfc(math.sqrt(statistic / 2)))


def conditional_coverage(coverage: ChiSquareTest, independence: ChiSquareTest) -> ChiSquareTest:
    """The joint test, from the results of `kupiec` and `christoffersen` (χ², two degrees)."""
    statistic = coverage.statistic + independence.statistic
    return ChiSquareTest(statistic, math.exp(-statistic / 2))


def basel_zone(exceptions: int, observations: int, level: float) -> Zone:
    """Basel's traffic light, for any number of observations and any level.

    Amber begins where the binomial chance of so many exceptions or fewer reaches 95%, and red at
    99.99%. No more exceptions than expected is always green, however short the sample.

    >>> [basel_zone(exceptions, 250, 0.99) for exceptions in (4, 5, 9, 10)]
    ['green', 'amber', 'amber', 'red']
    """
    _require_counts(exceptions, observations, level)
    rate = 1 - level
    if exceptions <= observations * rate:
        return "green"
    if exceptions == observations:
        return "red"
    # Zubkov and Serov's inequality: the chance lies between Φ(√deviance) at this count and at
    # the next. That settles all counts but the one at each border.
    low = _deviance(exceptions, observations, rate)
    if low >= _RED_RATIO:
        return "red"
    high = _deviance(exceptions + 1, observations, rate)
    if high < _AMBER_RATIO:
        return "green"
    if low >= _AMBER_RATIO and high < _RED_RATIO:
        return "amber"
    chance = 1 - _binomial_tail(exceptions, observations, rate)
    return "green" if chance < _AMBER else "amber" if chance < _RED else "red"


def z2(ratio_sum: float, observations: int, level: float) -> float:
    """Acerbi and Székely's Z2: 0 if ES is right on average, negative if it is too low.

    ``ratio_sum`` adds up loss/ES over the exceptions. The usual threshold of −0.70 holds only for
    250 observations at 0.975.

    >>> round(z2(12.5, 250, 0.975), 6)
    -1.0
    """
    require_level(level)
    if not observations > 0:
        raise ValueError(f"observations must be positive, not {observations!r}")
    return 1 - ratio_sum / (observations * (1 - level))


@dataclass(frozen=True)
class Backtest:
    """What `backtest` gives: every test of one series.

    Attributes:
        observations: How many losses were scored.
        exceptions: How many of them were above VaR.
        expected: How many exceptions a right forecast has on average.
        kupiec: The test that exceptions come at the right rate.
        independence: Christoffersen's test that they do not cluster.
        conditional_coverage: Both tests together.
        zone: Basel's traffic light: "green", "amber" or "red".
        z2: The test of ES. ``None`` without ES, or if an exception's ES was ≤ 0.
    """

    observations: int
    exceptions: int
    expected: float
    kupiec: ChiSquareTest
    independence: ChiSquareTest
    conditional_coverage: ChiSquareTest
    zone: Zone
    z2: float | None


def backtest(
    losses: ArrayLike, var: ArrayLike, level: float, es: ArrayLike | None = None
) -> Backtest:
    """Score each loss against the VaR, and perhaps the ES, that was forecast *before* it.

    All three series have shape (n,). NaN is a ValueError.

    >>> result = backtest([1, 3, 0, 1], var=[2, 2, 2, 2], level=0.75, es=[3, 3, 3, 3])
    >>> result.exceptions, result.zone, result.z2
    (1, 'green', 0.0)
    """
    losses = finite_vector("losses", losses)
    count = losses.size
    hits = losses > _forecasts("var", var, count)
    exceptions = int(hits.sum())
    coverage = kupiec(exceptions, count, level)
    independence = christoffersen(*np.bincount(2 * hits[:-1] + hits[1:], minlength=4).tolist())
    shortfall_score = None
    if es is not None and (shortfalls := _forecasts("es", es, count)[hits]).min(initial=1) > 0:
        shortfall_score = z2(float((losses[hits] / shortfalls).sum()), count, level)
    return Backtest(
        observations=count,
        exceptions=exceptions,
        expected=count * (1 - level),
        kupiec=coverage,
        independence=independence,
        conditional_coverage=conditional_coverage(coverage, independence),
        zone=basel_zone(exceptions, count, level),
        z2=shortfall_score,
    )


def _forecasts(name: str, values: ArrayLike, count: int) -> Floats:
    forecasts = finite_vector(name, values)
    if forecasts.size != count:
        raise ValueError(f"{name} must have a forecast for each of {count} losses")
    return forecasts


def _require_counts(exceptions: int, observations: int, level: float) -> None:
    require_level(level)
    if not 0 <= exceptions <= observations:
        raise ValueError(
            f"exceptions must lie between 0 and the {observations} observations, not {exceptions}"
        )


def _deviance(hits: int, trials: int, rate: float) -> float:
    """Twice the log-likelihood ratio of the observed rate to ``rate``, free of cancellation."""
    expected = trials * rate
    surplus = hits - expected
    half = hits * math.log1p(surplus / expected) if hits else 0.0
    if hits < trials:
        half += (trials - hits) * math.log1p(-surplus / (trials - expected))
    return 2 * half if half > 0 else 0.0


@lru_cache(maxsize=4096)
def _binomial_tail(hits: int, trials: int, rate: float) -> float:
    """The chance of more than ``hits``, for a count above the mean.

    It takes a few standard deviations' worth of terms, at most about 15,000 in 10⁹ trials at 1%.
    """
    term = math.exp(
        _stirling_rest(trials)
        - _stirling_rest(hits)
        - _stirling_rest(trials - hits)
        - _deviance(hits, trials, rate) / 2
    )
    odds, total = rate / (1 - rate), 0.0
    for count in range(int(hits), int(trials)):
        term *= odds * (trials - count) / (count + 1)
        total += term
        if term < 1e-14 * total:
            break
    return total


def _stirling_rest(count: int) -> float:
    """ln(count!) − count·ln(count) + count. Subtracting those directly loses large counts."""
    if count < 1000:
        return math.lgamma(count + 1) - count * math.log(count) + count
    return math.log(2 * math.pi * count) / 2 + 1 / (12 * count)
