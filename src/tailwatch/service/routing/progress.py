"""How far in event time each source partition has been routed, for the groups' steps."""

import time
from collections import defaultdict, deque
from collections.abc import Mapping

import numpy as np

from tailwatch.config.clock import SECOND
from tailwatch.events.batch import NO_TIME, EventBatch
from tailwatch.events.flags import BEHIND
from tailwatch.service.topics.routed import OFFSET_BITS, Progress, SourceProgress

MOST_AHEAD = 1_000_000
"""Messages, among all partitions, that may be routed past the slowest partition's time."""

_SAMPLE = 255


class EventTimes:
    """A partition has passed its last event's time or, on a backlog, the median of its last few.

    So a wrong date there does not close steps that are yet to be read. It is not remembered either.
    """

    def __init__(self) -> None:
        self._latest: dict[int, tuple[int, int]] = {}
        self._marks: defaultdict[int, deque[tuple[int, int]]] = defaultdict(deque)

    def note(self, batch: EventBatch, ends: Mapping[int, int]) -> None:
        """``ends`` has the next offset of each partition, in the order that positions name them."""
        sources, now = batch.position >> OFFSET_BITS, time.time_ns()
        for index, (partition, end) in enumerate(ends.items()):
            times = batch.ts[np.flatnonzero(sources == index)[-_SAMPLE:]]
            if len(times := times[times != NO_TIME]):
                last, usual = times[-1], np.partition(times, len(times) // 2)[len(times) // 2]
                self._latest[partition] = (
                    min(int(last), now) // SECOND,
                    min(int(usual), now) // SECOND,
                )
                if usual < now - BEHIND:
                    self._marks[partition].append((self._latest[partition][1], end))
                else:
                    self._marks[partition].clear()

    def progress(self, partition: int, read_at: int | None) -> Progress:
        """``read_at`` is when it was found to have no more, if that is so."""
        last, usual = self._latest.get(partition, (None, None))
        return Progress(usual if read_at is None else last, read_at, read_at is not None)

    def far_ahead(self, known: list[SourceProgress | None]) -> set[int]:
        """The partitions to pause, given what each shard here has heard. Live ones never are."""
        if not known:
            return set()
        slowest = min(each.slowest() if each else NO_TIME for each in known)
        room = MOST_AHEAD // max((each.partitions for each in known if each), default=1)
        for partition, marks in self._marks.items():
            if self._latest[partition][1] <= slowest:
                marks.clear()
            while marks and marks[0][0] <= slowest:
                marks.popleft()
        return {
            n for n, marks in self._marks.items() if marks and marks[-1][1] - marks[0][1] > room
        }
