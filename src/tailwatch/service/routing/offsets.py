"""How far each partition of the source has been routed, and whether reading can go on from there.

These offsets have a topic of their own because a consumer group's offsets expire, vanish with their
topic, and do not say which topic of that name they were about.
"""

import logging
from collections.abc import Iterable, Iterator

import msgspec
from msgspec.structs import replace

from tailwatch.config.kafka import Incident, KafkaSettings
from tailwatch.service.errors import ServiceError, stop_unless_accepted
from tailwatch.service.kafka.batches import Message
from tailwatch.service.kafka.cluster import Topic
from tailwatch.service.topics.routed import (
    Receipt,
    SourcePartition,
    SourceProgress,
    Watermarks,
    pack_receipts,
)
from tailwatch.storage.framing import UnreadableError, frame, unframe

log = logging.getLogger(__name__)


class SourceOffset(msgspec.Struct, frozen=True):
    """Every event of ``source`` before ``offset`` is in the routed topic or among the rejects.

    Attributes:
        epoch: Of the leader that wrote the record before ``offset``, or -1 if that is not known.
        origin: The offset since which ``sent`` has been kept.
        sent: For each routed partition, the offset after the last event that went to it.
        closed: How far the partition had been routed when it was last recreated or cut short.
    """

    source: SourcePartition = msgspec.field(name="stream")
    offset: int
    source_partitions: int
    layout: str
    epoch: int = -1
    origin: int | None = None
    sent: tuple[int, ...] = ()
    closed: "SourceOffset | None" = None

    def receipt(self, owner: int) -> Receipt:
        return Receipt(self.sent[owner] if self.sent else 0, self.origin or 0, self.epoch)

    def message(self) -> Message:
        key = _key(self.source.partition)
        return Message(key, frame(key, self), 0)


def receipt_messages(
    offsets: Iterable[SourceOffset],
    partitions: int,
    watermarks: Watermarks | None,
    progress: SourceProgress | None = None,
) -> Iterator[Message]:
    """For each routed partition, a message that says how far it has been sent events."""
    every = [each for offset in offsets for each in (offset.closed, offset) if each and each.sent]
    for owner in range(partitions):
        receipts = {each.source: each.receipt(owner) for each in every if each.sent[owner]}
        if receipts or watermarks or progress:
            yield Message(None, pack_receipts(receipts, watermarks, progress), owner)


def find_offset(
    table: dict[bytes, bytes], partition: int, settings: KafkaSettings
) -> SourceOffset | None:
    if (key := _key(partition)) not in table:
        return None
    try:
        return unframe(key, table[key], SourceOffset)
    except UnreadableError as error:
        stop_unless_accepted(
            settings,
            Incident.BAD_CHECKPOINT,
            f"The stored offset of partition {partition} of {settings.events_topic} {error}",
            "read the partition again from its start, skipping what has been counted",
        )
        return None


def require_source(source: Topic | None, settings: KafkaSettings) -> Topic:
    if source is None:
        raise ServiceError(f"{settings.events_topic} was deleted. A worker creates it at its start")
    return source


def resume(
    old: SourceOffset, first: SourceOffset, extent: range, kept: int, settings: KafkaSettings
) -> SourceOffset:
    """Where to go on from, given the partition's ``first`` possible offset as it is now.

    Args:
        kept: How far the partition still has the records that were read.
    """
    place = f"{settings.events_topic} partition {old.source.partition}"
    source, offset, closed = old.source, old.offset, replace(old, closed=None)
    if source.topic_id != first.source.topic_id:
        stop_unless_accepted(
            settings,
            Incident.NEW_SOURCE,
            f"{settings.events_topic} is not the topic that was being read: it was recreated or "
            "events_topic changed",
            "keep the figures and add all of its events to them",
        )
        return replace(first, closed=closed)
    if kept < offset:
        stop_unless_accepted(
            settings,
            Incident.GAP,
            f"Kafka has lost events: {place} was read to offset {offset}, but what was read now "
            f"ends at {kept}",
            "keep the lost events counted and carry on from there",
        )
        source, offset = source._replace(rewinds=source.rewinds + 1), kept
        old = replace(first, source=source, origin=kept, closed=closed)
    if offset < extent.start:
        stop_unless_accepted(
            settings,
            Incident.GAP,
            f"Offsets {offset} to {extent.start - 1} of {place} were deleted before they were read",
            "carry on without those events",
        )
        offset = extent.start
    origin = offset if old.origin is None else old.origin
    return replace(old, offset=offset, source_partitions=first.source_partitions, origin=origin)


def check_growth(before: int, source: Topic, settings: KafkaSettings, *, backlog: bool) -> None:
    """New partitions move keys, so a backlog may hold a portfolio's events in two places."""
    change = f"{source.name} has grown from {before} to {source.partitions} partitions"
    if backlog:
        stop_unless_accepted(
            settings,
            Incident.NEW_PARTITIONS,
            f"{change} and has unread events, whose order within a portfolio is no longer known",
            "count each of them once, in the order read",
        )
    else:
        log.warning("%s. Each portfolio keeps its owner and its state", change)


def _key(partition: int) -> bytes:
    return b"%d" % partition
