"""Contributions, stand-alone ES and what-if ES beside the exact figures.

Given a file and some of its portfolios, it also takes those as the components of one book, and
the second as a hedge of the first.
"""

import argparse
from collections.abc import Iterable, Iterator
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.signal import lfilter

from benchmarks.findings import Finding, Table, publish
from tailwatch import measures, parse_config
from tailwatch.events.batch import NO_TIME, EventBatch
from tailwatch.events.validation import pack_components
from tailwatch.monitor import BatchMonitor

LEVEL = 0.975
# Four books that share a factor, and a hedge against it.
LOADINGS = np.array(
    [[3, 1, 0, 0, 0], [2, 0, 2, 0, 0], [1, 0, 0, 1, 0], [0.5, 0, 0, 0, 2], [-2, 0, 0.5, 0, 0.5]]
)
# Two legs correlated −0.995, and a third book.
HEDGED = np.array([[10, 0, 0], [-10, 1, 0], [0, 0, 1]])
RUNS = 50
BEFORE, AFTER = 2000, 200  # observations before a hedge turns, and from then until the reading
STRETCH = BEFORE + 2 * AFTER  # The truth comes from as many after the reading as before it.


def names_of(losses: np.ndarray) -> list[str]:
    return [f"part-{axis}" for axis in range(losses.shape[1])]


def monitored(losses: np.ndarray, mode: str = "stationary") -> BatchMonitor:
    count, names = len(losses), names_of(losses)
    parts = pack_components([dict(zip(names, row, strict=True)) for row in (-losses).tolist()])
    columns = np.zeros(count, np.int32), np.full(count, NO_TIME), -losses.sum(axis=1)
    monitor = BatchMonitor(parse_config({"defaults": {"mode": mode}}))
    monitor.apply(EventBatch(["book"], *columns, np.arange(count), components=parts))
    return monitor


def measure(
    book: str, losses: np.ndarray, truth: np.ndarray | None, target: float | None
) -> Finding:
    """The worst error over the components. With no ``truth``, the sample's contributions serve."""
    names, total = names_of(losses), losses.sum(axis=1)
    if truth is None:
        truth = (
            measures.worst_case_density(total, measures.WeightedVar([LEVEL])) @ losses / len(total)
        )
    monitor = monitored(losses)
    figure = monitor.record("book")["measures"]["es_975"]
    parts = np.array([figure["contributions"][name] for name in names])
    contribution, gap = (
        np.abs(parts - truth).max() / truth.sum(),
        abs(parts.sum() / figure["value"] - 1),
    )
    alone, what_if = [], []
    for name, column in zip(names, losses.T, strict=True):
        alone.append(abs(figure["standalone"][name] / measures.es(column, LEVEL) - 1))
        for weight in (0, 0.5):
            exact = measures.es(total + (weight - 1) * column, LEVEL)
            what_if.append(abs(monitor.what_if("book", {name: weight})["value"] / exact - 1))
    cells = {
        "Book": book,
        "n": f"{len(total):,}",
        "Contribution, of total ES": f"{contribution:.1%}",
        "Their sum": f"{gap:.0e}",
        "Stand-alone ES": f"{max(alone):.1%}",
        "What-if ES": f"{max(what_if):.1%}",
    }
    return Finding(cells, target and contribution <= target and gap < 1e-9 and max(what_if) <= 0.05)


def simulated(rng: np.random.Generator) -> Iterator[Finding]:
    for name, df in (("Five normal", None), ("Five Student t(4)", 4)):
        losses = rng.standard_normal((100_000, 5)) @ LOADINGS.T
        losses /= np.sqrt(rng.chisquare(df, (len(losses), 1)) / df) if df else 1
        distribution = measures.Elliptical(np.zeros(5), LOADINGS @ LOADINGS.T, df)
        yield measure(name, losses, distribution.es_contributions(LEVEL), 0.03)
    losses = rng.standard_normal((100_000, 3)) @ HEDGED.T
    truth = measures.Elliptical(np.zeros(3), HEDGED @ HEDGED.T).es_contributions(LEVEL)
    yield measure("Three normal, two correlated −0.995", losses, truth, 0.08)


def share_error(monitor: BatchMonitor, covariance: np.ndarray) -> float:
    """The worst error of a component's share of ES, beside its share of the variance."""
    figure = monitor.record("book")["measures"]["es_975"]
    parts = np.array([figure["contributions"][name] for name in names_of(covariance)])
    return float(np.abs(parts / figure["value"] - covariance.sum(axis=1) / covariance.sum()).max())


