"""Recent observations of a few portfolios, for the live charts."""

from array import array
from bisect import bisect_left
from collections import OrderedDict
from collections.abc import Container

import numpy as np

from tailwatch.config.groups import MAX_GROUPS
from tailwatch.events.batch import EventBatch
from tailwatch.monitor import BatchMonitor
from tailwatch.monitor.kernels.arrays import FIGURES, OBSERVATION
from tailwatch.monitor.outputs.outcome import Traced
from tailwatch.web.series import Rows, row_type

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
    """The latest rows of one portfolio.

    They are added in every round and seldom read, so they are kept as the kernels' bytes.
    """

    def __init__(self, wanted_at: float) -> None:
        self.wanted_at = wanted_at
        self.measures: list[str] = []
        self.next_number: int | None = None
        self._numbers = array("q")
        self._tables = bytearray(), bytearray(), bytearray()

    @property
    def rows(self) -> Rows:
        observations, figures, exceptions = map(bytes, self._tables)
        rows = np.zeros(len(self._numbers), row_type(len(self.measures)))
        rows["number"], shape = self._numbers, rows["values"].shape
        for column in ("ts", "loss"):
            rows[column] = np.frombuffer(observations, OBSERVATION)[column]
        by_measure = np.frombuffer(figures, FIGURES).reshape(shape)
        rows["values"], rows["typical"] = by_measure["value"] + 0.0, by_measure["typical"] + 0.0
        rows["low"], rows["high"] = by_measure["low"], by_measure["high"]
        rows["exception"] = np.frombuffer(exceptions, np.bool_).reshape(shape)
        return rows[-LENGTH:]

    def extend(self, traced: Traced, lines: slice, first: int) -> None:
        """Add some lines, numbered from ``first``."""
        if traced.measures != self.measures:
            self.measures = traced.measures
            self._drop(0, len(self._numbers))
        if self.next_number is None:
            # A monitor restored from a checkpoint goes through some observations again.
            self._drop(bisect_left(self._numbers, first), len(self._numbers))
        self.next_number = first + lines.stop - lines.start
        self._numbers.extend(numbers := range(first, self.next_number)[-LENGTH:])
        added = traced.observations, traced.figures, traced.exceptions
        for table, more in zip(self._tables, added, strict=True):
            table += more[lines.stop - len(numbers) : lines.stop].tobytes()
        if len(self._numbers) > 2 * LENGTH:
            self._drop(0, len(self._numbers) - LENGTH)

    def _drop(self, start: int, stop: int) -> None:
        for table in self._tables:
            size = len(table) // max(len(self._numbers), 1)
            del table[start * size : stop * size]
        del self._numbers[start:stop]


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

    def record(self, traced: Traced, monitor: BatchMonitor) -> None:
        if self._interrupted:
            self._interrupted = False
            for track in self._tracks.values():
                track.next_number = None
        for name, lines in traced.by_portfolio():
            track, count = self._tracks[name], lines.stop - lines.start
            first = track.next_number or monitor.observations_of(name) - count + 1
            track.extend(traced, lines, first)
            self._credit -= count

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
