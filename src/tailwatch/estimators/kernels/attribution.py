"""Where a portfolio's risk comes from, read from the joint distribution of its components.

A grid's points alone would shrink the tail, and more so with more components. So each cell is
given back its spread, as a normal distribution of its own size with the cells' pooled correlations.
The whole distribution is then stretched about its mean until it gives the published figure.
Last, `shrinkage` takes out what noise it can.
"""

import math
from typing import NamedTuple

from tailwatch._jit import Floats, Struct, Table, counted, entry, inline, kernel
from tailwatch.estimators.kernels import components, distortion, distribution, quantizer, shrinkage
from tailwatch.estimators.kernels.arrays import Stage
from tailwatch.estimators.kernels.components import Joint
from tailwatch.estimators.kernels.linking import by_reference

NODES = 9
"""Equally spaced points that stand for the normal distribution within a cell."""

_REACH = NODES // 2
_SPACING = 0.85
_DENSITIES = tuple(math.exp(-((node * _SPACING) ** 2) / 2) for node in range(-_REACH, _REACH + 1))
_NODE_WEIGHTS = tuple(density / sum(_DENSITIES) for density in _DENSITIES)

MOST_STRETCH = 4.0


@by_reference
class Room(NamedTuple):
    """Scratch. All but ``slabs`` have at least an element an axis."""

    slabs: Table
    holdings: Floats
    means: Floats
    slopes: Floats
    contributions: Floats
    shifts: Floats  # what a stretch within its bounds left unexplained
    fits: Table


@entry
def attribute(
    joint: Joint,
    room: Room,
    tracking: bool,
    measures: Table,
    knots: Table,
    published: Floats,
    contributions: Floats,
    standalone: Floats,
    busy_alike: bool,
) -> None:
    """Write a row for each measure. ``published`` is used up: each becomes its stretch.

    ``busy_alike``: an open or a busy hour reaches the components alike, even independent ones. So
    each is stretched with the total, unless it is the larger, as a hedge's leg is.
    """
    for index, measure in enumerate(measures):
        shape = measure.distortion
        published[index] = contribute(joint, room, tracking, shape, knots, published[index])
        for axis, contribution in enumerate(room.contributions[: len(joint.axes)]):
            contributions[index, axis] = contribution
    for axis in range(len(joint.axes)):
        losses = _alone(joint, room, axis)
        if not len(losses):
            continue
        mean = distribution.mean(losses)
        kinship = _kinship(joint, room, busy_alike) if tracking else 0.0
        for index, measure in enumerate(measures):
            alone = distortion.risk(measure.distortion, knots, losses)
            standalone[index, axis] = mean + _share(published[index], kinship) * (alone - mean)


@entry
def project(
    joint: Joint,
    room: Room,
    tracking: bool,
    measures: Table,
    knots: Table,
    published: float,
    holdings: Floats,
) -> tuple[int, float, float]:
    """Lay out the distribution of the loss at other holdings. Gives its size, stretch and shift."""
    shape = measures[0].distortion
    stretch = contribute(joint, room, tracking, shape, knots, published)
    usual = _deviations(_sorted(joint, room), shape, knots)
    shift = correction = 0.0
    for axis, holding in enumerate(holdings):
        shift += holding * room.shifts[axis]
        correction += holding * room.fits[axis].correction
    # To correct a component's share is to add so much of the total to it.
    for axis, holding in enumerate(holdings):
        room.holdings[axis] = holding + correction
    losses = _sorted(joint, room)
    own, within = _deviations(losses, shape, knots), _regress(joint, room)[1]
    reshape = shrinkage.towards_total(joint, losses, own, usual, within)
    return len(losses), reshape * _share(stretch, _kinship(joint, room, False)), shift


@entry
def read_scales(joint: Joint, tracking: bool) -> None:
    components.set_scales(joint, tracking)


