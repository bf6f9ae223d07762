"""Each component's beta to the total, Cov(component, total)/Var(total), over an adaptive window.

The betas of a tight hedge need many thousands of observations, and those of a position that has
just turned must do with tens. So the moments are kept over several windows. The longest gives the
betas, and starts again from a shorter one whenever the two disagree by more than chance.
"""

import math

from tailwatch._jit import Floats, Struct, Table, inline, kernel, struct

WINDOWS = (32.0, 128.0, 512.0, 2048.0)
"""In observations. Two more follow them in each array of moments."""

LONGEST = len(WINDOWS)
AS_GRID = LONGEST + 1
"""Forgets as the grid does, and so tells how far out of date that is."""

MOMENTS = struct(
    centre="f8",
    own="f8",  # running means, weighted as in `_weight`, of component² over the shortest window,
    shared=("f8", AS_GRID + 1),  # of component·total,
    noise=("f8", LONGEST),  # and of (residual·total)², for a beta's standard error
    concordance=("f8", AS_GRID + 1),  # the mean sign of component·(total − component)
)

REGRESSION = struct(
    count="i8",  # of the grid's observations, in either mode
    span="f8",  # observations since the longest window last started again
    level="f8",  # recent means of total², and of Σ component²
    gross="f8",
    variance=("f8", AS_GRID + 1),  # running means of total²
)

MEMORIES = 16
"""The longest window, in units of the grid's."""

LEAST_CHANGE = 0.05
"""A beta that moves by less has not changed."""

TURN_SIGMAS = 5.0
"""A concordance must move by so many standard errors for the grid to forget its past."""

SHOULDER, CEILING = 3.0, 16.0
"""In recent mean squares: a move of the first size has half weight, and one beyond the second
raises that mean no further."""


@kernel
def update(state: Struct, axes: Table, losses: Floats, growth: float, grid_gain: float) -> bool:
    """Take the components' losses. Says whether a position has turned since the grid learnt it."""
    total = gross = 0.0
    for index, axis in enumerate(axes):
        move = losses[index] - axis.moments.centre
        total, gross = total + move, gross + move * move
    if total * total <= max(1e-18 * gross, 1e-200):
        return False  # A total that stands still says nothing about betas.
    inverse = 1 / state.variance[LONGEST] if state.span else 0.0
    state.span += 1
    weight, damping = _weight(state, total * total, gross)
    plain = 1 / state.span
    rates = (
        max(plain, 1 / WINDOWS[0]),
        max(plain, 1 / WINDOWS[1]),
        max(plain, 1 / WINDOWS[2]),
        max(plain, 1 / WINDOWS[3]),
        max(plain, (growth - 1) / MEMORIES),
        max(1 / state.count, grid_gain) if inverse else 1.0,
    )
    for window, rate in enumerate(rates):
        state.variance[window] += rate * (weight * total * total - state.variance[window])
    for index, axis in enumerate(axes):
        moments = axis.moments
        move = losses[index] - moments.centre
        moments.centre += rates[1] * damping * move
        moments.own += rates[0] * (weight * move * move - moments.own)
        score = weight * (move - moments.shared[LONGEST] * inverse * total) * total
        usual = moments.concordance[AS_GRID]  # A component that is silent has not turned.
        sign = math.copysign(1.0, move * (total - move)) if losses[index] else usual
        for window, rate in enumerate(rates):
            moments.shared[window] += rate * (weight * move * total - moments.shared[window])
            moments.concordance[window] += rate * (sign - moments.concordance[window])
            if window < LONGEST:
                moments.noise[window] += rate * (score * score - moments.noise[window])
    return not state.span % 4 and _follow_changes(state, axes)


@inline
def beta(state: Struct, moments: Struct, window: int) -> float:
    return float(moments.shared[window] / state.variance[window])


@inline
def _weight(state: Struct, square: float, gross: float) -> tuple[float, float]:
    """A weight by which calm and wild hours count alike and a gap is no more than a large move.

    Also gives it as a share of an ordinary move's. Short of a bad tick, it depends on nothing but
    the past and the total: to look at the components would bias their betas.
    """
    if not state.level:
        state.level, state.gross = square, gross
    level: float = state.level
    weight: float = 1 / (level * max(gross / (36 * state.gross), 1.0) + square / SHOULDER)
    state.level += 0.1 * (min(square, CEILING * level) - level)
    state.gross += 0.1 * (min(gross, CEILING * state.gross) - state.gross)
    return weight, weight * level


@kernel
def _follow_changes(state: Struct, axes: Table) -> bool:
    for window, length in enumerate(WINDOWS):
        if state.span < 2 * length:
            break
        largest = 0.0
        for axis in axes:
            if window < 2 and _has_turned(state, axis.moments, window):
                _start_again(state, axes, 0, AS_GRID)
                return True
            largest = max(largest, _change(state, axis.moments, window)[1])
        # The noisier a short window's betas, the more a false alarm costs.
        sigmas = min(3 + 10 * largest, 4.5)
        for axis in axes:
            change, error = _change(state, axis.moments, window)
            if change > max(LEAST_CHANGE, sigmas * error):
                _start_again(state, axes, window, LONGEST)
                return False
    return False


@inline
def _change(state: Struct, moments: Struct, window: int) -> tuple[float, float]:
    """How far a window's beta is from the longest's, and its standard error."""
    change = abs(beta(state, moments, window) - beta(state, moments, LONGEST))
    noise = max(moments.noise[window] / state.variance[window] ** 2 - change * change, 0.0)
    return change, math.sqrt(noise / (2 * WINDOWS[window]))


@inline
def _has_turned(state: Struct, moments: Struct, window: int) -> bool:
    """Whether a component moves with the rest so differently that the total's variance shows it.

    Signs are compared, since the grid follows a change of size by itself.
    """
    change = abs(moments.concordance[window] - moments.concordance[AS_GRID])
    rest = state.variance[0] - 2 * moments.shared[0] + moments.own
    matters = (8 * change) ** 2 * min(moments.own, rest) > state.variance[0]
    return bool(matters and change * math.sqrt(2 * WINDOWS[window]) > TURN_SIGMAS)


@kernel
def _start_again(state: Struct, axes: Table, window: int, last: int) -> None:
    """The window still holds some of the old regime, and so counts for a quarter of its length."""
    state.span = WINDOWS[window] / 4
    for longer in range(window + 1, last + 1):
        state.variance[longer] = state.variance[window]
        for axis in axes:
            moments = axis.moments
            moments.shared[longer] = moments.shared[window]
            moments.concordance[longer] = moments.concordance[window]
            if longer < LONGEST:
                moments.noise[longer] = moments.noise[window]
