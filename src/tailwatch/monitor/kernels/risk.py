"""A row's figures, whether they are the estimators' own or need the time of day or a period."""

import math

from tailwatch._jit import Struct, Table, entry, inline, kernel
from tailwatch.estimators.kernels import readings, values, volatility
from tailwatch.estimators.kernels.arrays import Source, Tables
from tailwatch.estimators.kernels.linking import deferred
from tailwatch.monitor.kernels import backtest, pattern, periods, spikes
from tailwatch.monitor.kernels.arrays import PortfolioTable, Rules

FEWEST_MOVES = 20
"""Without so many there is no chance of a breach to give."""

_WINSOR = 10.0


@inline
def is_period(measure: Struct) -> bool:
    return bool(measure.source >= Source.PERIOD_VAR)


@inline
def learn_time(
    tables: Tables, portfolios: PortfolioTable, rules: Rules, row: int, loss: float, moment: int
) -> float:
    """Take a loss into the daily pattern and the periods. Gives its multiplier."""
    state, recent = portfolios.patterns[row], tables.rows.heads[row].volatility
    if state.centre != recent.centre:
        pattern.recentre(state, recent.centre, recent.value)
    move = loss - recent.centre
    if volatility.is_still(recent, loss) or (
        not recent.count and abs(move) < volatility.DUST * state.level
    ):
        recent.shut = rules.feed[0].seasonal and state.last >= state.gap_at and state.days > 0
        for period in portfolios.periods[row]:
            period.loss += loss
        return 1.0
    if len(rules.periods):
        _follow_periods(tables, portfolios, rules, row, loss, moment)
    if not pattern.is_in_block(state, moment):
        origin, offset = pattern.locate(portfolios.feeds[row], rules.feed[0].small_hours, moment)
        pattern.open_block(state, portfolios.slots[row], moment, origin, offset)
    settled = tables.plan.settings[0].tracking and recent.count > volatility.SETTLING
    pattern.add(state, moment, move, _WINSOR * recent.value if settled else math.inf)
    return float(state.multiplier if rules.feed[0].seasonal else 1.0)


@kernel
def value(
    tables: Tables,
    portfolios: PortfolioTable,
    rules: Rules,
    row: int,
    measure: Struct,
    typical: bool,
) -> float:
    if is_period(measure):
        mean, variance, plain = _forecast(tables, portfolios, rules, row, measure.index, False)
        state, spec = portfolios.periods[row, measure.index], rules.periods[measure.index]
        figure = periods.figures(state, spec)[int(measure.source == Source.PERIOD_ES)]
        return mean + figure * math.sqrt(plain if typical else variance)
    head = tables.rows.heads[row]
    season, recent = head.season, head.volatility
    if typical and rules.feed[0].seasonal and recent.value:
        head.season = volatility.typical(recent) / recent.value - 1
    found = values.value(tables, row, measure)
    head.season = season
    return found


@kernel
def is_warming(portfolios: PortfolioTable, rules: Rules, row: int, measure: Struct) -> bool:
    """Of a measure over a period."""
    return bool(portfolios.patterns[row].days <= rules.periods[measure.index].days_needed)


@kernel
def read(
    tables: Tables, portfolios: PortfolioTable, rules: Rules, row: int, measure: Struct, out: Struct
) -> None:
    if is_period(measure):
        _read_period(tables, portfolios, rules, row, measure, out)
    else:
        readings.read(tables, row, measure, out)
    if is_period(measure) or (rules.feed[0].seasonal and not out.warming):
        out.typical = value(tables, portfolios, rules, row, measure, True)


@entry
def read_row(
    tables: Tables, portfolios: PortfolioTable, rules: Rules, row: int, out: Table
) -> None:
    for index, measure in enumerate(tables.plan.measures):
        read(tables, portfolios, rules, row, measure, out[index])


@deferred
def breach_probability(
    tables: Tables, portfolios: PortfolioTable, row: int, threshold: float
) -> float:
    """The chance that the day's loss touches a threshold before the day ends, or NaN."""
    feed, state = portfolios.feeds[row], portfolios.patterns[row]
    if -feed.day_pnl >= threshold:
        return 1.0
    if state.moves < FEWEST_MOVES or not periods.can_forecast(state, feed, 0, 0):
        return math.nan
    recent, tracking = tables.rows.heads[row].volatility, tables.plan.settings[0].tracking
    mean, variance, _, count = periods.forecast(
        state, portfolios.slots[row], recent, tracking, 0, _is_day_over(feed, state)
    )
    return periods.touch_probability(threshold + feed.day_pnl, mean, variance, count)


