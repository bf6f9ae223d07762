"""The feed rules for components: from each event's parts to the losses that the joint law takes.

Few portfolios have components, and their number varies, so each such portfolio has arrays of its
own. Its row holds their addresses.
"""

from typing import NamedTuple

from numba import carray, types

from tailwatch._jit import Floats, Struct, Table, counted, kernel, struct
from tailwatch.estimators.kernels import clvq, components
from tailwatch.estimators.kernels.components import Joint
from tailwatch.estimators.kernels.grid import SPREAD, Grid
from tailwatch.estimators.kernels.machine import pointer
from tailwatch.monitor.kernels.feed import Effect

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
def start_day(split: Split, event_number: int) -> None:
    for axis, part in enumerate(split.parts):
        if split.joint.axes[axis].named:
            part.total, part.seen = 0.0, event_number - 1


@kernel
def book(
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
        # The total of a part that was missing may be news, or may only take over what the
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
def close(split: Split) -> None:
    """What is pending becomes the next observation."""
    state = split.state[0]
    state.ready_gross, state.gross = state.gross, 0.0
    for part in split.parts:
        part.ready, part.pending = part.pending, 0.0


@kernel
def observe(split: Split, loss: float, settings: Struct, head: Struct) -> None:
    vector, remainder = split.joint.vector, loss
    for axis, part in enumerate(split.parts):
        vector[axis] = 0.0 - part.ready
        remainder += part.ready
    vector[0] = remainder if abs(remainder) > 1e-12 * split.state[0].ready_gross else 0.0
    components.observe(split.joint, settings, head)
