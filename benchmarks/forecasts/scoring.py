"""Score each method's forecasts, relative to historical simulation."""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from benchmarks.findings import Finding, Table
from benchmarks.forecasts.methods import METHODS, START
from benchmarks.forecasts.monitored import Series
from tailwatch.measures import backtest

PINBALL_TARGET = 0.855
# A true forecast fails one test in twenty, so one series in each full eight may.
SERIES_PER_FAILURE = 8
SIGNIFICANCE = 0.05
GAP_TARGET, FEWEST_GAPS = 0.025, 100


class Score(NamedTuple):
    """Lower is better for ``pinball`` (of VaR 0.99) and ``joint`` (of VaR and ES 0.975)."""

    pinball: float
    exception_rate: float
    kupiec_p: float
    joint: float
    z2: float
    gaps: int
    gap_exceptions: int


Scores = Mapping[str, Mapping[str, Score]]


def pinball(losses: np.ndarray, var_99: np.ndarray) -> float:
    return np.mean((losses - var_99) * (0.99 - (losses <= var_99)))


def score(losses: np.ndarray, forecasts: np.ndarray, after_gap: np.ndarray) -> Score:
    var_99, var_975, es_975 = forecasts.T
    coverage = backtest(losses, var_99, 0.99)
    z2 = backtest(losses, var_975, 0.975, es_975).z2
    # Fissler and Ziegel's loss of degree zero. Its exponential is in money, so ratios make sense.
    implied = var_975 + np.maximum(losses - var_975, 0) / 0.025
    return Score(
        pinball=pinball(losses, var_99),
        exception_rate=coverage.exceptions / coverage.observations,
        kupiec_p=coverage.kupiec.p_value,
        joint=np.exp(np.mean(implied / es_975 + np.log(es_975) - 1)),
        z2=math.nan if z2 is None else z2,
        gaps=after_gap.sum(),
        gap_exceptions=(losses > var_99)[after_gap].sum(),
    )


def score_methods(series: Series) -> dict[str, Score]:
    """By method, with both losses as ratios to those of historical simulation."""
    losses, after_gap = series.losses[START:], series.after_gap[START:]
    scores = {name: score(losses, method(series), after_gap) for name, method in METHODS.items()}
    base = scores["Historical"]
    return {
        name: each._replace(pinball=each.pinball / base.pinball, joint=each.joint / base.joint)
        for name, each in scores.items()
    }


def summary(scores: Scores) -> Table:
    findings = []
    for method in METHODS:
        column = [by_method[method] for by_method in scores.values()]
        mean = Score(*np.mean(column, axis=0))
        passes = sum(each.kupiec_p >= SIGNIFICANCE for each in column)
        cells = {
            "Method": method,
            "VaR 0.99 pinball": f"{mean.pinball:.3f}",
            "Exceptions": f"{mean.exception_rate:.2%}",
            "After a gap": f"{mean.gap_exceptions / mean.gaps:.1%}" if mean.gaps else "",
            "Pass Kupiec": f"{passes} of {len(column)}",
            "ES 0.975 joint loss": f"{mean.joint:#.3g}",
            "Z2": f"{mean.z2:+.3f}",
        }
        may_fail = len(column) // SERIES_PER_FAILURE
        met = mean.pinball <= PINBALL_TARGET and len(column) - passes <= may_fail
        met &= mean.gap_exceptions <= GAP_TARGET * mean.gaps or mean.gaps < FEWEST_GAPS
        findings.append(Finding(cells, met if method == "Tailwatch" else None))
    return Table("Forecasts: the mean over all series", findings)


def by_series(scores: Scores) -> Table:
    findings = []
    for series, by_method in scores.items():
        cells = {
            method: f"{each.pinball:.3f} / {each.kupiec_p:.2f} / {each.joint:#.3g}"
            for method, each in by_method.items()
        }
        findings.append(Finding({"Series": series} | cells))
    return Table("Forecasts by series (pinball / Kupiec's p / joint loss)", findings)
