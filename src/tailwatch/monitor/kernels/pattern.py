"""A portfolio's daily pattern: the size of its moves at each time of day, and after a gap.

Each slot of the day has a multiplier, and so has each kind of gap. The moves of one visit to a
slot are summed in a block, so that most touch no table. Zeros never come here: hours of them are a
gap like any other. Times are in milliseconds, and an offset is a time since the day's start.
"""

from enum import IntEnum

from tailwatch._jit import Struct, Table, inline, kernel, struct
from tailwatch.monitor.kernels import outlook
from tailwatch.monitor.kernels.outlook import HOUR, OUTLOOK

DAY, SLOT_LENGTH = 24 * HOUR, HOUR // 4
DAY_SLOTS = DAY // SLOT_LENGTH


class Gap(IntEnum):
    """The slot of the first move after a gap is ``DAY_SLOTS`` + its kind − 1."""

    NONE = 0
    BREAK = 1
    NIGHT = 2
    WEEKEND = 3


SLOTS = DAY_SLOTS + 3
SLOT = struct(excess="f4", count="f4", time="f4")
"""The mean size of its moves, less 1, and fading sums of their number and of the time they took."""

GAPS = 6
"""How many times of day are remembered as the start of a gap."""

PATTERN = struct(
    moves="i8",  # in the blocks that have ended
    last="i8",  # the time of the latest move
    anchor="i8",  # the time from which offsets are now counted
    origin="i8",  # the start of that move's day
    step="f8",  # the usual time between moves, and the mean distance from it
    jitter="f8",
    level="f8",  # the size of an ordinary move, over about a day
    centre="f8",  # what moves are measured from
    days="i8",
    weight="f8",  # a fading count of the days, and what is left of the first one's part in it
    missed="f8",
    count="f8",  # the slots' sums, summed
    time="f8",
    agreement="f8",  # fading sums for the regression of sizes on their slots' earlier means
    spread="f8",
    first_slot="i2",
    slot="i2",  # of the open block, like the fields down to ``until``
    gap="i2",
    gaps_in_a_row="i2",
    block_size="f8",
    block_time="f8",
    block_jitter="f8",
    ceiling="f8",
    multiplier="f8",
    until="i8",
    here="f8",  # the multipliers to expect: at first, from ``following_at``, and from ``gap_at``
    following="f8",
    following_at="i8",
    after_gap="f8",
    gap_at="i8",
    gap_start=("i4", GAPS),  # the offsets of the moves on either side
    gap_end=("i4", GAPS),
    gap_daily=("u1", GAPS),  # its kind, if it came on the last ordinary day
    gap_weekdays=("u1", GAPS),  # a bit for each weekday on which it last was a weekend
    gap_age=("u1", GAPS),  # days since it last came
    outlook=OUTLOOK,
)

MEMORY_DAYS = 60
SHORTEST_GAP, GAP_STEPS = 3 * SLOT_LENGTH, 2.5
_SHORTEST_NIGHT, _SHORTEST_WEEKEND = 6 * HOUR, 30 * HOUR
_WINSOR, _SMALLEST = 8.0, 0.2
_FEWEST_MOVES, _STEP_MEMORY = 20, 50
_PRIOR_MOVES, _PRIOR_DAYS, _PRIOR_SPREAD, _PRIOR_WEEKENDS = 2.0, 5.0, 0.02, 4.0
_NEW_PACE = 8.0
_TRUSTED, _DOUBTED = 0.9, 0.1  # slopes of that regression
_FIT_KEPT = 0.97  # of its sums, from one day to the next
_SLOT_SHARE, _GAP_SHARE = 0.92, 1.15  # Moves in quiet slots and after gaps have the fatter tails.
_GAP_ERRORS = 2.0  # A gap counts once its mean is this many standard errors from 1.
_NEVER = 2**63 - 1


@inline
def is_in_block(state: Struct, moment: int) -> bool:
    # The first blocks double in length, so that there is soon a level to compare with.
    return bool(state.last <= moment < state.until and state.outlook.count <= state.moves)


