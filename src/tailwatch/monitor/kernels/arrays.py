"""The arrays that the monitor's kernels take."""

from enum import IntEnum
from typing import NamedTuple

from tailwatch._jit import Floats, Table, struct
from tailwatch.estimators.kernels.attribution import Room
from tailwatch.estimators.kernels.linking import by_reference

CLOSED_DAY = struct(
    known="?",
    reset_early="?",
    start="i8",
    end="i8",
    ts="i8",  # of its newest event
    pnl="f8",
    peak="f8",
    base="f8",
    uncounted="f8",
    doubts="i8",
)
"""The last trading day that had events, kept for its stragglers and for a roll that was wrong."""

JUMP = struct(
    open="?",
    holds="?",  # whether limits may not clear yet
    before="i8",  # the time that it left, or the newest event that has carried on from there
    to="i8",
    ahead="i8",  # events at or after ``to``
    behind="i8",  # events between the two
    undone_ts="i8",  # where the last jump that was rolled back had got to, and its P&L
    undone_pnl="f8",
)
"""The latest jump in event time, while it is in doubt."""

MOVES = struct(count="i8", fast="f8", slow="f8", last="f8", zeros="i8", most_zeros="i8")
"""The size of a change from one event to the next: running means of its square, at two speeds."""

SPIKE = struct(
    stage="i8",
    amount="f8",
    since="i8",  # events after it
    today="?",  # whether it is in the day's P&L; then the next two are the day's without it
    day_pnl="f8",
    peak="f8",
    bucketed="?",
    width="i8",  # of the log of observations
    logged="i8",
    replayed="i8",
    spans_days="?",  # whether the log has another day's observations too
)
"""The latest spike, for as long as it can be undone."""

FEED = struct(
    events="i8",
    observations="i8",
    ts="i8",  # the newest event's
    clock="i8",  # the present: that, or the latest deadline if one has passed since
    day_start="i8",
    day_end="i8",
    day_pnl="f8",
    peak="f8",
    base="f8",  # in a running or cumulative feed, the total less the day's P&L
    last_loss="f8",
    timed="?",  # whether any event has had a time
    based="?",  # whether a running total has been seen
    levelled="?",  # whether a cumulative feed's first level has, which was at ``levelled_at``
    between_days="?",  # from the end of a day until the first event of another
    reset_early="?",  # whether the running total has been reset for tomorrow already
    live="?",  # whether the newest event was sent as it happened
    saturdays="?",  # whether an event has ever fallen on one
    retired="?",
    bucket_open="?",
    levelled_at="i8",
    bucket_start="i8",
    bucket_pnl="f8",
    gaps="i8",
    spacing="f8",  # the usual time from one event to the next
    doubts="i8",
    lateness="i8",  # rises with late events and falls with others
    repeats="i8",  # new times under old ids, in a row
    uncounted="f8",  # loss that the day's P&L may be short of
    uncounted_next="f8",  # and the next day's
    moves=MOVES,
    spike=SPIKE,
    jump=JUMP,
    closed=CLOSED_DAY,
    advanced="i8",  # the latest time given to ``Monitor.advance``
    ids="i8",  # how many have been remembered, ever
    lifts="i8",  # limits that were removed while they were in warning or breach
    seed="i8",  # a digest of the history that it was last seeded with
    retired_events="i8",  # those from before it was last retired
    duplicates="i8",
    late="i8",
    stale="i8",
    adjustments="i8",
    day_resets="i8",
    early="i8",
    reversed="i8",
    resets="i8",
)

FEED_RULES = struct(
    running="?",  # whether events are totals, as those of a cumulative feed are too
    cumulative="?",
    summed="?",  # whether these are groups, whose events are steps
    horizon="i8",
    max_future="i8",
    patterned="?",  # whether anything needs the daily pattern
    seasonal="?",  # whether the estimators do
    typical="u8",  # a bit for each measure whose typical value a limit judges
    small_hours="i8",  # the milliseconds from the day's start to when clocks are changed
)

