"""exp and expm1 of numbers up to 0, right to the last digit but one.

They are plain arithmetic, so a loop over them is vectorized. One that calls the C library's is not.
"""

import math

from tailwatch._jit import inline
from tailwatch.estimators.kernels.machine import ROUNDER, multiply_add, power_of_two

_LN2_HIGH, _LN2_LOW = 0.6931471803691238, 1.9082149292705877e-10
"""They sum to ln 2. The first has few enough digits that its multiples are exact."""

_LOG2_E = 1 / math.log(2)
_TAYLOR = tuple(1 / math.factorial(order) for order in range(2, 14))
_LEAST = -709.0
"""From here down, exp is taken to be 0."""


@inline
def exp(x: float) -> float:
    power, rest = _reduce(x)
    return power * rest + power


@inline
def expm1(x: float) -> float:
    power, rest = _reduce(x)
    return power * rest + (power - 1)


@inline
def _reduce(x: float) -> tuple[float, float]:
    """2ᵏ and eʳ − 1, where x = k·ln 2 + r and k is the nearest integer."""
    x = _LEAST if x < _LEAST else x
    exponent = multiply_add(x, _LOG2_E, ROUNDER) - ROUNDER
    rest = multiply_add(exponent, -_LN2_LOW, multiply_add(exponent, -_LN2_HIGH, x))
    # Estrin's scheme, in which few steps wait for each other.
    square = rest * rest
    series = multiply_add(_cubic(8, rest, square), square * square, _cubic(4, rest, square))
    series = multiply_add(series, square * square, _cubic(0, rest, square))
    return power_of_two(exponent), multiply_add(series, square, rest)


@inline
def _cubic(first: int, x: float, square: float) -> float:
    """The one whose coefficients begin at this place in the series."""
    low = multiply_add(_TAYLOR[first + 1], x, _TAYLOR[first])
    high = multiply_add(_TAYLOR[first + 3], x, _TAYLOR[first + 2])
    return float(multiply_add(high, square, low))
