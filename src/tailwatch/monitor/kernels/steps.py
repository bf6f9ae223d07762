"""An event's steps: whether it counts and at what time, the deadlines before it, and itself."""

import math

from tailwatch._jit import Struct, inline, kernel
from tailwatch.estimators.kernels.arrays import Tables
from tailwatch.events.batch import EARLY, LIVE, NO_TIME, REJECTED
from tailwatch.monitor.kernels import (
    changes,
    clock,
    closes,
    components,
    days,
    doubts,
    groups,
    levels,
    limits,
)
from tailwatch.monitor.kernels import feed as feeds
from tailwatch.monitor.kernels.arrays import Closing, Events, Output, PortfolioTable, Rules, Splits
from tailwatch.monitor.kernels.feed import Effect, Role


@inline
def lacks_calendar(
    portfolios: PortfolioTable, rules: Rules, queued: Struct, progress: Struct
) -> bool:
    """Whether the starts of days must first be known around ``progress.ts``."""
    feed, boundaries = portfolios.feeds[progress.row], rules.boundaries
    if math.isnan(queued.pnl):
        return False
    if feed.between_days and not boundaries[0] <= feed.clock < boundaries[-1]:
        progress.ts = feed.clock
        return True
    progress.ts = queued.ts
    return feeds.needs_calendar(feed, queued.ts) and not boundaries[0] <= queued.ts < boundaries[-1]


@inline
def take(
    tables: Tables,
    portfolios: PortfolioTable,
    splits: Splits,
    rules: Rules,
    events: Events,
    queued: Struct,
    out: Output,
) -> bool:
    """Take the next step, and tell whether it changed anything. ``progress`` says the rest."""
    progress = out.progress[0]
    row, horizon = progress.row, rules.feed[0].horizon
    feed, lookup = portfolios.feeds[row], portfolios.lookups[row]
    flags = events.flags[queued.event] if len(events.flags) else 0
    is_event, progress.last = not math.isnan(queued.pnl), True
    if not progress.admitted:
        progress.event, progress.ts, progress.admitted = queued.event, queued.ts, True
        if lookup.member:
            changes.begin(out.changes[queued.event], feed)
        if flags & REJECTED:
            feed.doubts |= doubts.REJECTED if feed.events else 0
            return bool(feed.events)
        if is_event and not _admits(portfolios, rules, events, queued, flags, progress):
            return True

    due = clock.next_deadline(feed, lookup, horizon, rules.limits)
    if due <= progress.ts:
        _pass_deadline(feed, horizon, due, progress)
        return True
    if is_event:
        _book(tables, portfolios, splits, rules, events, queued, flags, out)
    elif progress.ts != NO_TIME:
        if not flags & LIVE:
            feed.advanced = max(feed.advanced, progress.ts)
        return bool(feed.timed and clock.tick(feed, portfolios.silences[row], progress.ts))
    return True


@inline
def _admits(
    portfolios: PortfolioTable,
    rules: Rules,
    events: Events,
    queued: Struct,
    flags: int,
    progress: Struct,
) -> bool:
    row, ts, feed_rules = progress.row, queued.ts, rules.feed[0]
    feed, has_id = portfolios.feeds[row], _has_id(events, queued.event)
    if has_id and feeds.is_repeat(feed, portfolios.ids[row], events.id[queued.event]):
        feeds.drop_repeat(feed, feed_rules.running, ts, queued.pnl)
        progress.duplicates += 1
        return False
    if flags & EARLY:
        feed.early, progress.early = feed.early + 1, progress.early + 1
        if feed.timed and (ts <= feed.clock or not feed.live):
            progress.ts = ts = NO_TIME
    progress.behind = clock.is_behind_jump(feed, ts)
    stale = feed_rules.running and not progress.behind and feeds.is_stale(feed, ts)
    progress.only_flow = stale
    if stale:
        feed.stale, progress.stale = feed.stale + 1, progress.stale + 1
        feeds.note_lateness(feed)
        if not (_flow(events, queued.event) and levels.is_owed(feed, ts)):
            return False
    if has_id:
        feeds.remember(feed, portfolios.ids[row], events.id[queued.event])
    if stale:
        return True

    if feed.timed and ts > feed.clock and float(ts) - float(feed.clock) > clock.far(feed):
        due = clock.next_deadline(feed, portfolios.lookups[row], feed_rules.horizon, rules.limits)
        clock.open_jump(feed, ts, feed_rules.max_future, due <= ts)
    day_resets = feed.day_resets
    if feed.jump.open and clock.follow_jump(
        feed, portfolios.silences[row], ts, progress.behind, rules.boundaries
    ):
        feed.early, progress.early = feed.early + feed.jump.ahead, progress.early + feed.jump.ahead
        feed.bucket_start = min(feed.bucket_start, ts - ts % max(feed_rules.horizon, 1))
        limits.forget_withheld(portfolios, row, False)
        if feed.day_resets < day_resets:
            closes.reopen(portfolios, row)
    return True


