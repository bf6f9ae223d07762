"""Judging a portfolio's limits: each one's state, and when it changes."""

import math
from enum import IntEnum

from tailwatch._jit import Struct, Table, inline, kernel, struct
from tailwatch.estimators.kernels import values
from tailwatch.estimators.kernels.arrays import Source, Stage, Tables
from tailwatch.estimators.kernels.linking import deferred
from tailwatch.events.batch import NO_TIME
from tailwatch.monitor.kernels import closes, contributions, doubts, risk
from tailwatch.monitor.kernels.arrays import Closing, Output, PortfolioTable, Rules, Splits


class Subject(IntEnum):
    """What a rule limits."""

    DAY_LOSS = 0
    DRAWDOWN = 1
    MEASURE = 2
    CONTRIBUTION = 3
    NOTHING = 4  # a temporary limit outside its period, with no standing one behind it


class Severity(IntEnum):
    OK = 0
    WARNING = 1
    BREACH = 2


class Cause(IntEnum):
    """Why a limit's state changed."""

    VALUE = 0
    DAY_ENDED = 1
    LIMIT_CHANGED = 2
    LIMIT_REMOVED = 3
    RETIRED = 4


RULE = struct(
    key="i8",  # a digest of all that the rule means
    slot="i8",  # which of the portfolio's limits it serves; the first rule in force there holds
    subject="i8",
    measure="i8",
    component="i8",  # a digest of its name
    start="i8",
    until="i8",
    threshold="f8",
    warning="f8",
    clear="f8",  # the share of either line below which its state clears
    clear_after="i8",
    min_observations="i8",
    typical="?",
    warn_probability="f8",  # NaN if none
)

PEAK = struct(value="f8", threshold="f8", utilisation="f8", ts="i8")
"""A limit when most of it was used in a day. The threshold is 0 until it has had a value."""

LIMIT = struct(
    key="i8",  # of the rule last judged
    severity="i8",
    value="f8",
    utilisation="f8",
    probability="f8",  # of a breach, if the rule warns on that
    warming="?",
    held="i8",  # the latest observation at which the value justified the state
    changes="i8",
    warnings="i8",
    breaches="i8",
    withheld="i8",  # changes that wait for a jump in time or a spike to be borne out
    highest="f8",  # value of its latest breach
    peak=PEAK,
    closed_peak=PEAK,
)

CHANGE = struct(
    severity="i8",
    value="f8",
    probability="f8",
    warming="?",
    ts="i8",
    events="i8",
    cause="i8",
    highest="f8",
)
MOST_WITHHELD = 4

ALERT = struct(
    event="i8",
    row="i8",
    rule="i8",
    previous="i8",
    severity="i8",
    value="f8",
    probability="f8",
    warming="?",
    ts="i8",
    events="i8",
    lifts="i8",
    changes="i8",
    cause="i8",
    highest="f8",
)


@inline
def _note_peak(peak: Struct, value: float, threshold: float, utilisation: float, ts: int) -> None:
    if (utilisation > peak.utilisation or not peak.threshold) and math.isfinite(utilisation):
        closes.set_peak(peak, value, threshold, utilisation, ts)


@inline
def _judge(limit: Struct, rule: Struct, current: int, value: float, observations: int) -> int:
    """Note a value, and give the severity that the limit should now have."""
    renewed = limit.key != rule.key
    limit.key, limit.value, limit.utilisation = rule.key, value, value / rule.threshold
    if math.isnan(value):
        return Severity.OK.value if renewed else current
    reached = max(_severity(rule, value, 1.0), int(limit.probability >= rule.warn_probability))
    if reached >= current or renewed:
        limit.held = observations
        return reached
    # A chance swings far more than the loss behind it, so it must halve.
    likely = int(2 * limit.probability >= rule.warn_probability)
    lingering = min(max(_severity(rule, value, rule.clear), likely), current)
    if lingering == current:
        limit.held = observations
    return lingering if observations - limit.held >= rule.clear_after else current


