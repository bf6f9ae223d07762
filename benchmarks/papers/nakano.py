"""Nakano, "On approximating distribution-invariant comonotonic coherent risk measures", Example 9.

The paper gives neither its starting grid nor its sample size, so its errors are a mark to beat.
"""

import numpy as np

from benchmarks.findings import Finding, Table
from tailwatch import Quantizer, Recursion
from tailwatch.measures import WeightedVar, distortion_risk, es

PRINTED = {10: 0.432262, 20: 0.106573, 50: 0.010449, 100: 0.004964}
DRAWS = 10**6
LEVEL = 0.99


def reproduce(rng: np.random.Generator, runs: int) -> Table:
    """The target is a quarter of the printed error, in the median over the runs."""
    errors = np.median([_errors(rng.lognormal(size=DRAWS)) for _ in range(runs)], axis=0)
    findings = []
    for (points, printed), (published, default) in zip(PRINTED.items(), errors, strict=True):
        cells = {
            "Points": str(points),
            "Printed": f"{printed:.6f}",
            "Paper's recursion": f"{published:.6f}",
            "Default": f"{default:.6f}",
            "Default / printed": f"{default / printed:.3f}",
        }
        findings.append(Finding(cells, default < printed / 4))
    return Table("Nakano, Example 9: relative error of a lognormal ES at 0.99", findings)


def _errors(losses: np.ndarray) -> list[list[float]]:
    exact = es(losses, LEVEL)

    def error(quantizer: Quantizer) -> float:
        quantizer.update_many(losses)
        risk = distortion_risk(quantizer.points, WeightedVar([LEVEL]), quantizer.weights)
        return abs(risk / exact - 1)

    return [
        [error(Quantizer(points, recursion=Recursion())), error(Quantizer(points))]
        for points in PRINTED
    ]
