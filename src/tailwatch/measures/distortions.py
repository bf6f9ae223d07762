"""Distortion functions: each turns the probability of a larger loss into the weight it gets."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike

from tailwatch.measures._checks import Floats, require_above, require_finite
from tailwatch.measures._quadrature import integrate, panel_edges

# Below this probability every distortion is taken to follow its power law.
_FAR_TAIL = 1e-100


class Distortion(ABC):
    """A function g that rises from g(0) = 0 to g(1) = 1, and so a risk measure.

    The risk of a loss is its mean once each probability s of a larger loss is replaced by g(s).
    Distortions are immutable, compare by value, hash and pickle.
    """

    def __call__(self, survival: ArrayLike) -> Floats:
        """g at each probability, in the same shape. Values are clipped to [0, 1]; NaN stays."""
        clipped = np.clip(np.asarray(survival, dtype=np.float64), 0.0, 1.0)
        distorted = np.array(clipped)
        inside = (clipped > 0) & (clipped < 1)
        distorted[inside] = np.clip(self._distort(distorted[inside]), 0.0, 1.0)
        return distorted

    @property
    @abstractmethod
    def coherent(self) -> bool:
        """Whether the measure is coherent, which it is exactly when g is concave."""

    @property
    def max_tail_shape(self) -> float:
        """The generalised-Pareto shape from which the sample estimate has infinite variance."""
        return self._tail_exponent - 0.5

    def error_constant(self, order: float = 2.0) -> float:
        """Nakano's c_p (Lemma 6): two losses' risks differ by at most c_p·‖L − L′‖_p.

        Infinite where there is no such bound, or the measure is not coherent.

        >>> round(PowerDistortion(0.8).error_constant(2), 6)
        2.666667
        >>> PowerDistortion(0.5).error_constant(2)
        inf
        """
        if not 1 <= order < math.inf:
            raise ValueError(f"order must be a finite number of at least 1, not {order!r}")
        if not self.coherent:
            return math.inf
        if order == 1:
            return self._initial_slope
        if self._tail_exponent <= 1 / order:
            return math.inf
        return self._finite_error_constant(order)

    @abstractmethod
    def _distort(self, survival: Floats) -> Floats:
        """g on a vector of probabilities strictly between 0 and 1."""

    def _finite_error_constant(self, order: float) -> float:
        return _integrate_error_constant(self, order)

    @property
    def _tail_exponent(self) -> float:
        """The h for which g(s) behaves like s^h near zero, logarithmic factors aside."""
        return 1.0

    @property
    def _initial_slope(self) -> float:
        """g′(0). Finite only if g is already straight in the far tail."""
        near, far = self([math.sqrt(_FAR_TAIL), _FAR_TAIL]) / [math.sqrt(_FAR_TAIL), _FAR_TAIL]
        return float(far) if math.isclose(near, far, rel_tol=1e-6) else math.inf


@lru_cache(maxsize=256)
def _integrate_error_constant(distortion: Distortion, order: float) -> float:
    """The paper's integral over μ, taken by parts: 1 + ∫ g(s)·s^(−1 − 1/p) ds / p."""

    def integrand(survival: Floats) -> Floats:
        return np.asarray(distortion(survival) * survival ** (-1 - 1 / order))

    edges = panel_edges(integrand, _FAR_TAIL)
    body = integrate(integrand, edges[:-1], edges[1:]).sum()
    # The local power overstates the rest where g has a logarithmic factor, so the bound holds.
    far, near = distortion([_FAR_TAIL, 10 * _FAR_TAIL])
    decay = math.log10(near / far) - 1 / order
    rest = far * _FAR_TAIL ** (-1 / order) / decay if decay > 0 else math.inf
    return float(1 + (body + rest) / order)


@dataclass(frozen=True)
class PowerDistortion(Distortion):
    """The `Distortion` g(s) = s^p, the proportional hazard transform. Coherent for p ≤ 1.

    >>> PowerDistortion(0.5)([0, 0.25, 1]).tolist()
    [0.0, 0.5, 1.0]
    """

    p: float

    def __post_init__(self) -> None:
        require_above("p", self.p)

    @property
    def coherent(self) -> bool:
        return self.p <= 1

    def _distort(self, survival: Floats) -> Floats:
        return survival**self.p

    @property
    def _tail_exponent(self) -> float:
        return self.p


@dataclass(frozen=True)
class ExponentialDistortion(Distortion):
    """A `Distortion` that looks mostly at the worst 1/p of the losses.

    g(s) = (1 − e^(−ps))/(1 − e^(−p)), for p > 0. It is always coherent.
    """

    p: float

    def __post_init__(self) -> None:
        require_above("p", self.p)

    @property
    def coherent(self) -> bool:
        return True

    def _distort(self, survival: Floats) -> Floats:
        return np.expm1(-self.p * survival) / math.expm1(-self.p)


@dataclass(frozen=True)
class DualPowerDistortion(Distortion):
    """The `Distortion` whose risk is the expected worst of p independent losses.

    g(s) = 1 − (1 − s)^p. Coherent for p ≥ 1.
    """

    p: float

    def __post_init__(self) -> None:
        require_above("p", self.p)

    @property
    def coherent(self) -> bool:
        return self.p >= 1

    def _distort(self, survival: Floats) -> Floats:
        return -np.expm1(self.p * np.log1p(-survival))


@dataclass(frozen=True)
class WangDistortion(Distortion):
    """The `Distortion` g(s) = Φ(Φ⁻¹(s) + shift), where Φ is the normal CDF. Coherent for shift ≥ 0.

    The risk of a normal loss is its mean plus ``shift`` standard deviations.
    """

    shift: float

    def __post_init__(self) -> None:
        require_finite("shift", self.shift)

    @property
    def coherent(self) -> bool:
        return self.shift >= 0

    def _distort(self, survival: Floats) -> Floats:
        from scipy.special import ndtr, ndtri

        return np.asarray(ndtr(ndtri(survival) + self.shift))