@kernel
def _change(
    portfolios: PortfolioTable,
    rules: Table,
    row: int,
    slot: int,
    severity: int,
    ts: int,
    cause: int,
    hold: bool,
    out: Output,
) -> None:
    """Queue a change of state, and raise the queue's alerts unless they are to be withheld."""
    limit, feed = portfolios.limits[row, slot], portfolios.feeds[row]
    limit.held, limit.withheld = feed.observations, min(limit.withheld + 1, MOST_WITHHELD)
    change = portfolios.withheld[row, slot, limit.withheld - 1]
    change.severity, change.value, change.warming = severity, limit.value, limit.warming
    change.ts, change.events, change.probability = ts, feed.events, limit.probability
    before = limit.severity
    if limit.withheld > 1:
        before = portfolios.withheld[row, slot, limit.withheld - 2].severity
    if severity == Severity.BREACH:
        goes_on = before == Severity.BREACH
        limit.highest = max(limit.highest, limit.value) if goes_on else limit.value
    change.cause, change.highest = cause, limit.highest
    if not hold or severity > limit.severity:
        _release(portfolios, rules, row, slot, out)


@kernel
def _release(portfolios: PortfolioTable, rules: Table, row: int, slot: int, out: Output) -> None:
    limit, lookup, progress = portfolios.limits[row, slot], portfolios.lookups[row], out.progress[0]
    for change in portfolios.withheld[row, slot, : limit.withheld]:
        if change.severity == limit.severity:
            continue
        alert = out.alerts[progress.alerts]
        progress.alerts += 1
        limit.warnings += change.severity == Severity.WARNING
        limit.breaches += change.severity == Severity.BREACH
        limit.changes += 1
        alert.previous, alert.severity, alert.changes = (
            limit.severity,
            change.severity,
            limit.changes,
        )
        alert.value, alert.warming, alert.ts = change.value, change.warming, change.ts
        alert.event, alert.row, alert.events = progress.event, row, change.events
        alert.probability, alert.cause = change.probability, change.cause
        alert.highest = change.highest
        alert.lifts, limit.severity = portfolios.feeds[row].lifts, change.severity
        for index in range(lookup.first_rule + lookup.rules - 1, lookup.first_rule - 1, -1):
            if rules[index].slot == slot and rules[index].start <= change.ts < rules[index].until:
                alert.rule = index
    limit.withheld = 0


@deferred
def forget_withheld(portfolios: PortfolioTable, row: int, impatient: bool) -> None:
    """What was in doubt was wrong. ``impatient``: a state that it raised need not linger."""
    for slot, limit in enumerate(portfolios.limits[row]):
        for change in portfolios.withheld[row, slot, : limit.withheld]:
            limit.highest = max(limit.highest, change.highest)
        limit.withheld = 0
        if impatient:
            limit.held = -(2**62)


@deferred
def judge_closed_day(
    portfolios: PortfolioTable,
    rules: Table,
    row: int,
    ts: int,
    before: tuple[float, float],
    out: Output,
) -> None:
    """Raise a loss limit that a straggler took its day past. Today's figures then clear it.

    ``before`` is that day's P&L and peak without the straggler.
    """
    lookup, closed, judged = portfolios.lookups[row], portfolios.feeds[row].closed, -1
    for rule in rules[lookup.first_rule : lookup.first_rule + lookup.rules]:
        if rule.slot == judged or not rule.start <= ts < rule.until:
            continue
        judged, limit = rule.slot, portfolios.limits[row, rule.slot]
        if rule.subject == Subject.DAY_LOSS:
            old, new = -before[0], -closed.pnl
        elif rule.subject == Subject.DRAWDOWN:
            old, new = before[1] - before[0], closed.peak - closed.pnl
        else:
            continue
        _note_peak(limit.closed_peak, new, rule.threshold, new / rule.threshold, ts)
        severity = _severity(rule, new, 1.0)
        if severity > max(_severity(rule, old, 1.0), limit.severity):
            limit.key, limit.value, limit.withheld = rule.key, new, 0
            limit.probability = math.nan
            _change(portfolios, rules, row, rule.slot, severity, ts, Cause.VALUE.value, False, out)


@inline
def _severity(rule: Struct, value: float, share: float) -> int:
    # A loss summed from many events can fall a rounding error short of a limit that it equals.
    share *= 1 - 1e-12
    return int(value >= share * rule.warning) + int(value >= share * rule.threshold)


