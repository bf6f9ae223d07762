"""The figure that a limit on a component judges.

Working out a contribution costs ten times an observation. So the component's share of the total is
remembered. While that share of the present total is far from the limit's lines, it stands in.
"""

import math

from tailwatch._jit import Struct, inline, kernel
from tailwatch.estimators.kernels import attribution, betas, volatility
from tailwatch.estimators.kernels.arrays import Plan
from tailwatch.estimators.kernels.components import Joint
from tailwatch.estimators.kernels.distortion import Family
from tailwatch.estimators.kernels.linking import deferred
from tailwatch.monitor.kernels.arrays import Splits
from tailwatch.monitor.kernels.components import Split, attach

OLDEST = 32
"""A share is worked out again after so many observations."""

_LEAST_MARGIN, _LEAST_SHARE, _PER_BETA = 0.25, 0.25, 4.0
_CONCENTRATION = 100.0
"""The weight of the worst losses in a measure other than ES, over their probability."""


@deferred
def exact(
    plan: Plan, splits: Splits, split_index: int, rule: Struct, published: float, remember: bool
) -> float:
    """A component's part in a published risk. NaN if the portfolio has never had it."""
    split = attach(splits.addresses[split_index], splits.vector, splits.scales)
    joint, axis = split.joint, _axis(split, rule)
    if axis < 0:
        return math.nan
    shape, tracking = plan.measures[rule.measure].distortion, plan.settings[0].tracking
    attribution.contribute(joint, splits.room, tracking, shape, plan.knots, published)
    contribution: float = splits.room.contributions[axis]
    if remember:
        part = split.parts[axis]
        part.rule, part.share = rule.key, contribution / published if published else math.inf
        part.beta, part.size = _standing(joint, axis)
        part.number, part.span = _number(joint), joint.state[0].regression.span
        part.age, part.shocks = 0, 0.0
    return contribution


@deferred
def estimate(
    plan: Plan, splits: Splits, split_index: int, rule: Struct, published: float, loss: float
) -> tuple[float, float]:
    """The same after one more observation, from the remembered share, and how far off it may be."""
    split = attach(splits.addresses[split_index], splits.vector, splits.scales)
    joint, axis = split.joint, _axis(split, rule)
    part, state, gain = split.parts[max(axis, 0)], joint.state[0], joint.grid.state[0].gain
    continues = part.number <= _number(joint) <= part.number + 1
    if axis < 0 or part.rule != rule.key or not continues or state.regression.span < part.span:
        return math.nan, math.inf
    part.number, part.span, part.age = _number(joint), state.regression.span, part.age + 1

    # A large loss enters the tail, and brings its own split with it.
    gross, shape = abs(loss), plan.measures[rule.measure].distortion
    for other in split.parts:
        gross = max(gross, abs(other.ready))
    weight = 1 / state.sampled if state.sampled else gain.weight / gain.total
    weight *= 1 / shape.parameter if shape.family == Family.ES else _CONCENTRATION
    part.shocks += weight * abs(gross / published) * (loss / published) ** 2

    beta, size = _standing(joint, axis)
    margin = _LEAST_MARGIN * max(abs(part.share), _LEAST_SHARE) + part.shocks
    margin += _PER_BETA * abs(beta - part.beta) + abs(size - part.size)
    return part.share * published, margin * abs(published) if part.age < OLDEST else math.inf


@inline
def _axis(split: Split, rule: Struct) -> int:
    joint = split.joint
    if joint.state[0].sampled or joint.grid.state[0].size:
        for axis, part in enumerate(split.parts):
            if part.key == rule.component and joint.axes[axis].named:
                return axis
    return -1


@inline
def _number(joint: Joint) -> int:
    """Rises by one with each observation, and by more as the warm-up ends."""
    state = joint.state[0]
    return int(state.sampled + state.regression.count + state.stage)


@kernel
def _standing(joint: Joint, axis: int) -> tuple[float, float]:
    """A component's beta to the total, and its volatility as a share of all of theirs."""
    regression, squares = joint.state[0].regression, 0.0
    if not regression.span:
        return 0.0, 0.0
    for other in joint.axes:
        squares += volatility.steady(other.volatility) ** 2
    own = joint.axes[axis]
    size = volatility.steady(own.volatility) / math.sqrt(squares) if squares else 0.0
    return betas.beta(regression, own.moments, betas.LONGEST), size
