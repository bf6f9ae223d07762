"""Utilities of P&L, which define optimized certainty equivalents (Hamm, Salfeld and Weber)."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from tailwatch.measures._checks import Floats, ScalarFunction, apply_each, require_above


class Utility(ABC):
    """A concave, non-decreasing function u of P&L, whose slope passes through 1.

    The methods take a number or an array, and answer in the same shape.
    """

    @abstractmethod
    def value(self, t: ArrayLike) -> Floats:
        """u(t)."""

    @abstractmethod
    def marginal(self, t: ArrayLike) -> Floats:
        """u′(t)."""

    @abstractmethod
    def curvature(self, t: ArrayLike) -> Floats:
        """u″(t), which is never positive."""


@dataclass(frozen=True)
class ExponentialUtility(Utility):
    """The `Utility` u(t) = 1 − e^(−βt). With β = 1 the risk is the entropic one.

    >>> float(ExponentialUtility(2).marginal(0))
    2.0
    """

    beta: float = 1.0

    def __post_init__(self) -> None:
        require_above("beta", self.beta)

    def value(self, t: ArrayLike) -> Floats:
        return -np.expm1(-self.beta * _floats(t))

    def marginal(self, t: ArrayLike) -> Floats:
        return self.beta * np.exp(-self.beta * _floats(t))

    def curvature(self, t: ArrayLike) -> Floats:
        return -self.beta * self.marginal(t)


@dataclass(frozen=True)
class PiecewiseLinearUtility(Utility):
    """The `Utility` u(t) = gain_slope·t for t > 0, and loss_slope·t otherwise.

    The slopes must satisfy 0 ≤ gain_slope < 1 < loss_slope.
    The risk is gain_slope·E[L] + (1 − gain_slope)·ES at `level`.

    >>> PiecewiseLinearUtility(0, 20).level
    0.95
    """

    gain_slope: float
    loss_slope: float

    def __post_init__(self) -> None:
        if not 0 <= self.gain_slope < 1:
            raise ValueError(f"gain_slope must be at least 0 and below 1, not {self.gain_slope!r}")
        require_above("loss_slope", self.loss_slope, 1)

    @property
    def level(self) -> float:
        """The confidence level whose VaR is minus the root."""
        return (self.loss_slope - 1) / (self.loss_slope - self.gain_slope)

    def value(self, t: ArrayLike) -> Floats:
        return self.marginal(t) * _floats(t)

    def marginal(self, t: ArrayLike) -> Floats:
        return np.where(_floats(t) > 0, float(self.gain_slope), float(self.loss_slope))

    def curvature(self, t: ArrayLike) -> Floats:
        return np.zeros_like(_floats(t))


@dataclass(frozen=True)
class QuarticUtility(Utility):
    """The `Utility` u(t) = 1 − (1 − t)⁴ up to t = 1, and 1 beyond.

    >>> QuarticUtility().value([-1, 0, 2]).tolist()
    [-15.0, 0.0, 1.0]
    """

    def value(self, t: ArrayLike) -> Floats:
        return 1 - np.square(np.square(_short_of_one(t)))

    def marginal(self, t: ArrayLike) -> Floats:
        gap = _short_of_one(t)
        return 4 * gap * gap * gap

    def curvature(self, t: ArrayLike) -> Floats:
        return -12 * np.square(_short_of_one(t))


@dataclass(frozen=True, init=False)
class CustomUtility(Utility):
    """A `Utility` of your own: u, u′ and, if known, u″, each a function of one float.

    Without u″, a central difference of u′ stands in. It pickles if the functions do.

    >>> import math
    >>> utility = CustomUtility(lambda t: 1 - math.exp(-t), lambda t: math.exp(-t))
    >>> round(float(utility.curvature(0)), 6)
    -1.0
    """

    value_function: ScalarFunction
    marginal_function: ScalarFunction
    curvature_function: ScalarFunction | None

    def __init__(
        self,
        value: ScalarFunction,
        marginal: ScalarFunction,
        curvature: ScalarFunction | None = None,
    ) -> None:
        if not (callable(value) and callable(marginal)):
            raise ValueError("value and marginal must be functions of one number")
        if not (curvature is None or callable(curvature)):
            raise ValueError("curvature must be a function of one number, or None")
        object.__setattr__(self, "value_function", value)
        object.__setattr__(self, "marginal_function", marginal)
        object.__setattr__(self, "curvature_function", curvature)

    def value(self, t: ArrayLike) -> Floats:
        return apply_each(self.value_function, t)

    def marginal(self, t: ArrayLike) -> Floats:
        return apply_each(self.marginal_function, t)

    def curvature(self, t: ArrayLike) -> Floats:
        if self.curvature_function is not None:
            return apply_each(self.curvature_function, t)
        t = _floats(t)
        step = 1e-5 * (1 + np.abs(t))
        return _floats((self.marginal(t + step) - self.marginal(t - step)) / (2 * step))


def _floats(t: ArrayLike) -> Floats:
    return np.asarray(t, dtype=np.float64)


def _short_of_one(t: ArrayLike) -> Floats:
    return np.maximum(1 - _floats(t), 0.0)