@entry
def read_probability(
    tables: Tables, portfolios: PortfolioTable, row: int, threshold: float
) -> float:
    return breach_probability(tables, portfolios, row, threshold)


@entry
def read_multipliers(portfolios: PortfolioTable, row: int, out: Table) -> None:
    for index in range(pattern.SLOTS):
        out[index] = pattern.multiplier(portfolios.patterns[row], portfolios.slots[row], index)


@inline
def _is_day_over(feed: Struct, state: Struct) -> bool:
    """Whether the day of the latest move has ended."""
    start = feed.day_end if feed.between_days else feed.day_start
    return pattern.is_new_day(state, start // 1_000_000)


@deferred
def _forecast(
    tables: Tables, portfolios: PortfolioTable, rules: Rules, row: int, index: int, new_day: bool
) -> tuple[float, float, float]:
    feed, state, length = (
        portfolios.feeds[row],
        portfolios.patterns[row],
        rules.periods[index].length,
    )
    if not periods.can_forecast(state, feed, length, rules.feed[0].horizon // 1_000_000):
        return math.nan, math.nan, math.nan
    recent, tracking = tables.rows.heads[row].volatility, tables.plan.settings[0].tracking
    whole_day = new_day or _is_day_over(feed, state)
    return periods.forecast(state, portfolios.slots[row], recent, tracking, length, whole_day)[:3]


@deferred
def _read_period(
    tables: Tables, portfolios: PortfolioTable, rules: Rules, row: int, measure: Struct, out: Struct
) -> None:
    state, spec = portfolios.periods[row, measure.index], rules.periods[measure.index]
    mean, variance, _ = _forecast(tables, portfolios, rules, row, measure.index, False)
    is_es, deviation = measure.source == Source.PERIOD_ES, math.sqrt(variance)
    out.value = mean + periods.figures(state, spec)[int(is_es)] * deviation
    out.residual = out.root = out.scale = math.nan
    out.warming, out.heavy_tail = is_warming(portfolios, rules, row, measure), False
    periods.read_errors(state, spec, is_es, deviation, out)
    tolerated = tables.plan.settings[0].tolerance * max(abs(out.value - mean), deviation)
    out.converged = not out.warming and readings.Z * out.stderr <= tolerated
    out.converged &= out.effective_n * min(spec.tail, 1 - spec.tail) >= readings.FEWEST
    if out.warming:
        out.stderr = out.low = out.high = math.nan


@deferred
def _follow_periods(
    tables: Tables, portfolios: PortfolioTable, rules: Rules, row: int, loss: float, moment: int
) -> None:
    """Score each period that this move comes after, and begin the next with the standing figure."""
    day, feed = portfolios.patterns[row], portfolios.feeds[row]
    new_day = pattern.is_new_day(day, pattern.locate(feed, rules.feed[0].small_hours, moment)[0])
    time = pattern.trading_time(day, moment)
    for index, spec in enumerate(rules.periods):
        state, level = portfolios.periods[row, index], len(tables.plan.tails) + index
        if periods.is_over(state, spec, time, day.step, new_day):
            mean, variance, _ = _forecast(tables, portfolios, rules, row, index, new_day)
            var, es = periods.figures(state, spec)
            if state.deviation:
                marks, severities = portfolios.marks[row, level], portfolios.severities[row, level]
                periods.score(state, spec, portfolios.tallies[row, level], marks, severities)
                if spikes.counts_in_day(feed.spike):
                    backtest.count_in_day(portfolios.tallies[row, level], False)
            ready = variance > 0 and day.days > spec.days_needed
            state.mean, state.deviation = (mean, math.sqrt(variance)) if ready else (0.0, 0.0)
            state.var = state.mean + var * state.deviation
            state.es = state.mean + es * state.deviation
            state.loss = state.elapsed = 0.0
        state.loss += loss
        state.elapsed += new_day if spec.days else time
