"""Takes noise out of the grid's contributions, by moving them towards the components' betas.

The grid sees any shape of tail, but reads it from few observations. A beta uses them all, but is a
component's share of the risk only if the distribution is elliptical. So a figure of the grid's
gives way where its own error explains the gap, and stands where it does not.
"""

import math

from tailwatch._jit import Floats, Table, inline, kernel, struct
from tailwatch.estimators.kernels import betas, distribution
from tailwatch.estimators.kernels.components import Joint
from tailwatch.estimators.kernels.machine import dot
from tailwatch.estimators.kernels.mixture import (
    NODES,
    OFFSETS,
    VARIANCE,
    WEIGHTS,
    Mixture,
    mean_square,
)

FIT = struct(
    beta="f8",  # over the grid, with less weight on large totals
    plain="f8",  # and with the same
    residual="f8",  # the deviation of what the total does not explain
    gap="f8",  # from the grid's figure to the less noisy one, as a share of the risk
    doubt="f8",  # how large a gap the grid's error could explain
    correction="f8",  # what is added to the component's share. These sum to zero.
)

NEGLIGIBLE = 0.05
"""A figure whose doubt is well under this share of the risk is left alone."""

WIDEST_GAP = 20.0
"""A wider gap comes from a bad tick between components, which upsets a beta most of all."""

FEW, MANY = 5, 500
"""A tail of so few observations has twice its standard error, and the grid's cells blur any tail as
much as a sample of so many would."""

STEADY_SAMPLE = 60
"""The components' volatilities make the grid's betas as noisy as those of so many observations."""

SETTLING = 40
"""Tracked betas count half when their window is so short."""

UNRESOLVED = 0.6
"""The doubt in a what-if whose loss varies only within cells."""


@inline
def fit(
    joint: Joint, cells: Mixture, means: Floats, slopes: Floats, fits: Table
) -> tuple[float, float]:
    """Regress each component on the total, weighted as in `betas`.

    Gives the total's weighted deviation, and its plain variance.
    """
    size, mean = joint.grid.state[0].size, 0.0
    for axis in range(len(fits)):
        mean += means[axis]
    level = whole = mean_square(cells, size, mean, math.inf)
    for _ in range(3):
        level = mean_square(cells, size, mean, betas.CEILING * level)
    mass, weighted, spread, plain_spread = _damp(cells, size, mean, level)
    for axis, scale in enumerate(joint.scales):
        shared, plain, square = _products(cells, size, axis, means[axis])
        own = fits[axis]
        own.beta = (shared + slopes[axis] * spread) / weighted
        own.plain = (plain + slopes[axis] * plain_spread) / whole
        within = scale * scale * joint.grid.scatter[axis, axis] / joint.grid.state[0].gain.total
        own.residual = math.sqrt(max(within + (square - own.beta**2 * weighted) / mass, 0.0))
    return math.sqrt(weighted / mass), whole


@kernel
def _products(cells: Mixture, size: int, axis: int, mean: float) -> tuple[float, float, float]:
    """Sums over the cells' centres: of component·total, damped and plain, and of component²."""
    part, moves = cells.parts[axis * size :], cells.terms
    for cell in range(size):
        moves[cell] = part[cell] - mean
    shared, plain = dot(moves, cells.moments, size), dot(moves, cells.plain_moments, size)
    for cell in range(size):
        moves[cell] *= moves[cell]
    return shared, plain, dot(moves, cells.masses, size)


@kernel
def _damp(
    cells: Mixture, size: int, mean: float, level: float
) -> tuple[float, float, float, float]:
    """Give large totals less weight, and write each cell's sums of weight and of weight·total.

    Gives the sums of weight, of weight·total², and of weight·total·(distance from the cell's
    centre), and then the last again with the plain weights.
    """
    for cell in range(size):
        centre, deviation = cells.centres[cell] - mean, cells.deviations[cell]
        weight, mass, moment, within = cells.weights[cell], 0.0, 0.0, 0.0
        for node in range(NODES):
            total = centre + OFFSETS[node] * deviation
            damped = WEIGHTS[node] * level / (level + total * total * (1 / betas.SHOULDER))
            mass, moment = mass + damped, moment + damped * total
            within += damped * total * OFFSETS[node]
        cells.masses[cell], cells.moments[cell] = weight * mass, weight * moment
        cells.terms[cell] = weight * within * deviation
    whole = square = spread = plain_spread = 0.0
    for cell in range(size):
        centre, weight = cells.centres[cell] - mean, cells.weights[cell]
        cells.plain_moments[cell] = weight * centre
        whole, spread = whole + cells.masses[cell], spread + cells.terms[cell]
        square += cells.moments[cell] * centre
        plain_spread += weight * cells.deviations[cell] * cells.deviations[cell]
    return whole, square + spread, spread, VARIANCE * plain_spread


