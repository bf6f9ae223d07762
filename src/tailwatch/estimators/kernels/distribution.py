"""A distribution laid out for reading: slabs of uniform mass, lowest first, of total weight 1.

A sample, a histogram and a quantizer all take this form, so each reading is written once.
"""

import math

from tailwatch._jit import Struct, Table, inline, kernel, struct

SLAB = struct(point="f8", radius="f8", weight="f8", cell="i8")

SLACK = 1 + 1e-12
"""Keeps the rounding of n·(1 − level) from moving VaR by a whole observation."""


@inline
def put(slab: Struct, point: float, radius: float, weight: float) -> None:
    slab.point = point
    slab.radius = radius
    slab.weight = weight


@kernel
def rescale(slabs: Table, units: tuple[float, float]) -> None:
    """Turn each loss x into centre + unit·x."""
    centre, unit = units
    for slab in slabs:
        put(slab, centre + unit * slab.point, unit * slab.radius, slab.weight)


@kernel
def sort(slabs: Table, reach: int) -> None:
    """Shell's sort. It is quicker for knowing about how far from its place a slab can be."""
    for gap in (701, 301, 132, 57, 23, 10, 4, 1):
        for index in range(gap, len(slabs) if gap == 1 or 8 * gap < reach else 0):
            slab, place = slabs[index], index
            if slabs[index - gap].point <= slab.point:
                continue
            point, radius, weight, cell = slab.point, slab.radius, slab.weight, slab.cell
            # Numba would copy a whole slab a byte at a time.
            while place >= gap and slabs[place - gap].point > point:
                lower = slabs[place - gap]
                put(slabs[place], lower.point, lower.radius, lower.weight)
                slabs[place].cell, place = lower.cell, place - gap
            put(slabs[place], point, radius, weight)
            slabs[place].cell = cell


@kernel
def quantile(slabs: Table, tail: float) -> float:
    """The smallest loss with at most the share ``tail`` above it."""
    above = 0.0
    for index in range(len(slabs) - 1, -1, -1):
        slab = slabs[index]
        if above + slab.weight > tail * SLACK:
            return float(slab.point + slab.radius * (1 - 2 * (tail - above) / slab.weight))
        above += slab.weight
    return float(slabs[0].point - slabs[0].radius)


@kernel
def mean(slabs: Table) -> float:
    if not len(slabs):
        return math.nan
    middle = quantile(slabs, 0.5)
    offset = 0.0
    for slab in slabs:
        offset += slab.weight * (slab.point - middle)
    return middle + offset


@kernel
def spread(slabs: Table) -> float:
    """The root mean square distance from the median, among the losses that differ from it.

    For normal losses that is the standard deviation. For mostly zeros it is the size of a move.
    """
    middle = quantile(slabs, 0.5)
    squares = mass = 0.0
    for slab in slabs:
        if slab.point != middle:
            squares += slab.weight * (slab.point - middle) ** 2
            mass += slab.weight
    return math.sqrt(squares / mass) if mass else 0.0


@kernel
def hinge_moments(slabs: Table, knee: float, below: float, above: float) -> tuple[float, float]:
    """The variance and third central moment of L − knee, times one slope below 0 and one above."""
    first = second = third = 0.0
    for slab in slabs:
        low, high = slab.point - slab.radius - knee, slab.point + slab.radius - knee
        upper = min(max(high / (high - low), 0.0), 1.0) if high > low else 1.0 * (high > 0)
        for weight, start, end in (
            (slab.weight * upper, above * max(low, 0.0), above * max(high, 0.0)),
            (slab.weight * (1 - upper), below * min(low, 0.0), below * min(high, 0.0)),
        ):
            first += weight * (start + end) / 2
            second += weight * (start * start + start * end + end * end) / 3
            third += weight * (start + end) * (start * start + end * end) / 4
    return central(first, second, third)


@inline
def central(first: float, second: float, third: float) -> tuple[float, float]:
    """The variance and third central moment, from the raw moments."""
    return max(second - first**2, 0.0), third - 3 * first * second + 2 * first**3


@kernel
def tail_shape(slabs: Table, size: float) -> tuple[float, float]:
    """The generalised Pareto shape ξ of the largest 3·√n losses, and its standard error.

    The fit is by L-moments, ξ = 2 − λ₁/λ₂ of the excesses. A tail with shape ξ has moments only
    below the order 1/ξ.
    """
    share = min(3 / math.sqrt(size), 0.2)
    threshold = quantile(slabs, share)
    mass = excess = ranked = 0.0
    for index in range(len(slabs) - 1, -1, -1):
        slab = slabs[index]
        top = slab.point + slab.radius - threshold
        if top <= 0 or mass >= share:
            continue
        width = min(2 * slab.radius, top)
        weight = slab.weight * width / (2 * slab.radius) if slab.radius else slab.weight
        excess += weight * (top - width / 2)
        ranked += weight * ((top - width / 2) * (mass + weight / 2) - width * weight / 12)
        mass += weight
    if not mass:
        return -math.inf, 0.0
    dispersion = excess - 2 * ranked / mass
    if dispersion <= 1e-9 * excess:
        return -math.inf, 0.0
    shape = 2 - excess / dispersion
    return shape, (1 + max(shape, 0.0)) / math.sqrt(mass * size)
