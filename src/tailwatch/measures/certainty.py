"""Optimized certainty equivalents, exact on a sample or a discrete distribution."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from tailwatch.measures._checks import require_above
from tailwatch.measures._distribution import Distribution, sorted_distribution
from tailwatch.measures._roots import rising_root
from tailwatch.measures.utilities import ExponentialUtility, PiecewiseLinearUtility, Utility


class OceResult(NamedTuple):
    """What `oce` gives: the ``risk`` as a loss, and the best η, called the ``root``, as P&L."""

    risk: float
    root: float


def entropic(losses: ArrayLike, weights: ArrayLike | None = None, *, scale: float = 1.0) -> float:
    """Entropic risk, scale·ln E[exp(L/scale)], without overflow.

    ``losses`` and the optional relative ``weights`` have shape (n,). NaN is a ValueError.

    >>> round(entropic([1000, 1001]), 7)
    1000.6201145
    """
    require_above("scale", scale)
    distribution = sorted_distribution(losses, weights)
    worst = distribution.points[-1]
    scaled = (distribution.points - worst) / scale
    # With a scale far above the spread, the mean of exp is 1 to within rounding.
    if scaled[0] > -0.5:
        return float(worst + scale * math.log1p((distribution.masses * np.expm1(scaled)).sum()))
    return float(worst + scale * math.log((distribution.masses * np.exp(scaled)).sum()))


def oce(
    losses: ArrayLike, utility: Utility, weights: ArrayLike | None = None, *, scale: float = 1.0
) -> OceResult:
    """The risk under a utility u: minus the optimized certainty equivalent (OCE).

    For the P&L X = −L, the OCE is the maximum over η of η + scale·E[u((X − η)/scale)].

    ``losses`` and the optional relative ``weights`` have shape (n,). NaN is a ValueError.
    Unless u′(0) = 1, a sure loss c does not have the risk c.

    >>> oce([1, 2, 3, 4], PiecewiseLinearUtility(gain_slope=0, loss_slope=2))
    OceResult(risk=3.5, root=-2.0)
    """
    require_above("scale", scale)
    if isinstance(utility, ExponentialUtility):
        unit = scale / utility.beta
        cash = entropic(losses, weights, scale=unit) + unit * math.log(utility.beta)
        return OceResult(risk=cash + unit - scale, root=-cash)
    distribution = sorted_distribution(losses, weights)
    if isinstance(utility, PiecewiseLinearUtility):
        anchor, offset = distribution.points[distribution.quantile_index(1 - utility.level)], 0.0
    else:
        anchor, offset = distribution.points[-1], _offset_from_worst(distribution, utility, scale)
    expected = (
        distribution.masses * utility.value((anchor - distribution.points) / scale - offset)
    ).sum()
    root = float(scale * offset - anchor)
    if not math.isfinite(expected):
        raise ValueError(f"the utility's value is not finite on these losses at scale {scale:g}")
    return OceResult(risk=float(-root - scale * expected), root=root)


def _offset_from_worst(distribution: Distribution, utility: Utility, scale: float) -> float:
    """Solve E[u′(X − η)] = 1, starting from the worst P&L, where u′ cannot overflow."""
    gains = (distribution.points[-1] - distribution.points) / scale

    def residual(offset: float) -> float:
        try:
            return float((distribution.masses * utility.marginal(gains - offset)).sum()) - 1
        except OverflowError:
            return math.inf

    return rising_root(residual, "the utility's marginal must fall through 1, and never does")
