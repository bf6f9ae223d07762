"""What a group's record says of its books, and the doubts that it has from them."""

import bisect
from itertools import accumulate, takewhile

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
    group, tables, axes = members.indexes[record["portfolio"]], row.profile.tables, row.axes
    state, every = members.books.state, members.books_of(group)
    counted = state["active"][every]
    own, codes = every[counted], members.codes[members.links_in(group)[counted]]
    direct = members.names_of(members.alphabetical(codes[codes >= 0]))
    for code in np.unique(codes[codes < 0]).tolist():
        bisect.insort(direct, members.member_named(code))
    in_order = members.alphabetical(own)
    fitted = set().union(*{*map(members.patterns.__getitem__, own.tolist())})
    listed = {*tree.groups[record["portfolio"]].members}
    live = {n for n in listed & members.indexes.keys() if len(members.links_in(members.indexes[n]))}
    doubted = in_order[bits[in_order] > 0]
    silent = doubted[bits[doubted] & doubts.SILENT > 0]
    starts, day_start = members.own_day_starts, tables.profile.day_start
    other_day = [members.names[book] for book in in_order.tolist() if starts[book] != day_start]
    day = NO_TIME if not row.feed["timed"] else int(row.feed["day_start"])
    by_currency = members.totals(group, day)[1]
    needed = _horizon_needed(members, own, tables.horizon)

    sizes = accumulate(len(name.encode()) + 3 for name in direct)
    record["members"] = direct[: sum(1 for _ in takewhile(_MEMBERS_BYTES.__gt__, sizes))]
    record["group"] = {
        "books": len(own),
        "member_count": len(direct),
        "pooled": len(direct) - len(axes.keys() & direct) if len(axes) > MAX_COMPONENTS else 0,
        "silent_members": members.names_of(silent[:MAX_NAMED]),
        "books_in_doubt": len(doubted),
        "doubted": {
            members.names[book]: doubts_in(int(bits[book])) for book in doubted[:MAX_NAMED]
        },
        "unmatched": sorted(listed - fitted - live)[:MAX_NAMED],
        "other_day_start": other_day[:MAX_NAMED],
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


def _horizon_needed(members: Members, own: Table, horizon: int) -> str | None:
    """Books that mark in different buckets look independent, however they move together."""
    state, sizes = members.books.state, members.sizes_of(own)
    moving = (state["moves"][own] >= _FEWEST_MOVES) & (sizes > 0)
    own, sizes = own[moving], sizes[moving]
    if len(own) < 2:
        return None
    order = np.lexsort((state["spacing"][own], -sizes))
    own, shares = own[order], sizes[order].cumsum()
    main = own[: shares.searchsorted(_MAIN_SHARE * shares[-1]) + 1]
    spacing = state["spacing"][main].max() * SECOND / _JITTER
    if spacing <= max(horizon, SECOND):
        return None
    return next((each for each in _HORIZONS if duration_ns(each) >= spacing), _HORIZONS[-1])
