"""What a book tells its groups: each accepted event as a change, and how the book then stands.

A change carries the book's whole P&L of the day. So a group's total is the sum of its books' own,
whatever resets, roll-backs and corrections led to those.
"""

import math
from enum import IntEnum

from tailwatch._jit import Struct, Table, entry, inline, struct
from tailwatch.config.clock import SECOND
from tailwatch.estimators.kernels.linking import deferred
from tailwatch.events.batch import LIVE, NO_TIME
from tailwatch.monitor.kernels import clock, doubts
from tailwatch.monitor.kernels.arrays import PortfolioTable
from tailwatch.monitor.kernels.feed import Effect, Role
from tailwatch.monitor.kernels.spikes import Undo


class Kind(IntEnum):
    """What a change is. From ``ADJUSTMENT`` on it makes a step, and after that it is observed."""

    NONE = 0
    STATUS = 1  # no event has counted, but the book's doubts or its groups may be new
    RETIREMENT = 2
    ADJUSTMENT = 3  # or a first running total
    OBSERVATION = 4
    SPIKE = 5
    RETRACTION = 6  # of the book's latest spike; the amount is the pair's net


IN_JUMP, ROLLED_BACK, STRAGGLER = 8, 16, 32
"""Bits of ``CHANGE.flags``, beside an event's ``EARLY`` and ``LIVE``."""

UNTIMED, FIRST_TIMED = -(2**62), -(2**61)
"""A book with no times has ``UNTIMED`` plus its count of events for a step."""

CHANGE = struct(
    number="i8",  # its place in some order of arrival
    step="i8",  # the second of the book's newest event
    day="i8",  # the start of the book's day that ``level`` is of, or ``NO_TIME``
    level="f8",
    amount="f8",  # what is observed or, in an adjustment, how far it moves the following day
    book="i4",
    patience="f4",  # the seconds after the step at which the book would be silent
    uncounted="f4",
    doubts="u2",
    kind="u1",
    flags="u1",
)


@inline
def begin(change: Struct, feed: Struct) -> None:
    """Note how the book stands before an event."""
    change.step, change.doubts, change.uncounted = _step(feed), feed.doubts, feed.uncounted


@inline
def note_booked(
    change: Struct, feed: Struct, booked: tuple[Effect, float, Role], straggler: bool, today: float
) -> None:
    """``today`` is how far the event has moved today's P&L."""
    effect, amount, role = booked
    change.flags = STRAGGLER * straggler
    if effect == Effect.NOTHING:
        change.kind, change.amount = Kind.ADJUSTMENT.value, today if straggler else 0.0
        return
    change.kind, change.amount = Kind.OBSERVATION.value, amount
    if role == Role.REVERSAL:
        change.kind = Kind.RETRACTION.value
        change.amount += feed.spike.amount if feed.spike.stage == Undo.NONE else 0.0
    elif feed.spike.stage == Undo.UNOBSERVED and not feed.spike.since:
        change.kind = Kind.SPIKE.value


@deferred
def finish(change: Struct, portfolios: PortfolioTable, row: int) -> None:
    """Complete an event's change. One that did not count has none, unless it raised a doubt."""
    feed, step, bits, uncounted = (
        portfolios.feeds[row],
        change.step,
        change.doubts,
        change.uncounted,
    )
    _describe(change, portfolios, row)
    if change.kind == Kind.NONE and (feed.doubts != bits or change.uncounted != uncounted):
        change.kind = Kind.STATUS.value
    change.flags |= ROLLED_BACK * (change.step < step)


@entry
def restate(portfolios: PortfolioTable, rows: Table, out: Table) -> None:
    for index, row in enumerate(rows):
        out[index].kind = Kind.STATUS.value
        _describe(out[index], portfolios, row)


@inline
def _describe(change: Struct, portfolios: PortfolioTable, row: int) -> None:
    feed = portfolios.feeds[row]
    change.step, change.doubts, change.uncounted = _step(feed), feed.doubts, feed.uncounted
    change.day, change.level, change.patience = NO_TIME, feed.day_pnl, math.inf
    change.flags |= LIVE * feed.live + IN_JUMP * feed.jump.open
    if feed.timed:
        change.day = feed.day_start
        change.patience = clock.patience(feed, portfolios.silences[row]) / SECOND
        if feed.between_days or change.flags & STRAGGLER:
            change.day, change.level = feed.closed.start, feed.closed.pnl
    for limit in portfolios.limits[row]:
        if limit.key and math.isnan(limit.value):
            change.doubts |= doubts.UNJUDGED


@inline
def _step(feed: Struct) -> int:
    """It goes back only when a jump is rolled back, so a book's changes stay in order."""
    return int(max(feed.ts, feed.day_start) // SECOND if feed.timed else UNTIMED + feed.events)
