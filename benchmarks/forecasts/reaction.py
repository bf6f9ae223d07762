"""How soon VaR follows when the volatility of a normal stream triples."""

import numpy as np

from benchmarks.findings import Finding, Table
from benchmarks.forecasts.monitored import Series
from tailwatch.measures import Gaussian

CALM, STRESSED = 2000, 300
TARGET = 20


def measure(rng: np.random.Generator, runs: int) -> Table:
    lower, median, upper = np.quantile([_delay(rng) for _ in range(runs)], [0.1, 0.5, 0.9])
    cells = {"Median": f"{median:g}", "Fastest tenth": f"{lower:g}", "Slowest tenth": f"{upper:g}"}
    title = "Observations until VaR 0.99 reaches 80% of its new value, once volatility triples"
    return Table(title, [Finding(cells, median <= TARGET)])


def _delay(rng: np.random.Generator) -> int:
    losses = np.append(rng.normal(0, 1, CALM), rng.normal(0, 3, STRESSED))
    reached = Series(losses).history().values[CALM:, 0] >= 0.8 * Gaussian(std=3).var(0.99)
    return int(reached.argmax()) + 1 if reached.any() else STRESSED
