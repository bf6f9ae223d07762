"""The portfolios of one routed partition, and how far into it they have got."""

import asyncio
import time
from types import TracebackType

import numpy as np
from numpy.typing import ArrayLike
from xxhash import xxh3_64_hexdigest

from tailwatch.config import Config
from tailwatch.config.root import rules_text
from tailwatch.events.batch import EventBatch
from tailwatch.monitor import BatchMonitor
from tailwatch.monitor.outputs.column import PortfolioColumn
from tailwatch.service.topics.routed import OFFSET_BITS, OFFSET_MASK, RoutedBatch, SourcePartition


def rules_of(config: Config) -> str:
    """A digest of the settings that bear on the figures."""
    return xxh3_64_hexdigest(rules_text(config).encode())


class Shard:
    """State is a function of the routed partition alone, so any worker would reach the same.

    Attributes:
        position: The next offset of the routed partition.
        source_offsets: The next offset not yet seen of each source partition, as of ``position``.
        rules: The digest of the config under which the limits were last judged.
        stored: The position of each portfolio's snapshot in the checkpoints topic.
        checkpointed: The position of the latest whole checkpoint, if there is one.
        obsolete: Keys in the checkpoints topic that later ones have replaced.
        live_from: Where the partition ended at the restore. Before it, records are old news.
        unsaved: Portfolios changed since their snapshot.
        unsaved_since: When the oldest change outside a whole checkpoint was made.
        unpublished: Portfolios changed since their record went out.
        to_repeat: Portfolios whose record is to go out again.
    """

    def __init__(self, partition: int, monitor: BatchMonitor) -> None:
        self.partition = partition
        self.monitor = monitor
        self.position = 0
        self.source_offsets: dict[SourcePartition, int] = {}
        self.rules = rules_of(monitor.config)
        self.stored: dict[str, int] = {}
        self.checkpointed: int | None = None
        self.obsolete: list[bytes] = []
        self.live_from = 0
        self.unsaved = DirtySet()
        self.unsaved_since: float | None = None
        self.unpublished = DirtySet()
        self.to_repeat = DirtySet()

    @property
    def portfolios(self) -> range:
        """The numbers of all its portfolios."""
        return self.monitor.numbers

    @property
    def is_live(self) -> bool:
        return self.position >= self.live_from

    def names_of(self, numbers: list[int]) -> list[str]:
        return [self.monitor.name_of(number) for number in numbers]

    def admit(self, routed: RoutedBatch, offset: int) -> EventBatch:
        """The events of the routed batch at ``offset`` that are yet to be counted."""
        batch, self.position = routed.batch, offset + 1
        source, source_offset = batch.position >> OFFSET_BITS, batch.position & OFFSET_MASK
        unseen = np.array([self.source_offsets.get(each, 0) for each in routed.sources], np.int64)
        fresh = source_offset >= unseen[source]
        np.maximum.at(unseen, source, source_offset + 1)
        self.source_offsets.update(zip(routed.sources, unseen.tolist(), strict=True))
        if offset < self.live_from:
            # Snapshots are taken one after another, so some are ahead of their checkpoint.
            behind = np.array([self.stored.get(name, 0) <= offset for name in batch.names])
            fresh &= behind[batch.portfolio]
        return batch if fresh.all() else batch.take(fresh.nonzero()[0])

    def note_changed(self, numbers: ArrayLike) -> None:
        self.unsaved.add(numbers)
        self.unpublished.add(numbers)
        if self.unsaved_since is None:
            self.unsaved_since = time.monotonic()


class DirtySet:
    """Portfolios that need something done, by number, so that a whole batch joins at once."""

    def __init__(self) -> None:
        self._listed = PortfolioColumn(False)

    def __len__(self) -> int:
        return int(np.count_nonzero(self._listed.values))

    def add(self, numbers: ArrayLike) -> None:
        self._listed.put(numbers, True)

    def remove(self, numbers: ArrayLike) -> None:
        self._listed.put(numbers, False)

    def members(self) -> list[int]:
        members: list[int] = np.flatnonzero(self._listed.values).tolist()
        return members


class StateLock:
    """Held from a change to a shard until what the change caused is acknowledged.

    It stays locked for good after an error, so that such a change can never be stored.
    """

    def __init__(self) -> None:
        self._lock = asyncio.Lock()

    async def __aenter__(self) -> None:
        await self._lock.acquire()

    async def __aexit__(
        self, kind: type[BaseException] | None, error: object, trace: TracebackType | None
    ) -> None:
        if kind is None:
            self._lock.release()
