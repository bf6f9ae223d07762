"""What reading a file yields."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from tailwatch.events.batch import EventBatch, Reject


def _no_events() -> EventBatch:
    whole = np.empty(0, np.int64)
    return EventBatch([], np.empty(0, np.int32), whole, np.empty(0), whole)


def _no_original(position: int) -> bytes:
    raise LookupError(position)


@dataclass(frozen=True, slots=True)
class Chunk:
    """A stretch of a file. Positions are line numbers, or row numbers where there are no lines.

    Attributes:
        original: Gives the text at any position of this chunk.
        notes: What the reader assumed or noticed, for the user to see.
        done: Progress towards ``total``, which is ``None`` for a stream.
    """

    batch: EventBatch = field(default_factory=_no_events)
    rejects: list[Reject] = field(default_factory=list)
    original: Callable[[int], bytes] = _no_original
    notes: list[str] = field(default_factory=list)
    done: int = 0
    total: int | None = None


class Notes:
    """Remarks for the user, each made once, and an account of how the file was read.

    Attributes:
        columns: Each column's heading and what it is read as; empty text if it is not read.
        left_out: The lines that are neither events nor rejects, by the reason.
    """

    def __init__(self) -> None:
        self.columns: list[tuple[str, str]] = []
        self.left_out: Counter[str] = Counter()
        self._made: set[str] = set()
        self._waiting: list[str] = []

    def add(self, note: str, topic: str | None = None) -> None:
        """Make a remark, unless it or another on its topic has been made."""
        if (topic or note) not in self._made:
            self._made.add(topic or note)
            self._waiting.append(note)

    def take(self) -> list[str]:
        waiting, self._waiting = self._waiting, []
        return waiting
