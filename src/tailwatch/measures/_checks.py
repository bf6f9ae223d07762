"""The numbers and functions that users pass in, checked. Each error names the parameter."""

import math
from collections.abc import Callable
from decimal import Decimal

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.float64]
ScalarFunction = Callable[[float], float]


def require_level(level: float) -> None:
    if not 0 < level < 1:
        raise ValueError(f"level must lie strictly between 0 and 1, such as 0.99, not {level!r}")


def tail_probability(level: float) -> float:
    """1 − level in decimal arithmetic, so that 0.95 leaves 0.05 and not 0.050000000000000044."""
    require_level(level)
    return float(1 - Decimal(repr(float(level))))


def require_finite(name: str, value: float) -> None:
    if not math.isfinite(value):
        raise ValueError(f"{name} must be a finite number, not {value!r}")


def require_above(name: str, value: float, floor: float = 0) -> None:
    if not floor < value < math.inf:
        raise ValueError(f"{name} must be a finite number above {floor}, not {value!r}")


def finite_vector(name: str, values: ArrayLike) -> Floats:
    vector = np.asarray(values, dtype=np.float64)
    if vector.ndim != 1:
        raise ValueError(f"{name} must be one-dimensional, not of shape {vector.shape}")
    if not vector.size:
        raise ValueError(f"{name} must not be empty")
    finite = np.isfinite(vector)
    if not finite.all():
        first = int(finite.argmin())
        raise ValueError(f"{name} must be finite, but {name}[{first}] is {vector[first]}")
    return vector


def weight_vector(name: str, values: ArrayLike, size: int) -> Floats:
    weights = finite_vector(name, values)
    if weights.size != size:
        raise ValueError(f"{name} must have {size} entries, not {weights.size}")
    if weights.min() < 0:
        raise ValueError(f"{name} must not be negative")
    if weights.max() == 0:
        raise ValueError(f"{name} must not all be zero")
    return weights


def apply_each(function: ScalarFunction, values: ArrayLike) -> Floats:
    """Call a user's function on one float at a time, since it may not know of arrays."""
    points = np.asarray(values, dtype=np.float64)
    results = [function(point) for point in points.ravel().tolist()]
    return np.array(results, dtype=np.float64).reshape(points.shape)
