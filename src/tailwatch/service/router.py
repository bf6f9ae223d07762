"""The first stage: decode the source's events and send each to its portfolio's owner."""

import time
from collections.abc import Iterable, Iterator
from itertools import groupby, islice
from operator import itemgetter

from msgspec.structs import replace

from tailwatch.config import Config
from tailwatch.events.batch import Reject
from tailwatch.events.decoding import Decoder
from tailwatch.service.bookmarks import (
    Bookmark,
    check_growth,
    find_bookmark,
    require_source,
    resume,
)
from tailwatch.service.consignment import AddressBook, Consignment
from tailwatch.service.kafka.clients import Chunk, Record, Written
from tailwatch.service.kafka.cluster import Topic
from tailwatch.service.kafka.writer import Message
from tailwatch.service.links import Links
from tailwatch.service.parcel import OFFSET_BITS, Stream
from tailwatch.service.rejects import reject_message
from tailwatch.web.live import LiveState

_EVENTS_AT_ONCE = 1024
"""Few enough that the objects made to decode them stay in the processor's cache."""

_NAMES_REMEMBERED = 250_000
_TRUST_SECONDS = 0.25
"""Too short a time for a topic to be deleted, created and filled past a bookmark."""


class Router:
    """Routes at least once and never leaves a hole, which lets the owners drop repeats by offset.

    Attributes:
        bookmarks: Of the source partitions that this worker reads. Every event before one is
            acknowledged, as routed or as rejected.
    """

    def __init__(self, links: Links, live: LiveState) -> None:
        self._links, self._live = links, live
        self._decoder = Decoder(live.config)
        self._addresses = AddressBook(self._links.topics.routed.partitions)
        self._source: Topic | None = None
        self._verified_at = 0.0
        self._saved: set[Bookmark] = set()
        self._held: Consignment | None = None
        self.bookmarks: dict[int, Bookmark] = {}

    @property
    def is_holding(self) -> bool:
        """Whether events that have been read are waiting for the next poll's."""
        return self._held is not None

    def let_go(self) -> None:
        """Forget the partitions. What is held lies past their bookmarks, so it is read again."""
        self.bookmarks, self._held = {}, None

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

    async def route(self, chunks: list[Chunk], *, behind: bool) -> list[Chunk]:
        """Take in a poll, and send it on unless it is better sent with the next.

        Args:
            behind: Whether the source has more to read at once.

        Returns:
            Each message that was added to the routed topic, in the order of its partition.
        """
        if not (chunks or self._held):
            return []
        consignment, self._held = self._held or self._open(), None
        rejected = self._take_in(chunks, consignment)
        await self._links.routing.write(self._links.settings.rejected_topic, rejected)
        if behind and consignment.is_worth_filling:
            self._held = consignment
            return []
        written = await self._send(consignment)
        for partition, end in consignment.ends.items():
            self.bookmarks[partition] = replace(self.bookmarks[partition], offset=end)
        return written

    async def save(self) -> None:
        current = set(self.bookmarks.values())
        messages = [bookmark.message() for bookmark in current - self._saved]
        await self._links.storing.write(self._links.topics.offsets, messages)
        self._saved = current

    def _open(self) -> Consignment:
        if len(self._addresses.known.names) > _NAMES_REMEMBERED:
            self._addresses = AddressBook(self._links.topics.routed.partitions)
        return Consignment(self._addresses)

    def _take_in(self, chunks: list[Chunk], consignment: Consignment) -> list[Message]:
        """Decode a poll into a consignment, and give the messages for its rejects."""
        by_index: dict[int, Chunk] = {}
        rejected: list[Message] = []
        for chunk in chunks:
            bookmark = self.bookmarks[chunk.partition]
            if chunk.start != consignment.ends.get(chunk.partition, bookmark.offset):
                raise RuntimeError(
                    f"partition {chunk.partition} of the source was read out of turn"
                )
            consignment.ends[chunk.partition] = chunk.end
            by_index[consignment.index_of(bookmark.stream)] = chunk
        known, now = self._addresses.known, time.time_ns()
        for records, positions in _in_portions(by_index):
            times = [record.timestamp for record in records]
            values = [record.value for record in records]
            batch, rejects = self._decoder.decode(values, positions, times, now, known)
            consignment.add(batch, min(times))
            if rejects:
                originals = dict(zip(positions, records, strict=True))
                rejected += self._set_aside(rejects, by_index, originals)
        return rejected

    def _set_aside(
        self, rejects: list[Reject], chunks: dict[int, Chunk], originals: dict[int, Record]
    ) -> Iterator[Message]:
        self._live.note_rejects(rejects)
        limit = self._links.topics.largest_reject
        for reject in rejects:
            chunk, original = chunks[reject.position >> OFFSET_BITS], originals[reject.position]
            yield reject_message(reject, chunk.topic, chunk.partition, original, limit)

    async def _send(self, consignment: Consignment) -> list[Chunk]:
        routed = self._links.topics.routed
        parcels = list(consignment.parcels())
        messages = [Message(None, value, partition) for partition, value in parcels]
        offsets = await self._links.routing.write(routed.name, messages)
        return [
            Chunk(routed.name, partition, offset, offset + 1, [Written(offset, value)])
            for partition, own in groupby(parcels, itemgetter(0))
            for (_, value), offset in zip(own, offsets[partition], strict=True)
        ]


def _in_portions(chunks: dict[int, Chunk]) -> Iterator[tuple[list[Record], list[int]]]:
    """Records with their positions, from chunks that are keyed by the index of their stream."""
    records: list[Record] = []
    positions: list[int] = []
    for index, chunk in chunks.items():
        rest = iter(chunk.records)
        while some := list(islice(rest, _EVENTS_AT_ONCE - len(records))):
            records += some
            positions += _positions(index, some)
            if len(records) == _EVENTS_AT_ONCE:
                yield records, positions
                records, positions = [], []
    if records:
        yield records, positions


def _positions(index: int, records: list[Record]) -> Iterable[int]:
    base, first, last = index << OFFSET_BITS, records[0].offset, records[-1].offset
    if last - first == len(records) - 1:
        return range(base + first, base + last + 1)
    return [base + record.offset for record in records]
