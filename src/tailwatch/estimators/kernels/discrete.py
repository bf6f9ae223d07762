"""The risk of losses that are listed in plain arrays, lowest first, with their probabilities.

A history reads these at every observation. Unlike loops over slabs, theirs are vectorized.
"""

import math

from tailwatch._jit import Floats, Struct, Table, inline, kernel, summing
from tailwatch.estimators.kernels import distortion, exponential


@kernel
def list_slabs(slabs: Table, losses: Floats, weights: Floats) -> int:
    """Gives their number."""
    for index, slab in enumerate(slabs):
        losses[index], weights[index] = slab.point, slab.weight
    return len(slabs)


@inline
def distortion_risk(shape: Struct, knots: Table, losses: Floats, weights: Floats) -> float:
    """As `distortion.risk`. The weights are used up."""
    if not len(losses):
        return math.nan
    survival = 0.0
    for index in range(len(losses) - 1, -1, -1):
        survival += weights[index]
        weights[index] = survival
    distortion.distort_each(shape, knots, weights[: len(losses)])
    return float(losses[0] + _sum_of_steps(losses, weights))


@inline
def exponential_risk(spec: Struct, losses: Floats, weights: Floats, scale: float) -> float:
    """What `root.fit` and then `root.risk` give for an exponential slope, in one pass."""
    if not len(losses):
        return math.nan
    penalty, rate = spec.penalty, spec.penalty.rate / scale
    total = _exponential_moment(losses, weights, rate)
    root = losses[-1] + math.log(penalty.factor * total / penalty.target) / rate
    return float(root if spec.shortfall else root + scale * (penalty.target / penalty.rate - 1))


@summing
def _sum_of_steps(losses: Floats, weights: Floats) -> float:
    total = 0.0
    for index in range(len(losses) - 1):
        total += _distance(losses[index], losses[index + 1]) * weights[index + 1]
    return total


@summing
def _exponential_moment(losses: Floats, weights: Floats, rate: float) -> float:
    """About the largest loss."""
    total, top = 0.0, losses[-1]
    for index in range(len(losses)):
        total += weights[index] * exponential.exp(rate * _distance(top, losses[index]))
    return total


@inline
def _distance(start: float, end: float) -> float:
    """Apart from the sums, so that it is never regrouped with their terms."""
    return end - start
