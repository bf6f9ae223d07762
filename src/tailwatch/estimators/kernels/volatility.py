"""A forecast of the size of the next move, by which tracking mode divides each loss.

It blends running means of L² at three speeds, and leans on the slowest if the others foretell
nothing. A *still* loss is a zero, or rounding dust after another. It says nothing about the size
of a move, and is left out.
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
    zeros="i8",  # the length of the current run of still losses
    habit="f8",  # the usual length of such a run, and the longest that has ended
    longest="i8",
    waiting="i8",  # those of this run that the estimators get if it ends soon, and as what
    still="f8",
    shut="?",  # whether the caller expects a closed market
    dust="f8",  # a running mean of this run's squares
    last="f8",  # the latest move
    streak="i8",  # moves in a row to one side; the later ones' mean and squared deviations
    streak_mean="f8",
    streak_square="f8",
    unit="f8",  # 1 over the slow mean, as it lately was
    swing="f8",  # fading sums for the regression of squares on the blend that came before them
    miss="f8",
    distrust="f8",  # from 0 to 1, as that regression last had it
    lean="f8",  # how far the forecast is drawn from that blend to the slow mean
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

FLAT = 3000
"""More zeros in a row than this, and than ten times any run before, mean a book with no risk."""

DUST = 0.01
"""A move of less than this share of the usual size."""

STREAK = 3 * SETTLING
"""So many moves in a row to one side are no chance."""

_SLOW_COUNT = round(1 / SLOW)
_TINIEST = 1e-100
_REVIEW_EVERY, _PRIOR_SWING = 16, 40.0
_EVIDENCE_KEPT = 1 - _REVIEW_EVERY / 2000
_BOOST = 0.35  # how far past the blend it then leans, to make up for having waited


@kernel
def start(state: Struct, centre: float, typical: float) -> None:
    """Begin afresh, from a typical size of move if one is known."""
    _restart(state, typical * typical)
    state.centre, state.count = centre, typical >= _TINIEST
    state.zeros = state.astray = state.longest = state.waiting = state.streak = 0
    state.habit = state.headroom = state.square = state.fourth = state.dust = 0.0
    state.swing = state.miss = state.distrust = state.lean = 0.0
    state.last, state.shut = typical, False


@inline
def is_still(state: Struct, loss: float) -> bool:
    size, line = abs(loss - state.centre), DUST**2 * state.medium
    dust = size * size < line and (state.zeros > 0 or state.last**2 < line)
    return bool(dust or size < _TINIEST or (not loss and state.count > SETTLING))


@inline
def standardise(state: Struct, loss: float, multiplier: float) -> float:
    """Give a loss in units of the forecast that stood before it, and move the forecast on.

    ``multiplier`` is how much larger than usual moves are at this time of day.
    """
    if state.centre and abs(loss) >= _TINIEST:
        _check_centre(state, loss)
    if is_still(state, loss):
        return _keep_still(state, loss)
    move: float = (loss - state.centre) / multiplier
    size, weight = abs(move), 1 + math.copysign(ASYMMETRY, move)
    state.streak, state.last = (state.streak + 1) * (move * state.last > 0), move
    if state.zeros or state.habit > 1e-3:
        _end_run(state)
    if size <= LARGEST * state.value:
        state.shock = 0.0
    elif state.shock or not state.count:
        # One huge move may be a gap or a bad tick. Two in a row are a new scale.
        _restart(state, weight * min(size, state.shock or size) ** 2)
    else:
        state.shock = size

    forecast = state.value
    if size > WINSOR * forecast:
        size = _winsorised(state)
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
    return bool(state.zeros and (state.shut or state.zeros > _patience(state)))


@kernel
def owed(state: Struct) -> int:
    """How many losses the estimators get now: this one and, before it, the still ones that waited.

    Those after a run's first wait until it ends, since a long run is a closed market.
    """
    waiting, state.waiting = state.waiting + 1, 0
    if is_quiet(state):
        return 0
    if state.zeros > 1 and state.count:
        waiting, state.waiting = 0, waiting
    return int(waiting)


@kernel
def is_flat(state: Struct) -> bool:
    """Whether a run of still losses is far longer than any that has ended."""
    return bool(state.zeros > max(2 * QUIET if state.dust else FLAT, 10 * state.longest))


@kernel
def follow_streak(state: Struct, loss: float) -> bool:
    """Note a loss late in a streak. True if the streak is steady carry, and long enough."""
    count = state.streak - SETTLING
    mean = state.streak_mean if count > 1 else loss
    state.streak_mean = mean + (loss - mean) / count
    state.streak_square *= count > 1
    state.streak_square += (loss - mean) * (loss - state.streak_mean)
    if state.streak < STREAK:
        return False
    state.streak = SETTLING
    return bool((state.streak_mean - state.centre) ** 2 > 4 * state.streak_square / count)


@kernel
def recentre(state: Struct) -> None:
    """Measure moves from the middle of the streak that has just ended."""
    count = STREAK - SETTLING
    _restart(state, state.streak_square / count)
    state.centre, state.streak = state.streak_mean, 0
    state.count = count if state.value >= _TINIEST else 0


@kernel
def steady(state: Struct) -> float:
    """A slower forecast, for comparing components, whose shares the fast one would make jitter."""
    return math.sqrt(0.75 * state.medium + 0.25 * state.slow)


@kernel
def typical(state: Struct) -> float:
    """The steady forecast, for a limit that should not be breached by every flurry."""
    slow: float = 0.3 + 0.7 * max(state.lean, 0.0)
    blend = (1 - slow) * state.medium + slow * state.slow
    return float(state.value if is_flat(state) else math.sqrt(blend))


@kernel
def standardise_steadily(state: Struct, loss: float) -> float:
    """As `standardise`, but by `steady`, and alike for gains and losses so that a hedge holds."""
    forecast = steady(state)
    standardise(state, abs(loss), 1.0)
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
    fast, medium = (1 - state.lean) * FAST_SHARE, (1 - state.lean) * MEDIUM_SHARE
    speeds = ((FAST, fast), (MEDIUM, medium), (SLOW, 1 - fast - medium))
    for rate, share in speeds:
        for other_rate, other_share in speeds:
            overlap += share * other_share / (1 / rate + 1 / other_rate - 1)
    dispersion = max(state.fourth / state.square**2 - 1, 0.0)
    return math.sqrt(dispersion * max(overlap, 1 / state.count)) / 2


@kernel
def _winsorised(state: Struct) -> float:
    """Out of line, so that an ordinary move does not wait for the last one's square root."""
    return float(WINSOR * state.value)


