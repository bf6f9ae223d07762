"""CLVQ on a line, where points stay sorted and only neighbours merge."""

import math

from tailwatch._jit import Floats, Struct, Table, counted, inline, kernel
from tailwatch.estimators.kernels import clvq, distribution, gain


@kernel
def clear(state: Struct) -> None:
    state.gain.count = state.size = 0
    state.gain.total = state.cheapest = 0.0


@inline
def update(
    state: Struct, points: Floats, cells: Table, loss: float, growth: float, order: float
) -> None:
    weight = gain.advance(state.gain, growth)
    add(state, points, cells, loss, weight, order)
    if weight >= gain.HEAVIEST:
        clvq.lighten(state, cells)


@inline
def add(
    state: Struct, points: Floats, cells: Table, loss: float, weight: float, order: float
) -> None:
    nearest = _nearest(points, state.size, loss)
    offset = loss - points[nearest]
    cost = clvq.merge_cost(cells[nearest].mass, weight, offset * offset, order)
    stays = state.size and cost <= state.cheapest
    if stays or not _found_cell(state, points, cells, loss, weight, cost, order):
        points[nearest] += offset * clvq.attract(cells[nearest], weight, offset * offset, order)


@kernel
def distortion(state: Struct, cells: Table) -> float:
    """The mean of distance^p from a loss to its point."""
    error = 0.0
    for cell in cells[: state.size]:
        error += cell.error
    return float(error / state.gain.total)


@counted
def lay_out(state: Struct, points: Floats, cells: Table, order: float, slabs: Table) -> Table:
    """Each cell as the uniform slab that has its distortion."""
    for index in range(state.size):
        cell = cells[index]
        power = (order + 1) * cell.error / cell.mass
        radius = math.sqrt(power) if order == 2.0 else power ** (1 / order)
        distribution.put(slabs[index], points[index], radius, cell.mass / state.gain.total)
    return slabs[: state.size]


@inline
def _nearest(points: Floats, size: int, loss: float) -> int:
    """Counting the midpoints below, in two stages, beats a binary search's guessed branches."""
    first, twice = 0, loss + loss
    if size <= 8:
        for index in range(1, size):
            first += points[index - 1] + points[index] < twice
        return first
    for block in range((size - 1) >> 3):
        first += 8 * (points[8 * block + 7] < loss)
    nearest = first = max(min(first - 1, size - 9), 0)
    for step in range(8):
        nearest += points[first + step] + points[first + step + 1] < twice
    return nearest


@kernel
def _found_cell(
    state: Struct,
    points: Floats,
    cells: Table,
    loss: float,
    weight: float,
    saving: float,
    order: float,
) -> bool:
    """Give the loss a point of its own, if there is room or it is worth making some."""
    if state.size == len(points):
        pair, state.cheapest = _cheapest_pair(points, cells, order)
        if saving <= state.cheapest:
            return False
        offset = points[pair + 1] - points[pair]
        points[pair] += offset * clvq.absorb(cells[pair], cells[pair + 1], offset * offset, order)
        state.size -= 1
        for index in range(pair + 1, state.size):
            _move(points, cells, index + 1, index)

    index = state.size
    while index and points[index - 1] > loss:
        _move(points, cells, index - 1, index)
        index -= 1
    points[index] = loss
    clvq.put(cells[index], weight, 0.0)
    state.size += 1
    return True


@inline
def _cheapest_pair(points: Floats, cells: Table, order: float) -> tuple[int, float]:
    best, least = 0, math.inf
    for index in range(len(points) - 1):
        square = (points[index + 1] - points[index]) ** 2
        cost = clvq.merge_cost(cells[index].mass, cells[index + 1].mass, square, order)
        if cost < least:
            best, least = index, cost
    return best, least


@inline
def _move(points: Floats, cells: Table, source: int, index: int) -> None:
    points[index] = points[source]
    clvq.put(cells[index], cells[source].mass, cells[source].error)
