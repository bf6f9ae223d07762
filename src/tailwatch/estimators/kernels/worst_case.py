"""The weights under which the mean of some losses, in any order, is their distortion risk.

Equal losses share a weight in proportion to their probabilities.
"""

from typing import NamedTuple

import numpy as np

from tailwatch._jit import Floats, Struct, Table, inline, kernel, summing
from tailwatch.estimators.kernels import distortion, distribution
from tailwatch.estimators.kernels.linking import by_reference
from tailwatch.estimators.kernels.machine import greater, lesser

BUCKETS = 4
"""For each loss that is sorted. With few to a bucket, little is left to compare."""


@by_reference
class Losses(NamedTuple):
    """Scratch, with an element a loss and one to spare. ``starts`` has `BUCKETS` times as many."""

    points: Floats
    weights: Floats
    survivals: Floats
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
        return _keep_tail(losses.points[:size], losses.weights[:size], shape.parameter)
    _rank(losses, size, slabs)
    survivals, survival = losses.survivals, 0.0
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
def _keep_tail(points: Floats, weights: Floats, tail: float) -> float:
    """ES weighs the losses of its tail alike, so they need no order."""
    edge = _edge(points, weights, tail)
    above, level = _masses(points, weights, edge)
    rest = min(max(1 - above / tail, 0.0), level / tail)
    for index in range(len(points)):
        tied = _tied(points[index], edge)
        share = rest if tied else 1.0 if points[index] > edge else 0.0
        weights[index] = share * (weights[index] / (level if tied else tail))
    return above / tail**2 + rest * rest / level


@kernel
def _edge(points: Floats, weights: Floats, tail: float) -> float:
    """The least loss of the tail, by bisection. Each step rules out one loss at the least."""
    low = high = float(points[0])
    for index in range(len(points)):
        low, high = lesser(low, points[index]), greater(high, points[index])
    for _ in range(len(points)):
        if not low < high:
            break
        middle = low / 2 + high / 2
        above, under, over = _cut(points, weights, low, middle if middle < high else low, high)
        low, high = (over, high) if above >= tail else (low, under)
    return low


@summing
def _cut(
    points: Floats, weights: Floats, low: float, pivot: float, high: float
) -> tuple[float, float, float]:
    """The mass above a pivot, the greatest loss that is not above it, and the least that is."""
    above, under, over = 0.0, low, high
    for index in range(len(points)):
        point, weight = points[index], weights[index]
        above += weight if point > pivot else 0.0
        under = greater(under, low if point > pivot else point)
        over = lesser(over, point if point > pivot else high)
    return above, under, over


@summing
def _masses(points: Floats, weights: Floats, edge: float) -> tuple[float, float]:
    """Of the losses above one, and of those that equal it."""
    above = level = 0.0
    for index in range(len(points)):
        point, weight = points[index], weights[index]
        tied = _tied(point, edge)
        level += weight if tied else 0.0
        above += weight if (point > edge) & (not tied) else 0.0
    return above, level


@kernel
def _rank(losses: Losses, size: int, slabs: Table) -> None:
    """A bucket sort into slabs, lowest first. Each one's ``cell`` is its place in ``losses``."""
    points, buckets, starts = losses.points[:size], losses.buckets, losses.starts
    centre, width = _extent(points, losses.weights)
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


@summing
def _extent(points: Floats, weights: Floats) -> tuple[float, float]:
    """The mean, and twice the mean distance from it."""
    mean = distance = 0.0
    for index in range(len(points)):
        mean += weights[index] * points[index]
    for index in range(len(points)):
        distance += weights[index] * abs(points[index] - mean)
    return mean, 2 * distance
