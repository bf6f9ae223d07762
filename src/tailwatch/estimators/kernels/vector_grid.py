"""CLVQ in any number of dimensions.

Squared distance is Σ(sⱼΔⱼ)² + emphasis·(ΣsⱼΔⱼ)², for a scale sⱼ on each axis. The second term lets
a grid over a portfolio's components resolve their total, however well they hedge each other.
"""

import math
from typing import NamedTuple

from tailwatch._jit import Floats, Table, entry, inline, kernel, struct
from tailwatch.estimators.kernels import clvq, gain

SPREAD = struct(gross="f8", net="f8")
"""Σ weight·Σ(sΔ)² and Σ weight·(ΣsΔ)² within a cell."""


class Grid(NamedTuple):
    """``scatter`` is Σ weight·ΔΔᵀ within cells, pooled, and ``spreads`` has each cell's own.

    Neither is kept if they have no rows.
    """

    state: Table
    points: Floats
    cells: Table
    scatter: Floats
    spreads: Table


class Metric(NamedTuple):
    scales: Floats
    emphasis: float
    order: float


@kernel
def update(grid: Grid, metric: Metric, vector: Floats, growth: float) -> None:
    state = grid.state[0]
    weight = gain.advance(state.gain, growth)
    add(grid, metric, vector, weight)
    if weight >= gain.HEAVIEST:
        clvq.lighten(state, grid.cells)
        for row in grid.scatter:
            for axis in range(len(row)):
                row[axis] /= gain.HEAVIEST
        for spread in grid.spreads:
            spread.gross /= gain.HEAVIEST
            spread.net /= gain.HEAVIEST


@kernel
def add(grid: Grid, metric: Metric, vector: Floats, weight: float) -> None:
    nearest, square = _nearest(grid, metric, vector)
    cell = grid.cells[nearest]
    saving = clvq.merge_cost(cell.mass, weight, square, metric.order)
    if not square or not _make_room(grid, metric, saving):
        _spread(grid, metric, nearest, vector, weight)
        _pull(grid.points[nearest], vector, clvq.attract(cell, weight, square, metric.order))
    else:
        _found_cell(grid, vector, weight)


@entry
def update_many(grid: Grid, metric: Metric, vectors: Floats, growth: float) -> None:
    for vector in vectors:
        update(grid, metric, vector, growth)


@entry
def update_as_published(
    grid: Grid, metric: Metric, vectors: Floats, first_gain: float, exponent: float
) -> None:
    """Nakano's recursion, started on the first distinct draws: every cell has the same gain."""
    state = grid.state[0]
    for vector in vectors:
        gain.advance(state.gain, 1.0)
        nearest, square = _nearest(grid, metric, vector)
        if square and state.size < len(grid.points):
            _found_cell(grid, vector, 1.0)
            continue
        cell = grid.cells[nearest]
        clvq.put(cell, cell.mass + 1, cell.error + square ** (metric.order / 2))
        if square:
            step = first_gain / (1 + state.gain.count) ** exponent
            _pull(grid.points[nearest], vector, step * square ** (metric.order / 2 - 1))


@inline
def _square(metric: Metric, point: Floats, other: Floats) -> float:
    square = total = 0.0
    for axis in range(len(point)):
        offset = metric.scales[axis] * (other[axis] - point[axis])
        square += offset * offset
        total += offset
    return square + metric.emphasis * total * total


@kernel
def _nearest(grid: Grid, metric: Metric, vector: Floats) -> tuple[int, float]:
    nearest, least = 0, math.inf
    for index in range(grid.state[0].size):
        square = _square(metric, grid.points[index], vector)
        if square < least:
            nearest, least = index, square
    return nearest, least


@kernel
def _make_room(grid: Grid, metric: Metric, saving: float) -> bool:
    """Free the last cell, if it is not free and a merge costs less than a new point saves."""
    state, points, cells = grid.state[0], grid.points, grid.cells
    if state.size < len(points):
        return True
    if saving <= state.cheapest:
        return False
    kept, gone, state.cheapest = _cheapest_pair(grid, metric)
    if saving <= state.cheapest:
        return False
    square = _square(metric, points[kept], points[gone])
    _spread(grid, metric, kept, points[gone], cells[gone].mass)
    step = clvq.absorb(cells[kept], cells[gone], square, metric.order)
    _pull(points[kept], points[gone], step)
    state.size -= 1
    _place(grid, gone, points[state.size], cells[state.size].mass, cells[state.size].error)
    _pass_spread(grid, gone, kept)
    _pass_spread(grid, state.size, gone)
    return True


@inline
def _cheapest_pair(grid: Grid, metric: Metric) -> tuple[int, int, float]:
    kept, gone, least = 0, 1, math.inf
    for second in range(1, len(grid.points)):
        for first in range(second):
            square = _square(metric, grid.points[first], grid.points[second])
            masses = grid.cells[first].mass, grid.cells[second].mass
            cost = clvq.merge_cost(masses[0], masses[1], square, metric.order)
            if cost < least:
                kept, gone, least = first, second, cost
    return kept, gone, least


@kernel
def _spread(grid: Grid, metric: Metric, cell: int, other: Floats, other_mass: float) -> None:
    """Note the scatter that a cell gains by taking in a mass at another point."""
    if not len(grid.spreads):
        return
    point, mass = grid.points[cell], grid.cells[cell].mass
    weight, total = mass * other_mass / (mass + other_mass), 0.0
    for row in range(len(point)):
        offset = other[row] - point[row]
        total += metric.scales[row] * offset
        grid.spreads[cell].gross += weight * (metric.scales[row] * offset) ** 2
        for axis in range(len(point)):
            grid.scatter[row, axis] += weight * offset * (other[axis] - point[axis])
    grid.spreads[cell].net += weight * total * total


@inline
def _pass_spread(grid: Grid, source: int, cell: int) -> None:
    if len(grid.spreads) and source != cell:
        grid.spreads[cell].gross += grid.spreads[source].gross
        grid.spreads[cell].net += grid.spreads[source].net
        grid.spreads[source].gross = grid.spreads[source].net = 0.0


@inline
def _pull(point: Floats, towards: Floats, step: float) -> None:
    for axis in range(len(point)):
        point[axis] += step * (towards[axis] - point[axis])


@inline
def _found_cell(grid: Grid, vector: Floats, weight: float) -> None:
    _place(grid, grid.state[0].size, vector, weight, 0.0)
    grid.state[0].size += 1


@inline
def _place(grid: Grid, index: int, vector: Floats, mass: float, error: float) -> None:
    for axis, coordinate in enumerate(vector):
        grid.points[index, axis] = coordinate
    clvq.put(grid.cells[index], mass, error)
