"""The risk of losses that are listed in plain arrays, lowest first, with their probabilities.

A history reads these at every observation. Unlike loops over slabs, theirs are vectorized.
"""

import math

from tailwatch._jit import Floats, Struct, Table, inline, kernel
from tailwatch.estimators.kernels import distortion, exponential
from tailwatch.estimators.kernels.machine import dot


@kernel
def list_slabs(slabs: Table, losses: Floats, weights: Floats) -> int:
    """Gives their number."""
    for index, slab in enumerate(slabs):
        losses[index], weights[index] = slab.point, slab.weight
    return len(slabs)


@inline
def distortion_risk(shape: Struct, knots: Table, losses: Floats, weights: Floats) -> float:
    """As `distortion.risk`. Both arrays are used up."""
    if not len(losses):
        return math.nan
    survival = 0.0
    for index in range(len(losses) - 1, -1, -1):
        survival += weights[index]
        weights[index] = survival
    distortion.distort_each(shape, knots, weights[: len(losses)])
    below = 0.0
    for index in range(len(losses)):
        losses[index], below = losses[index] - below, losses[index]
    weights[0] = 0.0
    return float(losses[0] + dot(losses, weights, len(losses)))


@inline
def exponential_risk(spec: Struct, losses: Floats, weights: Floats, scale: float) -> float:
    """What `root.fit` and then `root.risk` give for an exponential slope, in one pass.

    The losses are used up.
    """
    if not len(losses):
        return math.nan
    penalty, rate, top = spec.penalty, spec.penalty.rate / scale, losses[-1]
    for index in range(len(losses)):
        losses[index] = exponential.exp(rate * (losses[index] - top))
    total = dot(losses, weights, len(losses))
    root = top + math.log(penalty.factor * total / penalty.target) / rate
    return float(root if spec.shortfall else root + scale * (penalty.target / penalty.rate - 1))
