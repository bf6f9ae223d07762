"""Distributions to draw losses from, with their true VaR and ES."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from tailwatch.measures import Gaussian, Lognormal, Pareto, Student


class Distribution(NamedTuple):
    name: str
    truth: Gaussian | Student | Lognormal | Pareto
    std: float
    draw: Callable[[np.random.Generator, int], np.ndarray]


NORMAL = Distribution("normal", Gaussian(), 1.0, lambda rng, size: rng.standard_normal(size))
STUDENT = Distribution("t(4)", Student(4), math.sqrt(2), lambda rng, size: rng.standard_t(4, size))
LOGNORMAL = Distribution(
    "lognormal",
    Lognormal(),
    math.sqrt(math.e * (math.e - 1)),
    lambda rng, size: np.exp(rng.standard_normal(size)),
)
PARETO = Distribution(
    "Pareto(3)",
    Pareto(3),
    math.sqrt(3) / 2,
    lambda rng, size: np.exp(rng.standard_exponential(size) / 3),
)
DISTRIBUTIONS = (NORMAL, STUDENT, LOGNORMAL, PARETO)
LEVELS = (0.975, 0.99)


def rmse(estimates: np.ndarray, truth: np.ndarray | float) -> np.ndarray:
    """Over the runs, which are the first axis."""
    return np.sqrt(np.mean((np.asarray(estimates) - truth) ** 2, axis=0))