def what_if_error(monitor: BatchMonitor, covariance: np.ndarray) -> float:
    """The worst error of what-if ES over published ES, beside the ratio of the deviations."""
    errors = []
    for axis, weight in product(range(len(covariance)), (0, 0.5)):
        holdings = np.where(np.arange(len(covariance)) == axis, weight, 1)
        answer = monitor.what_if("book", {names_of(covariance)[axis]: weight})
        exact = np.sqrt(holdings @ covariance @ holdings / covariance.sum())
        errors.append(abs(answer["value"] / answer["published"] / exact - 1))
    return float(max(errors))


def summary(book: str, mode: str, runs: Iterable[tuple[np.ndarray, np.ndarray]]) -> Finding:
    """Each run is some losses, and the covariance that is true at their end."""
    monitors = ((monitored(losses, mode), covariance) for losses, covariance in runs)
    shares, what_if = np.array([(share_error(*run), what_if_error(*run)) for run in monitors]).T
    cells = {
        "Book": book,
        "Mode": mode,
        "Share: median": f"{np.median(shares):.3f}",
        "9 in 10 under": f"{np.quantile(shares, 0.9):.3f}",
        "Runs within 0.1": f"{np.mean(shares < 0.1):.0%}",
        "What-if: median": f"{np.median(what_if):.1%}",
    }
    return Finding(cells)


def tight_hedges(rng: np.random.Generator) -> Iterator[Finding]:
    for mode, count in (("stationary", 100_000), ("tracking", 20_000)):
        books = (rng.standard_normal((count, 3)) @ HEDGED.T for _ in range(RUNS))
        runs = ((losses, HEDGED @ HEDGED.T) for losses in books)
        yield summary(f"Legs correlated −0.995, n = {count:,}", mode, runs)


def turned(pair: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The second column hedges the first with least variance, until its sign is turned."""
    covariance = np.cov(pair[:BEFORE].T)
    long = pair * [1, covariance[0, 1] / covariance[1, 1]]
    return np.r_[long[:BEFORE] * [1, -1], long[BEFORE : BEFORE + AFTER]], np.cov(long[BEFORE:].T)


def stock_and_index(rng: np.random.Generator) -> np.ndarray:
    """Five-minute bars correlated 0.6, with t(5) tails, clusters, a U-shaped day and gaps."""
    bar = (np.arange(STRETCH) + rng.integers(78)) % 78
    day = (0.7 + (bar / 42 - 1) ** 2) * np.where(bar, 1, 3.5)
    clusters = lfilter([1], [1, -0.99], rng.normal(0, [0.06, 0.025, 0.025], (STRETCH, 3)), axis=0)
    moves = rng.standard_t(5, (STRETCH, 2)) * np.exp(clusters[:, :1] + clusters[:, 1:])
    return day[:, None] * moves @ [[0.6, 1], [0.8, 0]]


def stretches(pnl: pd.DataFrame, bar: str) -> Iterator[np.ndarray]:
    """Evenly spaced runs of losses, in bars that end when both markets have a price."""
    totals = pnl.cumsum().dropna()
    totals = totals.groupby(pd.to_datetime(totals.index).ceil(bar)).last()
    losses = -totals.diff().dropna().to_numpy()
    for start in np.linspace(0, len(losses) - STRETCH, RUNS).astype(int):
        yield losses[start : start + STRETCH]


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("file", type=Path, nargs="?", help="a CSV of ts, portfolio and pnl")
    parser.add_argument("portfolios", nargs="*")
    parser.add_argument("--bar", default="5min", help="the shortest bar of the hedge that turns")
    options = parser.parse_args()
    rng = np.random.default_rng(0)
    findings, hedges = list(simulated(rng)), list(tight_hedges(rng))
    pairs = {"Simulated stock and index": [stock_and_index(rng) for _ in range(RUNS)]}
    if options.file:
        pnl = pd.read_csv(options.file).pivot(index="ts", columns="portfolio", values="pnl")
        losses = -pnl[options.portfolios].dropna(how="all").fillna(0).to_numpy()
        findings.append(measure(", ".join(options.portfolios), losses, None, 0.05))
        if len(pair := options.portfolios[:2]) == 2:
            pairs[" and ".join(pair)] = list(stretches(pnl[pair], options.bar))
    hedges += [
        summary(f"{book}, turned", "tracking", map(turned, runs)) for book, runs in pairs.items()
    ]
    return publish(
        [Table("Components: the worst error", findings), Table(f"Hedges: {RUNS} runs", hedges)]
    )


if __name__ == "__main__":
    raise SystemExit(main())