@inline
def _has_id(events: Events, event: int) -> bool:
    return bool(len(events.id) > 0 and events.id[event] > 0)


@inline
def _flow(events: Events, event: int) -> float:
    return float(events.flow[event]) if len(events.flow) else 0.0


@kernel
def _pass_deadline(feed: Struct, horizon: int, due: int, progress: Struct) -> None:
    feed.clock, progress.last = max(feed.clock, due), False
    if feed.bucket_open and due >= feed.bucket_start + horizon:
        feed.bucket_open, progress.observed = False, True
        progress.loss, progress.moment = -feed.bucket_pnl + 0.0, feed.bucket_start
    if not feed.between_days and due >= feed.day_end:
        days.close(feed)
        progress.day_resets, progress.closing = progress.day_resets + 1, Closing.ENDED.value


@inline
def _book(
    tables: Tables,
    portfolios: PortfolioTable,
    splits: Splits,
    rules: Rules,
    events: Events,
    queued: Struct,
    flags: int,
    out: Output,
) -> None:
    progress, event, feed_rules = out.progress[0], queued.event, rules.feed[0]
    row, ts = progress.row, progress.ts
    feed, lookup = portfolios.feeds[row], portfolios.lookups[row]
    adjustment = len(events.adjustment) > 0 and events.adjustment[event]
    flow, counts = _flow(events, event), not progress.only_flow
    progress.events += counts
    progress.adjustments += adjustment and counts

    closed, day_pnl = (feed.closed.pnl, feed.closed.peak), feed.day_pnl
    silences, judged_at = portfolios.silences[row], ts
    if feed_rules.summed:
        step = events.steps[event]
        booked = groups.book(feed, silences, feed_rules, rules.boundaries, ts, queued.pnl, step)
        reversal, straggler = step.retractions > 0, feed.closed.pnl != closed[0]
        judged_at = min(ts if ts != NO_TIME else feed.clock, feed.closed.end - 1)
    else:
        fields = ts, queued.pnl, flow, adjustment, _has_id(events, event)
        starts = rules.boundaries
        if counts:
            booked = feeds.book(feed, lookup, silences, feed_rules, starts, fields, progress)
        else:
            booked = feeds.book_flow(feed, lookup, feed_rules, ts, flow, progress)
        reversal, straggler = booked[2] == Role.REVERSAL, days.is_of_closed_day(feed, ts)
    effect, change, _ = booked
    if ts == feed.ts:
        feed.live = flags & LIVE > 0
    if reversal:
        limits.forget_withheld(portfolios, row, True)
    if straggler and not feed_rules.summed:
        progress.closing = Closing.STRAGGLER.value
    elif feed.closed.pnl != closed[0] and feed.closed.known:
        progress.closing = Closing.AMENDED.value
    if straggler:
        limits.judge_closed_day(portfolios, rules.limits, row, judged_at, closed, out)
    if lookup.member:
        changes.note_booked(out.changes[event], feed, booked, straggler, feed.day_pnl - day_pnl)
    if lookup.split:
        entries = events.entries
        given = counts and len(entries.start) > 0
        first, last = (entries.start[event], entries.start[event + 1]) if given else (0, 0)
        parts = entries.axis[first:last], entries.pnl[first:last], flow, feed_rules.running
        components.apply(tables, splits, row, lookup, parts, feed, booked)
    if effect == Effect.OBSERVED:
        progress.observed, progress.loss, progress.moment = True, -change + 0.0, ts
