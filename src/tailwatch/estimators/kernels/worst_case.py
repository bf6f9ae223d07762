"""The weights under which the mean of some losses, in any order, is their distortion risk.

Equal losses share a weight in proportion to their probabilities.
"""

from typing import NamedTuple

import numpy as np

from tailwatch._jit import Floats, Struct, Table, inline, kernel
from tailwatch.estimators.kernels import distortion, distribution
from tailwatch.estimators.kernels.linking import by_reference
from tailwatch.estimators.kernels.machine import dot, greater, lesser

_WHOLE = 2.0**62
"""A probability of 1 as an integer. Their sums are vectorized, since order cannot change them."""

BUCKETS = 4
"""For each loss that is sorted. With few to a bucket, little is left to compare."""


@by_reference
class Losses(NamedTuple):
    """Scratch, with an element a loss and one to spare. ``starts`` has `BUCKETS` times as many."""

    points: Floats
    weights: Floats
    terms: Floats
    counts: Table
    buckets: Table
    starts: Table


@kernel
def reweigh(losses: Losses, size: int, shape: Struct, knots: Table, slabs: Table) -> float:
    """Replace the probabilities in ``weights``.

    Gives the mean square of new over old: by so much the measure narrows the sample.
    """
    if not size:
        return 0.0
    if shape.family == distortion.Family.ES:
        return _keep_tail(losses, size, shape.parameter)
    _rank(losses, size, slabs)
    survivals, survival = losses.terms, 0.0
    for rank in range(size - 1, 0, -1):
        survival += slabs[rank].weight
        survivals[rank] = survival
    distortion.distort_each(shape, knots, survivals[1:size])
    survivals[0], survivals[size] = 1.0, 0.0

    top, concentration = size, 0.0
    while top:
        bottom, mass = top - 1, slabs[top - 1].weight
        while bottom and _tied(slabs[bottom - 1].point, slabs[top - 1].point):
            bottom -= 1
            mass += slabs[bottom].weight
        share = survivals[bottom] - survivals[top]
        if bottom == top - 1:
            losses.weights[slabs[bottom].cell] = share
        else:
            for slab in slabs[bottom:top]:
                losses.weights[slab.cell] = share * (slab.weight / mass)
        top, concentration = bottom, concentration + share * share / mass
    return concentration


@inline
def _tied(loss: float, other: float) -> bool:
    """Totals of different components may differ by rounding alone."""
    return abs(loss - other) <= 1e-12 * abs(other)


@kernel
def _keep_tail(losses: Losses, size: int, tail: float) -> float:
    """ES weighs the losses of its tail alike, so they need no order."""
    points, weights, terms = losses.points[:size], losses.weights, losses.terms
    for index in range(size):
        losses.counts[index] = int(weights[index] * _WHOLE)
    edge = _edge(points, losses.counts, max(int(tail * _WHOLE), 1))
    for index in range(size):
        terms[index] = 1.0 if _tied(points[index], edge) else 0.0
    level = dot(weights, terms, size)
    for index in range(size):
        terms[index] = 1 - terms[index] if points[index] > edge else 0.0
    above = dot(weights, terms, size)
    rest = min(max(1 - above / tail, 0.0), level / tail)
    for index in range(len(points)):
        tied = _tied(points[index], edge)
        share = rest if tied else 1.0 if points[index] > edge else 0.0
        weights[index] = share * (weights[index] / (level if tied else tail))
    return above / tail**2 + rest * rest / level


@kernel
def _edge(points: Floats, counts: Table, tail: int) -> float:
    """The least loss of the tail, by bisection. Each step rules out one loss at the least."""
    low = high = float(points[0])
    for index in range(len(points)):
        low, high = lesser(low, points[index]), greater(high, points[index])
    for _ in range(len(points)):
        if not low < high:
            break
        middle = low / 2 + high / 2
        above, under, over = _cut(points, counts, low, middle if middle < high else low, high)
        low, high = (over, high) if above >= tail else (low, under)
    return low


@kernel
def _cut(
    points: Floats, counts: Table, low: float, pivot: float, high: float
) -> tuple[int, float, float]:
    """The mass above a pivot, the greatest loss that is not above it, and the least that is."""
    above, under, over = 0, low, high
    for index in range(len(points)):
        point, count = points[index], counts[index]
        above += count if point > pivot else 0
        under = greater(under, low if point > pivot else point)
        over = lesser(over, point if point > pivot else high)
    return above, under, over


@kernel
def _rank(losses: Losses, size: int, slabs: Table) -> None:
    """A bucket sort into slabs, lowest first. Each one's ``cell`` is its place in ``losses``."""
    points, buckets, starts = losses.points[:size], losses.buckets, losses.starts
    centre = dot(losses.weights, points, size)
    for index in range(size):
        losses.terms[index] = abs(points[index] - centre)
    width = 2 * dot(losses.weights, losses.terms, size)
    last = BUCKETS * size
    for index in range(size):
        distance = points[index] - centre
        place = (1 + distance / (abs(distance) + width)) / 2
        buckets[index] = np.uint32(last * (place if (place > 0) & (place <= 1) else 0.0))
    for bucket in range(last + 1):
        starts[bucket] = 0
    for index in range(size):
        starts[buckets[index]] += 1
    start = fullest = 0
    for bucket in range(last + 1):
        fullest = max(fullest, starts[bucket])
    for bucket in range(last + 1):
        starts[bucket], start = start, start + starts[bucket]
    for index in range(size):
        slab = slabs[starts[buckets[index]]]
        starts[buckets[index]] += 1
        slab.point, slab.weight, slab.cell = points[index], losses.weights[index], index
    distribution.sort(slabs[:size], fullest)
