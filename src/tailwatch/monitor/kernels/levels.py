"""A cumulative feed: levels that never reset, such as equity, with money paid in and out.

The day's P&L is the level less a base, which is the last level of the day before plus the day's
flows. So a level that is lost, repeated or wrong leaves no trace once the next has come.
"""

from tailwatch._jit import Struct, inline
from tailwatch.estimators.kernels.linking import deferred
from tailwatch.events.batch import NO_TIME
from tailwatch.monitor.kernels import days
from tailwatch.monitor.kernels.spikes import Undo

_EXPLAINED = 0.1
"""A flow was the spike before it if it leaves no more than this share, the market's own move."""


@inline
def is_before_base(feed: Struct, ts: int) -> bool:
    return bool(feed.levelled and NO_TIME < ts < feed.levelled_at)


@deferred
def take(feed: Struct, ts: int, level: float, flow: float, straggler: bool) -> float:
    """Move the bases for a level that is not stale, and give the P&L that it shows."""
    closed = feed.closed
    if not feed.levelled:
        feed.levelled, feed.levelled_at = True, ts
        feed.base, closed.base = level - feed.day_pnl, level - closed.pnl
        return 0.0
    if not straggler:
        feed.base += flow
        return float(level - feed.base - feed.day_pnl)
    # Today began from this level, and not from the one that had seemed yesterday's last.
    shift = level - closed.base - closed.pnl
    closed.base += flow
    feed.base += shift
    if not feed.between_days:
        feed.day_pnl -= shift
        feed.peak = max(feed.peak - shift if feed.peak else 0.0, feed.day_pnl, 0.0)
    return float(shift - flow)


@inline
def is_owed(feed: Struct, ts: int) -> bool:
    """Whether a stale event's flow is in the P&L of today or of the closed day."""
    first = feed.closed.start if feed.closed.known else feed.day_start
    return bool(feed.levelled and ts > feed.levelled_at and ts >= first)


@inline
def take_stale_flow(feed: Struct, ts: int, flow: float) -> bool:
    """Take a flow out of the P&L that a later level has shown. True if that was today's."""
    if days.is_of_closed_day(feed, ts):
        feed.closed.base += flow
        feed.closed.pnl -= flow
        feed.closed.peak = max(feed.closed.peak, feed.closed.pnl)
        return False
    feed.base += flow
    feed.day_pnl -= flow
    feed.peak = max(feed.peak, feed.day_pnl)
    return True


@inline
def explains_spike(feed: Struct, flow: float) -> bool:
    spike = feed.spike
    return bool(spike.stage != Undo.NONE and abs(spike.amount - flow) <= _EXPLAINED * abs(flow))
