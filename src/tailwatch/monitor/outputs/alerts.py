"""Changes of a limit's state, as published."""

import json
import math
from typing import get_args

import xxhash

from tailwatch._jit import Struct
from tailwatch.config.limits import Limit
from tailwatch.estimators.estimate import known
from tailwatch.events.batch import NO_TIME
from tailwatch.events.times import format_time
from tailwatch.monitor import schema
from tailwatch.monitor.kernels.limits import Cause, Severity
from tailwatch.monitor.schema import SCHEMA, Alert, State
from tailwatch.monitor.state.profile_tables import ProfileTables

STATES: tuple[State, ...] = ("ok", "warning", "breach")
CAUSES: tuple[schema.Cause, ...] = get_args(schema.Cause)


def alert_of(tables: ProfileTables, row: int, limit: Limit, change: Struct) -> Alert:
    """The id rests on the portfolio's own history alone, so a replay gives the same one."""
    portfolio, value, state = tables.names[row], known(change["value"]), STATES[change["severity"]]
    ts, calendar = int(change["ts"]), tables.calendar
    identity = [
        portfolio,
        limit.name,
        state,
        *(int(change[key]) for key in ("events", "ts", "changes", "lifts")),
    ]
    alert: Alert = {
        "schema": SCHEMA,
        "id": xxhash.xxh3_128_hexdigest(json.dumps(identity).encode()),
        "portfolio": portfolio,
        "limit": limit.name,
        "measure": limit.measure,
        "component": limit.component,
        "basis": limit.basis,
        "state": state,
        "previous": STATES[change["previous"]],
        "value": value,
        "breach_probability": known(change["probability"]) if limit.warn_probability else None,
        "threshold": limit.limit,
        "utilisation": None if value is None else known(value / limit.limit),
        "warming": bool(change["warming"]),
        "ts": format_time(ts),
        "day": None if ts == NO_TIME else calendar.date_of(calendar.day_of(ts)[0]),
        "cause": CAUSES[change["cause"]],
        "peak": known(change["highest"]) if change["previous"] == Severity.BREACH else None,
    }
    if tables.currency:
        alert["currency"] = tables.currency
    return alert


def removal_alert(
    tables: ProfileTables, row: int, limit: Limit, state: Struct, cause: Cause
) -> Alert:
    """Close the warning or breach of a limit that is gone, alone or with its portfolio."""
    feed = tables.portfolios.feeds[row]
    feed["lifts"] += 1
    change = {
        "previous": state["severity"],
        "severity": Severity.OK,
        "value": math.nan,
        "probability": math.nan,
        "warming": False,
        "ts": tables.present(row),
        "events": feed["events"],
        "lifts": feed["lifts"],
        "changes": state["changes"] + 1,
        "cause": cause,
        "highest": float(state["highest"]),
    }
    return alert_of(tables, row, limit, change)
