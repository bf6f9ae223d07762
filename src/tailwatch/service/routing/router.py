"""Decoding the source's messages, and writing their events to the routed topic."""

import asyncio
import logging
import time
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from itertools import groupby
from operator import itemgetter

import numpy as np
from msgspec.structs import replace
from numpy.typing import NDArray

from tailwatch.config import Config
from tailwatch.config.clock import MILLISECOND, duration_ns
from tailwatch.config.paths import HEADER
from tailwatch.events.batch import Reject
from tailwatch.events.decoding import Decoder
from tailwatch.events.deserializer import Payloads
from tailwatch.events.extraction import Envelope
from tailwatch.events.framing import Schemas
from tailwatch.monitor.listener import Listener
from tailwatch.service.kafka.batches import Message
from tailwatch.service.kafka.cluster import Topic
from tailwatch.service.kafka.records import Fetched, Record, Written
from tailwatch.service.kafka.writer import TooLargeError
from tailwatch.service.registry.envelopes import envelope_of
from tailwatch.service.routing.accumulator import BatchAccumulator, Partitioner
from tailwatch.service.routing.offsets import (
    SourceOffset,
    check_growth,
    find_offset,
    receipt_messages,
    require_source,
    resume,
)
from tailwatch.service.routing.progress import EventTimes
from tailwatch.service.routing.waiting import SchemaQueue
from tailwatch.service.topics.audit import TopicAudit
from tailwatch.service.topics.clients import KafkaClients
from tailwatch.service.topics.layout import BATCH_OVERHEAD, MAX_BYTES
from tailwatch.service.topics.rejects import reject_message
from tailwatch.service.topics.routed import (
    OFFSET_BITS,
    OFFSET_MASK,
    SourcePartition,
    SourceProgress,
    Watermarks,
    flagged,
    pack_receipts,
)

log = logging.getLogger(__name__)

_NAMES_REMEMBERED = 250_000
_PROGRESS_SECONDS = 0.1
_TRUST_SECONDS = 0.25
"""Too short a time for a topic to be deleted, created and filled past a stored offset."""