@kernel
def contribute(
    joint: Joint, room: Room, tracking: bool, shape: Struct, knots: Table, published: float
) -> float:
    """Write the Euler contributions to a published risk, and give the stretch that they needed."""
    components.set_scales(joint, tracking and joint.state[0].stage == Stage.RUNNING)
    for axis in range(len(joint.axes)):
        room.holdings[axis], room.contributions[axis] = 1.0, 0.0
        room.fits[axis].correction = 0.0
    losses, fits = _lay_out(joint, room), room.fits[: len(joint.axes)]
    trusted, deviation, variance = shrinkage.trust(joint), 0.0, 0.0
    if trusted:
        deviation, variance = shrinkage.fit(joint, losses, room.means, room.slopes, fits)
    if shape.family == distortion.Family.ES:
        _gather_tail(room.slabs, len(losses), shape.parameter)
    else:
        _sort(room.slabs, len(losses))
    concentration = _weigh(joint, room, losses, shape, knots)

    risk = mean = gross = 0.0
    for axis, contribution in enumerate(room.contributions[: len(joint.axes)]):
        risk += contribution
        mean += room.means[axis]
        gross += abs(contribution)
    stretch = (published - mean) / (risk - mean) if abs(risk - mean) > 1e-9 * gross else 1.0
    stretch = min(max(stretch, 0.0), MOST_STRETCH)
    left = published - mean - stretch * (risk - mean)
    for axis, contribution in enumerate(room.contributions[: len(joint.axes)]):
        share = abs(contribution) / gross if gross else 1.0 * (axis == 0)
        centre, room.shifts[axis] = room.means[axis], share * left
        room.contributions[axis] = centre + stretch * (contribution - centre) + share * left
    if trusted and min(risk, published) - mean > 1e-9 * gross:
        excess = published - mean
        error = shrinkage.tail_error(joint, tracking, concentration) / (risk - mean)
        shrinkage.towards_betas(joint, variance, fits, room.contributions, excess, error)
        if joint.state[0].regression.span:
            shrinkage.towards_tracked_betas(joint, fits, deviation)
        for axis, fit in enumerate(fits):
            room.contributions[axis] += fit.correction * excess
    return stretch


@kernel
def _deviations(losses: Table, shape: Struct, knots: Table) -> float:
    """How many standard deviations the risk lies above the mean."""
    variance = shrinkage.variance(losses)
    excess = distortion.risk(shape, knots, losses) - distribution.mean(losses)
    return excess / math.sqrt(variance) if variance else 0.0


@kernel
def _share(stretch: float, kinship: float) -> float:
    """A loss is stretched only as far as it moves with the total, which a hedge's leg does not."""
    return math.sqrt(max(1 + (stretch * stretch - 1) * kinship, 0.0))


@kernel
def _kinship(joint: Joint, room: Room, busy_alike: bool) -> float:
    """The squared correlation, over the grid, of the loss at ``holdings`` with the total."""
    grid, own_mean, mean = joint.grid, 0.0, 0.0
    whole, own, shared, variance = grid.state[0].gain.total, 0.0, 0.0, 0.0
    for index in range(grid.state[0].size):
        weight, loss, total = grid.cells[index].mass / whole, 0.0, 0.0
        for axis, scale in enumerate(joint.scales):
            offset = scale * (grid.points[index, axis] - grid.points[0, axis])
            loss, total = loss + room.holdings[axis] * offset, total + offset
        own_mean, mean = own_mean + weight * loss, mean + weight * total
        own, variance = own + weight * loss * loss, variance + weight * total * total
        shared += weight * loss * total
    own, shared, variance = own - own_mean**2, shared - own_mean * mean, variance - mean**2
    for axis, scatter in enumerate(grid.scatter):
        for other, product in enumerate(scatter):
            covariance = product * joint.scales[axis] * joint.scales[other] / whole
            own += covariance * room.holdings[axis] * room.holdings[other]
            shared += covariance * room.holdings[axis]
            variance += covariance
    if not (own > 0 and variance > 0):
        return 0.0
    return min(max(shared / own * (shared / variance), busy_alike * variance / own), 1.0)


@kernel
def _weigh(joint: Joint, room: Room, losses: Table, shape: Struct, knots: Table) -> float:
    """Sum each component's loss under the worst-case density, which equal losses share.

    Gives that density's mean square: by so much the measure narrows the sample.
    """
    top, survival, distorted, concentration = len(losses), 0.0, 0.0, 0.0
    points, scales = _points(joint), joint.scales
    while top and distorted < 1:
        bottom, mass = top, 0.0
        while bottom and _tied(losses[bottom - 1].point, losses[top - 1].point):
            bottom -= 1
            mass += losses[bottom].weight
        survival += mass
        above, distorted = distorted, distortion.distort(shape, knots, survival if bottom else 1.0)
        for slab in losses[bottom:top]:
            weight = (distorted - above) * slab.weight / mass
            for axis in range(len(scales)):
                within = slab.radius * room.slopes[axis]
                room.contributions[axis] += weight * (
                    scales[axis] * points[slab.cell, axis] + within
                )
        top, concentration = bottom, concentration + (distorted - above) ** 2 / mass
    return concentration


@kernel
def _tied(loss: float, other: float) -> bool:
    """Totals of different components may differ by rounding alone."""
    return abs(loss - other) <= 1e-12 * abs(other)


@counted
def _points(joint: Joint) -> Floats:
    if joint.state[0].stage == Stage.WARMING:
        return joint.sample[: joint.state[0].sampled]
    return joint.grid.points[: joint.grid.state[0].size]


