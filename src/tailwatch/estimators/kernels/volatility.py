"""A forecast of the size of the next move, by which tracking mode divides each loss.

It blends running means of L² at three speeds. Zeros say nothing about the size of a move and
are left out of it.
"""

import math

from tailwatch._jit import Struct, inline, kernel, struct

VOLATILITY = struct(
    value="f8",
    count="i8",
    fast="f8",
    medium="f8",
    slow="f8",
    zeros="i8",  # the length of the current run of them
    shock="f8",  # the size of the last move, if it was beyond LARGEST
    square="f8",  # running means of the standardised square, and of its square
    fourth="f8",
)

FAST, MEDIUM, SLOW = 0.25, 0.04, 0.001
FAST_SHARE, MEDIUM_SHARE, SLOW_SHARE = 0.35, 0.5, 0.15

LOSS_WEIGHT, GAIN_WEIGHT = 1.2, 0.8
"""Markets stay restless for longer after a loss than after a gain."""

WINSOR = 6.0
"""A move counts towards volatility as at most this many volatilities."""

LARGEST = 30.0
"""A loss reaches the estimators as at most this many volatilities."""

SETTLING = 20
"""Until this many moves are in, the forecast is too rough to divide by."""

QUIET = 64
"""Zeros in a row beyond this mean a closed market, and do not reach the estimators."""

_TINIEST = 1e-100


@kernel
def start(state: Struct, typical: float) -> None:
    """Begin afresh, from a typical size of move if one is known."""
    _restart(state, typical)
    state.count = typical >= _TINIEST
    state.value = typical * state.count
    state.zeros = 0
    state.square = state.fourth = 0.0


@inline
def standardise(state: Struct, loss: float) -> float:
    """Give a loss in units of the forecast that stood before it, and move the forecast on."""
    size = abs(loss)
    if size < _TINIEST:
        state.zeros += 1
        return 0.0
    state.zeros = 0
    forecast: float = state.value
    if size > LARGEST * forecast:
        if state.shock or not state.count:
            # One huge move may be a gap or a bad tick. Two in a row are a new scale.
            forecast = min(size, state.shock) if state.shock else size
            _restart(state, forecast)
        else:
            state.shock = size
    else:
        state.shock = 0.0

    size = min(size, WINSOR * forecast)
    _include(state, size * size * (LOSS_WEIGHT if loss > 0 else GAIN_WEIGHT), forecast)
    if state.count <= SETTLING:
        return math.copysign(size / state.value, loss)
    return min(max(loss / forecast, -LARGEST), LARGEST)


@kernel
def relative_error(state: Struct) -> float:
    """The forecast's standard error as a share of it, were volatility in truth constant."""
    if not state.square:
        return 0.0
    overlap = 0.0
    speeds = ((FAST, FAST_SHARE), (MEDIUM, MEDIUM_SHARE), (SLOW, SLOW_SHARE))
    for rate, share in speeds:
        for other_rate, other_share in speeds:
            overlap += share * other_share / (1 / rate + 1 / other_rate - 1)
    dispersion = max(state.fourth / state.square**2 - 1, 0.0)
    return math.sqrt(dispersion * max(overlap, 1 / state.count)) / 2


@inline
def _include(state: Struct, square: float, forecast: float) -> None:
    state.count += 1
    plain = 1 / state.count
    state.fast += max(FAST, plain) * (square - state.fast)
    state.medium += max(MEDIUM, plain) * (square - state.medium)
    rate = max(SLOW, plain)
    state.slow += rate * (square - state.slow)
    if state.slow > 25 * state.medium:
        # After a lasting fall in scale, the slow mean would otherwise rule for many thousands.
        state.slow = 25 * state.medium
        state.count = min(state.count, 100)
    state.value = math.sqrt(
        FAST_SHARE * state.fast + MEDIUM_SHARE * state.medium + SLOW_SHARE * state.slow
    )
    standard = square / (forecast * forecast)
    if not state.square:
        rate = 1.0
    state.square += rate * (standard - state.square)
    state.fourth += rate * (standard * standard - state.fourth)


@inline
def _restart(state: Struct, size: float) -> None:
    """Forget all moves but one, of the given size."""
    state.value = size
    state.count = 1
    state.fast = state.medium = state.slow = size * size
    state.shock = 0.0
