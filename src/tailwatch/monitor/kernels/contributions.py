"""The figure that a limit on a component judges."""

import math

from tailwatch._jit import Struct
from tailwatch.estimators.kernels import attribution
from tailwatch.estimators.kernels.arrays import Plan
from tailwatch.estimators.kernels.linking import deferred
from tailwatch.monitor.kernels.arrays import Splits
from tailwatch.monitor.kernels.components import attach


@deferred
def contribution(
    plan: Plan, splits: Splits, split_index: int, rule: Struct, published: float, in_room: bool
) -> float:
    """A component's part in a published risk. NaN if the portfolio has never had it.

    ``in_room``: the parts of this very figure are the last that were worked out.
    """
    split = attach(splits.addresses[split_index], splits.vector, splits.scales)
    joint, room = split.joint, splits.room
    if not (joint.state[0].sampled or joint.grid.state[0].size):
        return math.nan
    shape, tracking = plan.measures[rule.measure].distortion, plan.settings[0].tracking
    for axis, part in enumerate(split.parts):
        if part.key == rule.component and joint.axes[axis].named:
            if not in_room:
                attribution.contribute(joint, room, tracking, shape, plan.knots, published)
            return float(room.contributions[axis])
    return math.nan
