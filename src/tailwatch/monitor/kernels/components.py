"""The feed rules for components: from each event's parts to their joint distribution.

Few portfolios have components, and their number varies, so each such portfolio has arrays of its
own. Its row holds their addresses.
"""

from typing import NamedTuple

from numba import carray, types

from tailwatch._jit import Floats, Struct, Table, counted, kernel, struct
from tailwatch.estimators.kernels import clvq, components, values
from tailwatch.estimators.kernels.arrays import Stage, Tables
from tailwatch.estimators.kernels.components import Joint
from tailwatch.estimators.kernels.linking import deferred
from tailwatch.estimators.kernels.machine import pointer
from tailwatch.estimators.kernels.vector_grid import SPREAD, Grid
from tailwatch.monitor.kernels.arrays import Splits
from tailwatch.monitor.kernels.feed import Effect, Role
from tailwatch.monitor.kernels.spikes import UNDONE, Undo, log_of

SPLIT = struct(
    active="?",  # from the first accepted event with components
    gross="f8",  # the size of the amounts behind ``pending``, and so of their rounding
    ready_gross="f8",
)

PART = struct(
    key="i8",  # a digest of its name
    total="f8",  # in a running feed, its last known total of the day
    seen="i8",  # the number of the last event that named it
    pending="f8",  # its P&L in the open bucket
    ready="f8",  # its P&L in the observation to be made
    spike="f8",  # its P&L in the portfolio's latest spike
    # No kernel uses the rest, which are part of the stored format.
    rule="i8",
    share="f8",
    beta="f8",
    size="f8",
    age="i8",
    shocks="f8",
    number="i8",
    span="f8",
)

ADDRESSES = struct(
    split="i8",  # 0 for a portfolio without components
    parts="i8",
    joint="i8",
    axes="i8",
    sample="i8",
    quantizer="i8",
    points="i8",
    cells="i8",
    scatter="i8",
    spreads="i8",
    axis_points="i8",
    axis_cells="i8",
    width="i8",
    sample_rows="i8",
    grid_rows="i8",
)

LOGGED = 3
"""The numbers of a logged observation that come before its parts: its loss, time and gross."""


class Split(NamedTuple):
    state: Table
    parts: Table
    joint: Joint


@counted
def attach(at: Struct, vector: Floats, scales: Floats) -> Split:
    width, rows = at.width, at.grid_rows
    grid = Grid(
        carray(pointer(at.quantizer), 1, clvq.QUANTIZER),
        carray(pointer(at.points), (rows, width), types.float64),
        carray(pointer(at.cells), rows, clvq.CELL),
        carray(pointer(at.scatter), (width, width), types.float64),
        carray(pointer(at.spreads), rows, SPREAD),
    )
    joint = Joint(
        carray(pointer(at.joint), 1, components.JOINT),
        carray(pointer(at.axes), width, components.AXIS),
        carray(pointer(at.sample), (at.sample_rows, width), types.float64),
        grid,
        carray(pointer(at.axis_points), (width, components.AXIS_POINTS), types.float64),
        carray(pointer(at.axis_cells), (width, components.AXIS_POINTS), clvq.CELL),
        vector[:width],
        scales[:width],
    )
    return Split(carray(pointer(at.split), 1, SPLIT), carray(pointer(at.parts), width, PART), joint)


@kernel
def _start_day(split: Split, event_number: int) -> None:
    for axis, part in enumerate(split.parts):
        if split.joint.axes[axis].named:
            part.total, part.seen = 0.0, event_number - 1


@kernel
def _apply_parts(
    split: Split,
    axes: Table,
    amounts: Floats,
    number: int,
    change: float,
    effect: Effect,
    running: bool,
) -> None:
    """Take the components of a portfolio's event with this number, whose P&L changed so."""
    parts, resumes = split.parts, True
    if running:
        # The total of a part that was missing may be a real move, or may only take over what the
        # remainder had stood in for. Take the reading that leaves less unexplained.
        unexplained, returning = change, 0.0
        for entry, axis in enumerate(axes):
            step = amounts[entry] - parts[axis].total
            if parts[axis].seen == number - 1:
                unexplained -= step
            elif parts[axis].seen:
                returning += step
        resumes = abs(unexplained - returning) <= abs(unexplained)

    for entry, axis in enumerate(axes):
        part, amount = parts[axis], amounts[entry]
        # A first total in mid-day covers more than this event, and only sets the base.
        counts = not running or part.seen == number - 1 or (resumes and part.seen > 0)
        if axis and effect != Effect.NOTHING and counts:
            part.pending += amount - part.total
            split.state[0].gross += abs(amount) + abs(part.total)
        part.total, part.seen = amount if running else 0.0, number


