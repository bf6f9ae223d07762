"""The joint law of one portfolio's component losses: exact during warm-up, then a CLVQ grid.

Axis 0 is the remainder. In tracking mode each axis is divided by a volatility of its own, so that
a component that turns wild is soon seen to drive the risk.
"""

import math
from typing import NamedTuple

from tailwatch._jit import Floats, Struct, Table, kernel, struct
from tailwatch.estimators.kernels import grid, volatility
from tailwatch.estimators.kernels.grid import Grid, Metric
from tailwatch.estimators.kernels.tables import Stage

JOINT = struct(
    stage="i8",
    sampled="i8",
    moves="i8",  # observations in which any component moved
    zeros="i8",  # those in a row in which none did
    gross="f8",  # running means of Σx² and of (Σx)²
    net="f8",
)

AXIS = struct(
    named="?",  # whether an event has named it
    born="i8",  # the joint law's moves by then
    moves="i8",
    volatility=volatility.VOLATILITY,
)

MOST_EMPHASIS = 1e4


class Joint(NamedTuple):
    """``vector`` and ``scales`` are scratch. ``sample`` has no rows once the warm-up is over."""

    state: Table
    axes: Table
    sample: Floats
    grid: Grid
    vector: Floats
    scales: Floats


@kernel
def begin(joint: Joint, earlier: Floats, law: Table, count: float) -> None:
    """Take on the losses from before there were components, as all remainder.

    They are a warm-up's sample or else a law that stands for ``count`` of them.
    """
    state, whole = joint.state[0], joint.grid.state[0]
    for loss in earlier:
        joint.sample[state.sampled, 0] = loss
        state.sampled += 1
        state.moves += loss != 0
        joint.axes[0].moves += loss != 0
    set_scales(joint, False)
    for slab in law:
        for axis in range(len(joint.vector)):
            joint.vector[axis] = 0.0 if axis else slab.point
        grid.add(joint.grid, Metric(joint.scales, 1.0, 2.0), joint.vector, slab.weight * count)
        whole.gain.count, whole.gain.weight, whole.gain.total = int(count), 1.0, count
        joint.axes[0].moves += slab.point != 0


@kernel
def name(joint: Joint, axis: int, tracking: bool) -> None:
    """Note that a component has appeared."""
    joint.axes[axis].named, joint.axes[axis].born = True, joint.state[0].moves
    if tracking:
        # It is part of the portfolio now, so it is taken to have moved in the past too.
        joint.grid.scatter[axis, axis] += joint.grid.state[0].gain.total


@kernel
def observe(joint: Joint, settings: Struct, warm: bool) -> None:
    """Take the losses in ``vector``. ``warm`` says that the portfolio's warm-up has ended."""
    state, moved = joint.state[0], False
    for axis, loss in enumerate(joint.vector):
        joint.axes[axis].moves += loss != 0
        moved |= loss != 0
    state.moves += moved
    if state.stage == Stage.RUNNING:
        _update(joint, settings)
        return

    for axis, loss in enumerate(joint.vector):
        joint.sample[state.sampled, axis] = loss
    state.sampled += 1
    if warm:
        for losses in joint.sample[: state.sampled]:
            for axis, loss in enumerate(losses):
                joint.vector[axis] = loss
            _update(joint, settings)
        state.stage, state.sampled = Stage.RUNNING, 0


@kernel
def set_scales(joint: Joint, tracking: bool) -> None:
    """The money that one unit of each of the grid's axes stands for."""
    for index, axis in enumerate(joint.axes):
        joint.scales[index] = 1.0
        if tracking:
            # A silence far longer than its habit means that a component has been closed.
            habit = (joint.state[0].moves - axis.born - axis.volatility.zeros) / max(axis.moves, 1)
            closed = axis.volatility.zeros > max(volatility.QUIET, 10 * habit)
            joint.scales[index] = 0.0 if closed else volatility.steady(axis.volatility)


@kernel
def _update(joint: Joint, settings: Struct) -> None:
    if settings.tracking and not _standardise(joint):
        return
    set_scales(joint, settings.tracking)
    if settings.tracking:
        # Distances are in units of the present volatility, as the cells' past errors are.
        size = 0.0
        for scale in joint.scales:
            size += scale * scale
        for axis in range(len(joint.scales)):
            joint.scales[axis] /= math.sqrt(size) or 1.0
    metric = Metric(joint.scales, _emphasis(joint), 2.0)
    grid.update(joint.grid, metric, joint.vector, settings.growth)


@kernel
def _emphasis(joint: Joint) -> float:
    """The weight that makes the total count as much as the components, however hedged they are."""
    state, gross, net = joint.state[0], 0.0, 0.0
    for axis, loss in enumerate(joint.vector):
        gross += (joint.scales[axis] * loss) ** 2
        net += joint.scales[axis] * loss
    state.gross += volatility.SLOW * (gross - state.gross)
    state.net += volatility.SLOW * (net * net - state.net)
    return min(max(float(state.gross / state.net), 1.0), MOST_EMPHASIS) if state.net else 1.0


@kernel
def _standardise(joint: Joint) -> bool:
    """Divide each loss by its volatility. False if the market is closed."""
    state = joint.state[0]
    state.zeros += 1
    for loss in joint.vector:
        if loss:
            state.zeros = 0
    if not state.zeros:
        for axis, loss in enumerate(joint.vector):
            joint.vector[axis] = volatility.standardise_steadily(joint.axes[axis].volatility, loss)
    return bool(state.zeros <= volatility.QUIET)
