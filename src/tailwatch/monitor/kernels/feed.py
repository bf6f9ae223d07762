"""The feed rules: from events to the day's P&L, and to the observations that estimators take."""

from enum import IntEnum

from tailwatch._jit import Struct, Table, inline, kernel, struct
from tailwatch.events.batch import NO_TIME

FEED = struct(
    events="i8",
    observations="i8",
    ts="i8",  # the newest seen
    day_start="i8",
    day_end="i8",
    day_pnl="f8",
    peak="f8",
    last_loss="f8",
    timed="?",  # whether any event has had a time
    based="?",  # whether a running total has been seen
    bucket_open="?",
    bucket_start="i8",
    bucket_pnl="f8",
    ids="i8",  # how many have been remembered, ever
    lifts="i8",  # limits that a new config removed while they were in warning or breach
    duplicates="i8",
    late="i8",
    stale="i8",
    adjustments="i8",
    day_resets="i8",
)

FEED_RULES = struct(running="?", horizon="i8")


class Effect(IntEnum):
    """What an event's change does to the estimators."""

    NOTHING = 0
    OBSERVED = 1
    BUCKETED = 2


@kernel
def is_repeat(feed: Struct, ids: Table, id: int) -> bool:
    matches = 0
    # With no early exit the loop is vectorised, and a repeat is rare.
    for index in range(min(feed.ids, len(ids))):
        matches += ids[index] == id
    feed.duplicates += matches > 0
    return matches > 0


@inline
def remember(feed: Struct, ids: Table, id: int) -> None:
    ids[feed.ids % len(ids)] = id
    feed.ids += 1


@inline
def is_stale(feed: Struct, rules: Struct, ts: int) -> bool:
    stale = bool(rules.running and is_late(feed, ts))
    feed.stale += stale
    return stale


@inline
def is_late(feed: Struct, ts: int) -> bool:
    return bool(feed.timed and ts != NO_TIME and ts < feed.ts)


@inline
def starts_day(feed: Struct, ts: int) -> bool:
    return bool(ts != NO_TIME and (ts >= feed.day_end or not feed.timed))


@kernel
def start_day(feed: Struct, ts: int, boundaries: Table) -> bool:
    """Move to the trading day that holds a time. True if an earlier day has thereby ended."""
    low, high = 0, len(boundaries) - 1
    while high - low > 1:
        middle = (low + high) // 2
        if boundaries[middle] <= ts:
            low = middle
        else:
            high = middle
    feed.day_start, feed.day_end = boundaries[low], boundaries[high]
    ended = bool(feed.timed)
    if ended:
        feed.day_pnl = feed.peak = 0.0
        feed.day_resets += 1
    feed.timed, feed.ts = True, ts
    return ended


@inline
def closes_bucket(feed: Struct, rules: Struct, ts: int) -> bool:
    return bool(feed.bucket_open and ts >= feed.bucket_start + rules.horizon)


@inline
def accept(
    feed: Struct, rules: Struct, ts: int, pnl: float, adjustment: bool
) -> tuple[Effect, float]:
    """Apply an event, and give its change of P&L with what becomes of it."""
    late = is_late(feed, ts)
    feed.events += 1
    feed.late += late
    feed.adjustments += adjustment
    if feed.timed and ts > feed.ts:
        feed.ts = ts

    change, observed = pnl, not adjustment
    if rules.running:
        change, observed = pnl - feed.day_pnl, observed and feed.based
        feed.day_pnl, feed.based = pnl, True
    elif not (late and ts < feed.day_start):
        feed.day_pnl += pnl
    feed.peak = max(feed.peak, feed.day_pnl)

    if not observed:
        return Effect.NOTHING, change
    if not (rules.horizon and feed.timed):
        return Effect.OBSERVED, change
    if not feed.bucket_open:
        feed.bucket_open, feed.bucket_pnl = True, 0.0
        feed.bucket_start = feed.ts - feed.ts % rules.horizon
    feed.bucket_pnl += change
    return Effect.BUCKETED, change
