"""Books, trees over them, and the single portfolio that a group must equal."""

import math
from collections import defaultdict

import numpy as np
import pytest

from tailwatch import Monitor, parse_config

MORNING = 1_767_603_600  # 09:00 UTC on Monday 5 January 2026
MIDNIGHT = MORNING + 15 * 3600

TREE = [
    {"name": "fx", "members": ["fx-*"]},
    {"name": "rates", "members": ["rates-*"]},
    {"name": "firm", "members": ["fx", "rates"]},
]
_OF_MEMBERS = ("standalone", "diversification")  # A group's follow its own time of day.
BOOKS = ("fx-1", "fx-2", "fx-3", "rates-1", "rates-2")


def firm(*limits, groups=TREE, **settings):
    return Monitor(parse_config({"groups": groups, "limits": limits} | settings))


def stop_loss(group, limit, **keys):
    return {"name": "stop", "group": group, "measure": "day_loss", "limit": limit} | keys


def marks(random, seconds, books=BOOKS, every=7, start=MORNING):
    """Events (second, book, P&L) of books that share a market, and mark at staggered times."""
    market = random.standard_t(5, seconds).cumsum()
    events = []
    for size, book in enumerate(books, 1):
        at = np.flatnonzero(random.random(seconds) < 1 / every)
        moves = np.diff(market[at], prepend=0) + random.standard_normal(len(at))
        events += zip(
            (start + at).tolist(),
            [book] * len(at),
            (100 * size * moves).round(2).tolist(),
            strict=True,
        )
    return sorted(events)


def give(monitor, events, flush=True):
    seconds, books, pnl = zip(*events, strict=True)
    alerts = monitor.update_many(books, pnl, seconds)
    return alerts + monitor.flush() if flush else alerts


def one_by_one(monitor, events):
    alerts = [alert for at, book, pnl in events for alert in monitor.update(book, pnl, at)]
    return alerts + monitor.flush()


def summed(events, name, component=lambda book: book, limits=(), measures=None, **defaults):
    """The record and alerts of a plain portfolio that is given each second's sum."""
    seconds = defaultdict(lambda: defaultdict(list))
    for at, book, pnl in events:
        seconds[at][component(book)].append(pnl)
    limits = [{key: each[key] for key in each if key != "group"} for each in limits]
    settings = {"defaults": {"horizon": "1m"} | defaults, "limits": limits}
    monitor = Monitor(parse_config(settings | ({"measures": measures} if measures else {})))
    alerts = []
    for at, parts in sorted(seconds.items()):
        amounts = {part: math.fsum(moves) for part, moves in parts.items()}
        total = math.fsum(move for moves in parts.values() for move in moves)
        alerts += monitor.update(name, total, at, components=amounts)
    return monitor.record(name), alerts


def figures(record, *without):
    """Every number and state of a record, by its path, but for what only groups have."""

    def flat(value, path):
        if isinstance(value, dict | list):
            for key, inner in value.items() if isinstance(value, dict) else enumerate(value):
                if key not in ("parents", "members", "group", *_OF_MEMBERS, *without):
                    yield from flat(inner, (*path, key))
        else:
            yield path, value

    return dict(flat(record, ()))


def assert_same_figures(record, expected, *without, rel=1e-6):
    wanted = {
        path: pytest.approx(value, rel=rel, abs=1e-6) if isinstance(value, float) else value
        for path, value in figures(expected, *without).items()
    }
    assert figures(record, *without) == wanted


def states_of(alerts, name):
    return [(each["state"], each["ts"]) for each in alerts if each["portfolio"] == name]
