"""Decoded events that are to be routed together."""

import time

import numpy as np
from msgspec.structs import replace
from numpy.typing import NDArray

from tailwatch.events.batch import EventBatch, joined
from tailwatch.events.numbering import Numbering
from tailwatch.service.routing.offsets import SourceOffset
from tailwatch.service.topics.routed import RoutedBatch, owners_of, pack

MAX_EVENTS = 160_000
MAX_SECONDS = 0.3
EVENTS_A_PORTFOLIO = 8


class Partitioner:
    """The portfolios that a router has met, and the routed partition of each."""

    def __init__(self, partitions: int) -> None:
        self.known = Numbering()
        self.partitions = partitions
        self._owners = np.zeros(0, np.int16)

    def owners(self) -> NDArray[np.int16]:
        if new := self.known.names[len(self._owners) :]:
            self._owners = np.concatenate((self._owners, owners_of(new, self.partitions)))
        return self._owners


class BatchAccumulator:
    """One poll's events or, on a backlog, those of a few.

    Reaching a portfolio costs more than applying an event to it. Among very many portfolios a
    single poll has about one event for each, so a backlog goes faster in larger batches.

    Attributes:
        ends: How far each source partition has been taken in.
        sent_at: Kafka's time of the oldest message in each one's latest fetch.
    """

    def __init__(self, partitioner: Partitioner) -> None:
        self._partitioner = partitioner
        self.ends: dict[int, SourceOffset] = {}
        self.sent_at: dict[int, int] = {}
        self._batches: list[EventBatch] = []
        self._events = 0
        self._produced_at: list[int] = []
        self._opened_at = time.monotonic()

    @property
    def is_worth_filling(self) -> bool:
        wanted = min(EVENTS_A_PORTFOLIO * len(self._partitioner.known.names), MAX_EVENTS)
        return self._events < wanted and time.monotonic() - self._opened_at < MAX_SECONDS

    def index_of(self, partition: int) -> int:
        """What stands for a source partition in the positions of its events."""
        return list(self.ends).index(partition)

    def add(self, batch: EventBatch, produced_at: int) -> None:
        """Take a batch whose names are those of the partitioner."""
        self._batches.append(batch)
        self._events += len(batch)
        self._produced_at.append(produced_at)

    @property
    def events(self) -> EventBatch | None:
        self._batches = [joined(self._batches)] if self._events else []
        return self._batches[0] if self._events else None

    def messages(self, limit: int) -> tuple[list[tuple[int, bytes]], dict[int, SourceOffset]]:
        """Values for the routed topic with their partitions, and the offsets once they are sent."""
        if not (events := self.events):
            return [], self.ends
        ends, nothing = self.ends.values(), (0,) * self._partitioner.partitions
        sources, receipts = [end.source for end in ends], [end.receipt(0) for end in ends]
        whole = RoutedBatch(events, sources, min(self._produced_at), receipts)
        sent = np.array([end.sent or nothing for end in ends], np.int64)
        values = list(pack(whole, self._partitioner.owners(), sent.T, limit))
        rows = zip(self.ends.items(), sent.tolist(), strict=True)
        return values, {number: replace(end, sent=tuple(row)) for (number, end), row in rows}
