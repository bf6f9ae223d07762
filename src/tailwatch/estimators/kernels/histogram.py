"""A small histogram of the losses, fine around one quantile and coarse elsewhere.

Cells are disjoint intervals, lowest first. Each knows its lowest and highest loss, its mass and
its sum, so the rank of every edge is known and a repeated loss stays a single point. Within a
cell, mass is taken to be uniform on either side of the mean.
"""

import math

from tailwatch._jit import Struct, Table, counted, inline, kernel, struct
from tailwatch.estimators.kernels import distribution
from tailwatch.estimators.kernels.gain import HEAVIEST, LIGHTEST

CELLS = 24

HISTOGRAM = struct(
    size="i8",
    high=("f8", CELLS),
    low=("f8", CELLS),
    mass=("f8", CELLS),
    sum=("f8", CELLS),
)


@kernel
def clear(cells: Struct) -> None:
    cells.size = 0
    # One cell is always spare and lies above every loss, so that a search cannot run off the end.
    for cell in range(CELLS):
        _put(cells, cell, math.inf, math.inf, 0.0, 0.0)


@inline
def find(cells: Struct, loss: float) -> int:
    """The first cell that reaches up to the loss. Free of branches, which would be mispredicted."""
    cell = 0
    for last in range(3, CELLS - 1, 4):
        cell += 4 * (cells.high[last] < loss)
    return int(
        cell
        + (cells.high[cell] < loss)
        + (cells.high[cell + 1] < loss)
        + (cells.high[cell + 2] < loss)
    )


@inline
def hinge(cells: Struct, cell: int) -> tuple[float, float]:
    """A cell's mean, and the part of its mass that lies above the mean."""
    low, high, mass = cells.low[cell], cells.high[cell], cells.mass[cell]
    if low == high:
        return low, 0.0
    mean = min(max(cells.sum[cell] / mass, low), high)
    return mean, mass * ((mean - low) / (high - low))


@kernel
def insert(cells: Struct, cell: int, loss: float, weight: float, total: float, tail: float) -> None:
    """Give a loss that fell between cells a cell of its own."""
    _open(cells, cell)
    _put(cells, cell, loss, loss, weight, weight * loss)
    if cells.size == CELLS:
        _merge(cells, _cheapest_pair(cells, total, tail)[0])


@kernel
def rebalance(cells: Struct, total: float, tail: float) -> None:
    """Split cells that have grown too coarse for where the quantile now is."""
    for _ in range(CELLS):
        cell, coarseness = _coarsest_cell(cells, total, tail)
        if cell < 0 or coarseness <= 2 * _cheapest_pair(cells, total, tail)[1]:
            return
        _split(cells, cell)
        if cells.size == CELLS:
            _merge(cells, _cheapest_pair(cells, total, tail)[0])


@kernel
def lighten(cells: Struct) -> None:
    for cell in range(cells.size):
        if cells.mass[cell] > LIGHTEST:
            cells.mass[cell] /= HEAVIEST
            cells.sum[cell] /= HEAVIEST


@counted
def lay_out(cells: Struct, total: float, slabs: Table) -> Table:
    for cell in range(cells.size):
        mean, upper = hinge(cells, cell)
        below, above = (mean - cells.low[cell]) / 2, (cells.high[cell] - mean) / 2
        lower = cells.mass[cell] - upper
        distribution.put(slabs[2 * cell], mean - below, below, lower / total)
        distribution.put(slabs[2 * cell + 1], mean + above, above, upper / total)
    return slabs[: 2 * cells.size]


@inline
def _coarseness(above: float, share: float, tail: float) -> float:
    """A cell's share of the mass, relative to what suits a cell with this share above it."""
    distance = max(above - tail, tail - above - share, 0.0)
    suitable = (distance + 0.5 * min(tail, 1 - tail)) * (1 + min(distance * (0.25 / tail), 1.5))
    # The largest losses are kept apart too, because the error of ES depends on them most.
    return share / min(suitable, 3 * (above + share / 2) + 0.02 * tail)


@kernel
def _cheapest_pair(cells: Struct, total: float, tail: float) -> tuple[int, float]:
    """The lower of the two neighbours that lose least by merging, and their joint coarseness."""
    best, least, above, unit = 0, math.inf, 0.0, 1 / total
    for cell in range(cells.size - 2, -1, -1):
        cost = _coarseness(above, (cells.mass[cell] + cells.mass[cell + 1]) * unit, tail)
        if cost < least:
            best, least = cell, cost
        above += cells.mass[cell + 1] * unit
    return best, least


@kernel
def _coarsest_cell(cells: Struct, total: float, tail: float) -> tuple[int, float]:
    worst, most, above = -1, 0.0, 0.0
    for cell in range(cells.size - 1, -1, -1):
        share = cells.mass[cell] / total
        cost = _coarseness(above, share, tail)
        if cost > most and 0 < hinge(cells, cell)[1] < cells.mass[cell]:
            worst, most = cell, cost
        above += share
    return worst, most


@kernel
def _split(cells: Struct, cell: int) -> None:
    mean, upper = hinge(cells, cell)
    low, high, lower = cells.low[cell], cells.high[cell], cells.mass[cell] - upper
    _open(cells, cell)
    _put(cells, cell, low, mean, lower, lower * (low + mean) / 2)
    _put(cells, cell + 1, mean, high, upper, upper * (mean + high) / 2)


@kernel
def _merge(cells: Struct, cell: int) -> None:
    cells.high[cell] = cells.high[cell + 1]
    cells.mass[cell] += cells.mass[cell + 1]
    cells.sum[cell] += cells.sum[cell + 1]
    cells.size -= 1
    for later in range(cell + 1, cells.size):
        _copy(cells, later + 1, later)
    _put(cells, cells.size, math.inf, math.inf, 0.0, 0.0)


@inline
def _open(cells: Struct, cell: int) -> None:
    for later in range(cells.size, cell, -1):
        _copy(cells, later - 1, later)
    cells.size += 1


@inline
def _copy(cells: Struct, source: int, cell: int) -> None:
    _put(cells, cell, cells.low[source], cells.high[source], cells.mass[source], cells.sum[source])


@inline
def _put(cells: Struct, cell: int, low: float, high: float, mass: float, total: float) -> None:
    cells.low[cell] = low
    cells.high[cell] = high
    cells.mass[cell] = mass
    cells.sum[cell] = total
