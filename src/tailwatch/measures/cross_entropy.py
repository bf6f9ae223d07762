"""The distortion nearest to none at all that has given moments (Miller and Kim)."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from tailwatch.measures._checks import Floats, ScalarFunction, apply_each, finite_vector
from tailwatch.measures._dual import Condition, DualFit, solve, tilt
from tailwatch.measures._quadrature import nodes, panel_edges
from tailwatch.measures.spectra import IntegratedDistortion

MomentName = Literal["linear", "square", "log", "log_complement", "probit"]
Moment = str | ScalarFunction
# Mapping is invariant in its keys, so each likely kind of key is listed.
Targets = Mapping[Moment, float] | Mapping[str, float] | Mapping[MomentName, float]

_SMALLEST = 1e-200
_MAX_MASS_AT_AN_END = 1e-8


def _probit(survival: Floats) -> Floats:
    from scipy.special import ndtri

    return np.asarray(ndtri(survival))


_NAMED: dict[str, Callable[[Floats], Floats]] = {
    "linear": np.positive,
    "square": np.square,
    "log": np.log,
    "log_complement": lambda survival: np.log1p(-survival),
    "probit": _probit,
}


def moment_function(moment: Moment) -> Callable[[Floats], Floats]:
    """G, as a function of an array of survival probabilities."""
    if callable(moment):
        return partial(apply_each, moment)
    if moment not in _NAMED:
        raise ValueError(f"unknown moment {moment!r}: use {', '.join(_NAMED)} or a function")
    return _NAMED[moment]


def moment_label(moment: Moment) -> str:
    return repr(getattr(moment, "__name__", moment))


@dataclass(frozen=True)
class FittedDistortion(IntegratedDistortion):
    """g′(s) = exp(Σ λₖ·Gₖ(s) − ψ), equation (11). Coherent if the sum never rises."""

    moments: tuple[Moment, ...]
    multipliers: tuple[float, ...]
    log_divisor: float

    _smallest = _SMALLEST

    def exponent(self, survival: Floats) -> Floats:
        values = np.array([moment_function(moment)(survival) for moment in self.moments])
        return np.asarray(np.array(self.multipliers) @ values - self.log_divisor)

    def _slope(self, survival: Floats) -> Floats:
        return np.exp(self.exponent(survival))


@dataclass(frozen=True, eq=False)
class CrossEntropyFit(DualFit):
    """What `fit_distortion` gives: the fitted ``distortion``, and tests of the fit."""

    distortion: FittedDistortion

    def sample_risk(self, losses: ArrayLike, survival: ArrayLike | None = None) -> float:
        """The weighted-sample estimate (23): the mean of the losses, each weighted by g′(S(loss)).

        ``survival`` holds S at each loss where the distribution is known; otherwise mid-ranks
        stand in. Both have shape (n,). NaN is a ValueError.
        """
        points = finite_vector("losses", losses)
        if survival is None:
            _, atom, counts = np.unique(points, return_inverse=True, return_counts=True)
            survival = (1 - (np.cumsum(counts) - counts / 2) / points.size)[atom]
        survival = finite_vector("survival", survival)
        if survival.size != points.size or survival.min() <= 0 or survival.max() >= 1:
            raise ValueError("survival must give each loss a probability strictly between 0 and 1")
        probabilities, _ = tilt(np.ones(points.size), self.distortion.exponent(survival))
        return float(probabilities @ points)


def fit_distortion(moments: Targets) -> CrossEntropyFit:
    """The mildest distortion, by cross-entropy, under which each moment has the mean that you give.

    A moment is G(S(L)), where S(L) is the probability of a loss larger than L.
    A key is a function G of one survival probability s, or a name: "linear" (s, which gives the
    exponential distortion), "square" (s²), "log" (ln s, the power one), "log_complement"
    (ln(1 − s), the dual power one) or "probit" (Φ⁻¹(s), Wang's). The distribution of L plays no
    part, as S(L) is uniform. Targets that no distribution can meet are a ValueError.

    >>> fit = fit_distortion({"log": -2})
    >>> fit.multipliers.round(9).tolist(), round(float(fit.distortion(0.25)), 9)
    ([-0.5], 0.5)
    """
    edges = panel_edges(np.ones_like, _SMALLEST)
    for moment in moments:
        edges = np.union1d(edges, panel_edges(moment_function(moment), _SMALLEST))
    # The first fit shows where the density is sharp, and the second has its panels there.
    validator, _ = _fit_on_panels(moments, edges)
    edges = np.union1d(edges, panel_edges(validator.distortion._slope, _SMALLEST))
    fit, panel_masses = _fit_on_panels(moments, edges)
    if max(panel_masses[0], panel_masses[-1]) > _MAX_MASS_AT_AN_END:
        raise ValueError("the targets are too extreme: they put weight on probability 0 or 1")
    return fit


def _fit_on_panels(moments: Targets, edges: Floats) -> tuple[CrossEntropyFit, Floats]:
    survival, prior = nodes(edges[:-1], edges[1:])
    conditions = [
        Condition(moment_label(moment), moment_function(moment)(survival.ravel()), target)
        for moment, target in moments.items()
    ]
    dual, fitted = solve(prior.ravel(), conditions)
    log_divisor = float(dual.multipliers @ list(moments.values())) - dual.cross_entropy
    distortion = FittedDistortion(tuple(moments), tuple(dual.multipliers.tolist()), log_divisor)
    fit = CrossEntropyFit(dual.multipliers, dual.information, dual.cross_entropy, distortion)
    return fit, fitted.reshape(prior.shape).sum(axis=1)
