"""Contributions, stand-alone ES and what-if ES beside the exact figures.

Given a file and some of its portfolios, it also takes those as the components of one book, and
the second as a hedge of the first.
"""

import argparse
from collections.abc import Iterable, Iterator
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
RUNS = 100
BEFORE, AFTER, LATER = 3000, 200, 1000  # observations before a turn, after it, and in the truth too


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


def share_error(losses: np.ndarray, mode: str, covariance: np.ndarray) -> float:
    """The worst error of a component's share of ES, beside its share of the variance."""
    figure = monitored(losses, mode).record("book")["measures"]["es_975"]
    shares = np.array([figure["contributions"][name] for name in names_of(losses)])
    return float(np.abs(shares / figure["value"] - covariance.sum(axis=1) / covariance.sum()).max())


def summary(book: str, mode: str, errors: list[float]) -> Finding:
    cells = {
        "Book": book,
        "Mode": mode,
        "Runs": str(len(errors)),
        "Median": f"{np.median(errors):.1%}",
        "9 in 10 under": f"{np.quantile(errors, 0.9):.1%}",
        "Runs within 10%": f"{np.mean(np.array(errors) < 0.1):.0%}",
    }
    return Finding(cells)


def tight_hedges(rng: np.random.Generator) -> Iterator[Finding]:
    for mode in ("stationary", "tracking"):
        books = (rng.standard_normal((50_000, 3)) @ HEDGED.T for _ in range(RUNS // 2))
        errors = [share_error(losses, mode, HEDGED @ HEDGED.T) for losses in books]
        yield summary("Two legs correlated −0.995, n = 50,000", mode, errors)


def turns(book: str, pairs: Iterable[np.ndarray]) -> Finding:
    """The second column hedges the first with least variance, until its sign is turned."""
    errors = []
    for pair in pairs:
        covariance = np.cov(pair[:BEFORE].T)
        long = pair * [1, covariance[0, 1] / covariance[1, 1]]
        losses = np.r_[long[:BEFORE] * [1, -1], long[BEFORE : BEFORE + AFTER]]
        errors.append(share_error(losses, "tracking", np.cov(long.T)))
    return summary(f"{book}, {AFTER} after the hedge turns long", "tracking", errors)


def stock_and_index(rng: np.random.Generator) -> np.ndarray:
    """Five-minute bars correlated 0.6, with t(5) tails, clusters, a U-shaped day and gaps."""
    count = BEFORE + AFTER + LATER
    bar = (np.arange(count) + rng.integers(78)) % 78
    day = (0.7 + (bar / 42 - 1) ** 2) * np.where(bar, 1, 3.5)
    clusters = lfilter([1], [1, -0.99], rng.normal(0, [0.06, 0.025, 0.025], (count, 3)), axis=0)
    moves = rng.standard_t(5, (count, 2)) * np.exp(clusters[:, :1] + clusters[:, 1:])
    return day[:, None] * moves @ [[0.6, 1], [0.8, 0]]


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("file", type=Path, nargs="?", help="a CSV of ts, portfolio and pnl")
    parser.add_argument("portfolios", nargs="*")
    options = parser.parse_args()
    rng = np.random.default_rng(0)
    findings, runs = list(simulated(rng)), list(tight_hedges(rng))
    runs.append(turns("Simulated stock and index", (stock_and_index(rng) for _ in range(RUNS))))
    if options.file:
        pnl = pd.read_csv(options.file).pivot(index="ts", columns="portfolio", values="pnl")
        losses = -pnl[options.portfolios].dropna(how="all").fillna(0).to_numpy()
        findings.append(measure(", ".join(options.portfolios), losses, None, 0.05))
        pair, count = -pnl[options.portfolios[:2]].dropna().to_numpy(), BEFORE + AFTER + LATER
        starts = np.linspace(0, len(pair) - count, RUNS).astype(int)
        name = " and ".join(options.portfolios[:2])
        runs.append(turns(name, (pair[start : start + count] for start in starts)))
    return publish(
        [Table("Components: the worst error", findings), Table("Hedges: the error of a share", runs)]
    )


if __name__ == "__main__":
    raise SystemExit(main())
