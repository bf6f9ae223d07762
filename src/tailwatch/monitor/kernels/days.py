"""The trading day: ending it, beginning the next, and a source's running total across the two."""

from tailwatch._jit import Struct, Table, inline, kernel
from tailwatch.config.clock import SECOND
from tailwatch.estimators.kernels.linking import deferred
from tailwatch.monitor.kernels import doubts

RESET_WINDOW = 300 * SECOND
"""How long before or after the day's start a source may reset its total."""

PLAIN = 5.0
"""A total of fewer volatilities than this cannot be told from one that has been reset."""

_NEARER = 4.0
_DOUBTS_OF_THE_DAY = doubts.REJECTED | doubts.NOT_RESET | doubts.SPIKE


@kernel
def close(feed: Struct) -> None:
    closed = feed.closed
    closed.known, closed.reset_early = True, feed.reset_early
    closed.start, closed.end, closed.ts = feed.day_start, feed.day_end, feed.ts
    closed.pnl, closed.peak, closed.base = feed.day_pnl, feed.peak, feed.base
    closed.uncounted, closed.doubts = feed.uncounted, feed.doubts & _DOUBTS_OF_THE_DAY
    feed.uncounted = feed.uncounted_next
    feed.base = feed.base + feed.day_pnl if feed.levelled else 0.0
    feed.day_pnl = feed.peak = feed.uncounted_next = 0.0
    feed.doubts &= ~_DOUBTS_OF_THE_DAY
    feed.between_days, feed.reset_early, feed.spike.today = True, False, False
    feed.day_resets += 1


@kernel
def begin(feed: Struct, ts: int, boundaries: Table) -> None:
    """Enter the day that holds a time."""
    _locate(feed, ts, boundaries)
    jump = feed.jump
    if jump.open and 0 <= ts - jump.undone_ts <= RESET_WINDOW:
        # Time is back where it had jumped to, so those that refuted the jump were stragglers.
        feed.closed.pnl -= jump.undone_pnl
        feed.day_pnl = jump.undone_pnl
        feed.peak = max(feed.day_pnl, 0.0)
    feed.between_days, jump.undone_pnl = False, 0.0


@deferred
def roll_back(feed: Struct, ts: int, boundaries: Table) -> None:
    """Return to the day that holds a time, with all that was booked ahead of it."""
    closed = feed.closed
    if is_of_closed_day(feed, ts):
        # A running total already holds what was booked ahead.
        ahead = 0.0 if feed.based else feed.day_pnl
        feed.jump.undone_ts, feed.jump.undone_pnl = feed.ts, ahead
        flows = feed.base - (closed.base + closed.pnl) if feed.levelled else 0.0
        feed.day_pnl, feed.base = closed.pnl + ahead - flows, closed.base + flows
        feed.peak = max(closed.peak, feed.day_pnl)
        feed.uncounted += closed.uncounted
        feed.doubts = feed.doubts & ~doubts.NOT_RESET | closed.doubts & ~doubts.SPIKE
        feed.reset_early, closed.known = closed.reset_early, False
        feed.between_days = feed.spike.today = False
        feed.day_resets -= 1
    _locate(feed, ts, boundaries)


@inline
def is_of_closed_day(feed: Struct, ts: int) -> bool:
    return bool(feed.closed.known and feed.closed.start <= ts < feed.closed.end)


@inline
def is_plain_straggler(feed: Struct, ts: int) -> bool:
    """Whether an event of an earlier day is only a little delayed, and so hardly today's."""
    soon = feed.clock - feed.closed.end <= 2 * RESET_WINDOW
    return bool(soon and ts >= max(feed.closed.start, feed.ts - RESET_WINDOW))


@deferred
def first_total(feed: Struct, ts: int, total: float, volatility: float) -> tuple[float, bool]:
    """The change that a day's first running total shows, and whether it is from zero."""
    closed = feed.closed
    last = closed.pnl + closed.base
    soon = ts - feed.ts <= 2 * RESET_WINDOW
    if soon and closed.reset_early:
        return total - last, False
    if abs(last) > PLAIN * volatility and _NEARER * abs(total - last) < abs(total):
        if soon:
            feed.base = last
        if soon or feed.jump.holds:
            return total - last, False
    return total, True


@inline
def falls_to_zero(feed: Struct, total: float) -> bool:
    return bool(_NEARER * abs(total) < abs(total - feed.day_pnl - feed.base))


@deferred
def absorbs_reset(feed: Struct, total: float, change: float, volatility: float) -> bool:
    """Whether a total that falls to near zero is the source's reset of the day, off its time.

    At any other time it may be a true move or a source that has restarted, and counts as given.
    """
    plain = abs(change) > PLAIN * volatility > 0
    if feed.base and not feed.reset_early:
        if plain or feed.clock - feed.day_start <= RESET_WINDOW:
            feed.uncounted -= feed.day_pnl
            feed.peak, feed.base = max(feed.peak - feed.day_pnl + total, 0.0), 0.0
            feed.doubts &= ~doubts.NOT_RESET
            return True
    elif plain and feed.timed and feed.day_end - feed.clock <= RESET_WINDOW:
        feed.base, feed.reset_early = total - feed.day_pnl, True
        return True
    elif plain and _NEARER * abs(change + feed.moves.last) > abs(change):
        feed.uncounted -= feed.day_pnl
    return False


@kernel
def start_of(boundaries: Table, ts: int) -> int:
    return int(boundaries[_index(boundaries, ts)])


@inline
def _locate(feed: Struct, ts: int, boundaries: Table) -> None:
    index = _index(boundaries, ts)
    feed.day_start, feed.day_end = boundaries[index], boundaries[index + 1]


@inline
def _index(boundaries: Table, ts: int) -> int:
    low, high = 0, len(boundaries) - 1
    while high - low > 1:
        middle = (low + high) // 2
        if boundaries[middle] <= ts:
            low = middle
        else:
            high = middle
    return low
