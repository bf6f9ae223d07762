"""Sending what books have to tell their groups to the changes topic."""

import time
from collections.abc import Iterable, Iterator
from itertools import groupby

import numpy as np

from tailwatch.config.clock import MILLISECOND
from tailwatch.monitor.groups.waiting import Changes, joined
from tailwatch.service.kafka.batches import Message
from tailwatch.service.shards.pacing import RoundLock
from tailwatch.service.shards.shard import Shard, StateLock
from tailwatch.service.topics.changes import (
    FRAME,
    GroupCommand,
    ShardProgress,
    pack_changes,
)
from tailwatch.service.topics.clients import KafkaClients
from tailwatch.service.topics.layout import GroupTopics


class ChangeSender:
    """Sends at least once and never leaves a hole. A snapshot is stored only after its changes.

    Attributes:
        topics: Set before any shard is given a config with groups.
    """

    def __init__(self, kafka: KafkaClients, rounds: RoundLock) -> None:
        self._kafka, self._rounds, self._lock = kafka, rounds, StateLock()
        self.topics: GroupTopics | None = None

    async def send(self, shards: Iterable[Shard]) -> None:
        """Return once all that they have so far is acknowledged."""
        if self.topics:
            async with self._lock:
                began = time.monotonic()
                values = [each for shard in shards for each in _values(shard, self.topics.largest)]
                self._rounds.note_step(time.monotonic() - began)  # long, when all are restated
                messages = [Message(None, value, 0) for value in values]
                await self._kafka.routed_writer.write(self.topics.changes, messages)


def _values(shard: Shard, limit: int) -> Iterator[bytes]:
    monitor, outgoing, number = shard.monitor, shard.outgoing, shard.partition
    entries, outgoing.entries = outgoing.entries, []
    for are_changes, some in groupby(entries, lambda entry: isinstance(entry, np.ndarray)):
        if are_changes:
            changes = Changes(monitor.numbered_names, joined(some))
            yield from pack_changes(number, outgoing.made_at, [*outgoing.sources], changes, limit)
        else:
            yield from (FRAME.wrap(GroupCommand(number, each)) for each in some)
    if shard.is_live and monitor.groups:  # Until then, groups may have heard something newer.
        statuses, outgoing.restates_all = monitor.take_statuses(of_all=outgoing.restates_all), False
        now, counted = time.time_ns() // MILLISECOND, shard.source_offsets
        yield from pack_changes(number, now, [*counted], statuses, limit, [*counted.values()])
    if outgoing.has_progress and shard.progress:
        outgoing.has_progress = False
        yield FRAME.wrap(ShardProgress(number, shard.progress, shard.ticked))
