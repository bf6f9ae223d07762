"""The joint distribution of a portfolio's components: exact during warm-up, then a CLVQ grid.

Axis 0 is the remainder. In tracking mode each axis is divided by a volatility of its own, so that
a component that turns wild is soon seen to drive the risk. When a position turns, the grid
forgets its past.
"""

import math
from typing import NamedTuple

from tailwatch._jit import Floats, Struct, Table, inline, kernel, struct
from tailwatch.estimators.kernels import betas, clvq, quantizer, vector_grid, volatility
from tailwatch.estimators.kernels.arrays import Stage
from tailwatch.estimators.kernels.vector_grid import Grid, Metric

JOINT = struct(
    stage="i8",
    sampled="i8",
    gross="f8",  # running means of Σx² and of (Σx)²
    net="f8",
    regression=betas.REGRESSION,
    haste="f8",  # the grid's least gain, which is 0 until a position turns
)

AXIS = struct(
    named="?",  # whether an event has named it
    moved="?",
    volatility=volatility.VOLATILITY,
    quantizer=clvq.QUANTIZER,  # of this component alone, whose tail the grid would blur
    moments=betas.MOMENTS,
)

AXIS_POINTS = 48
EMPHASIS = 4.0
MOST_EMPHASIS = 1e4
HASTE = 1 / 4


class Joint(NamedTuple):
    """``vector`` and ``scales`` are scratch. ``sample`` has no rows once the warm-up is over."""

    state: Table
    axes: Table
    sample: Floats
    grid: Grid
    axis_points: Floats
    axis_cells: Table
    vector: Floats
    scales: Floats


@kernel
def begin(joint: Joint, earlier: Floats, slabs: Table, count: float) -> None:
    """Take on the losses from before there were components, as all remainder.

    They are a warm-up's sample or else a distribution that stands for ``count`` of them.
    """
    state, remainder = joint.state[0], joint.axes[0]
    remainder.named = True
    for loss in earlier:
        joint.sample[state.sampled, 0] = loss
        state.sampled += 1
        remainder.moved |= loss != 0
    set_scales(joint, False)
    for slab in slabs:
        for axis in range(len(joint.vector)):
            joint.vector[axis] = 0.0 if axis else slab.point
        vector_grid.add(
            joint.grid, Metric(joint.scales, 1.0, 2.0), joint.vector, slab.weight * count
        )
        _add_past(joint, 0, slab.point, slab.weight * count)
        remainder.moved |= slab.point != 0
    whole = joint.grid.state[0].gain
    whole.count, whole.weight, whole.total = (
        remainder.quantizer.gain.count,
        1.0,
        count * bool(len(slabs)),
    )


@kernel
def name(joint: Joint, axis: int, tracking: bool) -> None:
    """Note that a component has appeared."""
    joint.axes[axis].named, past = True, joint.grid.state[0].gain.total
    if tracking:
        # It is part of the portfolio now, so it is taken to have moved in the past too.
        joint.grid.scatter[axis, axis] += past
    elif past:
        _add_past(joint, axis, 0.0, past)


@kernel
def observe(joint: Joint, settings: Struct, head: Struct) -> None:
    """Take the losses in ``vector``, after the portfolio with this head has taken their sum."""
    state = joint.state[0]
    for axis, loss in enumerate(joint.vector):
        joint.axes[axis].moved |= loss != 0
    if state.stage == Stage.RUNNING:
        if _moves(joint.vector) or not volatility.is_quiet(head.volatility):
            _update(joint, settings)
        return

    for axis, loss in enumerate(joint.vector):
        joint.sample[state.sampled, axis] = loss
    state.sampled += 1
    if head.stage == Stage.RUNNING:
        for losses in joint.sample[: state.sampled]:
            for axis, loss in enumerate(losses):
                joint.vector[axis] = loss
            _update(joint, settings)
        state.stage, state.sampled = Stage.RUNNING, 0


@inline
def set_scales(joint: Joint, tracking: bool) -> None:
    """The money that one unit of each of the grid's axes stands for."""
    for index, axis in enumerate(joint.axes):
        joint.scales[index] = 1.0
        if tracking:
            closed = volatility.is_quiet(axis.volatility)
            joint.scales[index] = 0.0 if closed else volatility.steady(axis.volatility)


@kernel
def _update(joint: Joint, settings: Struct) -> None:
    moves = _moves(joint.vector)
    joint.state[0].regression.count += 1
    if settings.tracking and moves:
        _update_betas(joint, settings.growth)
    for index, axis in enumerate(joint.axes):
        if not axis.named:
            continue
        if settings.tracking and moves:
            joint.vector[index] = volatility.standardise_steadily(
                axis.volatility, joint.vector[index]
            )
        if not volatility.is_quiet(axis.volatility):
            points, cells = joint.axis_points[index], joint.axis_cells[index]
            quantizer.update(
                axis.quantizer, points, cells, joint.vector[index], settings.growth, 2.0
            )
    set_scales(joint, settings.tracking)
    if settings.tracking:
        # Distances are in units of the present volatility, as the cells' past errors are.
        size = 0.0
        for scale in joint.scales:
            size += scale * scale
        for axis in range(len(joint.scales)):
            joint.scales[axis] /= math.sqrt(size) or 1.0
    metric = Metric(joint.scales, _emphasis(joint), 2.0)
    vector_grid.update(joint.grid, metric, joint.vector, settings.growth)


@kernel
def _update_betas(joint: Joint, growth: float) -> None:
    """After a turn the grid's gain is 2/n and not 1/n, so that the old position fades as 1/n²."""
    state, gain = joint.state[0], joint.grid.state[0].gain
    gain.weight = max(gain.weight, state.haste * gain.total)
    state.haste /= 1 + state.haste / 2
    share = gain.weight / (gain.weight + gain.total) if gain.total else 1.0
    if betas.update(state.regression, joint.axes, joint.vector, growth, share):
        state.haste = HASTE


@kernel
def _emphasis(joint: Joint) -> float:
    """The weight that makes the total count for more than the components, however hedged."""
    state, gross, net = joint.state[0], 0.0, 0.0
    for axis, loss in enumerate(joint.vector):
        gross += (joint.scales[axis] * loss) ** 2
        net += joint.scales[axis] * loss
    state.gross += volatility.SLOW * (gross - state.gross)
    state.net += volatility.SLOW * (net * net - state.net)
    return (
        min(max(EMPHASIS * float(state.gross / state.net), 1.0), MOST_EMPHASIS)
        if state.net
        else 1.0
    )


@kernel
def _add_past(joint: Joint, axis: int, loss: float, count: float) -> None:
    state = joint.axes[axis].quantizer
    quantizer.add(state, joint.axis_points[axis], joint.axis_cells[axis], loss, count, 2.0)
    state.gain.count += max(round(count), 1)
    state.gain.weight = 1.0
    state.gain.total += count


@kernel
def _moves(losses: Floats) -> bool:
    moves = False
    for loss in losses:
        moves |= loss != 0
    return moves
