"""Portfolios of jointly normal or Student losses, and each component's part in their risk."""

import math

import numpy as np
from numpy.typing import ArrayLike

from tailwatch.measures._checks import Floats, finite_vector
from tailwatch.measures.closed_forms import Gaussian, Student


class Elliptical:
    """A portfolio of d losses that are jointly normal, or Student with ``df`` degrees of freedom.

    ``location`` has shape (d,) and ``dispersion`` (d, d). The dispersion is the covariance of
    normal losses, and (df − 2)/df of it for Student ones. ``holdings``, of shape (d,), say how
    much of each component the portfolio has: one of each by default.

    >>> book = Elliptical([0, 0], [[4, -1.5], [-1.5, 1]])
    >>> round(book.es(0.975), 4), book.es_contributions(0.975).round(4).tolist()
    (3.3062, [4.1327, -0.8265])
    """

    def __init__(self, location: ArrayLike, dispersion: ArrayLike, df: float | None = None) -> None:
        self._location = finite_vector("location", location).copy()
        self._dispersion = _checked_dispersion(dispersion, self._location.size)
        self._standard = Gaussian() if df is None else Student(df)

    def var(self, level: float, holdings: ArrayLike | None = None) -> float:
        """The portfolio's exact value at risk."""
        return self._total(self._standard.var(level), holdings)

    def es(self, level: float, holdings: ArrayLike | None = None) -> float:
        """The portfolio's exact expected shortfall."""
        return self._total(self._standard.es(level), holdings)

    def var_contributions(self, level: float, holdings: ArrayLike | None = None) -> Floats:
        """Euler contributions, E[component's loss | L = VaR]. They add up to VaR."""
        return self._contributions(self._standard.var(level), holdings)

    def es_contributions(self, level: float, holdings: ArrayLike | None = None) -> Floats:
        """Euler contributions, E[component's loss | L ≥ VaR]. They add up to ES."""
        return self._contributions(self._standard.es(level), holdings)

    def _total(self, standard_risk: float, holdings: ArrayLike | None) -> float:
        centres, spreads = self._split(holdings)
        return float(centres.sum() + (standard_risk * spreads.sum() if spreads.any() else 0))

    def _contributions(self, standard_risk: float, holdings: ArrayLike | None) -> Floats:
        if math.isinf(standard_risk):
            raise ValueError("ES is infinite for df ≤ 1, so it has no contributions")
        centres, spreads = self._split(holdings)
        return centres + standard_risk * spreads

    def _split(self, holdings: ArrayLike | None) -> tuple[Floats, Floats]:
        """Each component's part in the portfolio's location, and in its scale."""
        size = self._location.size
        amounts = np.ones(size) if holdings is None else finite_vector("holdings", holdings)
        if amounts.size != size:
            raise ValueError(f"holdings must have {size} entries, not {amounts.size}")
        parts = amounts * (self._dispersion @ amounts)
        spreads = parts / math.sqrt(parts.sum()) if parts.sum() > 0 else np.zeros(size)
        return amounts * self._location, spreads


def _checked_dispersion(dispersion: ArrayLike, size: int) -> Floats:
    matrix = np.array(dispersion, dtype=np.float64)
    if matrix.shape != (size, size) or not np.isfinite(matrix).all():
        raise ValueError(f"dispersion must be a finite matrix of shape {(size, size)}")
    rounding = 1e-10 * np.abs(matrix).max()
    if np.abs(matrix - matrix.T).max() > rounding or np.linalg.eigvalsh(matrix)[0] < -rounding:
        raise ValueError("dispersion must be symmetric and positive semi-definite")
    return matrix
