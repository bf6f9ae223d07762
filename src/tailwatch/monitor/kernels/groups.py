"""A group's feed rules. Its books have applied theirs, so a step is taken as it is given."""

from tailwatch._jit import Struct, Table, inline
from tailwatch.estimators.kernels.linking import deferred
from tailwatch.events.batch import NO_TIME
from tailwatch.monitor.kernels import clock, days, doubts
from tailwatch.monitor.kernels.feed import Effect, Role, bucket


@deferred
def book(
    feed: Struct,
    silences: Table,
    rules: Struct,
    boundaries: Table,
    ts: int,
    pnl: float,
    step: Struct,
) -> tuple[Effect, float, Role]:
    """Book a step whose deadlines have passed. ``pnl`` is the sum of its observed changes."""
    feed.events, feed.retired = feed.events + 1, False
    feed.late, feed.early = feed.late + step.late, feed.early + step.early
    feed.adjustments += step.adjustments
    feed.reversed += step.retractions
    if ts != NO_TIME and not feed.timed:
        days.begin(feed, ts, boundaries)
        feed.timed, feed.ts, feed.clock = True, ts, ts
    elif feed.between_days and ts >= feed.day_end:
        feed.jump.undone_pnl = 0.0  # The books say which day has what.
        days.begin(feed, max(ts, feed.clock), boundaries)
    if feed.timed and ts > feed.ts:
        clock.move_to(feed, silences, ts)
        feed.doubts &= ~doubts.SILENT

    if step.other_day != NO_TIME:
        _set_level(feed, step.other_day, step.other_level)
    if _set_level(feed, step.day, step.level):
        feed.doubts = feed.doubts | doubts.SPIKE if step.holds else feed.doubts & ~doubts.SPIKE
    return bucket(feed, rules.horizon, pnl) if step.observed else Effect.NOTHING, pnl, Role.ORDINARY


@inline
def _set_level(feed: Struct, day: int, level: float) -> bool:
    """True if the day is today."""
    if not feed.timed or (day == feed.day_start and not feed.between_days):
        feed.day_pnl, feed.peak = level, max(feed.peak, level)
        feed.spike.peak = max(feed.spike.peak, level)
        return True
    if feed.closed.known and day == feed.closed.start:
        feed.closed.pnl, feed.closed.peak = level, max(feed.closed.peak, level)
    return False
