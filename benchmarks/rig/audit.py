"""Checks that what a contender published is the right answer for the feed."""

import math
from functools import reduce

import numpy as np

from benchmarks.peers.job import START, update
from benchmarks.rig.feed import Feed, name_of
from benchmarks.rig.kafka import check


def audit_worker(records: dict[str, dict], *feeds: Feed) -> None:
    """Every portfolio's last record has each of its events once, and a VaR."""
    portfolio = np.concatenate([feed.portfolio for feed in feeds])
    events = np.bincount(portfolio)
    pnl = np.bincount(portfolio, np.concatenate([feed.cents for feed in feeds])) / 100
    for number in np.flatnonzero(events):
        name = name_of(number)
        check(name in records, f"{name} was published")
        record = records[name]
        check(record["events"] == events[number], f"{name} counted {events[number]} events")
        check(abs(record["day_pnl"] - pnl[number]) < 0.005, f"{name} has the right P&L")
        check(record["measures"]["var_99"]["value"] is not None, f"{name} has a VaR")


def audit_peer(estimates: dict[str, dict], feed: Feed) -> None:
    """The estimates of some portfolios, however far they got, are those of the recursion."""
    numbers = [number for number in np.unique(feed.portfolio) if name_of(number) in estimates]
    check(bool(numbers), "the peer published estimates")
    for number in numbers[:20]:
        published = estimates[name_of(number)]
        losses = (-feed.pnl_of(number)[: published["events"]]).tolist()
        expected = reduce(update, losses, START)  # Java's pow may round the other way.
        agrees = all(math.isclose(published[key], expected[key], rel_tol=1e-9) for key in START)
        check(agrees, f"{name_of(number)} has the right VaR")
