"""Storing the groups' state, whole and in as many parts as it needs.

A part's key is ``checkpoint/index/count``. Any whole checkpoint will do to resume from, so the
latest written is taken, and one is deleted only by a worker that has stored another.
"""

import uuid
from collections import defaultdict

import msgspec

from tailwatch.config import Config
from tailwatch.config.kafka import Incident
from tailwatch.monitor import BatchMonitor, SnapshotError
from tailwatch.service.errors import stop_unless_accepted
from tailwatch.service.groups.shard import GroupShard
from tailwatch.service.kafka.batches import Message
from tailwatch.service.kafka.records import Record
from tailwatch.service.topics.changes import FRAME, ShardProgress
from tailwatch.service.topics.clients import KafkaClients
from tailwatch.service.topics.layout import GroupTopics
from tailwatch.service.topics.routed import SourcePartition
from tailwatch.storage.framing import UnreadableError

_KEY_AND_FRAME = 128


class Checkpoint(msgspec.Struct):
    """All before ``position`` is in ``snapshot``, which is a monitor's and holds its rules."""

    position: int
    seen: dict[int, list[tuple[SourcePartition, int]]]
    heard: list[ShardProgress]
    to_delete: list[str]
    snapshot: bytes


def checkpoint_of(shard: GroupShard) -> Checkpoint:
    seen = {number: [*offsets.items()] for number, offsets in shard.seen.items()}
    heard, snapshot = [*shard.heard.values()], shard.monitor.snapshot()
    return Checkpoint(shard.position, seen, heard, [*shard.to_delete], snapshot)


def parts_of(checkpoint: Checkpoint, limit: int) -> list[Message]:
    whole = FRAME.wrap(checkpoint)
    size, name = limit - _KEY_AND_FRAME, uuid.uuid4().hex
    starts = range(0, len(whole), size)
    return [
        Message(f"{name}/{index}/{len(starts)}".encode(), whole[start : start + size], 0)
        for index, start in enumerate(starts)
    ]


async def restore_groups(kafka: KafkaClients, topics: GroupTopics, config: Config) -> GroupShard:
    """The latest stored state under its own rules, or else an empty one under ``config``."""
    table, _ = await kafka.group_reader.latest(topics.checkpoints, 0)
    partitions = kafka.topics.routed.partitions
    shard = GroupShard(BatchMonitor(config), partitions)
    try:
        if whole := _latest_whole(table):
            shard = load(whole, partitions)
    except (UnreadableError, SnapshotError) as error:
        cause = error if isinstance(error, UnreadableError) else f"cannot be read: {error}"
        stop_unless_accepted(
            kafka.settings,
            Incident.BAD_CHECKPOINT,
            f"The checkpoint in {topics.checkpoints} {cause}",
            f"discard it and rebuild the groups from what {topics.changes} still has",
        )
        shard.is_rebuilt = True
    shard.obsolete = list(table)
    return shard


def load(whole: bytes, routed_partitions: int) -> GroupShard:
    stored: Checkpoint = FRAME.decode(FRAME.unwrap(whole)[1], Checkpoint)
    shard = GroupShard(BatchMonitor.restore(stored.snapshot), routed_partitions)
    shard.position = shard.checkpointed = stored.position
    shard.seen.update({number: dict(offsets) for number, offsets in stored.seen.items()})
    shard.heard, shard.to_delete = {each.shard: each for each in stored.heard}, {*stored.to_delete}
    return shard


def _latest_whole(table: dict[bytes, Record]) -> bytes | None:
    parts: defaultdict[bytes, list[bytes]] = defaultdict(list)
    latest = None
    for key, record in sorted(table.items(), key=lambda entry: entry[1].offset):
        name = key.partition(b"/")[0]
        parts[name].append(record.value or b"")
        if key == b"%b/%d/%d" % (name, len(parts[name]) - 1, len(parts[name])):
            latest = name
    return None if latest is None else b"".join(parts[latest])
