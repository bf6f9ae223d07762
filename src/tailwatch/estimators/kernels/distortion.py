"""Distortion functions g, and the risk x₁ + Σ (xᵢ − xᵢ₋₁)·g(Sᵢ) on discrete losses."""

import math
from enum import IntEnum

from tailwatch._jit import Floats, Struct, Table, inline, kernel, struct
from tailwatch.estimators.kernels import exponential, polynomials
from tailwatch.estimators.kernels.distribution import central


class Family(IntEnum):
    EXPONENTIAL = 0
    POWER = 1
    DUAL_POWER = 2
    WANG = 3
    UNIFORM_WEIGHTED_VAR = 4
    PIECEWISE_LINEAR = 5
    ES = 6


DISTORTION = struct(
    family="i8",
    parameter="f8",
    first_knot="i8",
    last_knot="i8",
    polynomials="i8",  # the address of their coefficients, if it has any
)
KNOT = struct(survival="f8", value="f8")

KNOTS, LOG_ODDS = 2**14, 30.0
"""A function with no formula here has so many knots, evenly spaced in log-odds to either side."""


@kernel
def distort(shape: Struct, knots: Table, survival: float) -> float:
    if not 0 < survival < 1:
        return 1.0 if survival >= 1 else 0.0
    parameter: float = shape.parameter
    if shape.family == Family.EXPONENTIAL:
        return math.expm1(-parameter * survival) / math.expm1(-parameter)
    if shape.family == Family.ES:
        return min(survival / parameter, 1.0)
    if shape.family == Family.POWER:
        return math.pow(survival, parameter)
    if shape.family == Family.DUAL_POWER:
        return -math.expm1(parameter * math.log1p(-survival))
    if shape.family == Family.WANG:
        return _normal_cdf(_normal_quantile(survival) + parameter)
    if shape.family == Family.UNIFORM_WEIGHTED_VAR:
        ratio = min(survival / parameter, 1.0)
        return ratio * (1 - math.log(ratio))
    return _interpolate(knots, _knot_before(shape, knots, survival), survival)


@kernel
def distort_each(shape: Struct, knots: Table, survivals: Floats) -> None:
    """In place, and quickest if they are in order."""
    if shape.family == Family.EXPONENTIAL:
        rate, whole = shape.parameter, math.expm1(-shape.parameter)
        for index in range(len(survivals)):
            survivals[index] = exponential.expm1(-rate * min(survivals[index], 1.0)) / whole
        return
    address, has_knots = shape.polynomials, shape.family == Family.PIECEWISE_LINEAR
    knot = shape.first_knot
    for index in range(len(survivals)):
        survival = survivals[index]
        if address and polynomials.NEAREST <= survival <= 1 - polynomials.NEAREST:
            survivals[index] = polynomials.evaluate(address, survival)
        elif has_knots and 0 < survival < 1:
            if not knots[knot].survival <= survival < knots[knot + 1].survival:
                knot = _knot_before(shape, knots, survival)
            survivals[index] = _interpolate(knots, knot, survival)
        else:
            survivals[index] = distort(shape, knots, survival)


@kernel
def risk(shape: Struct, knots: Table, distribution: Table) -> float:
    if not len(distribution):
        return math.nan
    total = survival = 0.0
    for index in range(len(distribution) - 1, 0, -1):
        survival += distribution[index].weight
        total += (distribution[index].point - distribution[index - 1].point) * distort(
            shape, knots, survival
        )
    return float(distribution[0].point + total)


@kernel
def influence(
    shape: Struct, knots: Table, distribution: Table, scratch: Floats
) -> tuple[float, float, float]:
    """The variance and third moment of one loss's influence on the risk, and the risk's bias.

    The bias is what the risk would gain if each slab's mass were spread across its width.
    ``scratch`` needs three elements a slab.
    """
    survival = 0.0
    for index in range(len(distribution) - 1, -1, -1):
        scratch[3 * index] = survival + distribution[index].weight / 2
        survival = min(survival + distribution[index].weight, 1.0)
        scratch[3 * index + 1], scratch[3 * index + 2] = survival, survival * (1 - 1e-6)
    if shape.polynomials:  # A slope would magnify their error a million times.
        for index in range(3 * len(distribution)):
            scratch[index] = distort(shape, knots, scratch[index])
    else:
        distort_each(shape, knots, scratch[: 3 * len(distribution)])

    first = second = third = bias = 0.0
    level = survival = upper = 0.0
    for index in range(len(distribution) - 1, -1, -1):
        slab = distribution[index]
        middle, lower = scratch[3 * index], scratch[3 * index + 1]
        survival = min(survival + slab.weight, 1.0)
        bias += (2 * middle - upper - lower) * 2 * slab.radius / 3
        within = ((lower - upper) / slab.weight * slab.radius) ** 2 / 3
        first += slab.weight * level
        second += slab.weight * (level**2 + within)
        third += slab.weight * level * (level**2 + 3 * within)
        if index:
            slope = (lower - scratch[3 * index + 2]) / (survival * 1e-6)
            level -= (slab.point - distribution[index - 1].point) * slope
        upper = lower
    variance, skew = central(first, second, third)
    return variance, skew, bias


@kernel
def _knot_before(shape: Struct, knots: Table, survival: float) -> int:
    low, high = int(shape.first_knot), int(shape.last_knot)
    if high - low > KNOTS // 2:
        place = (math.log(survival / (1 - survival)) + LOG_ODDS) * ((KNOTS - 1) / (2 * LOG_ODDS))
        guess = min(max(low + 1 + int(place), low), high - 1)
        if knots[guess].survival <= survival < knots[guess + 1].survival:
            return guess
    while high - low > 1:
        middle = (low + high) // 2
        if knots[middle].survival <= survival:
            low = middle
        else:
            high = middle
    return low


@inline
def _interpolate(knots: Table, before: int, survival: float) -> float:
    left, right = knots[before], knots[before + 1]
    part = (survival - left.survival) / (right.survival - left.survival)
    return float(left.value + part * (right.value - left.value))


@kernel
def _normal_cdf(x: float) -> float:
    return math.erfc(-x / math.sqrt(2)) / 2


@kernel
def _normal_quantile(probability: float) -> float:
    """Newton's method on ln Φ, which is concave and so converges from below."""
    tail = max(min(probability, 1 - probability), 1e-300)  # or the steps would overflow
    x = -math.sqrt(-2 * math.log(tail))
    for _ in range(20):
        below = _normal_cdf(x)
        step = math.log(tail / below) * below * math.sqrt(2 * math.pi) * math.exp(x * x / 2)
        x += step
        if step < 1e-9:
            break
    return x if probability < 0.5 else -x
