"""`breach_probability` against what happened, beside Brownian motion with flat volatility."""

import itertools
from collections.abc import Iterator, Mapping

import numpy as np
from scipy.signal import lfilter
from scipy.stats import norm

from benchmarks.findings import Finding, Table
from benchmarks.forecasts.methods import DECAY
from benchmarks.forecasts.monitored import Series

MULTIPLES = (0.5, 1.0, 2.0)
"""The limits, in standard deviations of the series' days."""

BINS = (0, 0.002, 0.01, 0.03, 0.1, 0.2, 0.35, 0.5, 0.7, 1)
READINGS_A_DAY, FIRST_DAYS = 4, 5


def forecasts(series: Series, rng: np.random.Generator) -> np.ndarray:
    """Rows of the outcome, our forecast and the formula's, read at random times of each day.

    The formula has the RiskMetrics variance of past days, spread evenly over the day's losses.
    """
    closes, total = series.closes, series.losses.cumsum()
    days = np.diff(total[closes])
    variances, _ = lfilter([1 - DECAY], [1, -DECAY], days**2, zi=[np.mean(days[:FIRST_DAYS] ** 2)])
    lines = np.array(MULTIPLES) * days.std()
    limits = [{"name": str(line), "measure": "day_loss", "limit": line} for line in lines]
    monitor, fed, rows = series.monitor(limits=limits), 0, []
    for day in range(FIRST_DAYS, len(days)):
        before, close = closes[day], closes[day + 1]
        for now in np.unique(rng.integers(before + 1, close + 1, READINGS_A_DAY)):
            monitor.apply(series.batch(slice(fed, now + 1)))
            fed, room = now + 1, lines - (total[now] - total[before])
            worst = (total[now : close + 1] - total[now]).max()
            left = np.sqrt(variances[day - 1] * (close - now) / (close - before)) + 1e-300
            ours = [limit["breach_probability"] for limit in monitor.limits("series")]
            both = np.column_stack([worst >= room, ours, 2 * norm.sf(room / left)])
            rows += both[room > 0].tolist()
    return np.array(rows, float)


def tables(series: Mapping[str, Series], rng: np.random.Generator) -> Iterator[Table]:
    by_series = {name: forecasts(each, rng) for name, each in series.items()}
    pooled = by_series["All"] = np.vstack([*by_series.values()])
    findings = []
    for name, rows in by_series.items():
        ours, formula = np.mean((rows[:, 1:] - rows[:, :1]) ** 2, axis=0)
        cells = {"Series": name, "Tailwatch": f"{ours:.4f}", "Brownian": f"{formula:.4f}"}
        findings.append(Finding(cells, ours < formula if rows is pooled else None))
    yield Table("The chance of a breach: Brier score", findings)

    findings = []
    for low, high in itertools.pairwise(BINS):
        cells = {"Forecast": f"{low:.1%} to {high:.1%}"}
        for column, method in enumerate(["Tailwatch", "Brownian"], 1):
            rows = pooled[(low <= pooled[:, column]) & (pooled[:, column] < high)]
            outcome, said = rows[:, [0, column]].sum(axis=0) / max(len(rows), 1)
            cells[method] = f"{said:.2%} / {outcome:.2%} / {len(rows):,}"
        findings.append(Finding(cells))
    yield Table("The chance of a breach (mean forecast / share touched / readings)", findings)
