"""All the groups, and how far into the changes topic they have got."""

from collections import defaultdict

import numpy as np

from tailwatch.config.clock import MILLISECOND, duration_ns
from tailwatch.events.batch import NO_TIME
from tailwatch.monitor import BatchMonitor
from tailwatch.monitor.groups.groups import Groups
from tailwatch.monitor.groups.waiting import Changes, picked
from tailwatch.monitor.listener import GROUPS
from tailwatch.service.shards.shard import Shard
from tailwatch.service.topics.changes import BookChanges, GroupCommand, ShardProgress
from tailwatch.service.topics.routed import OFFSET_BITS, OFFSET_MASK, Progress, SourcePartition

_UNHEARD = Progress(None, None, False)


class GroupShard(Shard):
    """State is a function of the changes topic alone, so any worker would reach the same.

    Attributes:
        seen: For each routed partition, the next offset not yet taken of each source.
        heard: The latest progress of each routed partition.
    """

    def __init__(self, monitor: BatchMonitor, routed_partitions: int) -> None:
        super().__init__(GROUPS, monitor)
        self._routed_partitions = routed_partitions
        self.seen: defaultdict[int, dict[SourcePartition, int]] = defaultdict(dict)
        self.heard: dict[int, ShardProgress] = {}

    @property
    def ticked(self) -> int:
        """That of the slowest routed partition, or -1 until all have been heard."""
        all_heard = len(self.heard) == self._routed_partitions
        return min(each.ticked for each in self.heard.values()) if all_heard else -1

    def admit_changes(self, message: BookChanges) -> Changes:
        """Those that are yet to be counted. Statuses are void if their sender is behind."""
        (names, rows), seen = message.changes, self.seen[message.shard]
        if message.counted is not None:
            counted = dict(zip(message.sources, message.counted, strict=False))
            behind = any(counted.get(source, 0) < offset for source, offset in seen.items())
            return Changes(names, rows[:0] if behind else rows)
        source, offset = rows["number"] >> OFFSET_BITS, rows["number"] & OFFSET_MASK
        unseen = np.array([seen.get(each, 0) for each in message.sources], np.int64)
        fresh = offset >= unseen[source]
        np.maximum.at(unseen, source, offset + 1)
        seen.update(zip(message.sources, unseen.tolist(), strict=True))
        return Changes(names, rows if fresh.all() else picked(rows, fresh))

    def admit_group_command(self, message: GroupCommand) -> bool:
        seen, (source, offset, _) = self.seen[message.shard], message.command
        if is_new := offset >= seen.get(source, 0):
            seen[source] = offset + 1
        return is_new

    def note_progress(self, message: ShardProgress, groups: Groups) -> int | None:
        """The first step that must stay open, unless that cannot have moved."""
        before = self._slowest()
        if old := self.heard.get(message.shard):
            message.sources = old.sources.updated(message.sources)
            message.ticked = max(message.ticked, old.ticked)
        self.heard[message.shard] = message
        if (slowest := self._slowest()) == before:
            return None
        grace = duration_ns(self.monitor.config.input.grace)
        waited = {
            at: groups.waited_for(at * MILLISECOND - grace, at * MILLISECOND)
            for at in sorted({read_at for _, read_at in slowest if read_at})
        }
        return min(
            max(passed - groups.grace, waited.get(at, NO_TIME), NO_TIME) for passed, at in slowest
        )

    def _slowest(self) -> list[tuple[int, int]]:
        """For each source partition, what every routed partition has heard that it passed."""
        if len(self.heard) < self._routed_partitions:
            return []
        heard = [each.sources for each in self.heard.values()]
        found = []
        for source in range(max(each.partitions for each in heard)):
            each = [sources.by_partition.get(source, _UNHEARD) for sources in heard]
            passed = min(NO_TIME if one.passed is None else one.passed for one in each)
            found.append((passed, min(one.read_at or 0 for one in each)))
        return found
