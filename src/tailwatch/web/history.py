"""Recent observations of a few portfolios, for the live charts."""

from collections import OrderedDict
from collections.abc import Container

import numpy as np

from tailwatch.config.groups import MAX_GROUPS
from tailwatch.events.batch import EventBatch
from tailwatch.monitor import BatchMonitor
from tailwatch.monitor.outputs.outcome import History
from tailwatch.web.series import Rows, row_type, split_by_portfolio

LENGTH = 1000
MAX_PORTFOLIOS = 128
FEW_PORTFOLIOS = 64
"""With no more portfolios than this, all are followed."""

_TENURE_SECONDS = 300

# An observation costs some microseconds to record, so this is a few percent of the time.
ROWS_PER_SECOND = 5000
ROWS_IN_HAND = 200_000
"""A burst that lets a file of ordinary size through whole. It is for a few portfolios only."""

_ROWS_IN_HAND_AMONG_MANY = 10_000
_ROWS_TO_RESUME = 2500


class Track:
    """The latest rows of one portfolio."""

    def __init__(self, wanted_at: float) -> None:
        self.wanted_at = wanted_at
        self.measures: list[str] = []
        self.next_number: int | None = None
        self._buffer: Rows = np.empty(0, row_type(0))
        self._size = 0

    @property
    def rows(self) -> Rows:
        return self._buffer[max(0, self._size - LENGTH) : self._size]

    def extend(self, rows: Rows, measures: list[str], first: int) -> None:
        """Add rows numbered from ``first``."""
        if measures != self.measures:
            self.measures, self._buffer, self._size = measures, np.empty(2 * LENGTH, rows.dtype), 0
        if self.next_number is None:
            # A monitor restored from a checkpoint goes through some observations again.
            self._size = int(np.searchsorted(self._buffer["number"][: self._size], first))
        self.next_number = first + len(rows)
        rows["number"] = np.arange(first, self.next_number)
        rows = rows[-LENGTH:]
        if self._size + len(rows) > len(self._buffer):
            self._buffer[:LENGTH], self._size = self.rows, LENGTH
        self._buffer[self._size : self._size + len(rows)] = rows
        self._size += len(rows)


class HistoryRecorder:
    """Keeps what monitors give, within a bound on portfolios and on its share of the time.

    When the feed outruns that share, whole batches go unrecorded and row numbers skip.
    """

    _capacity = MAX_PORTFOLIOS

    def __init__(self) -> None:
        self._tracks: OrderedDict[str, Track] = OrderedDict()
        self._credit: float = ROWS_IN_HAND
        self._credited_at = 0.0
        self._interrupted = False

    def follow(self, portfolio: str, now: float) -> Track:
        """Record a portfolio from now on, if need be in place of the least recently wanted."""
        if (track := self._tracks.get(portfolio)) is None:
            track = self._tracks[portfolio] = Track(now)
            if len(self._tracks) > self._capacity:
                self._tracks.popitem(last=False)
        track.wanted_at = now
        self._tracks.move_to_end(portfolio)
        return track

    def offer(self, portfolio: str, now: float) -> None:
        """Follow a portfolio, unless that would displace one that was wanted lately."""
        if (
            portfolio in self._tracks
            or len(self._tracks) < self._capacity
            or now - next(iter(self._tracks.values())).wanted_at > _TENURE_SECONDS
        ):
            self.follow(portfolio, now)

    def forget(self, portfolio: str) -> None:
        self._tracks.pop(portfolio, None)

    def interrupt(self) -> None:
        """Note that the next observations may not follow on from the last ones recorded."""
        self._interrupted = True

    def wanted(self, batch: EventBatch, now: float, *, few: bool) -> bool | Container[str]:
        """The portfolios whose observations in a batch there is time to record."""
        if few and len(batch.names) <= FEW_PORTFOLIOS:
            for name in batch.names:
                self.offer(name, now)
        if not self._tracks or self._tracks.keys().isdisjoint(batch.names):
            return False
        self._earn(now, ROWS_IN_HAND if few else _ROWS_IN_HAND_AMONG_MANY)
        # Saving up before resuming gives unbroken runs rather than scattered points.
        needed = _ROWS_TO_RESUME if self._interrupted else 0
        if self._credit < needed or len(batch) > ROWS_IN_HAND:
            self.interrupt()
            return False
        return self._tracks

    def record(self, history: History, monitor: BatchMonitor) -> None:
        if self._interrupted:
            self._interrupted = False
            for track in self._tracks.values():
                track.next_number = None
        for name, rows in split_by_portfolio(history):
            track = self._tracks[name]
            first = track.next_number or monitor.record(name)["observations"] - len(rows) + 1
            track.extend(rows, history.measures, first)
            self._credit -= len(rows)

    def _earn(self, now: float, ceiling: int) -> None:
        earned = max(0.0, now - self._credited_at) * ROWS_PER_SECOND
        self._credit, self._credited_at = min(ceiling, self._credit + earned), now


class GroupRecorder(HistoryRecorder):
    """Follows every group, always: each has at most an observation a second."""

    _capacity = MAX_GROUPS

    def wanted(self, batch: EventBatch, now: float, *, few: bool) -> bool | Container[str]:
        for name in batch.names:
            self.follow(name, now)
        return True
