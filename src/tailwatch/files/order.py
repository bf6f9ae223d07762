"""Noticing a file that is sorted newest first, and turning it round."""

import pickle
import tempfile
from collections.abc import Iterator
from dataclasses import replace
from itertools import chain

import numpy as np

from tailwatch.events.batch import NO_TIME, EventBatch
from tailwatch.files.chunk import Chunk, Notes
from tailwatch.files.options import FileError

_ENOUGH_STEPS = 1000
_STEPS_TO_STOP_A_STREAM = 20
_LOOK_LIMIT = 1 << 18


class Trend:
    """Whether time runs backwards, by the first steps from a portfolio's event to its next."""

    def __init__(self) -> None:
        self.back = self.forward = 0
        self._latest: dict[str, int] = {}
        self._looked_at = 0

    @property
    def backwards(self) -> bool:
        """One step back is only a late event."""
        return self.back >= 2 and self.back > 4 * self.forward

    def add(self, batch: EventBatch) -> None:
        if self.back + self.forward >= _ENOUGH_STEPS or self._looked_at >= _LOOK_LIMIT:
            return
        self._looked_at += len(batch)
        for code, ts in zip(batch.portfolio.tolist(), batch.ts.tolist(), strict=True):
            if ts != NO_TIME:
                previous = self._latest.get(name := batch.names[code], ts)
                self._latest[name] = ts
                self.back += ts < previous
                self.forward += ts > previous
                if self.back + self.forward >= _ENOUGH_STEPS:
                    return


def oldest_first(chunks: Iterator[Chunk], follow: bool, notes: Notes) -> Iterator[Chunk]:
    """Pass the chunks on, or reverse them all if the first shows time running backwards.

    Raises:
        FileError: If that shows too late, or in a file that is being followed.
    """
    trend = Trend()
    started = False
    for chunk in chunks:
        trend.add(chunk.batch)
        if trend.backwards and not (follow or started):
            notes.add("the rows are newest first, and are read from the last (--row-order as-is)")
            yield from last_to_first(chain([chunk], chunks))
            return
        if trend.backwards and (not started or trend.back >= _STEPS_TO_STOP_A_STREAM):
            advice = "use replay" if follow else "pass --row-order reversed"
            raise FileError(
                f"the rows are newest first; {advice}, or pass --row-order as-is to keep that order"
            )
        started = started or len(chunk.batch) > 0
        yield chunk


def last_to_first(chunks: Iterator[Chunk]) -> Iterator[Chunk]:
    """Reverse the events. They wait in an unnamed temporary file, which no one else can write."""
    with tempfile.TemporaryFile() as spool:
        places = []
        last = Chunk()
        for last in chunks:
            if len(last.batch) or last.rejects:
                places.append(spool.tell())
                pickle.dump(last, spool)
            yield Chunk(done=last.done // 2, total=last.total)
        for count, place in enumerate(reversed(places), 1):
            spool.seek(place)
            chunk: Chunk = pickle.load(spool)
            yield replace(
                chunk,
                batch=chunk.batch.take(np.arange(len(chunk.batch))[::-1]),
                done=last.done * (len(places) + count) // (2 * len(places)),
            )