@counted
def _lay_out(joint: Joint, room: Room) -> Table:
    """The loss at ``holdings``, as slabs, cell by cell. A radius is the distance from its mean."""
    warming, points = joint.state[0].stage == Stage.WARMING, _points(joint)
    cells, total = joint.grid.cells, joint.grid.state[0].gain.total
    (along, across), net, gross = _regress(joint, room), 0.0, 0.0
    for spread in joint.grid.spreads:
        net += spread.net
        gross += spread.gross
    for axis in range(len(joint.axes)):
        room.means[axis] = 0.0

    size = 0
    for index, point in enumerate(points):
        weight, centre = 1 / len(points) if warming else cells[index].mass / total, 0.0
        for axis, coordinate in enumerate(point):
            room.means[axis] += weight * joint.scales[axis] * coordinate
            centre += room.holdings[axis] * joint.scales[axis] * coordinate
        deviation = 0.0
        if gross:
            spread = joint.grid.spreads[index]
            share = spread.net / net if net else 0.0
            deviation = math.sqrt((along * share + across * spread.gross / gross) / weight)
        for node in range(NODES) if deviation else range(_REACH, _REACH + 1):
            offset, slab = (node - _REACH) * _SPACING * deviation, room.slabs[size]
            distribution.put(
                slab, centre + offset, offset, weight * (_NODE_WEIGHTS[node] if deviation else 1)
            )
            slab.cell = index
            size += 1
    return room.slabs[:size]


@counted
def _sorted(joint: Joint, room: Room) -> Table:
    losses = _lay_out(joint, room)
    _sort(room.slabs, len(losses))
    return losses


@counted
def _alone(joint: Joint, room: Room, axis: int) -> Table:
    """The distribution of one component's loss."""
    for other in range(len(joint.axes)):
        room.holdings[other] = other == axis
    if joint.state[0].stage == Stage.WARMING:
        return _sorted(joint, room)
    state, points, cells = (
        joint.axes[axis].quantizer,
        joint.axis_points[axis],
        joint.axis_cells[axis],
    )
    losses = quantizer.lay_out(state, points, cells, 2.0, room.slabs)
    distribution.rescale(losses, (0.0, joint.scales[axis]))
    return losses


@kernel
def _regress(joint: Joint, room: Room) -> tuple[float, float]:
    """The loss's variance within cells: the part that moves with the total, and the rest.

    Also writes each component's slope on that total.
    """
    variance = shared = whole = 0.0
    for axis, scatter in enumerate(joint.grid.scatter):
        room.slopes[axis] = 0.0
        for other, product in enumerate(scatter):
            covariance = product * joint.scales[axis] * joint.scales[other]
            room.slopes[axis] += covariance
            variance += covariance * room.holdings[axis] * room.holdings[other]
        shared += room.slopes[axis] * room.holdings[axis]
        whole += room.slopes[axis]
    for axis in range(len(joint.axes)):
        room.slopes[axis] = room.slopes[axis] / whole if whole > 0 else 0.0
    along, total = shared * (shared / whole) if whole > 0 else 0.0, joint.grid.state[0].gain.total
    return along / total, max(variance - along, 0.0) / total


@kernel
def _gather_tail(slabs: Table, size: int, tail: float) -> None:
    """Quickselect. ES weighs the slabs of its tail alike, so only its edge need be in place."""
    low, high, above = 0, size, 0.0
    while high - low > 1:
        pivot = slabs[(low + high) // 2].point
        lower, index, higher, over, level = low, low, high, 0.0, 0.0
        while index < higher:
            point, weight = slabs[index].point, slabs[index].weight
            if _tied(point, pivot):
                index, level = index + 1, level + weight
            elif point < pivot:
                _swap(slabs[index], slabs[lower])
                index, lower = index + 1, lower + 1
            else:
                higher, over = higher - 1, over + weight
                _swap(slabs[index], slabs[higher])
        if lower == higher or above + over < tail <= above + over + level:
            return
        if above + over >= tail:
            low = higher
        else:
            high, above = lower, above + over + level


@inline
def _swap(one: Struct, other: Struct) -> None:
    one.point, other.point = other.point, one.point
    one.radius, other.radius = other.radius, one.radius
    one.weight, other.weight = other.weight, one.weight
    one.cell, other.cell = other.cell, one.cell


@kernel
def _sort(slabs: Table, size: int) -> None:
    """Shell's sort, which needs no memory but the spare slab after the last."""
    for gap in (701, 301, 132, 57, 23, 10, 4, 1):
        for index in range(gap, size):
            slabs[size], place = slabs[index], index
            while place >= gap and slabs[place - gap].point > slabs[size].point:
                slabs[place] = slabs[place - gap]
                place -= gap
            slabs[place] = slabs[size]