@inline
def judge_row(
    tables: Tables,
    portfolios: PortfolioTable,
    splits: Splits,
    rules: Rules,
    row: int,
    observed: bool,
    reconfigured: bool,
    out: Output,
) -> None:
    """``observed`` says whether the measures have moved since the limits were last judged."""
    lookup, feed = portfolios.lookups[row], portfolios.feeds[row]
    now = feed.clock if feed.timed else NO_TIME
    in_doubt = feed.jump.holds or feed.doubts & doubts.SPIKE > 0
    feed.doubts &= ~doubts.UNCOUNTED
    judged = attributed = -1
    for index in range(lookup.first_rule, lookup.first_rule + lookup.rules):
        rule = rules.limits[index]
        if rule.slot == judged or not rule.start <= now < rule.until:
            continue
        judged, limit = rule.slot, portfolios.limits[row, rule.slot]
        hold = in_doubt and not (reconfigured and limit.key != rule.key)
        if limit.withheld and not hold:
            _release(portfolios, rules.limits, row, judged, out)
        if rule.subject == Subject.DAY_LOSS:
            value, limit.warming = -feed.day_pnl, False
            if value < rule.threshold <= value + feed.uncounted:
                feed.doubts |= doubts.UNCOUNTED
            if rule.warn_probability > 0:
                limit.probability = risk.breach_probability(tables, portfolios, row, rule.threshold)
        elif rule.subject == Subject.DRAWDOWN:
            value, limit.warming = feed.peak - feed.day_pnl, False
        elif rule.subject == Subject.NOTHING:
            value, limit.warming = math.nan, False
        elif (
            observed or limit.key != rule.key or risk.is_period(tables.plan.measures[rule.measure])
        ):
            value = _measure(tables, portfolios, rules, row, rule, limit)
            if rule.subject == Subject.CONTRIBUTION and not math.isnan(value):
                # Limits on several components of one figure share the work.
                figure = 2 * rule.measure + rule.typical
                value = (
                    contributions.contribution(
                        tables.plan, splits, lookup.split, rule, value, figure == attributed
                    )
                    if lookup.split
                    else math.nan
                )
                attributed = -1 if math.isnan(value) else figure
        else:
            # A figure that stands from yesterday is in use today too.
            if not (feed.between_days or limit.peak.threshold):
                _note_peak(limit.peak, limit.value, rule.threshold, limit.utilisation, now)
            continue

        key, current = limit.key, limit.severity
        if limit.withheld:
            current = portfolios.withheld[row, judged, limit.withheld - 1].severity
        severity = _judge(limit, rule, current, value, feed.observations)
        if not feed.between_days:
            _note_peak(limit.peak, value, rule.threshold, limit.utilisation, now)
        if severity != current:
            cause = _cause(feed, out.progress[0], key, rule.key, reconfigured)
            _change(portfolios, rules.limits, row, judged, severity, now, cause, hold, out)
        elif severity == Severity.BREACH and value > limit.highest:
            limit.highest = value


@kernel
def _cause(feed: Struct, progress: Struct, old_key: int, key: int, reconfigured: bool) -> int:
    if progress.closing == Closing.ENDED:
        return Cause.DAY_ENDED.value
    # With no old key, either the rule is new or the portfolio is.
    was_there = old_key != 0 or not progress.last or (reconfigured and feed.events > 0)
    return Cause.LIMIT_CHANGED.value if was_there and old_key != key else Cause.VALUE.value


@inline
def _measure(
    tables: Tables, portfolios: PortfolioTable, rules: Rules, row: int, rule: Struct, limit: Struct
) -> float:
    """NaN while the measure has too few observations to be held to a limit."""
    measure, head = tables.plan.measures[rule.measure], tables.rows.heads[row]
    observations = portfolios.feeds[row].observations
    if risk.is_period(measure):
        state = portfolios.patterns[row]
        limit.warming = risk.is_warming(portfolios, rules, row, measure)
        observations = state.moves + int(state.outlook.count)
    else:
        limit.warming = not head.settled and values.stage(tables, row, measure) == Stage.WARMING
        if limit.warming:
            observations = head.sampled
            if measure.source == Source.ROOT:
                observations += int(tables.rows.roots[row, measure.index].flat_count)
    if observations < rule.min_observations:
        return math.nan
    if rule.typical or risk.is_period(measure):
        return risk.value(tables, portfolios, rules, row, measure, rule.typical)
    return values.value(tables, row, measure)