@kernel
def _holds_flow(split: Split, axes: Table, amounts: Floats, change: float, flow: float) -> bool:
    """Whether the parts' totals have moved with a flow, and not with the P&L alone."""
    excess = -change
    for entry, axis in enumerate(axes):
        excess += amounts[entry] - split.parts[axis].total
    return abs(excess - flow) < abs(excess)


@kernel
def _close(split: Split) -> None:
    """What is pending becomes the next observation."""
    state = split.state[0]
    state.ready_gross, state.gross = state.gross, 0.0
    for part in split.parts:
        part.ready, part.pending = part.pending, 0.0


@kernel
def _observe_parts(split: Split, loss: float, settings: Struct, head: Struct) -> None:
    vector, remainder = split.joint.vector, loss
    for axis, part in enumerate(split.parts):
        if part.ready and not split.joint.axes[axis].named:
            components.name(split.joint, axis, settings.tracking)
        vector[axis] = 0.0 - part.ready
        remainder += part.ready
    vector[0] = remainder if abs(remainder) > 1e-12 * split.state[0].ready_gross else 0.0
    components.observe(split.joint, settings, head)


@deferred
def apply(
    tables: Tables,
    splits: Splits,
    row: int,
    lookup: Struct,
    parts: tuple[Table, Floats, float, bool],
    feed: Struct,
    booked: tuple[Effect, float, Role],
) -> None:
    """Take an event's components. ``booked`` is what the feed rules made of the event.

    ``parts`` are their axes and amounts, the event's flow, and whether the amounts are totals.
    """
    (axes, amounts, flow, running), (effect, change, role) = parts, booked
    split = attach(splits.addresses[lookup.split], splits.vector, splits.scales)
    if not split.state[0].active:
        if not len(axes):
            return
        _activate(tables, row, split)
    for axis in axes:
        if not split.joint.axes[axis].named:
            components.name(split.joint, axis, tables.plan.settings[0].tracking)

    if role == Role.FROM_ZERO:
        _start_day(split, feed.events)
    is_spike = feed.spike.stage == Undo.UNOBSERVED and not feed.spike.since
    if is_spike:
        for part in split.parts:
            part.spike = part.pending
    if flow and _holds_flow(split, axes, amounts, change, flow):
        effect = Effect.NOTHING  # Which part the money went to is not known.
    _apply_parts(split, axes, amounts, feed.events, change, effect, running)
    if is_spike:
        for part in split.parts:
            part.spike = part.pending - part.spike
    elif role == Role.REVERSAL:
        _reverse(split, feed.spike, lookup.log)


@kernel
def _reverse(split: Split, spike: Struct, log_address: int) -> None:
    """Move each part's share of the spike from the log to its reversal, where the two cancel."""
    for axis, part in enumerate(split.parts):
        if spike.stage == Undo.RESTORE:
            part.pending += part.spike
            if LOGGED + axis < spike.width:
                log_of(spike, log_address)[0, LOGGED + axis] -= part.spike
        if abs(part.pending) > 2 * UNDONE * abs(spike.amount):
            part.pending = 0.0  # The two events did not split their amounts alike.


@deferred
def observe(
    splits: Splits, lookup: Struct, spike: Struct, loss: float, settings: Struct, head: Struct
) -> None:
    """Observe what is pending or, in the replay after a spike, a line of the log."""
    split = attach(splits.addresses[lookup.split], splits.vector, splits.scales)
    state, logging = split.state[0], spike.stage == Undo.LOGGING
    if spike.stage != Undo.REPLAYING:
        _close(split)
    if (logging or spike.stage == Undo.REPLAYING) and spike.width > LOGGED:
        line = log_of(spike, lookup.log)[spike.logged if logging else spike.replayed]
        if logging:
            line[2] = state.ready_gross
        state.ready_gross = line[2]
        for axis, part in enumerate(split.parts):
            if logging and LOGGED + axis < spike.width:
                line[LOGGED + axis] = part.ready
            elif not logging:
                part.ready = line[LOGGED + axis] if LOGGED + axis < spike.width else 0.0
    if state.active:
        _observe_parts(split, loss, settings, head)


@kernel
def _activate(tables: Tables, row: int, split: Split) -> None:
    """In tracking mode, the past of a portfolio that is warm says nothing of its present parts."""
    rows, split.state[0].active = tables.rows, True
    warming = rows.heads[row].stage == Stage.WARMING
    earlier = rows.sample[row, : rows.heads[row].sampled if warming else 0]
    quantized = rows.quantizers[row].size and not tables.plan.settings[0].tracking
    slabs = values.quantized_distribution(tables, row) if quantized else tables.scratch.slabs[:0]
    split.joint.state[0].stage = rows.heads[row].stage
    components.begin(split.joint, earlier, slabs, rows.quantizers[row].gain.total)
