"""How fast a portfolio's variance has lately accrued, with the time of day taken out.

Moves are summed over a block, which is a slot of the day or less, and folded in when it ends. Time
is trading time in milliseconds, counted faster in the slots that usually have more moves.
"""

import math

from tailwatch._jit import Struct, inline, kernel, struct

SPEEDS = 4
"""Running means over about an hour, a day, a week and a quarter."""

OUTLOOK = struct(
    count="f8",  # of the open block, like the next three
    total="f8",
    plain="f8",  # Σ (move − drift)/multiplier
    square="f8",  # and the sum of that term's squares
    squares=("f8", SPEEDS),
    times=("f8", SPEEDS),
    together="f8",  # running sums of a block's total squared, and of its moves' squares
    apart="f8",
    moves="f8",  # running sums for the drift
    totals="f8",
    drift="f8",  # the mean move, where it is plainly not zero
)

HOUR = 3_600_000
_DAYS = (0.0, 1.0, 5.0, 60.0)
_FEWEST_MOVES = (4.0, 16.0, 60.0, 300.0)
_PLAIN_DRIFT = 4.0  # standard errors
_BLOCKS, _PRIOR_BLOCKS = 2000.0, 50.0


@inline
def add(state: Struct, move: float, multiplier: float, ceiling: float) -> None:
    plain = min(max((move - state.drift) / multiplier, -ceiling), ceiling)
    state.count += 1
    state.total += plain * multiplier + state.drift
    state.plain += plain
    state.square += plain * plain


@kernel
def fold(state: Struct, time: float, step: float, day: float) -> None:
    """End a block that took this time. ``day`` is the length of a trading day."""
    kept = 1.0
    for speed in range(SPEEDS):
        kept = _kept(speed, time, step, day)
        state.squares[speed] = kept * state.squares[speed] + state.square
        state.times[speed] = kept * state.times[speed] + time
    state.moves = kept * state.moves + state.count
    state.totals = kept * state.totals + state.total
    noise = _PLAIN_DRIFT**2 * state.squares[SPEEDS - 1] * persistence(state)
    plain = state.totals**2 > noise and state.moves >= _FEWEST_MOVES[1]
    state.drift = (state.totals - noise / state.totals) / state.moves if plain else 0.0
    if state.square:
        # Each block weighs alike, or the most restless few would decide.
        usual = max(state.squares[1] / state.times[1] * time, state.square / 4)
        state.together += state.plain**2 / usual - state.together / _BLOCKS
        state.apart += state.square / usual - state.apart / _BLOCKS
    state.count = state.total = state.plain = state.square = 0.0


@kernel
def forget(state: Struct) -> None:
    for speed in range(SPEEDS):
        state.squares[speed] = state.times[speed] = 0.0
    state.count = state.total = state.plain = state.square = 0.0
    state.together = state.apart = state.moves = state.totals = state.drift = 0.0


@kernel
def rate(
    state: Struct, shares: tuple[float, float, float, float], time: float, step: float, day: float
) -> float:
    """The variance in a unit of time, given the open block's time and each speed's share."""
    blend = 0.0
    for speed, share in enumerate(shares):
        kept = _kept(speed, time, step, day)
        squares, times = kept * state.squares[speed], kept * state.times[speed]
        blend += share * (squares + state.square) / (times + time)
    return blend * persistence(state)


@inline
def persistence(state: Struct) -> float:
    """The variance of a sum of moves over the sum of their variances: low if prices bounce."""
    return float((state.together + _PRIOR_BLOCKS) / (state.apart + _PRIOR_BLOCKS))


@inline
def _kept(speed: int, time: float, step: float, day: float) -> float:
    return math.exp(-time / max(_DAYS[speed] * day, float(HOUR), _FEWEST_MOVES[speed] * step))
