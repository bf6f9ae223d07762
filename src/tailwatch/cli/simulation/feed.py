"""The simulated desks as a stream of events."""

import time
from collections.abc import Iterator

import numpy as np

from tailwatch.cli.simulation.desks import DESKS
from tailwatch.cli.simulation.market import TICKS_PER_SECOND, Market
from tailwatch.config.clock import SECOND
from tailwatch.events.batch import Components, EventBatch

_TICK = SECOND // TICKS_PER_SECOND
_HOUR = 3600 * SECOND
_BAR_TICKS, _BARS, _RECENT_TICKS = 300 * TICKS_PER_SECOND, 24 * 288, 3000
HISTORY_TICKS = _BARS + _RECENT_TICKS
"""24 days of five-minute bars, which stand in for ticks, and then ten minutes of ticks."""


class Feed:
    """An event a desk a tick. Tick 0 falls at ``start``, in nanoseconds since the epoch."""

    def __init__(self, seed: int, start: int) -> None:
        self._market = Market(seed)
        self._start = start
        self._next = -HISTORY_TICKS
        books = [book.name for desk in DESKS for book in desk.books]
        self._books, self._key = np.unique(books, return_inverse=True)
        sizes = np.array([len(desk.books) for desk in DESKS])
        self._first_book = np.cumsum(sizes) - sizes
        self._component_counts = np.where(sizes > 1, sizes, 0)
        self._is_component = np.repeat(sizes > 1, sizes)

    def until(self, now: int) -> EventBatch:
        """The next events that are due by ``now``; after a long pause, only the earliest."""
        last = min((now - self._start) // _TICK, self._next + HISTORY_TICKS)
        ticks = np.arange(self._next, last + 1)
        self._next += len(ticks)
        bars = np.minimum(ticks + _RECENT_TICKS, 0)
        ts = self._start + (ticks + bars * (_BAR_TICKS - 1)) * _TICK
        lengths = np.where(ticks <= -_RECENT_TICKS, _BAR_TICKS, 1)
        steps = [*map(self._market.step, ticks.tolist(), (ts / _HOUR).tolist(), lengths.tolist())]
        pnl = np.reshape([moves for moves, _ in steps], (-1, len(self._key)))
        marked_down = np.array([is_marked_down for _, is_marked_down in steps], bool)
        adjustment = np.outer(marked_down, [desk.sold_off for desk in DESKS]).ravel()
        return EventBatch(
            names=[desk.name for desk in DESKS],
            portfolio=np.tile(np.arange(len(DESKS), dtype=np.int32), len(ticks)),
            ts=np.repeat(ts, len(DESKS)),
            pnl=np.add.reduceat(pnl, self._first_book, axis=1).round(2).ravel(),
            position=np.arange(len(ticks) * len(DESKS)),
            adjustment=adjustment if adjustment.any() else None,
            components=Components(
                names=self._books.tolist(),
                start=np.append(0, np.tile(self._component_counts, len(ticks)).cumsum()),
                key=np.tile(self._key[self._is_component].astype(np.int32), len(ticks)),
                pnl=pnl[:, self._is_component].ravel(),
            ),
        )


def live_batches(seed: int) -> Iterator[EventBatch]:
    """Enough history to warm up on, and then each tick when its time has come, for ever."""
    feed = Feed(seed, time.time_ns() // _TICK * _TICK)
    while True:
        if len(batch := feed.until(time.time_ns())):
            yield batch
        else:
            time.sleep((_TICK - time.time_ns() % _TICK) / SECOND)