@kernel
def _review(state: Struct) -> None:
    """Distrust the blend by the share of its swings that the next squares have failed to follow."""
    state.swing, state.miss = _EVIDENCE_KEPT * state.swing, _EVIDENCE_KEPT * state.miss
    missed, state.unit = state.miss / (state.swing + _PRIOR_SWING), 1 / state.slow
    state.distrust = min(max((missed - 0.4) / 0.25, 0.0), 1.0)


@inline
def _include(state: Struct, square: float, forecast: float) -> None:
    if state.count > SETTLING and state.unit:
        swing = min(_blend(state) * state.unit - 1, 1.0)
        state.swing += swing * swing
        state.miss += swing * (swing + 1 - min(square * state.unit, 100.0))
    if not state.count % _REVIEW_EVERY:
        _review(state)
    state.count += 1
    fast, medium, rate = FAST, MEDIUM, SLOW
    if state.count < _SLOW_COUNT:
        rate = 1 / state.count
        fast, medium = max(FAST, rate), max(MEDIUM, rate)
    state.fast += fast * (square - state.fast)
    state.medium += medium * (square - state.medium)
    state.slow += rate * (square - state.slow)
    if state.slow > 25 * state.medium:
        # After a lasting fall in scale, the slow mean would otherwise rule for many thousands.
        state.slow = 25 * state.medium
        state.count = min(state.count, 100)
    _forecast(state)
    standard = square / (forecast * forecast)
    if not state.square:
        rate = 1.0
    state.square += rate * (standard - state.square)
    state.fourth += rate * (standard * standard - state.fourth)


@inline
def _blend(state: Struct) -> float:
    return float(FAST_SHARE * state.fast + MEDIUM_SHARE * state.medium + SLOW_SHARE * state.slow)


@inline
def _forecast(state: Struct) -> None:
    blend, state.lean = _blend(state), state.distrust
    if state.distrust:
        # A medium mean that leaves its usual range shows a change, even on such a book.
        if not 0.6 * state.slow < state.medium < 1.5 * state.slow:
            ratio = state.medium / state.slow
            rise, fall = min(max(2 * ratio - 3, 0.0), 1.0), min(max(4 - ratio / 0.15, 0.0), 1.0)
            state.lean *= 1 - rise * (1 + _BOOST) - fall
        blend += state.lean * (state.slow - blend)
    state.value = math.sqrt(blend)


@kernel
def _keep_still(state: Struct, loss: float) -> float:
    state.zeros, state.streak = state.zeros + 1, 0
    move = loss - state.centre if loss else 0.0
    state.dust += max(MEDIUM, 1 / state.zeros) * (move * move - state.dust)
    state.dust *= state.dust > _TINIEST**2
    if not is_flat(state):
        state.still = (
            _capped(state, -state.centre / state.value) if state.centre and not loss else 0.0
        )
    else:
        state.value, state.centre = math.sqrt(state.dust), state.centre if loss else 0.0
        if state.dust and state.zeros > FLAT:
            _restart(state, state.dust)  # It is no dust, but a book that has become far smaller.
            state.count, state.zeros, state.dust, state.last = SETTLING, 0, 0.0, state.value
    return float(state.still)


@kernel
def _end_run(state: Struct) -> None:
    run = min(state.zeros, _patience(state))
    state.habit += max(MEDIUM, 1 / (state.count + 1)) * (run - state.habit)
    if state.zeros > QUIET:
        _forecast(state)
    state.longest, state.zeros = max(state.longest, state.zeros), 0
    state.dust, state.shut = 0.0, False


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
    state.held = state.unit = 0.0