@inline
def tail_error(joint: Joint, tracking: bool, concentration: float) -> float:
    """The standard error of a mean over the grid's tail, for a loss whose deviation is 1."""
    # Weights that fade make a sample worth twice their sum.
    size = (1 + tracking) * _sample_size(joint) / concentration
    return math.sqrt((1 + FEW / size) ** 2 / size + 1 / MANY)


@inline
def towards_betas(
    joint: Joint, whole: float, fits: Table, contributions: Floats, excess: float, error: float
) -> None:
    """Shrink the tail's departure from the grid's own betas.

    ``whole`` is the total's variance, and ``excess`` its risk less its mean. A share's standard
    error is ``error`` times the residual.
    """
    risk, information = 0.0, whole * _sample_size(joint)
    for contribution in contributions[: len(fits)]:
        risk += contribution
    for axis, own in enumerate(fits):
        own.gap = (own.beta * risk - contributions[axis]) / excess
        # Two standard errors, and up to five if they are large, since true departures seldom are.
        noise = error * own.residual
        own.doubt = noise * min(2 + 2 * (noise / NEGLIGIBLE) ** 2, 5.0)
        if own.doubt and not joint.state[0].regression.span:
            # A beta that depends on the size of the total shows a departure that the tail may not.
            # When betas are tracked, the grid has too few observations to tell.
            sigmas = abs(own.plain - own.beta) * math.sqrt(information) / own.residual
            own.doubt /= 1 + (sigmas / 2.5) ** 4
    _close_gaps(fits, trust(joint))


@inline
def towards_tracked_betas(joint: Joint, fits: Table, deviation: float) -> None:
    """Replace the grid's betas, unless a change of size has plainly moved them first."""
    state = joint.state[0].regression
    settled = 1 / (1 + (SETTLING / state.span) ** 2)
    for axis, own in enumerate(fits):
        moments = joint.axes[axis].moments
        tracked = betas.beta(state, moments, betas.LONGEST)
        noise = own.residual / deviation / math.sqrt(STEADY_SAMPLE)
        own.gap = tracked - own.beta
        lag = tracked - betas.beta(state, moments, betas.AS_GRID)
        # A grid that has moved further than a young window may only have been quicker.
        stale = abs(lag) * (1.0 if lag * own.gap > 0 else settled**4)
        own.doubt = 3 * noise * (1 + 3 * noise) + 2 * stale if joint.scales[axis] else 0.0
    _close_gaps(fits, trust(joint) * settled)


@kernel
def towards_total(joint: Joint, losses: Table, own: float, usual: float, within: float) -> float:
    """A stretch for a what-if whose risk is ``own`` deviations, where the total's is ``usual``.

    Its shape is in doubt as far as its variance lies ``within`` cells.
    """
    if not (own > 0 and usual > 0):
        return 1.0
    gap = usual / own - 1
    return 1 + trust(joint) * _leeway(gap, UNRESOLVED * within / variance(losses)) * gap


@inline
def trust(joint: Joint) -> float:
    """1, but for a grid that is older than the regression, whose figures then change gradually."""
    count: float = joint.state[0].regression.count
    return min(count / _sample_size(joint), 1.0) if count else 0.0


@inline
def _sample_size(joint: Joint) -> float:
    gain = joint.grid.state[0].gain
    return float(gain.total / gain.weight)


@kernel
def variance(losses: Table) -> float:
    mean, square = distribution.mean(losses), 0.0
    for slab in losses:
        square += slab.weight * (slab.point - mean) ** 2
    return square


@kernel
def _close_gaps(fits: Table, share: float) -> None:
    """What those that give way gain in all, they give back in proportion to beta and doubt."""
    gained = free = 0.0
    for own in fits:
        leeway = _leeway(own.gap, own.doubt)
        gained, free = gained + leeway * own.gap, free + leeway * own.doubt * abs(own.beta)
    if free > 0:
        for own in fits:
            balanced = own.gap - gained * own.doubt * abs(own.beta) / free
            own.correction += share * _leeway(own.gap, own.doubt) * balanced


@inline
def _leeway(gap: float, doubt: float) -> float:
    """How much of a gap to close: all if it is within the doubt, and little if it is twice that."""
    doubt = min(doubt, WIDEST_GAP)
    return min((doubt * doubt / (gap * gap + NEGLIGIBLE * NEGLIGIBLE)) ** 3, 1.0)