@inline
def add(state: Struct, moment: int, move: float, ceiling: float) -> None:
    """Take a move into the open block. ``ceiling`` is the most that it adds to the outlook."""
    elapsed, state.last = moment - state.last, moment
    state.block_size += min(abs(move), state.ceiling)
    state.block_time += elapsed
    state.block_jitter += abs(elapsed - state.step)
    outlook.add(state.outlook, move, state.multiplier, ceiling)


@inline
def expected(state: Struct) -> float:
    """The multiplier of the next move."""
    if state.last >= state.gap_at:
        return float(state.after_gap)
    return float(state.following if state.last >= state.following_at else state.here)


@kernel
def locate(feed: Struct, small_hours: int, moment: int) -> tuple[int, int]:
    """The start of the day that holds a time, and its offset by the local clock.

    ``small_hours`` is the offset at which clocks change, on the days that they do.
    """
    start, end = feed.day_start // 1_000_000, feed.day_end // 1_000_000
    offset = moment - start
    if not start <= moment < end:
        return moment - offset % DAY, offset % DAY
    if offset >= small_hours:
        offset += DAY - (end - start)
    return start, min(max(offset, 0), DAY - 1)


@kernel
def is_new_day(state: Struct, origin: int) -> bool:
    return bool(not state.days or origin > state.origin + DAY // 2)


@kernel
def trading_time(state: Struct, moment: int) -> float:
    """From the latest move. A gap counts as one usual step."""
    elapsed = max(moment - state.last, 0)
    return float(state.step if elapsed > _longest_step(state) else elapsed)


@kernel
def open_block(state: Struct, slots: Table, moment: int, origin: int, offset: int) -> None:
    _fold(state, slots)
    state.gap, elapsed = Gap.NONE, moment - state.last
    if state.days and elapsed >= 0:
        _pass_time(state, elapsed, offset)
    if state.gap or not state.days or elapsed < 0:
        state.last = moment - round(state.step)
    state.slot, state.anchor = offset // SLOT_LENGTH, moment - offset
    if is_new_day(state, origin):
        _begin_day(state, slots)
    state.origin = origin

    learning = slots[_learning_slot(state)]
    if state.gap == Gap.WEEKEND and not learning.count:
        learning.excess = slots[gap_slot(Gap.NIGHT)].excess
    state.multiplier = multiplier(state, slots, _learning_slot(state))
    state.ceiling = _WINSOR * state.level * max(1 + learning.excess, state.multiplier)
    if state.moves < _FEWEST_MOVES:
        state.ceiling = float(_NEVER)
    _look_ahead(state, slots, moment, offset)


@kernel
def recentre(state: Struct, centre: float, size: float) -> None:
    """Measure moves from another centre, around which they have this size."""
    state.centre, state.level, state.until = centre, size, state.last
    state.block_size = state.block_time = state.block_jitter = 0.0
    outlook.forget(state.outlook)


@kernel
def multiplier(state: Struct, slots: Table, index: int) -> float:
    """A slot's mean, drawn to 1 as far as such means have failed to foretell anything."""
    excess: float = slots[index].excess
    if index < DAY_SLOTS:
        slope = state.agreement / (state.spread + _PRIOR_SPREAD * state.count / state.weight + 1)
        trust = min(max((slope - _DOUBTED) / (_TRUSTED - _DOUBTED), 0.0), 1.0)
        excess *= trust * state.weight / (state.weight + _PRIOR_DAYS) * _SLOT_SHARE
    else:
        if index == gap_slot(Gap.WEEKEND) and not slots[index].count:
            index = gap_slot(Gap.NIGHT)
        excess, count = slots[index].excess, slots[index].count
        excess *= _GAP_SHARE * max(1 - _GAP_ERRORS**2 / max(count * excess**2, 1e-9), 0.0)
    return max(1 + excess, _SMALLEST)


@inline
def gap_slot(kind: int) -> int:
    return DAY_SLOTS + kind - 1


@kernel
def gap_kind(state: Struct, index: int, start: int) -> int:
    """What a remembered gap is expected to be, if it starts at this offset from today's start."""
    if state.gap_weekdays[index] & _weekday_bit(state, start):
        return Gap.WEEKEND.value
    return int(state.gap_daily[index])


@kernel
def busy_time(state: Struct, slots: Table) -> float:
    """The open block's time, scaled by how many more moves than usual its slot sees."""
    slot = slots[state.slot]
    usual = slot.time * state.count
    busy = slot.count * state.time / usual if usual and state.days > 1 else 1.0
    return float(max(state.block_time * busy, 1e-3))


@inline
def day_length(state: Struct) -> float:
    """The trading time in a day."""
    return float(min(state.time / (state.weight - 0.5), DAY) if state.days > 1 else DAY)


@inline
def _learning_slot(state: Struct) -> int:
    return int(gap_slot(state.gap) if state.gap else state.slot)


@inline
def _weekday_bit(state: Struct, offset: int) -> int:
    return int(1 << ((state.origin + DAY // 2) // DAY + offset // DAY) % 7)


@inline
def _longest_step(state: Struct) -> float:
    return float(max(SHORTEST_GAP, GAP_STEPS * state.step) if state.moves > 1 else _NEVER)


@kernel
def _leeway(state: Struct) -> tuple[int, int]:
    """How long before and after its usual time the last move before a gap may come."""
    scatter = min(3 * state.jitter, SLOT_LENGTH)
    early = min(state.step / 2 + scatter, DAY / 4)
    return round(early), round(early + scatter)


@kernel
def _fold(state: Struct, slots: Table) -> None:
    count = state.outlook.count
    if not count:
        return
    learning, size = slots[_learning_slot(state)], state.block_size / count
    _follow_pace(state, slots, size)
    if state.moves >= _FEWEST_MOVES and state.level:
        surprise = size / state.level - 1
        if not state.gap:
            foretold = learning.excess * state.weight / (state.weight + _PRIOR_DAYS)
            state.agreement += count * foretold * surprise
            state.spread += count * foretold**2
        prior = _PRIOR_MOVES
        if state.gap == Gap.WEEKEND and slots[gap_slot(Gap.NIGHT)].count > _PRIOR_WEEKENDS:
            prior = _PRIOR_WEEKENDS
        rate = count / (learning.count + count + prior - 1)
        learning.excess += rate * (surprise - learning.excess)
    if state.gap:
        learning.count = min(learning.count + count, MEMORY_DAYS)

    memory = min(max(state.count / state.weight, _FEWEST_MOVES), state.moves)
    state.level += count / (count + memory) * (size / state.multiplier - state.level)
    if state.moves:
        if not state.gap:
            rate = count / (count + min(state.moves - 1, _STEP_MEMORY))
            state.step += rate * (state.block_time / count - state.step)
            state.jitter += rate * (state.block_jitter / count * (state.moves > 1) - state.jitter)
        outlook.fold(state.outlook, busy_time(state, slots), state.step, day_length(state))
        slots[state.slot].count += count
        slots[state.slot].time += state.block_time
        state.count, state.time = state.count + count, state.time + state.block_time
    else:
        outlook.forget(state.outlook)  # The first move of all took no known time.
    state.moves += round(count)
    state.block_size = state.block_time = state.block_jitter = 0.0


@kernel
def _follow_pace(state: Struct, slots: Table, size: float) -> None:
    """Rescale the past's counts if moves now come at another pace, as when ticks follow bars."""
    slot, count = slots[state.slot], state.outlook.count
    if state.gap or not state.block_time or not state.time:
        return
    usual = state.block_time * (slot.count / slot.time if slot.time else state.count / state.time)
    if max(count, usual) >= _STEP_MEMORY and not 1 / _NEW_PACE < count / usual < _NEW_PACE:
        pace = count / usual
        for each in slots[:DAY_SLOTS]:
            each.count *= pace
        state.agreement, state.spread = pace * state.agreement, pace * state.spread
        state.count, state.level = pace * state.count, size / state.multiplier


@kernel
def _pass_time(state: Struct, elapsed: int, offset: int) -> None:
    """Remember a gap that has just ended, or forget those that failed to come."""
    before, late = state.last - state.anchor, _leeway(state)[1]
    state.gaps_in_a_row = state.gaps_in_a_row + 1 if elapsed > _longest_step(state) else 0
    if state.gaps_in_a_row > 2:
        state.step, state.gaps_in_a_row = elapsed, 0  # The feed has become slower.
    if state.gaps_in_a_row:
        state.gap = Gap.BREAK + (elapsed >= _SHORTEST_NIGHT) + (elapsed >= _SHORTEST_WEEKEND)
        _remember(state, before, offset, max(late, SLOT_LENGTH // 3))
        return
    for index in range(GAPS):
        ahead = (state.gap_start[index] + late - before) % DAY
        if ahead < elapsed:
            state.gap_daily[index] = Gap.NONE
            state.gap_weekdays[index] &= ~_weekday_bit(state, before + ahead - late)


@kernel
def _remember(state: Struct, start: int, end: int, leeway: int) -> None:
    """In place of its like, or else of the one that is least use."""
    chosen, most = 0, -1
    for index in range(GAPS):
        used = state.gap_daily[index] or state.gap_weekdays[index]
        claim = state.gap_age[index] if used else 256
        if used and (state.gap_start[index] - start + leeway) % DAY <= 2 * leeway:
            claim = 257
        if claim > most:
            chosen, most = index, claim
    if most < 257:
        state.gap_daily[chosen] = state.gap_weekdays[chosen] = 0
    if state.gap == Gap.WEEKEND:
        state.gap_weekdays[chosen] |= _weekday_bit(state, start)
    else:
        state.gap_weekdays[chosen] &= ~_weekday_bit(state, start)
        state.gap_daily[chosen] = state.gap
    state.gap_start[chosen], state.gap_end[chosen], state.gap_age[chosen] = start, end, 0


@kernel
def _begin_day(state: Struct, slots: Table) -> None:
    """Let the past fade, and bring the mean multiplier back to 1."""
    kept, mean = 1 - 1 / MEMORY_DAYS, 1.0
    for slot in slots[:DAY_SLOTS]:
        mean += slot.excess * slot.count / max(state.count, 1.0)
    mean = max(mean, _SMALLEST)
    for slot in slots:
        if slot.count:
            slot.excess = (1 + slot.excess) / mean - 1
    for slot in slots[:DAY_SLOTS]:
        slot.count, slot.time = kept * slot.count, kept * slot.time
    state.level *= mean
    state.count, state.time = kept * state.count, kept * state.time
    state.agreement, state.spread = _FIT_KEPT * state.agreement, _FIT_KEPT * state.spread
    state.weight, state.missed = kept * state.weight + 1, kept * state.missed
    if not state.days:
        state.first_slot, state.missed = state.slot, 1.0
    state.days += 1
    for index in range(GAPS):
        state.gap_age[index] = min(state.gap_age[index] + 1, 255)
        if state.gap_age[index] > 3:
            state.gap_daily[index] = Gap.NONE
        if state.gap_age[index] > 15:
            state.gap_weekdays[index] = 0


@kernel
def _look_ahead(state: Struct, slots: Table, moment: int, offset: int) -> None:
    """Work out what `expected` gives for each move of the block that opens at this time."""
    end = state.anchor + (state.slot + 1) * SLOT_LENGTH
    state.until, state.following_at = moment if state.gap else end, end - round(state.step)
    state.here = state.following = multiplier(state, slots, state.slot)
    first = max(state.slot + 1, int(offset + 0.75 * state.step) // SLOT_LENGTH)
    busiest = passed = 0.0
    for index in range(first, first + int(min(_longest_step(state), DAY)) // SLOT_LENGTH):
        count = slots[index % DAY_SLOTS].count
        if count > busiest:
            busiest, state.following = count, multiplier(state, slots, index % DAY_SLOTS)
        passed += count
        if passed > state.weight / 2:
            break  # On most days the next move has come by now.

    early, late = _leeway(state)
    state.gap_at = _NEVER
    for index in range(GAPS):
        ahead = (state.gap_start[index] + late - offset) % DAY - late
        kind = gap_kind(state, index, offset + ahead)
        if kind and moment + ahead - early < state.gap_at:
            state.gap_at = moment + ahead - early
            state.after_gap = multiplier(state, slots, gap_slot(kind))
            state.until = min(state.until, moment + ahead + late + 1)
