"""Utility-based shortfall risk: the least cash that brings the expected penalty to a threshold."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from tailwatch.measures._checks import Floats, require_above
from tailwatch.measures._distribution import sorted_distribution
from tailwatch.measures._roots import rising_root
from tailwatch.measures.certainty import entropic


class LossFunction(ABC):
    """A convex, non-decreasing penalty ℓ on a loss. The methods take a number or an array."""

    @abstractmethod
    def value(self, x: ArrayLike) -> Floats:
        """ℓ(x)."""

    @abstractmethod
    def marginal(self, x: ArrayLike) -> Floats:
        """ℓ′(x)."""


@dataclass(frozen=True)
class ExponentialLoss(LossFunction):
    """The `LossFunction` ℓ(x) = e^(βx)."""

    beta: float = 1.0

    def __post_init__(self) -> None:
        require_above("beta", self.beta)

    def value(self, x: ArrayLike) -> Floats:
        return np.exp(self.beta * np.asarray(x, dtype=np.float64))

    def marginal(self, x: ArrayLike) -> Floats:
        return self.beta * self.value(x)


@dataclass(frozen=True)
class PowerLoss(LossFunction):
    """The `LossFunction` ℓ(x) = (x⁺)^p, for p > 1. It ignores gains."""

    p: float

    def __post_init__(self) -> None:
        require_above("p", self.p, 1)

    def value(self, x: ArrayLike) -> Floats:
        return np.asarray(np.maximum(x, 0.0) ** self.p)

    def marginal(self, x: ArrayLike) -> Floats:
        return np.asarray(self.p * np.maximum(x, 0.0) ** (self.p - 1))


def shortfall_risk(
    losses: ArrayLike,
    loss_function: LossFunction,
    threshold: float,
    weights: ArrayLike | None = None,
    *,
    scale: float = 1.0,
) -> float:
    """The least cash that keeps the expected penalty ℓ on a loss within a threshold.

    That is the m for which E[ℓ((L − m)/scale)] = threshold.

    ``losses`` and the optional relative ``weights`` have shape (n,). NaN is a ValueError.

    >>> round(shortfall_risk([0, 10], PowerLoss(2), threshold=2), 9)
    8.0
    """
    require_above("threshold", threshold)
    require_above("scale", scale)
    if isinstance(loss_function, ExponentialLoss):
        unit = scale / loss_function.beta
        return entropic(losses, weights, scale=unit) - unit * math.log(threshold)
    distribution = sorted_distribution(losses, weights)
    worst = distribution.points[-1]
    scaled = (distribution.points - worst) / scale

    def slack(cash: float) -> float:
        return threshold - float((distribution.masses * loss_function.value(scaled - cash)).sum())

    return float(worst + scale * rising_root(slack, "the expected penalty never meets threshold"))
