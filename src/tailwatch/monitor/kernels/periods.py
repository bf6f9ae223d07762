"""Risk over a period of trading time, and the chance of touching a loss before the day ends.

A period's variance is the recent rate of `outlook` times the squared multipliers of the moves that
the period should hold. VaR and ES are its root times figures that begin as Student's, and learn
from periods that do not overlap.
"""

import math

from tailwatch._jit import Struct, Table, inline, kernel, struct
from tailwatch.estimators.kernels import volatility
from tailwatch.estimators.kernels.readings import Z
from tailwatch.monitor.kernels import backtest, outlook, pattern
from tailwatch.monitor.kernels.outlook import HOUR
from tailwatch.monitor.kernels.pattern import DAY, DAY_SLOTS, GAPS, SLOT_LENGTH

PERIOD_SPEC = struct(
    length="i8",  # in milliseconds, or 0 for the rest of the day
    days="i8",  # the length, if it is whole trading days
    days_needed="i8",
    tail="f8",
    var="f8",  # of a loss with a variance of 1, before anything is learnt
    es="f8",
    density="f8",  # at that VaR
    es_spread="f8",  # the standard deviation of the term whose mean is ES
    prior="f8",  # how many periods those figures are worth
    memory="f8",
)

PERIOD = struct(
    scored="i8",
    square="f8",  # what has been learnt: the mean standardised square less 1, and the shifts
    var_shift="f8",  # of VaR and of ES's excess over it
    es_shift="f8",
    elapsed="f8",  # in the open period, in milliseconds or days
    loss="f8",
    mean="f8",  # its forecast
    deviation="f8",
    var="f8",
    es="f8",
)


_HOUR_SHARES = (0.4, 0.3, 0.2, 0.1)
_DAY_SHARES = (0.1, 0.35, 0.35, 0.2)
_CLOSE_SHARES = (0.3, 0.35, 0.25, 0.1)
_STATIONARY_SHARES = (0.0, 0.0, 0.0, 1.0)
_LATEST_DECAY = 0.6
_PRIOR_PERIODS, _LARGEST = 40.0, 5.0
_VARIANCES = ((0.39, 0.37), (0.4, 0.98), (0.204, 2.8), (0.006, 16.0))
"""The day's variance is itself uncertain: each chance, and the multiple of the forecast."""

_OVERSHOOT = 0.5826
"""A walk crosses a line as Brownian motion would cross one this many of its steps further off."""


@kernel
def can_forecast(state: Struct, feed: Struct, length: int, horizon: int) -> bool:
    """Whether the step between moves is known, and a period of this length holds one."""
    length = length or DAY
    # Zeros stretch the step, and nights the spacing. On a daily feed weekends stretch both.
    shortest = min(state.step, feed.spacing / 1e6) * (0.75 if length % DAY else 0.3)
    return bool(state.moves > 1 and state.step and length >= max(shortest, horizon))


@kernel
def forecast(
    state: Struct, slots: Table, recent: Struct, tracking: bool, length: int, whole_day: bool
) -> tuple[float, float, float, float]:
    """A period's mean loss, its variance, that without the time of day, and its number of moves.

    A length of 0 is the rest of the day, which is all of the next if ``whole_day`` says so.
    ``recent`` is the portfolio's volatility.
    """
    offset = DAY - 1 if whole_day and not length else state.last - state.anchor
    span = DAY if length or whole_day else DAY - 1 - offset
    step = state.time / state.count if state.days > 1 else state.step
    weight, count, time = _walk(state, slots, step, offset, span, math.inf)
    plain = count * weight / max(count, 1e-9) if length and not length % DAY else count
    if length:
        days = length // DAY if not length % DAY else int(length / max(time, 1.0))
        left = (length - days * time) * (length % DAY > 0)
        part = _walk(state, slots, step, offset, span, left) if left else (0.0, 0.0, 0.0)
        weight, count = days * weight + part[0], days * count + part[1]
        plain = length / step if length % DAY else weight

    shares = _CLOSE_SHARES if not length else _HOUR_SHARES if length <= 3 * HOUR else _DAY_SHARES
    if whole_day and not length:
        shares = _DAY_SHARES
    block = pattern.busy_time(state, slots), state.step, pattern.day_length(state)
    unit = step * outlook.rate(state.outlook, shares if tracking else _STATIONARY_SHARES, *block)
    if tracking and recent.count > volatility.SETTLING:
        # The shorter the period, and the fewer its moves, the more the latest moves say about it.
        scale = step / state.step * outlook.persistence(state.outlook)
        if 0 < length < HOUR:
            unit += (1 - length / HOUR) / 2 * (scale * recent.medium - unit)
        moves = max(count * step / state.step, 1.0)
        unit += moves**-_LATEST_DECAY * (scale * recent.value**2 - unit)
    # A drift is taken to last only as long again as it has, or a minute's would fill the day.
    lasts = min(count, state.outlook.moves + state.outlook.count)
    mean = lasts * (state.centre + state.outlook.drift)
    if volatility.is_flat(recent):
        mean, unit = count * recent.centre, recent.dust
    return mean, unit * weight, unit * plain, count


@kernel
def figures(state: Struct, spec: Struct) -> tuple[float, float]:
    """VaR and ES in forecast standard deviations."""
    scale, var = math.sqrt(1 + state.square), spec.var + state.var_shift
    return scale * var, scale * (var + spec.es - spec.var + state.es_shift)


