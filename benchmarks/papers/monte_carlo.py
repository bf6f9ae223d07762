"""Whether two simulations of one experiment agree."""

import math
from typing import NamedTuple

import numpy as np

# About 70 figures are compared, so a narrower band would fail by chance too often.
BAND = 4.0


class Comparison(NamedTuple):
    """Our figure, and its distance from the printed one in standard errors of the difference."""

    figure: float
    distance: float

    @property
    def agrees(self) -> bool:
        return abs(self.distance) <= BAND

    def __str__(self) -> str:
        return f"{self.figure:.4f} ({self.distance:+.1f})"


def compare_mean(terms: np.ndarray, printed: float, printed_runs: int) -> Comparison:
    """Both sides have sampling error, and the printed one is rounded to four places too."""
    sampling = terms.var(ddof=1) * (1 / terms.size + 1 / printed_runs)
    rounding = 1e-4**2 / 12
    mean = float(terms.mean())
    return Comparison(mean, (mean - printed) / math.sqrt(sampling + rounding))


def compare_variance(runs: np.ndarray, printed: float, printed_runs: int) -> Comparison:
    return compare_mean((runs - runs.mean()) ** 2, printed, printed_runs)


def compare_deviation(runs: np.ndarray, printed: float, printed_runs: int) -> Comparison:
    variance, distance = compare_variance(runs, printed**2, printed_runs)
    return Comparison(math.sqrt(variance), distance)
