"""A portfolio's time: its deadlines, jumps in its events' times, and its silences."""

from tailwatch._jit import Struct, Table, inline, kernel, struct
from tailwatch.config.clock import SECOND
from tailwatch.monitor.kernels import days, doubts

NEVER = 2**63 - 1

FAR = 10.0
"""A gap of this many usual spacings is a jump or, if it is long enough too, a silence."""

BORNE_OUT = 5
"""Further events after which a jump, or a spike, lets limits clear."""

SETTLED = 20
"""Further events after which a jump is never rolled back."""

REFUTED = 3
"""Events from before a jump that show it to have been wrong. Fewer may be stragglers."""

SHORTEST_SILENCE = 120 * SECOND

SILENCE = struct(start="i8", end="i8")
SILENCES = 8
"""How many a portfolio remembers: its night, its lunch and its weekend, among others."""

_SHORTEST_JUMP, _FIRST_JUMP = SECOND, 60 * SECOND
_SLACK = 600 * SECOND
_DAY = 86_400 * SECOND
_WEEK = 7 * _DAY
_SATURDAY = 2  # 1 January 1970 was a Thursday


@inline
def next_deadline(feed: Struct, lookup: Struct, horizon: int, rules: Table) -> int:
    """When the day or the bucket ends, or a temporary limit begins or ends."""
    if not feed.timed:
        return NEVER
    due: int = NEVER if feed.between_days else feed.day_end
    if feed.bucket_open:
        due = min(due, feed.bucket_start + horizon)
    if lookup.temporary:
        for rule in rules[lookup.first_rule : lookup.first_rule + lookup.rules]:
            if rule.until > feed.clock:
                due = min(due, rule.start if rule.start > feed.clock else rule.until)
    return due


@inline
def far(feed: Struct) -> float:
    """The gap between two events that is far beyond the usual."""
    return float(max(FAR * feed.spacing, _SHORTEST_JUMP) if feed.gaps else _FIRST_JUMP)


@inline
def is_behind_jump(feed: Struct, ts: int) -> bool:
    """Whether a time carries on from before the open jump. One near its end is merely late."""
    jump = feed.jump
    return bool(jump.open and jump.before <= ts < jump.to - (jump.to // 4 - jump.before // 4))


@kernel
def open_jump(feed: Struct, ts: int, max_future: int, passes_deadline: bool) -> None:
    jump = feed.jump
    jump.open, jump.before, jump.to, jump.ahead, jump.behind = True, feed.clock, ts, 0, 0
    # With no usual spacing yet, only what the time itself would clear is in doubt.
    jump.holds = ts - feed.clock < max_future and (feed.gaps > 0 or passes_deadline)
    jump.holds &= not 0 < feed.advanced >= ts - far(feed)


@kernel
def follow_jump(feed: Struct, silences: Table, ts: int, behind: bool, boundaries: Table) -> bool:
    """Weigh an event for or against the open jump. True if that has been rolled back."""
    jump = feed.jump
    if not behind:
        jump.ahead += ts >= jump.to
        jump.holds &= jump.ahead <= BORNE_OUT
        jump.open = jump.ahead <= SETTLED
        return False
    jump.before, jump.behind = ts, jump.behind + 1
    if jump.behind < REFUTED:
        return False
    jump.open = jump.holds = False
    days.roll_back(feed, ts, boundaries)
    feed.ts = feed.clock = ts
    for silence in silences:
        if silence.end == jump.to:
            silence.start = silence.end = 0
    return True


@inline
def move_to(feed: Struct, silences: Table, ts: int) -> None:
    """Take the time of an event that is the newest."""
    gap, limit = float(ts) - float(feed.ts), far(feed)
    if gap > limit and gap > SHORTEST_SILENCE:
        _remember(silences, feed.ts, ts, _slack(feed))
    feed.gaps += 1
    counted = min(gap, limit) if feed.gaps > 1 else gap
    feed.spacing += max(0.02, 1 / feed.gaps) * (counted - feed.spacing)
    feed.saturdays |= ts // _DAY % 7 == _SATURDAY
    feed.ts, feed.clock = ts, max(feed.clock, ts)


@kernel
def tick(feed: Struct, silences: Table, now: int) -> bool:
    """What only the wall clock can tell. True if anything has changed."""
    changed = False
    if feed.jump.open and now >= feed.jump.to:
        feed.jump.open = feed.jump.holds = False
        changed = True
    if not feed.doubts & doubts.SILENT and float(now) - float(feed.ts) > patience(feed, silences):
        feed.doubts |= doubts.SILENT
        changed = True
    return changed


@inline
def patience(feed: Struct, silences: Table) -> float:
    """How long it may be quiet: longer if it was so over these hours on one of the last 8 days."""
    longest, slack = max(far(feed), float(SHORTEST_SILENCE)), _slack(feed)
    for silence in silences:
        if silence.start >= silence.end:
            continue
        period = _period(silence)
        shift = (feed.ts + slack - silence.start) // period * period
        if 0 < shift <= _WEEK + _DAY:
            end = silence.end + shift
            while not feed.saturdays and (end // _DAY - _SATURDAY) % 7 < 2:
                end += _DAY
            longest = max(longest, float(end + slack - feed.ts))
    return longest


@kernel
def _remember(silences: Table, start: int, end: int, slack: int) -> None:
    """In place of its like on an earlier day, or else of one that is old, or the shortest."""
    chosen, least = 0, NEVER
    for index, silence in enumerate(silences):
        period = _period(silence)
        shift = (start - silence.start + period // 2) // period * period
        worth = silence.end - silence.start if shift <= _WEEK + _DAY else 0
        if max(abs(silence.start + shift - start), abs(silence.end + shift - end)) <= slack:
            worth = -1
        if worth < least:
            chosen, least = index, worth
    silences[chosen].start, silences[chosen].end = start, end


@inline
def _period(silence: Struct) -> int:
    return _WEEK if silence.end - silence.start > _DAY else _DAY


@inline
def _slack(feed: Struct) -> int:
    return int(min(max(3 * feed.spacing, _SLACK), _WEEK))
