"""Judging a portfolio's limits: each one's state, and when it changes."""

import math
from enum import IntEnum

from tailwatch._jit import Struct, Table, inline, kernel, struct
from tailwatch.estimators.kernels import values
from tailwatch.estimators.kernels.arrays import Source, Stage, Tables
from tailwatch.events.batch import NO_TIME
from tailwatch.monitor.kernels import components
from tailwatch.monitor.kernels.arrays import Output, PortfolioTable, Splits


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
)

LIMIT = struct(
    key="i8",  # of the rule last judged
    severity="i8",
    value="f8",
    utilisation="f8",
    warming="?",
    held="i8",  # the latest observation at which the value justified the state
    changes="i8",
    warnings="i8",
    breaches="i8",
)

ALERT = struct(
    event="i8",
    row="i8",
    rule="i8",
    previous="i8",
    severity="i8",
    value="f8",
    warming="?",
    ts="i8",
    events="i8",
    lifts="i8",
    changes="i8",
)


@inline
def _judge(limit: Struct, rule: Struct, value: float, observations: int) -> int:
    """Note a value, and give the severity that the limit should now have."""
    renewed = limit.key != rule.key
    limit.key, limit.value, limit.utilisation = rule.key, value, value / rule.threshold
    current: int = limit.severity
    if math.isnan(value):
        return Severity.OK.value if renewed else current
    reached = _severity(rule, value, 1.0)
    if reached >= current or renewed:
        limit.held = observations
        return reached
    lingering = min(_severity(rule, value, rule.clear), current)
    if lingering == current:
        limit.held = observations
    return lingering if observations - limit.held >= rule.clear_after else current


@kernel
def _change(limit: Struct, severity: int, observations: int, alert: Struct) -> None:
    limit.warnings += severity == Severity.WARNING
    limit.breaches += severity == Severity.BREACH
    limit.changes += 1
    limit.held = observations
    alert.previous, alert.severity, alert.changes = limit.severity, severity, limit.changes
    alert.value, alert.warming = limit.value, limit.warming
    limit.severity = severity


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
    rules: Table,
    row: int,
    observed: bool,
    out: Output,
) -> None:
    """``observed`` says whether the measures have moved since the limits were last judged."""
    lookup, feed, progress = portfolios.lookups[row], portfolios.feeds[row], out.progress[0]
    now = feed.ts if feed.timed else NO_TIME
    judged = -1
    for index in range(lookup.first_rule, lookup.first_rule + lookup.rules):
        rule = rules[index]
        if rule.slot == judged or not rule.start <= now < rule.until:
            continue
        judged, limit = rule.slot, portfolios.limits[row, rule.slot]
        if rule.subject == Subject.DAY_LOSS:
            value, limit.warming = -feed.day_pnl, False
        elif rule.subject == Subject.DRAWDOWN:
            value, limit.warming = feed.peak - feed.day_pnl, False
        elif rule.subject == Subject.NOTHING:
            value, limit.warming = math.nan, False
        elif observed or limit.key != rule.key:
            value = _measure(tables, row, rule, limit, feed.observations)
            if rule.subject == Subject.CONTRIBUTION:
                known = lookup.split and not math.isnan(value)
                value = (
                    components.contribution(tables.plan, splits, lookup.split, rule, value)
                    if known
                    else math.nan
                )
        else:
            continue

        severity = _judge(limit, rule, value, feed.observations)
        if severity != limit.severity:
            alert = out.alerts[progress.alerts]
            progress.alerts += 1
            _change(limit, severity, feed.observations, alert)
            alert.event, alert.row, alert.rule = progress.event, row, index
            alert.ts, alert.events, alert.lifts = now, feed.events, feed.lifts


@inline
def _measure(tables: Tables, row: int, rule: Struct, limit: Struct, observations: int) -> float:
    """NaN while the measure has too few observations to be held to a limit."""
    measure, head = tables.plan.measures[rule.measure], tables.rows.heads[row]
    limit.warming = not head.settled and values.stage(tables, row, measure) == Stage.WARMING
    if limit.warming:
        observations = head.sampled
        if measure.source == Source.ROOT:
            observations += int(tables.rows.roots[row, measure.index].flat_count)
    if observations < rule.min_observations:
        return math.nan
    return values.value(tables, row, measure)
