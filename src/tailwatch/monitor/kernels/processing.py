"""A batch of events, through the feed rules, backtests, estimators and limits."""

import math
from enum import IntEnum

from tailwatch._jit import Struct, Table, entry, inline, kernel
from tailwatch.estimators.kernels import observing, readings, values
from tailwatch.estimators.kernels.arrays import Source, Stage, Tables
from tailwatch.estimators.kernels.machine import prefetch
from tailwatch.monitor.kernels import backtest, components
from tailwatch.monitor.kernels import feed as feeds
from tailwatch.monitor.kernels.arrays import Events, Output, PortfolioTable, Queue, Rules, Splits
from tailwatch.monitor.kernels.feed import Effect
from tailwatch.monitor.kernels.limits import judge_row

_LOOK_AHEAD = 2


class Stop(IntEnum):
    """Why processing returned. Unless it is done, it goes on from the same event when called."""

    DONE = 0
    NEEDS_CALENDAR = 1
    ALERTS_FULL = 2


@entry
def process(
    tables: Tables,
    portfolios: PortfolioTable,
    splits: Splits,
    rules: Rules,
    events: Events,
    queue: Queue,
    out: Output,
) -> int:
    """Apply events a portfolio at a time, which keeps its row in the processor's cache.

    An event with a P&L of NaN only has its portfolio's limits judged.
    """
    progress, boundaries = out.progress[0], rules.boundaries
    if not progress.done:
        _sort_by_portfolio(events, queue)
    end = 0
    for rank, name in enumerate(queue.names):
        row, start, end = events.rows[name], end, queue.ends[name]
        if row < 0 or end <= max(start, progress.done):
            continue
        if rank + _LOOK_AHEAD < len(queue.names):
            _prefetch(tables, portfolios, events.rows[queue.names[rank + _LOOK_AHEAD]])
        for position in range(max(start, progress.done), end):
            queued = queue.events[position]
            ts, progress.event, progress.done = queued.ts, queued.event, position
            if progress.alerts + portfolios.limits.shape[1] > len(out.alerts):
                return Stop.ALERTS_FULL.value
            if (
                feeds.starts_day(portfolios.feeds[row], ts)
                and not boundaries[0] <= ts < boundaries[-1]
            ):
                return Stop.NEEDS_CALENDAR.value

            out.touched[name], observed = True, True
            if not math.isnan(queued.pnl):
                if not _admits(portfolios, rules, events, queued, row, progress):
                    continue
                observed = _apply(tables, portfolios, splits, rules, events, queued, row, out)
            judge_row(tables, portfolios, splits, rules.limits, row, observed, out)
    return Stop.DONE.value


@inline
def _prefetch(tables: Tables, portfolios: PortfolioTable, row: int) -> None:
    """Each portfolio would otherwise begin by waiting for memory, a cache line at a time."""
    prefetch(portfolios.feeds, row)
    prefetch(portfolios.lookups, row)
    prefetch(portfolios.tallies, row)
    prefetch(portfolios.limits, row)
    prefetch(tables.rows.heads, row)
    prefetch(tables.rows.quantizers, row)
    prefetch(tables.rows.tails, row)
    prefetch(tables.rows.points, row)
    prefetch(tables.rows.cells, row)


@kernel
def _sort_by_portfolio(events: Events, queue: Queue) -> None:
    """A counting sort by name."""
    ends = queue.ends
    for name in range(len(ends)):
        ends[name] = 0
    for name in events.portfolio:
        ends[name] += 1
    start = 0
    for name in queue.names:
        ends[name], start = start, start + ends[name]
    for event, name in enumerate(events.portfolio):
        queued = queue.events[ends[name]]
        queued.event, queued.ts, queued.pnl = event, events.ts[event], events.pnl[event]
        ends[name] += 1


