"""The second stage: apply routed events to their shards, and raise the alerts."""

import asyncio
import time
from collections import defaultdict

import msgspec

from tailwatch.config import Config
from tailwatch.config.kafka import Incident
from tailwatch.events.batch import Reject
from tailwatch.monitor.schema import Alert
from tailwatch.service.errors import stop_unless_accepted
from tailwatch.service.kafka.clients import Chunk, Record
from tailwatch.service.kafka.writer import Message
from tailwatch.service.links import Links
from tailwatch.service.metrics import Instruments
from tailwatch.service.parcel import OFFSET_BITS, OFFSET_MASK, Parcel, Stream, unpack
from tailwatch.service.rejects import reject_message
from tailwatch.service.shard import Shard, rules_of
from tailwatch.storage.framing import UnreadableError
from tailwatch.web.live import LiveState

_YIELD_SECONDS = 0.02


class Assessor:
    """Its coroutines return once all that they cause is acknowledged.

    Attributes:
        shards: By routed partition. The live serves their monitors.
    """

    def __init__(self, links: Links, live: LiveState, instruments: Instruments) -> None:
        self._links, self._live, self._instruments = links, live, instruments
        self.shards: dict[int, Shard] = {}

    def adopt(self, shard: Shard) -> None:
        self.shards[shard.partition] = shard
        self._live.attach(shard.monitor, shard.partition)

    def release(self, partition: int) -> None:
        del self.shards[partition]
        self._live.detach(partition)

    async def assess(self, chunks: list[Chunk]) -> None:
        alerts: list[Alert] = []
        rejects: dict[Stream, list[Reject]] = defaultdict(list)
        oldest = None
        yield_at = time.perf_counter() + _YIELD_SECONDS
        for chunk in chunks:
            shard = self.shards[chunk.partition]
            if chunk.start != shard.position:
                raise RuntimeError(f"routed partition {chunk.partition} was read out of turn")
            for record in chunk.records:
                if parcel := self._unpack(chunk, record):
                    oldest = min(oldest or parcel.produced_at, parcel.produced_at)
                    outcome = self._live.apply(shard.admit(parcel, record.offset), shard.partition)
                    shard.note_changed(outcome.changed)
                    alerts += outcome.alerts
                    for reject in outcome.rejects:
                        rejects[parcel.streams[reject.position >> OFFSET_BITS]].append(reject)
                if time.perf_counter() > yield_at:
                    await self._raise(alerts)
                    await asyncio.sleep(0)
                    alerts, yield_at = [], time.perf_counter() + _YIELD_SECONDS
            shard.position = chunk.end
        await self._raise(alerts)
        if oldest:
            self._instruments.latency.observe(max(time.time() - oldest / 1000, 0))
        for stream, refused in rejects.items():
            await self._set_aside(stream, refused)

    async def reconfigure(self, shard: Shard, config: Config) -> None:
        """Judge the limits again, unless the shard has been under these rules all along."""
        rules = rules_of(config)
        if not rules == shard.rules == rules_of(shard.monitor.config):
            alerts = shard.monitor.reconfigure(config)
            shard.rules = rules
            shard.note_changed(shard.everyone)
            self._live.note_alerts(alerts)
            await self._raise(alerts)

    def _unpack(self, chunk: Chunk, record: Record) -> Parcel | None:
        try:
            return unpack(record.value)
        except UnreadableError as error:
            place = f"offset {record.offset} of {chunk.topic} partition {chunk.partition}"
            stop_unless_accepted(
                self._links.settings,
                Incident.GAP,
                f"The message at {place} {error}",
                "carry on without its events",
            )
            self.shards[chunk.partition].note_changed(())
            return None

    async def _raise(self, alerts: list[Alert]) -> None:
        messages = [
            Message(each["portfolio"].encode(), msgspec.json.encode(each)) for each in alerts
        ]
        await self._links.alerting.write(self._links.settings.alerts_topic, messages)

    async def _set_aside(self, stream: Stream, rejects: list[Reject]) -> None:
        links, source = self._links, self._links.settings.events_topic
        offsets = [reject.position & OFFSET_MASK for reject in rejects]
        originals = await self._recall(stream, set(offsets))
        limit = links.topics.largest_reject
        messages = [
            reject_message(reject, source, stream.partition, originals.get(offset), limit)
            for reject, offset in zip(rejects, offsets, strict=True)
        ]
        await links.alerting.write(links.settings.rejected_topic, messages)

    async def _recall(self, stream: Stream, offsets: set[int]) -> dict[int, Record]:
        """The source's messages at those offsets, as far as it still has them."""
        reader, found = self._links.recalling, {}

        def take(record: Record) -> None:
            if record.offset in offsets:
                found[record.offset] = record

        source = await self._links.cluster.describe(self._links.settings.events_topic)
        if source and source.id == stream.topic_id:
            held = await reader.extent(source.name, stream.partition)
            wanted = range(max(min(offsets), held.start), min(max(offsets) + 1, held.stop))
            await reader.read(source.name, stream.partition, wanted, take)
        return found
