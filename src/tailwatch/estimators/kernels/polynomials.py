"""A smooth function of a probability, as a polynomial for each short stretch of it.

Wang's distortion takes a hundred times as long to work out as to read from these. The stretches
shrink towards 0 and towards 1, where a distortion may be infinitely steep. Each is a sixteenth of
the way from one power of two to the next, so the first bits of a float say which it lies in.
"""

from collections.abc import Callable

import numpy as np
from numpy.polynomial import chebyshev, polynomial

from tailwatch._jit import Floats, inline
from tailwatch.estimators.kernels.machine import load, multiply_add

NEAREST = 2.0**-32
"""They cover all but so much at each end."""

_TERMS, _PLACE_BITS = 8, 48
_FIRST, _LAST = (int(np.float64(edge).view(np.int64)) >> _PLACE_BITS for edge in (NEAREST, 0.5))
_STRETCHES = _LAST - _FIRST + 1


def fit(function: Callable[[Floats], Floats]) -> Floats:
    """The coefficients. Each polynomial is exact at the ends of its stretch, so they all meet."""
    edges = (np.arange(_FIRST, _LAST + 2) << _PLACE_BITS).view(np.float64)
    places = chebyshev.chebpts2(_TERMS)
    distances = edges[:-1] + np.diff(edges) * (1 + places[:, None]) / 2
    values = function(np.hstack([distances, 1 - distances]))
    # Less their first, so that rounding in the fit is small beside the values.
    coefficients = np.linalg.solve(polynomial.polyvander(places, _TERMS - 1), values - values[0])
    coefficients[0] += values[0]
    return np.ascontiguousarray(coefficients.T)


@inline
def evaluate(address: int, probability: float) -> float:
    """By the coefficients at an address. The probability must be among those that they cover."""
    bits = np.float64(min(probability, 1 - probability)).view(np.int64)
    first = _TERMS * ((bits >> _PLACE_BITS) - _FIRST + _STRETCHES * (probability > 0.5))
    place = (bits & (1 << _PLACE_BITS) - 1) * 2.0 ** (1 - _PLACE_BITS) - 1
    value = load(address, first + _TERMS - 1)
    for power in range(_TERMS - 2, -1, -1):
        value = multiply_add(value, place, load(address, first + power))
    return float(value)
