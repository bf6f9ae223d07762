"""Changes far beyond a portfolio's usual size, and changes that have stopped altogether.

A spike counts at once, since it may be real. But the estimators are saved before they take it, and
their observations from then on are logged. If it is undone they are restored and given the log.
"""

import math
from enum import IntEnum

from numba import carray, types

from tailwatch._jit import Floats, Struct, counted, inline, kernel
from tailwatch.estimators.kernels.linking import deferred
from tailwatch.estimators.kernels.machine import pointer
from tailwatch.monitor.kernels import doubts
from tailwatch.monitor.kernels.clock import BORNE_OUT, SETTLED

SPIKE = 100.0
"""A change of more volatilities than this is a spike."""

UNDONE = 0.01
"""The share of a spike that its reversal may leave."""

LOG_SIZE = 8192
"""The numbers in a log: two an observation or, with components, a few more than there are."""

FROZEN = 30
"""More unchanged events in a row than this, and than four times any run before, are suspect."""

_FAST, _SLOW, _WINSOR = 0.04, 0.001, 6.0
_FEWEST_MOVES, _SLOW_COUNT = 2, round(1 / _SLOW)


class Undo(IntEnum):
    """How far undoing the latest spike has got. The caller does the saving and the restoring."""

    NONE = 0
    UNOBSERVED = 1
    LOGGING = 2
    RESTORE = 3
    REPLAYING = 4


@inline
def volatility(feed: Struct) -> float:
    return math.sqrt(max(feed.moves.fast, feed.moves.slow))


@inline
def counts_in_day(spike: Struct) -> bool:
    """A log does not say which day a line is of, so the days' counts stand if it has several."""
    return not (spike.stage == Undo.REPLAYING and spike.spans_days)


@inline
def reverses(feed: Struct, change: float, adjustment: bool) -> bool:
    spike = feed.spike
    if spike.stage == Undo.NONE or not (adjustment or spike.since < SETTLED):
        return False
    return bool(abs(change + spike.amount) <= UNDONE * abs(spike.amount))


@deferred
def reverse(feed: Struct, log_address: int, change: float, running: bool, today: bool) -> float:
    """Take the spike out, and give the change that is left for the estimators."""
    spike, net = feed.spike, change + feed.spike.amount
    feed.reversed += 1
    feed.doubts &= ~doubts.SPIKE
    if spike.today and today:
        if not running:
            feed.day_pnl = spike.day_pnl + net  # Adding a huge amount has rounded the other sum.
        feed.peak = max(spike.peak, feed.day_pnl)
    if spike.stage == Undo.UNOBSERVED:
        spike.stage = Undo.NONE
        return change
    spike.stage, spike.replayed = Undo.RESTORE, not spike.bucketed
    feed.observations -= spike.replayed
    log_of(spike, log_address)[0, 0] += spike.amount
    return float(net)


@kernel
def follow(feed: Struct, change: float, today: bool) -> None:
    """Note an event that comes after a spike and does not undo it."""
    spike = feed.spike
    spike.since += 1
    if spike.since >= BORNE_OUT:
        feed.doubts &= ~doubts.SPIKE
    if today:
        spike.day_pnl += change
        spike.peak = max(spike.peak, spike.day_pnl)


@inline
def screen(feed: Struct, change: float) -> bool:
    """Learn from a change that is to be observed, and tell whether it is a spike."""
    moves = feed.moves
    moves.last = change
    if not change:
        moves.zeros += 1
        if moves.count and moves.zeros > max(FROZEN, 4 * moves.most_zeros):
            feed.doubts |= doubts.FROZEN
        return False
    moves.most_zeros, moves.zeros = max(moves.most_zeros, moves.zeros), 0
    feed.doubts &= ~doubts.FROZEN

    square, usual = change * change, max(moves.fast, moves.slow)
    is_spike = False
    if moves.count >= _FEWEST_MOVES and square > _WINSOR**2 * usual:
        is_spike = square > SPIKE**2 * usual
        if is_spike and feed.spike.stage != Undo.NONE and feed.spike.since <= BORNE_OUT:
            # Two close together that do not cancel are a new scale.
            moves.fast = min(square, feed.spike.amount**2)
        square = _WINSOR**2 * usual
    moves.count += 1
    fast, slow = _FAST, _SLOW
    if moves.count < _SLOW_COUNT:
        fast, slow = max(_FAST, 1 / moves.count), 1 / moves.count
    moves.fast += fast * (square - moves.fast)
    moves.slow += slow * (square - moves.slow)
    return is_spike


@kernel
def begin(feed: Struct, change: float, before: tuple[float, float], today: bool) -> None:
    """``before`` is the day's P&L and peak without the spike."""
    spike = feed.spike
    spike.stage, spike.amount, spike.since = Undo.UNOBSERVED, change, 0
    spike.today, spike.bucketed = today, feed.bucket_open
    spike.day_pnl, spike.peak = before
    feed.doubts = feed.doubts | doubts.SPIKE if change > 0 else feed.doubts & ~doubts.SPIKE


@deferred
def note_observed(spike: Struct, log_address: int, loss: float, moment: float, more: bool) -> bool:
    """Log an observation, or count it as replayed. True if the log has thereby run out.

    ``more``: the log may hold other spikes, as a group's does, and so goes on after a replay.
    """
    if spike.stage == Undo.REPLAYING:
        spike.replayed += 1
        finished = spike.replayed == spike.logged
        if finished and more:
            spike.stage, finished = Undo.LOGGING, False
    else:
        line = log_of(spike, log_address)[spike.logged]
        line[0], line[1] = loss, moment
        spike.logged += 1
        finished = spike.logged == LOG_SIZE // spike.width
    if finished:
        spike.stage = Undo.NONE
    return bool(finished)


@counted
def log_of(spike: Struct, address: int) -> Floats:
    """A row for each observation: its loss, its time, and then whatever the components add."""
    log: Floats = carray(pointer(address), (LOG_SIZE // spike.width, spike.width), types.float64)
    return log