@kernel
def read_errors(state: Struct, spec: Struct, is_es: bool, deviation: float, out: Struct) -> None:
    """The error of the standardised figure, which is what more periods can shrink."""
    size = min(state.scored, spec.memory)
    spread = spec.es_spread if is_es else math.sqrt(spec.tail * (1 - spec.tail)) / spec.density
    out.stderr = deviation * math.sqrt(1 + state.square) * spread / math.sqrt(size + spec.prior)
    out.low, out.high = out.value - Z * out.stderr, out.value + Z * out.stderr
    out.effective_n, out.gain = size, 1 / (size + spec.prior)


@kernel
def is_over(state: Struct, spec: Struct, time: float, step: float, new_day: bool) -> bool:
    """Whether a move that comes after this trading time belongs to the next period."""
    if spec.days:
        return bool(new_day and (state.elapsed >= spec.days or not state.deviation))
    return bool(state.elapsed + time > spec.length + step / 2 or not state.deviation)


@kernel
def score(state: Struct, spec: Struct, tally: Struct, marks: Table, severities: Table) -> None:
    """Test the forecast of a period that is over, and learn from it."""
    tally.observations += 1
    if backtest.exceeds(state.loss, state.var):
        backtest.note_exception(tally, marks, severities, state.loss, state.es)
    size = min(state.scored, spec.memory)
    state.scored += 1
    standard = (state.loss - state.mean) / state.deviation / math.sqrt(1 + state.square)
    square = (1 + state.square) * min(standard**2, _LARGEST**2)
    state.square += (square - 1 - state.square) / (size + _PRIOR_PERIODS)
    var, gain = spec.var + state.var_shift, 1 / (size + spec.prior)
    excess = min(max(standard - var, 0.0), volatility.LARGEST) / spec.tail
    state.es_shift += gain * (excess - (spec.es - spec.var + state.es_shift))
    state.var_shift += gain * ((standard > var) - spec.tail) / spec.density


@kernel
def touch_probability(distance: float, mean: float, variance: float, count: float) -> float:
    """The chance that a walk of so many moves, with this total mean and variance, gets so far."""
    if distance <= 0 or not variance:
        return 1.0 if distance <= max(mean, 0.0) else 0.0
    chance = 0.0
    for share, multiple in _VARIANCES:
        deviation = math.sqrt(multiple * variance)
        far, drift = (
            distance / deviation + _OVERSHOOT / math.sqrt(max(count, 1.0)),
            mean / deviation,
        )
        reflected = _above(far + drift)
        if reflected:
            reflected *= math.exp(2 * far * drift)
        chance += share * (_above(far - drift) + reflected)
    return min(chance, 1.0)


@inline
def _above(x: float) -> float:
    return math.erfc(x / math.sqrt(2)) / 2


@kernel
def _walk(
    state: Struct, slots: Table, step: float, offset: int, span: int, budget: float
) -> tuple[float, float, float]:
    """Σ multiplier², the number of moves and their trading time, after an offset.

    It ends after a span of the clock, or once the trading time has used up a budget.
    """
    weight = count = time = 0.0
    first, room = offset // SLOT_LENGTH, SLOT_LENGTH - 1 - offset % SLOT_LENGTH
    rest = room // state.step * state.step / SLOT_LENGTH
    for index in range(first, (offset + span) // SLOT_LENGTH + 1):
        share = rest if index == first else 1 - rest if index == first + DAY_SLOTS else 1.0
        slot, days = slots[index % DAY_SLOTS], _days_seen(state, index % DAY_SLOTS, offset)
        # Until a slot has had its turn, the book is taken to trade in it.
        moves, length = SLOT_LENGTH / step, float(SLOT_LENGTH)
        if days > 0.5:
            moves, length = slot.count / days, slot.time / days
        if not moves:
            continue
        left = budget - time
        share *= min(left / (share * length), 1.0) if share * length else 1.0
        square = pattern.multiplier(state, slots, index % DAY_SLOTS) ** 2
        gap = _gap_weight(state, slots, index, offset, span) - square
        weight += share * moves * square + max(gap, 0.0) * min(left / state.step, 1.0)
        count, time = count + share * moves, time + share * length
        if time >= budget * (1 - 1e-6):
            break
    return weight, count, time


@inline
def _days_seen(state: Struct, slot: int, offset: int) -> float:
    """The fading count of the days that have gone into a slot's sums."""
    to_come = slot >= offset // SLOT_LENGTH and offset < DAY - 1
    return float(state.weight - to_come - state.missed * (slot < state.first_slot))


@inline
def _gap_weight(state: Struct, slots: Table, index: int, offset: int, span: int) -> float:
    """The squared multiplier of a gap that should end in this slot, within the span."""
    largest = 0.0
    for gap in range(GAPS):
        if state.gap_end[gap] // SLOT_LENGTH == index % DAY_SLOTS:
            end = state.gap_end[gap] + index // DAY_SLOTS * DAY
            start = end - (state.gap_end[gap] - state.gap_start[gap] - 1) % DAY - 1
            kind = pattern.gap_kind(state, gap, start)
            if kind and offset < end <= offset + span:
                largest = max(largest, pattern.multiplier(state, slots, pattern.gap_slot(kind)))
    return largest**2
