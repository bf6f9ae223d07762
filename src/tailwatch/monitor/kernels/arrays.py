"""The arrays that the monitor's kernels take."""

from typing import NamedTuple

from tailwatch._jit import Floats, Table, struct
from tailwatch.estimators.kernels.attribution import Room

LOOKUP = struct(first_rule="i8", rules="i8", split="i8", traced="?")
"""Where to find a portfolio's limit rules and components. It is not part of the state.

``split`` indexes the addresses of its components, and is 0 if it has none.
"""

QUEUED = struct(event="i8", ts="i8", pnl="f8")

OBSERVATION = struct(event="i8", ts="i8", loss="f8")

PROGRESS = struct(
    done="i8",
    event="i8",
    alerts="i8",
    traced="i8",
    warmups="i8",
    events="i8",
    observations="i8",
    duplicates="i8",
    late="i8",
    stale="i8",
    adjustments="i8",
    day_resets="i8",
)
"""How far a batch has got, and what has happened in it."""


class PortfolioTable(NamedTuple):
    """The state that is not an estimator's, a row a portfolio."""

    lookups: Table
    feeds: Table
    ids: Table
    tallies: Table
    marks: Table
    severities: Floats
    limits: Table


class Rules(NamedTuple):
    feed: Table
    boundaries: Table  # of trading days
    limits: Table


class Splits(NamedTuple):
    """The portfolios with components, and scratch as wide as the widest can be."""

    addresses: Table
    vector: Floats
    scales: Floats
    room: Room


class Entries(NamedTuple):
    """A batch's components. Event ``i`` has the entries ``start[i]:start[i + 1]``."""

    start: Table
    axis: Table
    pnl: Floats


class Events(NamedTuple):
    """A batch. ``rows`` gives each name's row, or -1. A column that no event has is empty."""

    rows: Table
    portfolio: Table
    ts: Table
    pnl: Floats
    id: Table
    adjustment: Table
    entries: Entries


class Queue(NamedTuple):
    """A batch sorted by portfolio: the names, and their events, each a ``QUEUED``, in that order.

    Name ``i`` has the events that end at ``ends[i]``.
    """

    names: Table
    ends: Table
    events: Table


class Output(NamedTuple):
    progress: Table
    touched: Table  # by name
    alerts: Table
    observations: Table  # of traced portfolios, like the two that follow
    readings: Table
    exceptions: Table
