"""Miller and Kim, "Computation and asymptotic properties of estimated coherent risk measures"."""

from dataclasses import replace

import numpy as np

from benchmarks.findings import Finding, Table
from benchmarks.papers.monte_carlo import compare_deviation, compare_mean
from tailwatch.measures import es, var

PRINTED_RUNS = 5000
LEVEL = 0.95

# By sample size: the mean of the estimates, and their standard deviation.
PRINTED = {
    "VaR": {
        250: (5.0020, 0.6529),
        500: (5.1518, 0.4792),
        1000: (5.1673, 0.3411),
        2500: (5.1740, 0.2209),
    },
    "ES": {
        250: (8.3020, 1.5030),
        500: (8.5591, 1.1368),
        1000: (8.5339, 0.7936),
        2500: (8.5520, 0.5087),
    },
}

# 250 × 0.95 is no whole number. Our VaR is the 238th loss; the paper's figures are the 237th's.
ROUNDED_DOWN = 237 / 250
MEASURES = {"VaR": var, "ES": es}


def reproduce(rng: np.random.Generator, runs: int) -> Table:
    findings = []
    for name, rows in PRINTED.items():
        findings.append(replace(_finding(name, 250, LEVEL, rng, runs), met=None))
        for size in rows:
            findings.append(_finding(name, size, ROUNDED_DOWN if size == 250 else LEVEL, rng, runs))
    return Table("Miller and Kim, Table 1: a lognormal loss", findings)


def _finding(name: str, size: int, level: float, rng: np.random.Generator, runs: int) -> Finding:
    printed_mean, printed_error = PRINTED[name][size]
    estimates = np.array([MEASURES[name](rng.lognormal(size=size), level) for _ in range(runs)])
    mean = compare_mean(estimates, printed_mean, PRINTED_RUNS)
    error = compare_deviation(estimates, printed_error, PRINTED_RUNS)
    cells = {
        "Measure": f"{name} {level}",
        "n": f"{size:,}",
        "Printed mean": f"{printed_mean:.4f}",
        "Mean": str(mean),
        "Printed std. error": f"{printed_error:.4f}",
        "Std. error": str(error),
    }
    return Finding(cells, mean.agrees and error.agrees)
