"""Weighted VaR (Xia and Xu): averages of expected shortfall over its level. All are coherent."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from tailwatch.measures._checks import (
    Floats,
    finite_vector,
    require_level,
    tail_probability,
    weight_vector,
)
from tailwatch.measures.distortions import Distortion


@dataclass(frozen=True)
class WeightedVar(Distortion):
    """A `Distortion` that is a weighted mean of ES at several levels: Σ weight·ES(level).

    The weights must add up to 1. A single level is plain ES.

    >>> WeightedVar([0.9, 0.95], [0.5, 0.5])([0.05, 0.1]).tolist()
    [0.75, 1.0]
    """

    levels: Sequence[float]
    weights: Sequence[float] = (1.0,)

    def __post_init__(self) -> None:
        levels = finite_vector("levels", self.levels).tolist()
        for level in levels:
            require_level(level)
        weights = weight_vector("weights", self.weights, len(levels)).tolist()
        if not math.isclose(sum(weights), 1, rel_tol=1e-6):
            raise ValueError(f"weights must add up to 1, not {sum(weights):g}")
        object.__setattr__(self, "levels", tuple(levels))
        object.__setattr__(self, "weights", tuple(weights))

    @property
    def coherent(self) -> bool:
        return True

    def _distort(self, survival: Floats) -> Floats:
        distorted = np.zeros_like(survival)
        for level, weight in zip(self.levels, self.weights, strict=True):
            distorted += weight * np.minimum(survival / tail_probability(level), 1)
        return distorted / sum(self.weights)


@dataclass(frozen=True)
class UniformWeightedVar(Distortion):
    """A `Distortion` that is the mean of ES over all levels from ``level`` to 1.

    g(s) = r·(1 − ln r), with r = min(s/(1 − level), 1).
    """

    level: float

    def __post_init__(self) -> None:
        require_level(self.level)

    @property
    def coherent(self) -> bool:
        return True

    def _distort(self, survival: Floats) -> Floats:
        ratio = np.minimum(survival / tail_probability(self.level), 1)
        return np.asarray(ratio * (1 - np.log(ratio)))

    def _finite_error_constant(self, order: float) -> float:
        return (order / (order - 1)) ** 2 * math.pow(tail_probability(self.level), -1 / order)
