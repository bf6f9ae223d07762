"""The feed rules: from events to the day's P&L, and to the observations that estimators take."""

from enum import IntEnum

from tailwatch._jit import Struct, Table, inline, kernel
from tailwatch.estimators.kernels.linking import deferred
from tailwatch.events.batch import NO_TIME
from tailwatch.monitor.kernels import clock, days, doubts, levels, spikes
from tailwatch.monitor.kernels.spikes import Undo

_IN_A_ROW = 3
"""Late events, or new ones under old ids, that put a feed in doubt."""


class Effect(IntEnum):
    """What an event's change does to the estimators."""

    NOTHING = 0
    OBSERVED = 1
    BUCKETED = 2


class Role(IntEnum):
    """What else an event is."""

    ORDINARY = 0
    REVERSAL = 1
    FROM_ZERO = 2  # the running total has begun again


@kernel
def is_repeat(feed: Struct, ids: Table, id: int) -> bool:
    matches = 0
    # With no early exit the loop is vectorised, and a repeat is rare.
    for index in range(min(feed.ids, len(ids))):
        matches += ids[index] == id
    return matches > 0


@deferred
def drop_repeat(feed: Struct, running: bool, ts: int, pnl: float) -> None:
    """An old id with a new time may be a source that has restarted its numbering."""
    feed.duplicates += 1
    if feed.timed and ts > feed.ts:
        feed.repeats += 1
        if running:
            restarted = feed.repeats == 1 and days.falls_to_zero(feed, pnl)
            feed.uncounted -= feed.day_pnl if restarted else 0.0
        elif ts >= feed.day_end and not feed.between_days:
            feed.uncounted_next -= pnl
        else:
            feed.uncounted -= pnl
        if feed.repeats >= _IN_A_ROW:
            feed.doubts |= doubts.REPEATED


@inline
def remember(feed: Struct, ids: Table, id: int) -> None:
    ids[feed.ids % len(ids)] = id
    feed.ids += 1


@inline
def is_stale(feed: Struct, ts: int) -> bool:
    """Whether a running total is older than one that its day already has."""
    if not feed.timed or ts == NO_TIME or ts >= feed.ts:
        return False
    last_of_day = days.is_of_closed_day(feed, ts) and ts >= feed.closed.ts
    return not last_of_day or levels.is_before_base(feed, ts)


@kernel
def note_lateness(feed: Struct) -> None:
    feed.lateness = min(feed.lateness + 2, 4 * _IN_A_ROW)
    if feed.lateness >= 2 * _IN_A_ROW - 1:
        feed.doubts |= doubts.LATE


@inline
def needs_calendar(feed: Struct, ts: int) -> bool:
    """Whether an event at this time may move the portfolio to another day."""
    if ts == NO_TIME:
        return False
    return bool(ts >= feed.day_end or not feed.timed or feed.between_days or feed.jump.open)


