"""A batch of events, through the feed rules, backtests, estimators and limits."""

import math
from enum import IntEnum

from tailwatch._jit import Struct, Table, entry, inline, kernel
from tailwatch.estimators.kernels import observing, values, volatility
from tailwatch.estimators.kernels.arrays import Source, Stage, Tables
from tailwatch.estimators.kernels.linking import deferred
from tailwatch.estimators.kernels.machine import prefetch
from tailwatch.events.batch import NO_TIME
from tailwatch.monitor.kernels import (
    backtest,
    changes,
    closes,
    components,
    pattern,
    risk,
    spikes,
    steps,
)
from tailwatch.monitor.kernels.arrays import (
    Closing,
    Events,
    Output,
    PortfolioTable,
    Queue,
    Rules,
    Splits,
    Trace,
)
from tailwatch.monitor.kernels.limits import MOST_WITHHELD, judge_row
from tailwatch.monitor.kernels.spikes import Undo

ALERTS_A_STEP = MOST_WITHHELD + 2
"""The most that one limit can raise at once."""

_LOOK_AHEAD = 2


class Stop(IntEnum):
    """Why processing returned. Unless it is done, it goes on from the same step when called."""

    DONE = 0
    NEEDS_CALENDAR = 1
    ALERTS_FULL = 2
    SAVE_ESTIMATORS = 3
    RESTORE_ESTIMATORS = 4
    LOG_FULL = 5
    CLOSES_FULL = 6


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

    An event takes a step for each deadline that its time passes, and one for itself. Every step
    is observed and judged. An event with a P&L of NaN is a tick or, with no time, a new config.
    """
    progress = out.progress[0]
    if not progress.sorted:
        _sort_by_portfolio(events, queue)
        progress.sorted = True
    end, room = 0, len(out.alerts) - ALERTS_A_STEP * portfolios.limits.shape[1]
    for rank, name in enumerate(queue.names):
        row, start, end = events.rows[name], end, queue.ends[name]
        if row < 0 or end <= max(start, progress.done):
            continue
        if rank + _LOOK_AHEAD < len(queue.names) and not math.isnan(queue.events[start].pnl):
            _prefetch(tables, portfolios, events.rows[queue.names[rank + _LOOK_AHEAD]])
        progress.done, progress.row = max(start, progress.done), row
        spike = portfolios.feeds[row].spike
        while progress.done < end:
            queued = queue.events[progress.done]
            if not progress.unfinished:
                if progress.alerts > room:
                    return Stop.ALERTS_FULL.value
                if 0 < progress.closes == len(out.closes):
                    return Stop.CLOSES_FULL.value
                if not progress.admitted and steps.lacks_calendar(
                    portfolios, rules, queued, progress
                ):
                    return Stop.NEEDS_CALENDAR.value
                progress.unfinished = steps.take(
                    tables, portfolios, splits, rules, events, queued, out
                )
            if progress.unfinished:
                if spike.stage != Undo.NONE:
                    stop = _needs_caller(spike, portfolios.lookups[row], progress.observed)
                    if stop:
                        return stop
                reconfigured = math.isnan(queued.pnl) and progress.ts == NO_TIME
                moved = reconfigured or progress.observed or spike.stage == Undo.REPLAYING
                while progress.observed or spike.stage == Undo.REPLAYING:
                    take_observation(tables, portfolios, splits, rules, row, out)
                judge_row(tables, portfolios, splits, rules, row, moved, reconfigured, out)
                if progress.closing:
                    closes.finish_step(portfolios, row, out)
                out.touched[name], progress.unfinished = True, False
            if progress.last:
                if portfolios.lookups[row].member and not math.isnan(queued.pnl):
                    changes.finish(out.changes[queued.event], portfolios, row)
                progress.done, progress.admitted = progress.done + 1, False
    return Stop.DONE.value


@kernel
def _needs_caller(spike: Struct, lookup: Struct, observed: bool) -> int:
    if spike.stage == Undo.UNOBSERVED and observed:
        return Stop.SAVE_ESTIMATORS.value
    if spike.stage == Undo.RESTORE:
        return Stop.RESTORE_ESTIMATORS.value
    full = spike.stage == Undo.LOGGING and (spike.logged + 1) * spike.width > lookup.log_size
    return Stop.LOG_FULL.value if full else Stop.DONE.value


@inline
def _prefetch(tables: Tables, portfolios: PortfolioTable, row: int) -> None:
    """Each portfolio would otherwise begin by waiting for memory, a cache line at a time."""
    prefetch(portfolios.feeds, row)
    prefetch(portfolios.lookups, row)
    prefetch(portfolios.tallies, row)
    prefetch(portfolios.limits, row)
    prefetch(portfolios.patterns, row)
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


@deferred
def take_observation(
    tables: Tables, portfolios: PortfolioTable, splits: Splits, rules: Rules, row: int, out: Output
) -> None:
    """Take the step's observation or, before it, one of those since a spike that was undone."""
    feed, lookup, progress = portfolios.feeds[row], portfolios.lookups[row], out.progress[0]
    head, spike, loss = tables.rows.heads[row], feed.spike, progress.loss
    recent, replaying, moment = head.volatility, spike.stage == Undo.REPLAYING, math.nan
    if replaying:
        line = spikes.log_of(spike, lookup.log)[spike.replayed]
        loss, moment = line[0], line[1]
    elif feed.timed and rules.feed[0].patterned:
        moment = float((progress.moment if rules.feed[0].horizon else feed.ts) // 1_000_000)

    shut = volatility.is_quiet(recent) and volatility.is_still(recent, loss)
    of_day = spikes.counts_in_day(spike)
    straggler = progress.closing == Closing.STRAGGLER and not replaying
    for index in range(len(tables.plan.tails)):
        if tables.rows.tails[row, index].stage == Stage.RUNNING and not shut:
            portfolios.tallies[row, index].observations += 1
            if backtest.exceeds(loss, values.var(tables, row, index)):
                _note_exception(tables, portfolios, row, index, loss)
            if of_day:
                backtest.count_in_day(portfolios.tallies[row, index], straggler)

    settled, multiplier, running = head.settled, 1.0, head.stage == Stage.RUNNING
    if not math.isnan(moment):
        multiplier = risk.learn_time(tables, portfolios, rules, row, loss, int(moment))
    observing.observe(tables, row, loss, multiplier)
    if rules.feed[0].seasonal and portfolios.patterns[row].days:
        head.season = pattern.expected(portfolios.patterns[row]) - 1
    if volatility.is_quiet(recent) and running and not shut:
        for tally in portfolios.tallies[row, : len(tables.plan.tails)]:
            backtest.leave_out(tally, recent.zeros, of_day)
    progress.warmups += head.settled - settled
    if lookup.split:
        components.observe(splits, lookup, spike, loss, tables.plan.settings[0], head)
    if spike.stage != Undo.NONE:
        summed = rules.feed[0].summed
        progress.expired += spikes.note_observed(spike, lookup.log, loss, moment, summed)
    if not replaying:
        feed.observations, feed.last_loss = feed.observations + 1, loss
        progress.observations, progress.observed = progress.observations + 1, False
        if lookup.traced:
            _trace(tables, portfolios, rules, row, loss, out)


@inline
def _note_exception(
    tables: Tables, portfolios: PortfolioTable, row: int, index: int, loss: float
) -> None:
    marks, severities = portfolios.marks[row, index], portfolios.severities[row, index]
    es = values.shortfall(tables, row, index)
    backtest.note_exception(portfolios.tallies[row, index], marks, severities, loss, es)


@deferred
def _trace(
    tables: Tables, portfolios: PortfolioTable, rules: Rules, row: int, loss: float, out: Output
) -> None:
    progress = out.progress[0]
    line = progress.traced
    progress.traced += 1
    observation = out.observations[line]
    observation.event, observation.ts, observation.loss = progress.event, progress.moment, loss
    scored = not volatility.is_quiet(tables.rows.heads[row].volatility)
    for index, measure in enumerate(tables.plan.measures):
        figures = out.figures[line, index]
        if portfolios.lookups[row].traced == Trace.INTERVALS:
            _trace_interval(tables, portfolios, rules, row, measure, out.reading[0], figures)
        else:
            figures.value = risk.value(tables, portfolios, rules, row, measure, False)
            figures.typical = figures.low = figures.high = math.nan
            if rules.feed[0].typical >> index & 1:
                figures.typical = risk.value(tables, portfolios, rules, row, measure, True)
        if measure.source == Source.VAR or measure.source == Source.ES:
            tally = portfolios.tallies[row, measure.index]
            out.exceptions[line, index] = scored and 0 < tally.latest == tally.observations


@deferred
def _trace_interval(
    tables: Tables,
    portfolios: PortfolioTable,
    rules: Rules,
    row: int,
    measure: Struct,
    reading: Struct,
    out: Struct,
) -> None:
    risk.read(tables, portfolios, rules, row, measure, reading)
    out.value, out.typical = reading.value, reading.typical
    out.low, out.high = reading.low, reading.high


@entry
def read_windows(portfolios: PortfolioTable, row: int, length: int, out: Table) -> None:
    """Each level's tally over the rolling window."""
    for index, tally in enumerate(portfolios.tallies[row]):
        marks, severities = portfolios.marks[row, index], portfolios.severities[row, index]
        backtest.window(tally, marks, severities, length, out[index])
