"""The first stage: decode the source's events and send each to its portfolio's owner."""

import time
from collections.abc import Iterable, Iterator
from itertools import chain

from msgspec.structs import replace

from tailwatch.config import Config
from tailwatch.events.decoding import Decoder
from tailwatch.service.bookmarks import (
    Bookmark,
    check_growth,
    find_bookmark,
    require_source,
    resume,
)
from tailwatch.service.kafka.clients import Chunk, Record, Written
from tailwatch.service.kafka.cluster import Topic
from tailwatch.service.kafka.writer import Message
from tailwatch.service.links import Links
from tailwatch.service.parcel import OFFSET_BITS, Parcel, Stream, pack
from tailwatch.service.rejects import reject_message
from tailwatch.web.hub import Hub

_EVENTS_AT_ONCE = 32_768
_TRUST_SECONDS = 0.25
"""Too short a time for a topic to be deleted, created and filled past a bookmark."""


class Router:
    """Routes at least once and never leaves a hole, which lets the owners drop repeats by offset.

    Attributes:
        bookmarks: Of the source partitions that this worker reads.
    """

    def __init__(self, links: Links, hub: Hub) -> None:
        self._links, self._hub = links, hub
        self._decoder = Decoder(hub.config)
        self._source: Topic | None = None
        self._verified_at = 0.0
        self._saved: set[Bookmark] = set()
        self.bookmarks: dict[int, Bookmark] = {}

    def reconfigure(self, config: Config) -> None:
        self._decoder = Decoder(config)

    async def take_over(self, partitions: Iterable[int]) -> None:
        """Find where to go on from in each partition, or raise if that would falsify figures."""
        links, settings = self._links, self._links.settings
        source = require_source(await links.cluster.describe(settings.events_topic), settings)
        table = await links.restoring.table(links.topics.offsets, 0)
        existing = [partition for partition in partitions if partition < source.partitions]
        extents = await links.restoring.extents(source.name, existing)
        bookmarks, before, backlog = {}, source.partitions, False
        for partition, extent in sorted(extents.items()):
            stream = Stream(source.id, partition)
            bookmark = Bookmark(stream, extent.start, source.partitions, links.topics.layout)
            if old := find_bookmark(table, partition, settings):
                links.topics.check_layout(old.layout)
                bookmark = resume(old, bookmark, extent, settings)
                if old.stream.topic_id == source.id:
                    before = min(before, old.source_partitions)
                    backlog |= bookmark.offset < extent.stop
            bookmarks[partition] = bookmark
        if before < source.partitions:
            check_growth(before, source, settings, backlog=backlog and self._source is None)
        self._source, self.bookmarks, self._saved = source, bookmarks, set()
        await self.save()

    async def source_changed(self) -> bool:
        """Whether the source has been recreated or has grown since the take-over."""
        if time.monotonic() - self._verified_at > _TRUST_SECONDS:
            known, asked_at = self._source, time.monotonic()
            if await self._links.cluster.describe(self._links.settings.events_topic) != known:
                return known is not None and known is self._source
            self._verified_at = asked_at
        return False

    async def route(self, chunks: list[Chunk]) -> list[Chunk]:
        """Return once every event is acknowledged, as routed or as rejected.

        Returns:
            Each message that was added to the routed topic, in the order of its partition.
        """
        for chunk in chunks:
            if chunk.start != self.bookmarks[chunk.partition].offset:
                raise RuntimeError(
                    f"partition {chunk.partition} of the source was read out of turn"
                )
        links, written = self._links, []
        for records, positions in _in_portions(chunks):
            routed, rejected = self._sort(chunks, records, positions)
            written += await self._send(routed)
            await links.routing.write(links.settings.rejected_topic, rejected)
        for chunk in chunks:
            self.bookmarks[chunk.partition] = replace(
                self.bookmarks[chunk.partition], offset=chunk.end
            )
        return written

    async def save(self) -> None:
        current = set(self.bookmarks.values())
        messages = [bookmark.message() for bookmark in current - self._saved]
        await self._links.storing.write(self._links.topics.offsets, messages)
        self._saved = current

    async def _send(self, parcels: list[Message]) -> list[Chunk]:
        topic = self._links.topics.routed.name
        offsets = await self._links.routing.write(topic, parcels)
        return [
            Chunk(topic, partition, offset, offset + 1, [Written(offset, parcel.value)])
            for partition, stored_at in offsets.items()
            for offset, parcel in zip(
                stored_at, [each for each in parcels if each.partition == partition], strict=True
            )
        ]

    def _sort(
        self, chunks: list[Chunk], records: list[Record], positions: list[int]
    ) -> tuple[list[Message], list[Message]]:
        topics = self._links.topics
        times = [record.timestamp for record in records]
        values = [record.value for record in records]
        batch, rejects = self._decoder.decode(values, positions, times, time.time_ns())
        self._hub.note_rejects(rejects)
        streams = [self.bookmarks[chunk.partition].stream for chunk in chunks]
        parcels = pack(Parcel(batch, streams, min(times)), topics.routed.partitions)
        originals = dict(zip(positions, records, strict=True)) if rejects else {}
        rejected = []
        for reject in rejects:
            chunk, original = chunks[reject.position >> OFFSET_BITS], originals[reject.position]
            rejected.append(
                reject_message(
                    reject, chunk.topic, chunk.partition, original, topics.largest_reject
                )
            )
        return [Message(None, value, partition) for partition, value in parcels], rejected


def _in_portions(chunks: list[Chunk]) -> Iterator[tuple[list[Record], list[int]]]:
    records = list(chain.from_iterable(chunk.records for chunk in chunks))
    positions = list(chain.from_iterable(map(_positions, range(len(chunks)), chunks)))
    for start in range(0, len(records), _EVENTS_AT_ONCE):
        yield records[start : start + _EVENTS_AT_ONCE], positions[start : start + _EVENTS_AT_ONCE]


def _positions(index: int, chunk: Chunk) -> Iterable[int]:
    base = index << OFFSET_BITS
    if len(chunk.records) == chunk.end - chunk.start:
        return range(base + chunk.start, base + chunk.end)
    return [base + record.offset for record in chunk.records]
