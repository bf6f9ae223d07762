"""What a group's record says of its books, and the doubts that it has from them."""

import heapq
from collections.abc import Iterable

import numpy as np

from tailwatch._jit import Table
from tailwatch.config.clock import SECOND, duration_ns
from tailwatch.config.groups import Tree
from tailwatch.events.batch import MAX_COMPONENTS, NO_TIME
from tailwatch.monitor.groups.members import Members
from tailwatch.monitor.groups.rows import Row
from tailwatch.monitor.kernels import books, doubts
from tailwatch.monitor.kernels.changes import FIRST_TIMED
from tailwatch.monitor.kernels.limits import Subject
from tailwatch.monitor.outputs.records import doubts_in
from tailwatch.monitor.schema import MAX_NAMED, Record

_HORIZONS = ("5s", "10s", "30s", "1m", "2m", "5m", "15m", "30m", "1h", "4h", "1d", "7d", "31d")
_MAIN_SHARE = 0.9
"""The main books are the largest, which have this much of the books' variance between them."""

_JITTER = 1.25
_FEWEST_MOVES = 5
_MEMBERS_BYTES = 400_000
"""The most that a record's list of members may take, so that it fits in a Kafka message."""


def doubts_of_books(members: Members, present: int) -> Table:
    """The bits of each book. ``present`` is the newest step of any group."""
    state = members.books.state
    silent = present - state["step"].astype(float) > np.ceil(state["patience"])
    bits = (
        state["doubts"] | doubts.SILENT * silent | doubts.LATE * (state["lateness"] >= books.LATE)
    )
    return np.where(state["active"], bits, 0)


def pass_doubts_up(members: Members, bits: Table, rows: dict[int, Row]) -> None:
    """P&L that a book may lack is a doubt if it would put one of the group's limits in breach."""
    state, links = members.books.state, members.books.links
    passed, doubted = np.zeros(len(members.groups), np.int64), links[bits[links["book"]] > 0]
    np.bitwise_or.at(passed, doubted["group"], bits[doubted["book"]])
    lacking = (state["uncounted"] * state["active"] * members.rates)[links["book"]]
    uncounted = np.bincount(links["group"], lacking, len(members.groups))
    for group, row in rows.items():
        tables, loss = row.profile.tables, -row.feed["day_pnl"]
        if uncounted[group] > 0 and any(
            rule.subject == Subject.DAY_LOSS and loss < rule.limit.limit <= loss + uncounted[group]
            for rule in tables.rules_in_force(row.number)
        ):
            passed[group] |= doubts.UNCOUNTED
        tables.portfolios.lookups["doubts"][row.number] = passed[group]


def describe(record: Record, members: Members, tree: Tree, row: Row, bits: Table) -> None:
    """Add a group's own fields to its record."""
    group, tables = members.indexes[record["portfolio"]], row.profile.tables
    names, state = members.names, members.books.state
    own = members.books_of(group)
    own = own[state["active"][own]]
    inactive = set(np.flatnonzero(~state["active"][members.books.links["book"]]).tolist())
    found = members.components[group]
    direct = sorted(name for name, links in found.items() if not inactive.issuperset(links))
    fitted = set().union(*{members.patterns[book] for book in own.tolist()})
    live = {name for name, links in zip(members.groups, members.components, strict=True) if links}
    doubted = {names[book]: int(bits[book]) for book in own[bits[own] > 0].tolist()}
    day = NO_TIME if not row.feed["timed"] else int(row.feed["day_start"])
    by_currency = members.totals(group, day)[1]
    needed = _horizon_needed(members, own, tables.horizon)

    sizes = np.cumsum([len(name.encode()) + 3 for name in direct])
    record["members"] = direct[: sizes.searchsorted(_MEMBERS_BYTES)]
    record["group"] = {
        "books": len(own),
        "member_count": len(direct),
        "pooled": len({*direct} - row.axes.keys()) if len(row.axes) > MAX_COMPONENTS else 0,
        "silent_members": _first(name for name in doubted if doubted[name] & doubts.SILENT),
        "books_in_doubt": len(doubted),
        "doubted": {name: doubts_in(doubted[name]) for name in _first(doubted)},
        "unmatched": _first(set(tree.groups[record["portfolio"]].members) - fitted - live),
        "other_day_start": _first(
            names[book]
            for book in own.tolist()
            if members.own_day_starts[book] != tables.profile.day_start
        ),
        "horizon_needed": needed,
        "untimed": bool(len(own) > 1 and (state["step"][own] < FIRST_TIMED).any()),
        "day_pnl_by_currency": {
            currency: 0.0 if row.feed["between_days"] else pnl
            for currency, pnl in zip(members.currencies, by_currency, strict=True)
            if currency
        },
    }
    for measure in record["measures"].values():
        measure["converged"] &= not (needed or record["group"]["untimed"])


def _first(names: Iterable[str]) -> list[str]:
    return heapq.nsmallest(MAX_NAMED, names)


def _horizon_needed(members: Members, own: Table, horizon: int) -> str | None:
    """Books that mark in different buckets look independent, however they move together."""
    state, sizes = members.books.state, members.sizes
    own = own[(state["moves"][own] >= _FEWEST_MOVES) & (sizes[own] > 0)]
    if len(own) < 2:
        return None
    own = own[np.lexsort((state["spacing"][own], -sizes[own]))]
    shares = sizes[own].cumsum()
    main = own[: shares.searchsorted(_MAIN_SHARE * shares[-1]) + 1]
    spacing = state["spacing"][main].max() * SECOND / _JITTER
    if spacing <= max(horizon, SECOND):
        return None
    return next((each for each in _HORIZONS if duration_ns(each) >= spacing), _HORIZONS[-1])