@inline
def book(
    feed: Struct,
    lookup: Struct,
    silences: Table,
    rules: Struct,
    boundaries: Table,
    event: tuple[int, float, float, bool, bool],
    progress: Struct,
) -> tuple[Effect, float, Role]:
    """Book an event whose deadlines have passed. Gives the change that the estimators get.

    ``event`` is its time, its P&L, its flow, whether it is an adjustment, and whether it has an id.
    """
    ts, pnl, flow, adjustment, has_id = event
    feed.events += 1
    feed.adjustments += adjustment
    totals_were_dropped = feed.repeats > 0
    feed.repeats, feed.retired = 0, False
    feed.doubts &= ~(doubts.SILENT | doubts.REPEATED)
    resets = rules.running and not rules.cumulative
    if adjustment or resets:  # No later level makes up for a flow that was rejected.
        feed.doubts &= ~doubts.REJECTED
    if adjustment:
        feed.uncounted = 0.0

    dated = feed.timed and ts != NO_TIME
    straggler = dated and days.is_of_closed_day(feed, ts)
    today = not straggler and (not dated or ts >= feed.day_start or progress.behind)
    if dated and ts < feed.clock and (straggler or not progress.behind):
        _note_late(feed, rules.running, ts, pnl, today, has_id)
        progress.late += 1
    elif feed.lateness:
        feed.lateness -= 1
        if not feed.lateness:
            feed.doubts &= ~doubts.LATE

    opens_day = today and feed.between_days
    if opens_day:
        days.begin(feed, max(ts, feed.clock), boundaries)
    elif ts != NO_TIME and not feed.timed:
        days.begin(feed, ts, boundaries)
        feed.timed, feed.ts, feed.clock = True, ts, ts

    change, observed, role = pnl, not adjustment, Role.ORDINARY
    if rules.cumulative:
        observed &= feed.levelled and (feed.between_days or not straggler)
        change, feed.based = levels.take(feed, ts, pnl, flow, straggler), True
    elif resets:
        observed &= feed.based
        change, feed.based = pnl - (feed.day_pnl + feed.base), True
        if straggler:
            change = pnl - (feed.closed.pnl + feed.closed.base)
            # Once today has a total, its change has taken in this one.
            observed &= feed.between_days or progress.behind
        elif opens_day:
            change, from_zero = days.first_total(
                feed, max(ts, feed.clock), pnl, spikes.volatility(feed)
            )
            role = Role.FROM_ZERO if from_zero else role
            if totals_were_dropped:  # The source's reset may have been among them.
                feed.uncounted -= feed.base
    if feed.timed and ts > feed.ts:
        clock.move_to(feed, silences, ts)

    reversal = spikes.reverses(feed, change, adjustment)
    if resets and observed and today and not (reversal or opens_day):
        if feed.uncounted and 10 * abs(change + feed.uncounted) < abs(feed.uncounted):
            feed.uncounted = 0.0  # The source has its total back.
        elif days.falls_to_zero(feed, pnl) and days.absorbs_reset(
            feed, pnl, change, spikes.volatility(feed)
        ):
            observed, role = False, Role.FROM_ZERO
            feed.resets += 1
            progress.resets += 1

    before = feed.day_pnl, feed.peak
    _add_to_day(feed, rules.running, ts, pnl, straggler, today)
    is_spike = False
    if reversal:
        progress.reversed += 1
        if rules.cumulative and today and not feed.spike.today:
            feed.uncounted += max(change, 0.0)  # Today may have begun from a wrong level.
        change = spikes.reverse(feed, lookup.log, change, rules.running, today)
        observed, role = True, Role.REVERSAL
    else:
        if feed.spike.stage != Undo.NONE:
            spikes.follow(feed, change, today)
        is_spike = observed and spikes.screen(feed, change)

    effect = bucket(feed, rules.horizon, change) if observed else Effect.NOTHING
    if is_spike:
        spikes.begin(feed, change, before, today)
    return effect, change, role


@deferred
def book_flow(
    feed: Struct, lookup: Struct, rules: Struct, ts: int, flow: float, progress: Struct
) -> tuple[Effect, float, Role]:
    """Book the flow of a stale level, which the level after it has shown as P&L."""
    today = levels.take_stale_flow(feed, ts, flow)
    if not levels.explains_spike(feed, flow):
        if feed.spike.stage != Undo.NONE:
            spikes.follow(feed, -flow, today)
        return Effect.NOTHING, -flow, Role.ORDINARY
    progress.reversed += 1
    change = spikes.reverse(feed, lookup.log, -flow, True, today)
    return bucket(feed, rules.horizon, change), change, Role.REVERSAL


@inline
def bucket(feed: Struct, horizon: int, change: float) -> Effect:
    """Add a change to the open bucket, unless it is an observation by itself."""
    if not (horizon and feed.timed):
        return Effect.OBSERVED
    if not feed.bucket_open:
        feed.bucket_open, feed.bucket_pnl = True, 0.0
        feed.bucket_start = feed.clock - feed.clock % horizon
    feed.bucket_pnl += change
    return Effect.BUCKETED


@inline
def _add_to_day(
    feed: Struct, running: bool, ts: int, pnl: float, straggler: bool, today: bool
) -> None:
    if today:
        feed.day_pnl = pnl - feed.base if running else feed.day_pnl + pnl
        feed.peak = max(feed.peak, feed.day_pnl)
        carries_on = feed.base and not (feed.reset_early or feed.levelled)
        if carries_on and feed.clock - feed.day_start > days.RESET_WINDOW:
            feed.doubts |= doubts.NOT_RESET
    elif straggler:
        closed = feed.closed
        closed.pnl = pnl - closed.base if running else closed.pnl + pnl
        closed.peak, closed.ts = max(closed.peak, closed.pnl), max(closed.ts, ts)


@kernel
def _note_late(feed: Struct, running: bool, ts: int, pnl: float, today: bool, has_id: bool) -> None:
    """A little disorder does no harm to a sum. Much may be a wrong clock, or a resend."""
    feed.late += 1
    if today and not feed.lateness and float(feed.ts) - float(ts) <= clock.far(feed):
        return
    note_lateness(feed)
    if running or clock.is_behind_jump(feed, ts):
        return
    if today:
        feed.uncounted += 0.0 if has_id else pnl
        if feed.ts - ts > days.RESET_WINDOW >= feed.day_end - feed.clock:
            feed.uncounted_next -= pnl  # Only a clock would show that the day has ended meanwhile.
    elif not days.is_plain_straggler(feed, ts):
        feed.uncounted -= pnl
