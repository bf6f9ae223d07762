"""Where a portfolio's risk comes from, read from the joint distribution of its components.

A grid's points alone would shrink the tail, and more so with more components. So each cell is
given back its spread, as a normal distribution of its own size with the cells' pooled correlations.
The whole distribution is then stretched about its mean until it gives the published figure.
Last, `shrinkage` takes out what noise it can.
"""

import math
from typing import NamedTuple

from tailwatch._jit import Floats, Struct, Table, counted, entry, inline, kernel
from tailwatch.estimators.kernels import (
    components,
    distortion,
    distribution,
    mixture,
    quantizer,
    shrinkage,
    worst_case,
)
from tailwatch.estimators.kernels.arrays import Stage
from tailwatch.estimators.kernels.components import Joint
from tailwatch.estimators.kernels.linking import by_reference
from tailwatch.estimators.kernels.machine import dot
from tailwatch.estimators.kernels.mixture import MIDDLE, NODES, Mixture

MOST_STRETCH = 4.0


@by_reference
class Room(NamedTuple):
    """Scratch. From ``holdings`` on, each has at least an element an axis."""

    slabs: Table
    cells: Mixture
    losses: worst_case.Losses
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
        room.holdings[axis], room.fits[axis].correction = 1.0, 0.0
    (size, nodes), fits = _mix(joint, room), room.fits[: len(joint.axes)]
    trusted, deviation, variance = shrinkage.trust(joint), 0.0, 0.0
    if trusted:
        deviation, variance = shrinkage.fit(joint, room.cells, room.means, room.slopes, fits)
    concentration = _weigh(room, len(fits), size, nodes, shape, knots)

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


@inline
def _weigh(room: Room, axes: int, size: int, nodes: int, shape: Struct, knots: Table) -> float:
    """Write each component's mean loss under the worst-case density. Gives its mean square."""
    cells, losses = room.cells, room.losses
    mixture.list_nodes(cells, size, nodes, losses.points, losses.weights)
    concentration = worst_case.reweigh(losses, size * nodes, shape, knots, room.slabs)
    within = mixture.sum_nodes(cells, size, nodes, losses.weights)
    for axis in range(axes):
        between = dot(cells.masses, cells.parts[axis * size :], size)
        room.contributions[axis] = between + within * room.slopes[axis]
    return concentration


@inline
def _mix(joint: Joint, room: Room) -> tuple[int, int]:
    """Write the loss at ``holdings`` to ``cells``. Gives their number, and the nodes each needs."""
    grid, cells, warming = joint.grid, room.cells, joint.state[0].stage == Stage.WARMING
    points = joint.sample if warming else grid.points
    size = joint.state[0].sampled if warming else grid.state[0].size
    (along, across), (net, gross) = _regress(joint, room), _pooled(grid.spreads)
    total = grid.state[0].gain.total
    for cell in range(size):
        cells.centres[cell] = cells.deviations[cell] = 0.0
    for cell in range(size):
        cells.weights[cell] = 1 / size if warming else grid.cells[cell].mass / total
    for cell in range(size if gross else 0):
        share = grid.spreads[cell].net / net if net else 0.0
        variance = along * share + across * grid.spreads[cell].gross / gross
        cells.deviations[cell] = math.sqrt(variance / cells.weights[cell])
    for axis, scale in enumerate(joint.scales):
        part, holding = cells.parts[axis * size :], room.holdings[axis]
        for cell in range(size):
            part[cell] = scale * points[cell, axis]
        for cell in range(size):
            cells.centres[cell] += holding * part[cell]
        room.means[axis] = dot(cells.weights, part, size)
    return size, NODES if gross else 1


@inline
def _pooled(spreads: Table) -> tuple[float, float]:
    net = gross = 0.0
    for cell in range(len(spreads)):
        net += spreads[cell].net
        gross += spreads[cell].gross
    return net, gross


@counted
def _sorted(joint: Joint, room: Room) -> Table:
    """The loss at ``holdings``, as slabs. A radius is the distance from the cell's centre."""
    cells, size = room.cells, 0
    for cell in range(_mix(joint, room)[0]):
        deviation = cells.deviations[cell]
        for node in range(NODES) if deviation else range(MIDDLE, MIDDLE + 1):
            offset = mixture.OFFSETS[node] * deviation
            weight = cells.weights[cell] * (mixture.WEIGHTS[node] if deviation else 1)
            distribution.put(room.slabs[size], cells.centres[cell] + offset, offset, weight)
            size += 1
    distribution.sort(room.slabs[:size], size)
    return room.slabs[:size]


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


@inline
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
