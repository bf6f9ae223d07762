"""Judging all of one portfolio's limits."""

import math

from tailwatch._jit import Struct, Table, inline
from tailwatch.estimators.kernels import values
from tailwatch.estimators.kernels.tables import Source, Stage, Tables
from tailwatch.events.batch import NO_TIME
from tailwatch.monitor.kernels import limits, splitting
from tailwatch.monitor.kernels.limits import Subject
from tailwatch.monitor.kernels.tables import Ledger, Output, Splits


@inline
def judge_row(
    tables: Tables,
    ledger: Ledger,
    splits: Splits,
    rules: Table,
    row: int,
    observed: bool,
    out: Output,
) -> None:
    """``observed`` says whether the measures have moved since the limits were last judged."""
    place, feed, progress = ledger.places[row], ledger.feeds[row], out.progress[0]
    now = feed.ts if feed.timed else NO_TIME
    judged = -1
    for index in range(place.first_rule, place.first_rule + place.rules):
        rule = rules[index]
        if rule.slot == judged or not rule.start <= now < rule.until:
            continue
        judged, limit = rule.slot, ledger.limits[row, rule.slot]
        if rule.subject == Subject.DAY_LOSS:
            value, limit.warming = -feed.day_pnl, False
        elif rule.subject == Subject.DRAWDOWN:
            value, limit.warming = feed.peak - feed.day_pnl, False
        elif rule.subject == Subject.NOTHING:
            value, limit.warming = math.nan, False
        elif observed or limit.key != rule.key:
            value = _measure(tables, row, rule, limit, feed.observations)
            if rule.subject == Subject.CONTRIBUTION:
                known = place.split and not math.isnan(value)
                value = (
                    splitting.contribution(tables.plan, splits, place.split, rule, value)
                    if known
                    else math.nan
                )
        else:
            continue

        severity = limits.judge(limit, rule, value, feed.observations)
        if severity != limit.severity:
            alert = out.alerts[progress.alerts]
            progress.alerts += 1
            limits.change(limit, severity, feed.observations, alert)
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
