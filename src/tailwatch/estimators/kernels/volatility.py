"""A forecast of the size of the next move, by which tracking mode divides each loss.

It blends running means of L² at three speeds. Zeros say nothing about the size of a move and
are left out of it.
"""

import math

from tailwatch._jit import Struct, inline, kernel, struct

VOLATILITY = struct(
    value="f8",
    centre="f8",  # what moves are measured from: 0, unless the warm-up lay to one side of it
    astray="i8",  # losses in a row that were nearer zero than the centre
    count="i8",
    fast="f8",
    medium="f8",
    slow="f8",
    zeros="i8",  # the length of the current run of them
    habit="f8",  # the usual length of such a run
    shock="f8",  # the size of the last move, if it was beyond LARGEST
    held="f8",  # that move standardised, until the next shows that it stood alone
    headroom="f8",  # by how much earlier shocks have raised the ceiling above LARGEST
    square="f8",  # running means of the standardised square, and of its square
    fourth="f8",
)

FAST, MEDIUM, SLOW = 0.25, 0.04, 0.001
FAST_SHARE, MEDIUM_SHARE, SLOW_SHARE = 0.35, 0.5, 0.15

ASYMMETRY = 0.2
"""Markets stay restless for longer after a loss than after a gain."""

WINSOR = 6.0
"""A move counts towards volatility as at most this many volatilities."""

LARGEST = 30.0
"""A lone loss reaches the estimators as at most this many volatilities: it may be a bad tick.

Each loss that is cut down doubles the ceiling for a while, so jumps that recur count in full.
"""

_MOST_HEADROOM = 1e4

SETTLING = 20
"""Until this many moves are in, the forecast is too rough to divide by."""

QUIET = 64
"""More zeros in a row than this, and than eight usual runs, mean a closed market."""

_TINIEST = 1e-100


@kernel
def start(state: Struct, centre: float, typical: float) -> None:
    """Begin afresh, from a typical size of move if one is known."""
    _restart(state, typical * typical)
    state.centre, state.count = centre, typical >= _TINIEST
    state.zeros = state.astray = 0
    state.habit = state.headroom = state.square = state.fourth = 0.0


@inline
def standardise(state: Struct, loss: float) -> float:
    """Give a loss in units of the forecast that stood before it, and move the forecast on."""
    if state.centre and abs(loss) >= _TINIEST:
        _check_centre(state, loss)
    move: float = loss - state.centre
    size, weight = abs(move), 1 + math.copysign(ASYMMETRY, move)
    if size < _TINIEST:
        state.zeros += 1
        return 0.0
    if state.zeros or state.habit > 1e-3:
        run = min(state.zeros, _patience(state))
        state.habit += max(MEDIUM, 1 / (state.count + 1)) * (run - state.habit)
    state.zeros = 0
    if size <= LARGEST * state.value:
        state.shock = 0.0
    elif state.shock or not state.count:
        # One huge move may be a gap or a bad tick. Two in a row are a new scale.
        _restart(state, weight * min(size, state.shock or size) ** 2)
    else:
        state.shock = size

    forecast = state.value
    size = min(size, WINSOR * forecast)
    _include(state, weight * size * size, forecast)
    if state.count <= SETTLING:
        return math.copysign(size / state.value, move)
    standard = _capped(state, move / forecast)
    if state.shock or state.held:
        # A shock may be the first move of a new scale. It waits, and takes the next move's place.
        standard, state.held = state.held, standard if state.shock else 0.0
    return standard


@inline
def is_quiet(state: Struct) -> bool:
    """Whether the market seems closed, so that its zeros should not reach the estimators."""
    return bool(state.zeros > QUIET and state.zeros > _patience(state))


@kernel
def steady(state: Struct) -> float:
    """A slower forecast, for comparing components, whose shares the fast one would make jitter."""
    return math.sqrt(0.75 * state.medium + 0.25 * state.slow)


@kernel
def standardise_steadily(state: Struct, loss: float) -> float:
    """As `standardise`, but by `steady`, and alike for gains and losses so that a hedge holds."""
    forecast = steady(state)
    standardise(state, abs(loss))
    if state.zeros:
        return 0.0
    ceiling = LARGEST + state.headroom
    standard = loss / (forecast if state.count > SETTLING else steady(state))
    return float(min(max(standard, -ceiling), ceiling))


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


@kernel
def _check_centre(state: Struct, loss: float) -> None:
    """Give up a centre that the losses have left. The shape learnt around it has no units."""
    state.astray = state.astray + 1 if abs(loss) < abs(loss - state.centre) else 0
    if state.astray > 2 * SETTLING:
        state.centre = 0.0
        _restart(state, loss * loss)


@inline
def _patience(state: Struct) -> float:
    return max(float(QUIET), 8 * float(state.habit))


@inline
def _capped(state: Struct, standard: float) -> float:
    ceiling: float = LARGEST + state.headroom
    if abs(standard) > ceiling:
        state.headroom = min(state.headroom + ceiling, _MOST_HEADROOM)
        return math.copysign(ceiling, standard)
    if state.headroom:
        state.headroom = max(state.headroom - SLOW * ceiling, 0.0)
    return standard


@inline
def _restart(state: Struct, square: float) -> None:
    """Forget all moves but one."""
    state.value, state.count, state.shock = math.sqrt(square), 1, 0.0
    state.fast = state.medium = state.slow = square
    state.held = 0.0
