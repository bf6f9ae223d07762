"""The limits in force, as a portfolio's record lists them."""

import math
from collections.abc import Sequence
from itertools import chain, islice
from operator import attrgetter
from typing import Any

import numpy as np

from tailwatch._jit import Table
from tailwatch.estimators.estimate import known
from tailwatch.monitor.kernels.limits import LIMIT, Subject
from tailwatch.monitor.kernels.records import read_probabilities
from tailwatch.monitor.outputs.alerts import STATES
from tailwatch.monitor.outputs.closes import peak_of
from tailwatch.monitor.outputs.encoding import floats, objects, times, where
from tailwatch.monitor.schema import LimitRecord
from tailwatch.monitor.state.profile_tables import ProfileTables


def of_rows(tables: ProfileTables, rows: Table) -> list[list[Any]]:
    """For each row, an object to encode for each ``LimitRecord``."""
    portfolios, by_row = tables.portfolios, [_shown(tables, row) for row in rows.tolist()]
    if not (indexes := [*chain.from_iterable(by_row)]):
        return [[] for _ in by_row]
    rows, rules = rows.repeat([*map(len, by_row)]), tables.limit_rules.table.take(indexes)
    limits = [tables.limit_rules.rules[index].limit for index in indexes]
    states = portfolios.limits.take(rows * portfolios.limits.shape[1] + rules["slot"])
    judged, closed = states["key"] == rules["key"], portfolios.feeds["between_days"][rows]
    peak = {
        name: np.where(closed, states["closed_peak"][name], states["peak"][name])
        for name in ("value", "threshold", "utilisation", "ts")
    }
    records = objects(
        **{key: map(attrgetter(key), limits) for key in ("name", "measure", "component", "basis")},
        state=map(STATES.__getitem__, states["severity"].tolist()),
        value=floats(np.where(judged, states["value"], math.nan)),
        threshold=rules["threshold"].tolist(),
        warning_threshold=rules["warning"].tolist(),
        breach_probability=floats(_chances(tables, rows, rules)),
        warn_probability=rules["warn_probability"].tolist(),
        utilisation=floats(np.where(judged, states["utilisation"], math.nan)),
        temporary=map(attrgetter("temporary"), limits),
        **{name: states[name].tolist() for name in ("warming", "warnings", "breaches")},
        peak=where(
            peak["threshold"] != 0,
            objects(
                **{name: floats(peak[name]) for name in ("value", "threshold", "utilisation")},
                ts=times(peak["ts"]),
            ),
        ),
    )
    return [[*islice(records, len(some))] for some in by_row]


def without_forecasts(tables: ProfileTables, row: int) -> list[LimitRecord]:
    """For the metrics, which ask for each portfolio in breach: columns of one would be slow."""
    records: list[LimitRecord] = []
    states = tables.portfolios.limits[row].tolist()
    peak = "closed_peak" if tables.portfolios.feeds["between_days"][row] else "peak"
    for rule in map(tables.limit_rules.rules.__getitem__, _shown(tables, row)):
        limit, state = rule.limit, dict(zip(LIMIT.names or (), states[rule.slot], strict=True))
        judged = state["key"] == rule.key
        records.append(
            {
                "name": limit.name,
                "measure": limit.measure,
                "component": limit.component,
                "basis": limit.basis,
                "state": STATES[state["severity"]],
                "value": known(state["value"]) if judged else None,
                "threshold": limit.limit,
                "warning_threshold": limit.limit * limit.warn_at,
                "breach_probability": None,
                "warn_probability": limit.warn_probability,
                "utilisation": known(state["utilisation"]) if judged else None,
                "temporary": limit.temporary,
                "warming": state["warming"],
                "warnings": state["warnings"],
                "breaches": state["breaches"],
                "peak": peak_of(state[peak]),
            }
        )
    return records


def _shown(tables: ProfileTables, row: int) -> Sequence[int]:
    """The indexes of a row's rules that are in force and limit something."""
    limit_set, rules = tables.limit_sets[row], tables.limit_rules.rules
    if not limit_set.temporary:
        return limit_set.rules
    shown = {id(rule) for rule in tables.rules_in_force(row) if rule.subject != Subject.NOTHING}
    return [index for index in limit_set.rules if id(rules[index]) in shown]


def _chances(tables: ProfileTables, rows: Table, rules: Table) -> Table:
    """Of a breach, for the rules that are on the day's loss."""
    chances, stops = np.full(len(rules), math.nan), rules["subject"] == Subject.DAY_LOSS.value
    if count := np.count_nonzero(stops):
        found, arrays = np.zeros(count), (tables.estimators.arrays, tables.portfolios)
        read_probabilities(*arrays, rows[stops], rules["threshold"][stops], found)
        chances[stops] = found
    return chances