LOOKUP = struct(
    first_rule="i8",
    rules="i8",
    split="i8",
    log="i8",
    log_size="i8",
    doubts="i4",
    temporary="?",
    traced="u1",
    member="?",
)
"""Where to find what belongs to a portfolio. It is not part of the state.

``split`` indexes the addresses of its components, and is 0 if it has none. ``log`` is the address
of its observations since a spike, with room for ``log_size`` numbers.
``temporary`` says whether any of its limits is, and ``member`` whether it is in a group.
``traced`` is a `Trace`. ``doubts`` are those that a group has from its books.
"""

STEP = struct(
    day="i8",
    level="f8",  # the group's whole P&L of that day
    other_day="i8",  # the same for another day that its changes were of, or ``NO_TIME``
    other_level="f8",
    observed="?",
    holds="?",  # whether a book has a gain that is yet to be borne out
    late="i4",
    early="i4",
    adjustments="i4",
    retractions="i4",
)
"""What a group's event holds beside its time and its observed P&L."""

QUEUED = struct(event="i8", ts="i8", pnl="f8")

OBSERVATION = struct(event="i8", ts="i8", loss="f8")


FIGURES = struct(value="f8", typical="f8", low="f8", high="f8")


class Trace(IntEnum):
    """How much of a portfolio's history is wanted."""

    NOTHING = 0
    VALUES = 1  # and the typical values that limits judge
    INTERVALS = 2


class Closing(IntEnum):
    """What a step does to the closed day."""

    NONE = 0
    ENDED = 1
    AMENDED = 2
    STRAGGLER = 3  # which amends it, and whose observation is that day's too


PROGRESS = struct(
    sorted="?",
    done="i8",
    event="i8",
    row="i8",
    ts="i8",  # the time at which the event counts
    admitted="?",
    behind="?",  # whether it carries on from before a jump
    only_flow="?",  # whether it is stale, and so counts for its flow alone
    last="?",  # whether the step in hand is the event itself, and not a deadline before it
    unfinished="?",  # whether that step has yet to be observed and judged
    observed="?",  # whether it gave an observation, which is the next two
    loss="f8",
    moment="i8",
    closing="i8",
    alerts="i8",
    closes="i8",
    traced="i8",
    warmups="i8",
    expired="i8",  # spikes that can no longer be undone
    events="i8",
    observations="i8",
    duplicates="i8",
    late="i8",
    stale="i8",
    adjustments="i8",
    day_resets="i8",
    early="i8",
    reversed="i8",
    resets="i8",
)
"""How far a batch has got, and what has happened in it."""


@by_reference
class PortfolioTable(NamedTuple):
    """The state that is not an estimator's, a row a portfolio."""

    lookups: Table
    feeds: Table
    ids: Table
    silences: Table
    tallies: Table  # of each level and then of each period, like the next two
    marks: Table
    severities: Floats
    limits: Table
    withheld: Table
    patterns: Table
    slots: Table
    periods: Table


@by_reference
class Rules(NamedTuple):
    feed: Table
    boundaries: Table  # of trading days
    limits: Table
    periods: Table


@by_reference
class Splits(NamedTuple):
    """The portfolios with components, and scratch as wide as the widest can be."""

    addresses: Table
    vector: Floats
    scales: Floats
    room: Room


@by_reference
class Entries(NamedTuple):
    """A batch's components. Event ``i`` has the entries ``start[i]:start[i + 1]``."""

    start: Table
    axis: Table
    pnl: Floats


@by_reference
class Events(NamedTuple):
    """A batch. ``rows`` gives each name's row, or -1. A column that no event has is empty."""

    rows: Table
    portfolio: Table
    ts: Table
    pnl: Floats
    id: Table
    adjustment: Table
    flow: Floats
    flags: Table
    entries: Entries
    steps: Table


@by_reference
class Queue(NamedTuple):
    """A batch sorted by portfolio: the names, and their events, each a ``QUEUED``, in that order.

    Name ``i`` has the events that end at ``ends[i]``.
    """

    names: Table
    ends: Table
    events: Table


@by_reference
class Output(NamedTuple):
    progress: Table
    touched: Table  # by name
    alerts: Table
    observations: Table  # of traced portfolios, like the two that follow
    figures: Table
    exceptions: Table
    reading: Table  # scratch
    changes: Table  # by event, if any portfolio is in a group
    closes: Table  # empty unless they are wanted, like the two that follow
    peaks: Table
    counts: Table
