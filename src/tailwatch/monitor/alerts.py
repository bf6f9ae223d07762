"""Changes of a limit's state, as published."""

import json
import math
from collections.abc import Callable, Container, Iterator

import numpy as np
import xxhash

from tailwatch._jit import Struct
from tailwatch.config.limits import Limit
from tailwatch.estimators.estimate import known
from tailwatch.events.times import format_time
from tailwatch.monitor.book import Book
from tailwatch.monitor.kernels.limits import Severity
from tailwatch.monitor.schema import SCHEMA, Alert, State

STATES: tuple[State, ...] = ("ok", "warning", "breach")


def alert_of(portfolio: str, limit: Limit, change: Struct) -> Alert:
    """The id rests on the portfolio's own history alone, so a replay gives the same one."""
    value, state = known(change["value"]), STATES[change["severity"]]
    cause = [
        portfolio,
        limit.name,
        state,
        *(int(change[key]) for key in ("events", "ts", "changes")),
    ]
    return {
        "schema": SCHEMA,
        "id": xxhash.xxh3_128_hexdigest(json.dumps(cause).encode()),
        "portfolio": portfolio,
        "limit": limit.name,
        "measure": limit.measure,
        "component": limit.component,
        "state": state,
        "previous": STATES[change["previous"]],
        "value": value,
        "threshold": limit.limit,
        "utilisation": None if value is None else known(value / limit.limit),
        "warming": bool(change["warming"]),
        "ts": format_time(int(change["ts"])),
    }


def lifted_limits(book: Book, kept: Callable[[str], Container[str]]) -> Iterator[Alert]:
    """Close each warning or breach of a limit that is not among those its portfolio keeps."""
    for row in np.flatnonzero(book.ledger.limits["severity"].any(axis=1)).tolist():
        for _, limit, state in book.limits_in_force(row):
            if state["severity"] != Severity.OK and limit.name not in kept(book.names[row]):
                change = {
                    "previous": state["severity"],
                    "severity": Severity.OK,
                    "value": math.nan,
                    "warming": False,
                    "ts": book.newest_time(row),
                    "events": book.ledger.feeds[row]["events"],
                    "changes": state["changes"] + 1,
                }
                yield alert_of(book.names[row], limit, change)
