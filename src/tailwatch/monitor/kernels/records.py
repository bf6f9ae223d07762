"""All that the records of many rows need worked out, in one call. NaN is unknown."""

import math
from typing import NamedTuple

from tailwatch._jit import Floats, Struct, Table, entry, kernel, struct
from tailwatch.estimators.kernels import readings
from tailwatch.estimators.kernels.arrays import Stage, Tables
from tailwatch.events.batch import NO_TIME
from tailwatch.monitor.kernels import backtest, risk
from tailwatch.monitor.kernels.arrays import PortfolioTable, Rules
from tailwatch.monitor.kernels.doubts import UNJUDGED
from tailwatch.monitor.kernels.limits import PEAK, Subject

SUMMARY = struct(
    ts="i8",
    day="i8",  # its start, or NO_TIME
    ready="?",
    trusted="?",
    doubts="i8",
    previous_day_pnl="f8",
    drawdown="f8",
    last_loss="f8",
    points="i8",  # of the quantizer, like the next three
    distortion="f8",
    lowest="f8",
    highest="f8",
    limits="i8",  # how many are shown
)

MEASURED = struct(reading=readings.READING, bounded="?", negated_root="f8", error_bound="f8")

COUNTS = struct(observations="i8", exceptions="i8", repeats="i8", first="i8", ends_in_one="?")
"""What the tests of a backtest rest on."""

SCORE = struct(counts=COUNTS, z2="f8")

BACKTESTED = struct(
    lifetime=SCORE,
    window=SCORE,
    observations="i8",  # of the day, like the next
    exceptions="i8",
    scratch=backtest.TALLY,
)

SHOWN_LIMIT = struct(
    rule="i8",
    severity="i8",
    value="f8",
    threshold="f8",
    warning_threshold="f8",
    breach_probability="f8",
    warn_probability="f8",
    utilisation="f8",
    warming="?",
    has_peak="?",
    warnings="i8",
    breaches="i8",
    peak=PEAK,
)


class Figures(NamedTuple):
    """A line for each row that is read.

    Attributes:
        feeds: A copy of each row's, which the caller makes.
        measures: A ``MEASURED`` of each measure.
        backtests: A ``BACKTESTED`` of each level.
    """

    feeds: Table
    summaries: Table
    measures: Table
    backtests: Table


class Constants(NamedTuple):
    """Of a profile.

    Attributes:
        error_constants: Of each measure that is a distortion.
        levels: Of each backtest.
        window: The length of their rolling window.
    """

    error_constants: Floats
    levels: Floats
    window: int


@entry
def read_figures(
    tables: Tables,
    portfolios: PortfolioTable,
    rules: Rules,
    constants: Constants,
    rows: Table,
    out: Figures,
    limits: Table,
) -> int:
    """Also lists the limits that are shown, one row's after another's, and counts them."""
    shown = 0
    for line, row in enumerate(rows):
        summary, between_days = out.summaries[line], portfolios.feeds[row].between_days
        _summarise(tables, portfolios, row, summary)
        for index, measure in enumerate(tables.plan.measures):
            measured = out.measures[line, index]
            risk.read(tables, portfolios, rules, row, measure, measured.reading)
            _derive(measured, constants.error_constants[index] * math.sqrt(summary.distortion))
        for index, tally in enumerate(portfolios.tallies[row]):
            tested, level = out.backtests[line, index], constants.levels[index]
            marks, severities = portfolios.marks[row, index], portfolios.severities[row, index]
            backtest.window(tally, marks, severities, constants.window, tested.scratch)
            _score(tally, level, tested.lifetime)
            _score(tested.scratch, level, tested.window)
            tested.observations = (
                tally.closed_observations if between_days else tally.day_observations
            )
            tested.exceptions = tally.closed_exceptions if between_days else tally.day_exceptions
        summary.limits = _list_limits(tables, portfolios, rules, row, limits, shown)
        shown += summary.limits
    return shown


@kernel
def _summarise(tables: Tables, portfolios: PortfolioTable, row: int, out: Struct) -> None:
    feed, slabs = portfolios.feeds[row], tables.scratch.slabs
    day = feed.closed.start if feed.between_days else feed.day_start
    out.ts, out.day = (feed.ts, day) if feed.timed else (NO_TIME, NO_TIME)
    out.ready = tables.rows.heads[row].stage == Stage.RUNNING
    out.doubts = feed.doubts | portfolios.lookups[row].doubts
    for state in portfolios.limits[row]:
        if state.key and math.isnan(state.value):
            out.doubts |= UNJUDGED
    out.trusted = not out.doubts
    out.previous_day_pnl = feed.closed.pnl if feed.closed.known else math.nan
    out.drawdown = feed.peak - feed.day_pnl
    out.last_loss = feed.last_loss if feed.observations else math.nan
    size, out.distortion = readings.lay_out_quantizer(tables, row)
    out.points = size
    out.lowest = slabs[0].point if size else math.nan
    out.highest = slabs[size - 1].point if size else math.nan


@kernel
def _derive(measured: Struct, error_bound: float) -> None:
    reading = measured.reading
    measured.bounded = math.isfinite(reading.high - reading.low)
    measured.negated_root = -reading.root
    measured.error_bound = 0.0 if reading.warming and reading.effective_n else error_bound


@kernel
def _score(tally: Struct, level: float, out: Struct) -> None:
    counts = out.counts
    counts.observations, counts.exceptions = tally.observations, tally.exceptions
    counts.repeats, counts.first = tally.repeats, tally.first
    counts.ends_in_one = tally.latest == tally.observations
    out.z2 = 1 - tally.severity / (tally.observations * (1 - level))  # as `measures.z2`


@kernel
def _list_limits(
    tables: Tables, portfolios: PortfolioTable, rules: Rules, row: int, out: Table, first: int
) -> int:
    """Those of a row's rules that are in force and limit something. Gives how many they are."""
    feed, lookup = portfolios.feeds[row], portfolios.lookups[row]
    now, slot, count = feed.clock if feed.timed else NO_TIME, -1, 0
    for index in range(lookup.first_rule, lookup.first_rule + lookup.rules):
        rule = rules.limits[index]
        if rule.slot == slot or not rule.start <= now < rule.until:
            continue
        slot = rule.slot
        if rule.subject == Subject.NOTHING:
            continue
        shown = out[first + count]
        shown.rule, shown.breach_probability = index, math.nan
        _show_limit(rule, portfolios.limits[row, slot], feed.between_days, shown)
        if rule.subject == Subject.DAY_LOSS:
            chance = risk.breach_probability(tables, portfolios, row, rule.threshold)
            shown.breach_probability = chance
        count += 1
    return count


@kernel
def _show_limit(rule: Struct, state: Struct, between_days: bool, out: Struct) -> None:
    judged, peak = state.key == rule.key, state.closed_peak if between_days else state.peak
    out.threshold, out.warning_threshold = rule.threshold, rule.warning
    out.warn_probability = rule.warn_probability
    out.value = state.value if judged else math.nan
    out.utilisation = state.utilisation if judged else math.nan
    out.severity, out.warming = state.severity, state.warming
    out.warnings, out.breaches = state.warnings, state.breaches
    out.has_peak = peak.threshold != 0
    out.peak.value, out.peak.threshold = peak.value, peak.threshold
    out.peak.utilisation, out.peak.ts = peak.utilisation, peak.ts
