"""Decoded events that are to be routed together."""

import time
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from tailwatch.events.batch import EventBatch, joined
from tailwatch.events.numbering import Numbering
from tailwatch.service.topics.routed import RoutedBatch, SourcePartition, owners_of, pack

MAX_EVENTS = 160_000
MAX_SECONDS = 0.3
EVENTS_A_PORTFOLIO = 8


class Partitioner:
    """The portfolios that a router has met, and the routed partition of each."""

    def __init__(self, partitions: int) -> None:
        self.known = Numbering()
        self._partitions = partitions
        self._owners = np.zeros(0, np.int16)

    def owners(self) -> NDArray[np.int16]:
        if new := self.known.names[len(self._owners) :]:
            self._owners = np.concatenate((self._owners, owners_of(new, self._partitions)))
        return self._owners


class BatchAccumulator:
    """One poll's events or, on a backlog, those of a few.

    Reaching a portfolio costs more than applying an event to it. Among very many portfolios a
    single poll has about one event for each, so a backlog goes faster in larger batches.

    Attributes:
        ends: The offset up to which each source partition has been taken in.
    """

    def __init__(self, partitioner: Partitioner) -> None:
        self._partitioner = partitioner
        self.ends: dict[int, int] = {}
        self._sources: dict[SourcePartition, int] = {}
        self._batches: list[EventBatch] = []
        self._events = 0
        self._produced_at: list[int] = []
        self._opened_at = time.monotonic()

    @property
    def is_worth_filling(self) -> bool:
        wanted = min(EVENTS_A_PORTFOLIO * len(self._partitioner.known.names), MAX_EVENTS)
        return self._events < wanted and time.monotonic() - self._opened_at < MAX_SECONDS

    def index_of(self, source: SourcePartition) -> int:
        """What stands for a source in the positions of its events."""
        return self._sources.setdefault(source, len(self._sources))

    def add(self, batch: EventBatch, produced_at: int) -> None:
        """Take a batch whose names are those of the partitioner."""
        self._batches.append(batch)
        self._events += len(batch)
        self._produced_at.append(produced_at)

    def messages(self) -> Iterator[tuple[int, bytes]]:
        """The messages for the routed topic, each with its partition."""
        if self._events:
            whole = RoutedBatch(joined(self._batches), list(self._sources), min(self._produced_at))
            yield from pack(whole, self._partitioner.owners())