class Router:
    """Routes at least once and never leaves a hole, which lets the owners drop repeats by offset.

    Attributes:
        offsets: Of the source partitions that this worker reads. Every event before one is
            acknowledged, as routed or as rejected.
        times: Kept only if there are groups.
        waiting: What has been fetched, but lacks a schema.
    """

    def __init__(self, kafka: KafkaClients, config: Config, listener: Listener) -> None:
        self._kafka, self._listener = kafka, listener
        self.audit = TopicAudit(kafka.cluster, kafka.topics, config)
        self.reconfigure(config)
        self.waiting = SchemaQueue(kafka.schemas, kafka.settings.events_topic)
        self._admitted_with: tuple[Decoder, Schemas] = self._decoder, {}
        self._partitioner = Partitioner(kafka.topics.routed.partitions)
        self._source: Topic | None = None
        self._verified_at = 0.0
        self._saved: set[SourceOffset] = set()
        self._released: dict[int, SourceOffset] = {}
        self._sent_at: dict[int, int] = {}
        self._held: BatchAccumulator | None = None
        self._limit = min(MAX_BYTES, kafka.topics.largest_routed - BATCH_OVERHEAD)
        self.offsets: dict[int, SourceOffset] = {}
        self.times, self._declared_at = EventTimes(), 0.0

    @property
    def is_holding(self) -> bool:
        """Whether events that have been read are waiting only for the next round."""
        return self._held is not None or self.waiting.has_work

    def release(self) -> None:
        """Forget the partitions. What is held lies past their offsets, so it is read again."""
        self._released |= self.offsets
        self.offsets, self._sent_at, self._held = {}, {}, None
        self.times = EventTimes()
        self.waiting.clear()

    def reconfigure(self, config: Config) -> None:
        self._kafka.schemas.configure(config.input)
        self._decoder, self.audit.config = Decoder(config, warn=log.warning), config
        self._has_groups = bool(config.groups)
        self._grace = duration_ns(config.input.grace) // MILLISECOND

    async def take_over(self, partitions: Iterable[int]) -> None:
        """Find where to go on from in each partition, or raise if that would falsify figures."""
        kafka, settings = self._kafka, self._kafka.settings
        topic = require_source(await kafka.cluster.describe(settings.events_topic), settings)
        await self.audit.run()
        existing = [partition for partition in partitions if partition < topic.partitions]
        stored = await self._stored_offsets(existing)
        extents = await kafka.state_reader.extents(topic.name, existing)
        offsets, before, backlog = {}, topic.partitions, False
        for partition, extent in sorted(extents.items()):
            source = SourcePartition(topic.id, partition)
            first, layout = extent.start, kafka.topics.layout
            start = SourceOffset(source, first, topic.partitions, layout, origin=first)
            if old := stored[partition]:
                kafka.topics.check_layout(old.layout)
                kept = await self._kept(old) if old.source.topic_id == topic.id else old.offset
                start = resume(old, start, extent, kept, settings)
                if old.source.topic_id == topic.id:
                    before = min(before, old.source_partitions)
                    backlog |= start.offset < extent.stop
            offsets[partition] = start
        if before < topic.partitions:
            check_growth(before, topic, settings, backlog=backlog and self._source is None)
        self._source, self.offsets, self._saved = topic, offsets, set()
        await self.save()
        await self.send_receipts()

    async def source_changed(self, poll: Sequence[Fetched] = ()) -> bool:
        """Whether the source has been recreated or has grown, or was cut short before a poll."""
        if time.monotonic() - self._verified_at > _TRUST_SECONDS:
            known, asked_at = self._source, time.monotonic()
            if await self._kafka.cluster.describe(self._kafka.settings.events_topic) != known:
                return known is not None and known is self._source
            self._verified_at = asked_at
        read = self._held.ends if self._held else {}
        pairs = [(read.get(each.partition) or self.offsets[each.partition], each) for each in poll]
        return await self._any_lost([old for old, new in pairs if old.epoch != new.epoch])

    async def look_for_losses(self) -> bool:
        """Whether the source was cut short."""
        with suppress(TimeoutError):  # A partition with no leader must not hold up the next ones.
            async with asyncio.timeout(self._kafka.membership.session):
                return await self._any_lost(list(self.offsets.values()))
        return False

    def admit(self, poll: list[Fetched]) -> list[Fetched]:
        """What `route` may take next, of this poll and earlier ones. No reload comes between."""
        ready, schemas = self.waiting.admit(poll, self._decoder)
        self._admitted_with = self._decoder, schemas
        return ready

    async def route(self, poll: list[Fetched], *, behind: bool) -> list[Written]:
        """Take in a poll, and send it on unless it is better sent with the next.

        Args:
            behind: Whether the source has more to read at once.

        Returns:
            What was added to the routed topic.
        """
        if not (poll or self._held):
            return []
        batch, self._held = self._held or self._new_batch(), None
        rejected = list(self._decode(poll, batch)) if poll else []
        await self._kafka.routed_writer.write(self._kafka.settings.rejected_topic, rejected)
        if behind and batch.is_worth_filling:
            self._held = batch
            return []
        declaration = self._declaration(batch, behind=behind) if self._has_groups else []
        while True:
            values, ends = batch.messages(self._limit)
            try:
                written = await self._send(sorted(values + declaration, key=itemgetter(0)))
            except TooLargeError as error:  # The topic's limit could not be read, or has changed.
                if error.size > self._limit + BATCH_OVERHEAD:
                    raise
                self._limit = error.size // 2
            else:
                self.offsets.update(ends)
                self._sent_at.update(batch.sent_at)
                return written

    def watermarks(self) -> Watermarks | None:
        """How far in time the partitions have been routed: on a backlog, by its messages' times."""
        kafka, now, times = self._kafka, time.time_ns() // MILLISECOND, {}
        for partition, routed in self.offsets.items():
            at = kafka.fetcher.complete_at(kafka.settings.events_topic, partition, routed.offset)
            if at := at or self._sent_at.get(partition):
                times[partition] = min(at, now) - self._grace
        return Watermarks(self._source.partitions, times) if self._source and times else None

    def progress(self, ends: Mapping[int, SourceOffset] | None = None) -> SourceProgress | None:
        """What groups need to close their steps, as it will be once ``ends`` are reached."""
        if not (self._has_groups and self._source and self.offsets):
            return None
        fetcher, topic = self._kafka.fetcher, self._kafka.settings.events_topic
        found = {
            partition: self.times.progress(
                partition, fetcher.complete_at(topic, partition, end.offset)
            )
            for partition, end in {**self.offsets, **(ends or {})}.items()
        }
        return SourceProgress(self._source.partitions, found)

    async def send_receipts(
        self, watermarks: Watermarks | None = None, progress: SourceProgress | None = None
    ) -> None:
        """Let each owner check that it has all its events, and then that time has passed."""
        routed = self._kafka.topics.routed
        messages = list(
            receipt_messages(self.offsets.values(), routed.partitions, watermarks, progress)
        )
        await self._kafka.routed_writer.write(routed.name, messages)

    async def save(self) -> None:
        current = set(self.offsets.values())
        messages = [offset.message() for offset in current - self._saved]
        await self._kafka.state_writer.write(self._kafka.topics.offsets, messages)
        self._saved = current

    async def _stored_offsets(self, partitions: list[int]) -> dict[int, SourceOffset | None]:
        """First stores what this router had got further with, which a refusal would forget."""
        kafka, further = self._kafka, {}
        table = await kafka.state_reader.table(kafka.topics.offsets, 0)
        stored = {number: find_offset(table, number, kafka.settings) for number in partitions}
        for number, old in stored.items():
            own = self._released.get(number)
            if own and old and own.source == old.source and own.offset > old.offset:
                further[number] = own
        messages = [offset.message() for offset in further.values()]
        await kafka.state_writer.write(kafka.topics.offsets, messages)
        self._released = {}
        return stored | further

    async def _any_lost(self, read: list[SourceOffset]) -> bool:
        return any([await self._kept(each) < each.offset for each in read if each.epoch >= 0])

    async def _kept(self, read: SourceOffset) -> int:
        topic, partition = self._kafka.settings.events_topic, read.source.partition
        return await self._kafka.state_reader.kept_until(topic, partition, read.epoch, read.offset)

    def _declaration(self, batch: BatchAccumulator, *, behind: bool) -> list[tuple[int, bytes]]:
        """On a backlog, progress goes out behind the events, since a tick's worth is too many."""
        if events := batch.events:
            self.times.note(events, {number: end.offset for number, end in batch.ends.items()})
        if not behind or time.monotonic() - self._declared_at < _PROGRESS_SECONDS:
            return []
        self._declared_at, value = (
            time.monotonic(),
            pack_receipts({}, None, self.progress(batch.ends)),
        )
        return [(partition, value) for partition in range(self._partitioner.partitions)]

    def _new_batch(self) -> BatchAccumulator:
        if len(self._partitioner.known.names) > _NAMES_REMEMBERED:
            self._partitioner = Partitioner(self._kafka.topics.routed.partitions)
        return BatchAccumulator(self._partitioner)

    def _decode(self, poll: list[Fetched], batch: BatchAccumulator) -> Iterator[Message]:
        """Add a poll's events to a batch, and give the messages for its rejects."""
        by_index: dict[int, Fetched] = {}
        for fetched in poll:
            read = batch.ends.get(fetched.partition) or self.offsets[fetched.partition]
            if fetched.start != read.offset:
                raise RuntimeError(f"source partition {fetched.partition} was read out of order")
            if fetched.compacted:
                self.audit.note_compaction(f"Events have been removed from within {fetched.topic}")
            batch.ends[fetched.partition] = replace(read, offset=fetched.end, epoch=fetched.epoch)
            by_index[batch.index_of(fetched.partition)] = fetched
            if len(fetched.records):
                batch.sent_at[fetched.partition] = int(fetched.records.timestamps.min())
        positions = np.concatenate(
            [each.records.offsets + (index << OFFSET_BITS) for index, each in by_index.items()]
        )
        times = np.concatenate([each.records.timestamps for each in poll])
        values = Payloads.joined([each.records.values for each in poll])
        decoder, schemas = self._admitted_with
        whole = envelope_of([each.records for each in poll], decoder, schemas)
        known, now = self._partitioner.known, time.time_ns()
        for first in range(0, len(values), size := decoder.batch_size):
            some = slice(first, first + size)
            part, envelope = values.part(first, some.stop), whole.part(first, some.stop)
            events, rejects = decoder.decode(
                part, positions[some], now, times[some], known, envelope
            )
            batch.add(
                flagged(events, rejects, now, positions[some], times[some]), int(times[some].min())
            )
            self._listener.note_rejects(rejects)
            for reject in rejects:
                fetched = by_index[reject.position >> OFFSET_BITS]
                headers = _headers(envelope, positions[some], reject.position)
                yield self._reject_message(reject, fetched, headers)

    def _reject_message(
        self, reject: Reject, fetched: Fetched, headers: list[tuple[str, bytes]]
    ) -> Message:
        row = int(fetched.records.offsets.searchsorted(reject.position & OFFSET_MASK))
        original, limit = fetched.records[row], self._kafka.topics.largest_reject
        return reject_message(reject, fetched.topic, fetched.partition, original, limit, headers)

    async def _send(self, values: list[tuple[int, bytes]]) -> list[Written]:
        topic = self._kafka.topics.routed.name
        messages = [Message(None, value, partition) for partition, value in values]
        offsets = await self._kafka.routed_writer.write(topic, messages)
        return [
            Written(topic, partition, at, at + 1, (Record(at, None, value),))
            for partition, own in groupby(values, itemgetter(0))
            for (_, value), at in zip(own, offsets[partition], strict=True)
        ]


def _headers(
    envelope: Envelope, positions: NDArray[np.int64], position: int
) -> list[tuple[str, bytes]]:
    """Those of one message that paths name, without which it could not be sent again."""
    return [
        (source.removeprefix(HEADER), value)
        for source, values in envelope.parts.items()
        if source.startswith(HEADER)
        and (value := values[int((positions == position).argmax())]) is not None
    ]