@inline
def _admits(
    portfolios: PortfolioTable,
    rules: Rules,
    events: Events,
    queued: Struct,
    row: int,
    progress: Struct,
) -> bool:
    feed, event = portfolios.feeds[row], queued.event
    has_id = len(events.id) and events.id[event]
    if has_id and feeds.is_repeat(feed, portfolios.ids[row], events.id[event]):
        progress.duplicates += 1
        return False
    if feeds.is_stale(feed, rules.feed[0], queued.ts):
        progress.stale += 1
        return False
    if has_id:
        feeds.remember(feed, portfolios.ids[row], events.id[event])
    return True


@inline
def _apply(
    tables: Tables,
    portfolios: PortfolioTable,
    splits: Splits,
    rules: Rules,
    events: Events,
    queued: Struct,
    row: int,
    out: Output,
) -> bool:
    """Apply an event. True if that gave an observation, of which there is at most one."""
    feed, progress, event, ts = portfolios.feeds[row], out.progress[0], queued.event, queued.ts
    adjustment = len(events.adjustment) > 0 and events.adjustment[event]
    progress.events += 1
    progress.adjustments += adjustment
    progress.late += feeds.is_late(feed, ts)

    observed = feeds.closes_bucket(feed, rules.feed[0], ts)
    loss, moment = -feed.bucket_pnl, feed.bucket_start
    feed.bucket_open &= not observed
    reset = feeds.starts_day(feed, ts) and feeds.start_day(feed, ts, rules.boundaries)
    progress.day_resets += reset
    effect, change = feeds.accept(feed, rules.feed[0], ts, queued.pnl, adjustment)
    split = portfolios.lookups[row].split
    if split:
        feed_result, running = (observed, reset, effect, change), rules.feed[0].running
        components.apply(
            tables, splits, row, split, events.entries, event, feed, running, feed_result
        )
    if effect == Effect.OBSERVED:
        observed, loss, moment = True, -change, ts
    if observed:
        _observe(tables, portfolios, row, loss + 0.0, moment, out)
        if split:
            components.observe(splits, split, loss, tables.plan.settings[0], tables.rows.heads[row])
    return observed


@inline
def _observe(
    tables: Tables, portfolios: PortfolioTable, row: int, loss: float, ts: int, out: Output
) -> None:
    feed, progress, head = portfolios.feeds[row], out.progress[0], tables.rows.heads[row]
    feed.observations += 1
    feed.last_loss = loss
    progress.observations += 1
    for index in range(len(tables.plan.tails)):
        if tables.rows.tails[row, index].stage == Stage.RUNNING:
            portfolios.tallies[row, index].observations += 1
            if backtest.exceeds(loss, values.var(tables, row, index)):
                _note_exception(tables, portfolios, row, index, loss)

    settled = head.settled
    observing.observe(tables, row, loss)
    progress.warmups += head.settled - settled
    if portfolios.lookups[row].traced:
        _trace(tables, portfolios.tallies[row], row, loss, ts, out)


@inline
def _note_exception(
    tables: Tables, portfolios: PortfolioTable, row: int, index: int, loss: float
) -> None:
    marks, severities = portfolios.marks[row, index], portfolios.severities[row, index]
    es = values.shortfall(tables, row, index)
    backtest.note_exception(portfolios.tallies[row, index], marks, severities, loss, es)


@kernel
def _trace(tables: Tables, tallies: Table, row: int, loss: float, ts: int, out: Output) -> None:
    progress = out.progress[0]
    line = progress.traced
    progress.traced += 1
    observation = out.observations[line]
    observation.event, observation.ts, observation.loss = progress.event, ts, loss
    for index, measure in enumerate(tables.plan.measures):
        readings.read(tables, row, measure, out.readings[line, index])
        if measure.source == Source.VAR or measure.source == Source.ES:
            tally = tallies[measure.index]
            out.exceptions[line, index] = 0 < tally.latest == tally.observations


@entry
def read_windows(portfolios: PortfolioTable, row: int, length: int, out: Table) -> None:
    """Each level's tally over the rolling window."""
    for index, tally in enumerate(portfolios.tallies[row]):
        marks, severities = portfolios.marks[row, index], portfolios.severities[row, index]
        backtest.window(tally, marks, severities, length, out[index])
