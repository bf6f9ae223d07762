"""Letting events out at a set pace."""

import time
from collections.abc import Callable, Iterable, Iterator

import numpy as np
from numpy.typing import NDArray

from tailwatch.config.clock import SECOND
from tailwatch.events.batch import NO_TIME, EventBatch

Timetable = Iterator[tuple[EventBatch, NDArray[np.float64]]]
"""Batches, and for each event how many seconds after the first it is due."""

_LONGEST_NAP = 3600


def at_rate(batches: Iterable[EventBatch], rate: float) -> Timetable:
    before = 0
    for batch in batches:
        yield batch, np.arange(before, before + len(batch)) / rate
        before += len(batch)


def at_speed(batches: Iterable[EventBatch], speed: float) -> Timetable:
    """An event with no time, or an earlier one than the last, is due at once."""
    first = latest = NO_TIME
    for batch in filter(len, batches):
        times = np.maximum.accumulate(np.maximum(batch.ts, latest))
        latest = int(times[-1])
        if first == NO_TIME:
            first = int(times[(times != NO_TIME).argmax()])
        yield batch, (np.maximum(times, first).astype(np.float64) - float(first)) / SECOND / speed


def when_due(
    timetable: Timetable,
    clock: Callable[[], float] = time.monotonic,
    sleep: Callable[[float], None] = time.sleep,
) -> Iterator[EventBatch]:
    """Sleep until an event is due, then give all that are."""
    began = None
    for batch, due in timetable:
        start = 0
        while start < len(batch):
            began = clock() if began is None else began
            elapsed = clock() - began
            if (end := int(due.searchsorted(elapsed, side="right"))) > start:
                yield batch.take(np.arange(start, end))
                start = end
            else:
                sleep(min(due[start] - elapsed, _LONGEST_NAP))
