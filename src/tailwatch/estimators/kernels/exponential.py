"""exp and expm1 of numbers up to 0, right to the last digit but one.

They are plain arithmetic, so a loop over them is vectorized. One that calls the C library's is not.
"""

import math

from tailwatch._jit import inline
from tailwatch.estimators.kernels.machine import ROUNDER, multiply_add, power_of_two

_LN2_HIGH, _LN2_LOW = 0.6931471803691238, 1.9082149292705877e-10
"""They sum to ln 2. The first has few enough digits that its multiples are exact."""

_LOG2_E = 1 / math.log(2)
_TAYLOR = tuple(1 / math.factorial(order) for order in range(13, 1, -1))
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
    exponent = (x * _LOG2_E + ROUNDER) - ROUNDER
    rest = (x - exponent * _LN2_HIGH) - exponent * _LN2_LOW
    series = 0.0
    for coefficient in _TAYLOR:
        series = multiply_add(series, rest, coefficient)
    return power_of_two(exponent), multiply_add(series, rest * rest, rest)
