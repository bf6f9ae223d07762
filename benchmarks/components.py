"""Contributions, stand-alone ES and what-if ES beside the exact figures, in stationary mode.

Given a file and some of its portfolios, it also takes those as the components of one book.
"""

import argparse
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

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


def monitored(losses: np.ndarray, names: list[str]) -> BatchMonitor:
    count = len(losses)
    parts = pack_components([dict(zip(names, row, strict=True)) for row in (-losses).tolist()])
    columns = np.zeros(count, np.int32), np.full(count, NO_TIME), -losses.sum(axis=1)
    monitor = BatchMonitor(parse_config({"defaults": {"mode": "stationary"}}))
    monitor.apply(EventBatch(["book"], *columns, np.arange(count), components=parts))
    return monitor


def measure(
    book: str, losses: np.ndarray, truth: np.ndarray | None, target: float | None
) -> Finding:
    """The worst error over the components. With no ``truth``, the sample's contributions serve."""
    names, total = [f"part-{axis}" for axis in range(losses.shape[1])], losses.sum(axis=1)
    if truth is None:
        truth = (
            measures.worst_case_density(total, measures.WeightedVar([LEVEL])) @ losses / len(total)
        )
    monitor = monitored(losses, names)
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
    hedged = np.array([[10, 0, 0], [-10, 1, 0], [0, 0, 1]])
    losses = rng.standard_normal((100_000, 3)) @ hedged.T
    yield measure("Three normal, two correlated −0.995", losses, None, None)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("file", type=Path, nargs="?", help="a CSV of ts, portfolio and pnl")
    parser.add_argument("portfolios", nargs="*")
    options = parser.parse_args()
    findings = list(simulated(np.random.default_rng(0)))
    if options.file:
        pnl = pd.read_csv(options.file).pivot(index="ts", columns="portfolio", values="pnl")
        losses = -pnl[options.portfolios].dropna(how="all").fillna(0).to_numpy()
        findings.append(measure(", ".join(options.portfolios), losses, None, 0.05))
    return publish([Table("Components: the worst error", findings)])


if __name__ == "__main__":
    raise SystemExit(main())
