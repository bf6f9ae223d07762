"""Integrals over a probability s in (0, 1), for integrands that may jump or blow up at an end.

Gauss–Legendre panels are laid out in the log-odds of s, where a power of s is smooth.
"""

from collections.abc import Callable
from functools import cache

import numpy as np

from tailwatch.measures._checks import Floats

Integrand = Callable[[Floats], Floats]

_TOLERANCE = 1e-11
_MAX_HALVINGS = 40
_MAX_PANELS = 20_000


def log_odds(probability: Floats | float) -> Floats:
    return np.asarray(np.log(probability) - np.log1p(-probability))


def from_log_odds(odds: Floats) -> Floats:
    return np.asarray(1 / (1 + np.exp(-odds)))


@cache
def _rule() -> tuple[Floats, Floats]:
    return np.polynomial.legendre.leggauss(8)


def nodes(starts: Floats, ends: Floats) -> tuple[Floats, Floats]:
    """Probabilities and their quadrature weights, a row for each panel of log-odds."""
    abscissas, weights = _rule()
    half = (ends - starts)[:, None] / 2
    odds = starts[:, None] + half * (1 + abscissas)
    probabilities = from_log_odds(odds)
    return probabilities, half * weights * probabilities * from_log_odds(-odds)


def integrate(integrand: Integrand, starts: Floats, ends: Floats) -> Floats:
    """The integral over each panel."""
    probabilities, weights = nodes(starts, ends)
    values = integrand(probabilities.ravel()).reshape(weights.shape)
    return np.asarray((values * weights).sum(axis=1))


def panel_edges(integrand: Integrand, smallest: float) -> Floats:
    """Log-odds that cut (smallest, 1) into panels, halved wherever the integrand is rough."""
    lowest = float(log_odds(smallest))
    edges = np.concatenate([np.arange(lowest, -16, 1.0), np.arange(-16, 16, 0.25), range(16, 37)])
    tolerance = _TOLERANCE * np.abs(integrate(integrand, edges[:-1], edges[1:])).sum()
    starts, ends = edges[:-1], edges[1:]
    for _ in range(_MAX_HALVINGS):
        rough = _roughness(integrand, starts, ends) > tolerance
        if not rough.any() or edges.size > _MAX_PANELS:
            break
        middles = (starts[rough] + ends[rough]) / 2
        edges = np.union1d(edges, middles)
        starts, ends = np.append(starts[rough], middles), np.append(middles, ends[rough])
    return edges


def _roughness(integrand: Integrand, starts: Floats, ends: Floats) -> Floats:
    """How far Gauss is from Simpson, whose nodes at the ends see a jump that Gauss's can miss."""
    odds = np.linspace(starts, ends, 5, axis=1)
    probabilities = from_log_odds(odds)
    values = integrand(probabilities.ravel()).reshape(odds.shape)
    values = values * probabilities * from_log_odds(-odds)
    simpson = values @ np.array([1, 4, 2, 4, 1]) * (ends - starts) / 12
    return np.asarray(np.abs(simpson - integrate(integrand, starts, ends)))
