"""The portfolios of one routed partition, and how far into it they have got."""

import asyncio
import time
from types import TracebackType
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from xxhash import xxh3_64_hexdigest

from tailwatch.config import Config
from tailwatch.config.clock import MILLISECOND
from tailwatch.config.kafka import seconds
from tailwatch.config.root import rules_text
from tailwatch.events.batch import EventBatch
from tailwatch.monitor import BatchMonitor
from tailwatch.monitor.groups.waiting import Changes
from tailwatch.monitor.outputs.column import PortfolioColumn
from tailwatch.service.shards.ahead import SnapshotsAhead
from tailwatch.service.topics.routed import (
    OFFSET_BITS,
    OFFSET_MASK,
    RoutedBatch,
    RoutedCommand,
    SourcePartition,
    SourceProgress,
    Watermarks,
)

_CLOCK = SourcePartition("clock", 0)
"""Ticks count once as events do, with their time in milliseconds for an offset."""

_CHECKPOINT_TICKS = 300_000
"""Ticks that change nothing get a checkpoint this often, so that a restart has few to read."""


def rules_of(config: Config) -> str:
    """A digest of the settings that bear on the figures."""
    return xxh3_64_hexdigest(rules_text(config).encode())


class Outgoing:
    """What a shard has yet to send to the groups.

    Attributes:
        entries: Changes, whose positions index ``sources``, and commands for groups.
        made_at: When the latest were, in milliseconds.
        restates_all: Whether groups are to hear how every book stands.
        has_progress: Whether the shard has heard more of that.
    """

    def __init__(self) -> None:
        self.entries: list[Any] = []
        self.sources: dict[SourcePartition, int] = {}
        self.made_at = 0
        self.restates_all = self.has_progress = False

    def add(self, changes: list[Changes], sources: list[SourcePartition], offset: int = 0) -> None:
        """The positions of the changes index these ``sources``, and are past an ``offset``."""
        for _, rows in changes:
            own = [self.sources.setdefault(source, len(self.sources)) for source in sources]
            shifts = np.array(own) - np.arange(len(own)) << OFFSET_BITS
            rows["number"] += shifts[rows["number"] >> OFFSET_BITS] + offset
            self.entries.append(rows)
            self.made_at = time.time_ns() // MILLISECOND


class Shard:
    """State is a function of the routed partition alone, so any worker would reach the same.

    Attributes:
        position: The next offset of the routed partition.
        source_offsets: The next offset not yet seen of each source partition, as of ``position``.
        source_epochs: The latest leader epoch that each has been read under.
        watermarks: The latest of each source partition.
        progress: Likewise, if there are groups.
        retired: The version at which each portfolio was, lately. An older snapshot is void.
        to_delete: Retired portfolios whose record is to be deleted.
        rules: The digest of the config under which the limits were last judged.
        skew: Added to a position to give a version, which never goes back as a position can.
        stored: The version of each portfolio's snapshot in the checkpoints topic.
        stored_until: The offset after the last message that it read or wrote there.
        checkpointed: The version of the latest whole checkpoint, if there is one.
        obsolete: Keys in the checkpoints topic that later ones have replaced.
        live_from: Where the partition ended at the restore. Before it, records are old news.
        is_rebuilt: Whether an operator has had its checkpoint discarded, at this restore.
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
        self.source_epochs: dict[SourcePartition, int] = {}
        self.watermarks: dict[int, int] = {}
        self.progress: SourceProgress | None = None
        self.outgoing = Outgoing()
        self.retired: dict[str, int] = {}
        self.to_delete: set[str] = set()
        self.ahead = SnapshotsAhead()
        self.skew = self.stored_until = 0
        self.is_rebuilt = False
        self.rules = rules_of(monitor.config)
        self.stored: dict[str, int] = {}
        self.checkpointed: int | None = None
        self.obsolete: list[bytes] = []
        self.live_from = 0
        self._made_at = time.time()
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

    @property
    def ticked(self) -> int:
        """The time of the latest tick, in milliseconds."""
        return self.source_offsets.get(_CLOCK, 0) - 1

    @property
    def lag(self) -> float:
        """The seconds since the latest tick, beyond the grace; with none, since it was restored."""
        if self.ticked < 0:
            return time.time() - self._made_at
        return max(time.time() - self.ticked / 1000 - seconds(self.monitor.config.input.grace), 0)

    def names_of(self, numbers: list[int]) -> list[str]:
        """Leaves out those that are retired."""
        names = [*map(self.monitor.numbered_names.__getitem__, numbers)]
        return (
            names
            if len(self.monitor) == len(self.portfolios)
            else [name for name in names if name in self.monitor]
        )

    def admit(self, routed: RoutedBatch, offset: int) -> EventBatch:
        """The events of the routed batch at ``offset`` that are yet to be counted."""
        batch, self.position = routed.batch, offset + 1
        source, source_offset = batch.position >> OFFSET_BITS, batch.position & OFFSET_MASK
        unseen = np.array([self.source_offsets.get(each, 0) for each in routed.sources], np.int64)
        fresh = source_offset >= unseen[source]
        np.maximum.at(unseen, source, source_offset + 1)
        self.source_offsets.update(zip(routed.sources, unseen.tolist(), strict=True))
        if len(batch):
            self.ahead.skip(fresh, routed, offset)
            self.ahead.catch_up(offset, self.source_offsets)
        return batch if fresh.all() else batch.take(fresh.nonzero()[0])

    def ticks(self, watermarks: Watermarks) -> EventBatch | None:
        """Those that are due, if the slowest partition of the source has moved on."""
        for partition, at in watermarks.times.items():
            self.watermarks[partition] = max(at, self.watermarks.get(partition, at))
        now = min(self.watermarks.get(partition, -1) for partition in range(watermarks.partitions))
        if now <= self.ticked:
            return None
        if now // _CHECKPOINT_TICKS > self.ticked // _CHECKPOINT_TICKS:
            self.note_changed(())
        skip = self.ahead.past(_CLOCK, now)
        self.source_offsets[_CLOCK] = now + 1
        self.ahead.catch_up(self.position, self.source_offsets)
        return self.monitor.ticks(now * MILLISECOND, skip)

    def admit_command(self, command: RoutedCommand, portfolio: str) -> bool:
        """Whether it is yet to be carried out."""
        if command.offset < self.source_offsets.get(command.source, 0):
            return False
        self.source_offsets[command.source] = command.offset + 1
        self.note_changed(())
        return portfolio not in self.ahead.past(command.source, command.offset)

    def note_declared(self, progress: SourceProgress) -> None:
        self.progress = self.progress.updated(progress) if self.progress else progress
        self.outgoing.has_progress = bool(self.monitor.groups)

    def note_retired(self, portfolio: str) -> None:
        self.retired.pop(portfolio, None)
        self.retired[portfolio] = self.position + self.skew
        self.to_delete.add(portfolio)

    def repeat_all(self) -> None:
        """A worker that outlived its assignment may have sent an old record last."""
        self.to_repeat.add(self.portfolios)
        self.to_delete.update(self.retired)
        self.outgoing.restates_all = True

    def note_idle_ticks(self) -> None:
        """Have the next checkpoint cover them, or their expiry would look like lost events."""
        if self.position + self.skew > (self.checkpointed or 0):
            self.note_changed(())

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
