"""Normal streams: how soon VaR follows when volatility triples, and how still it is otherwise."""

import numpy as np

from benchmarks.findings import Finding, Table
from benchmarks.forecasts.monitored import Series
from tailwatch import VarEs
from tailwatch.measures import Gaussian

CALM, STRESSED = 2000, 300
TARGET = 20
INDEPENDENT = 20_000


def measure(rng: np.random.Generator, runs: int) -> Table:
    lower, median, upper = np.quantile([_delay(rng) for _ in range(runs)], [0.1, 0.5, 0.9])
    cells = {"Median": f"{median:g}", "Fastest tenth": f"{lower:g}", "Slowest tenth": f"{upper:g}"}
    title = "Observations until VaR 0.99 reaches 80% of its new value, once volatility triples"
    return Table(title, [Finding(cells, median <= TARGET)])


def jitter(rng: np.random.Generator, runs: int) -> Table:
    truth, errors = Gaussian().var(0.99), []
    for losses in rng.standard_normal((runs, INDEPENDENT)):
        risk = VarEs(0.99, mode="tracking")
        risk.update_many(losses)
        errors.append([risk.var / truth - 1, np.quantile(losses, 0.99) / truth - 1])
    ours, exact = np.sqrt(np.mean(np.square(errors), axis=0))
    cells = {"Tracking": f"{ours:.1%}", "Exact": f"{exact:.1%}", "Ratio": f"{ours / exact:.1f}"}
    return Table(f"RMSE of VaR 0.99 after {INDEPENDENT:,} independent losses", [Finding(cells)])


def _delay(rng: np.random.Generator) -> int:
    losses = np.append(rng.normal(0, 1, CALM), rng.normal(0, 3, STRESSED))
    reached = Series(losses).history().values[CALM:, 0] >= 0.8 * Gaussian(std=3).var(0.99)
    return int(reached.argmax()) + 1 if reached.any() else STRESSED
