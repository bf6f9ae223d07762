"""Applying routed events to their shards' monitors, and raising the alerts."""

import asyncio
import time
from collections import defaultdict
from collections.abc import Sequence

import msgspec
from prometheus_client import Histogram

from tailwatch.config import Config
from tailwatch.config.kafka import Incident
from tailwatch.events.batch import EventBatch, Reject
from tailwatch.monitor.listener import Listener
from tailwatch.monitor.outputs.outcome import Outcome
from tailwatch.monitor.schema import Alert
from tailwatch.service.errors import stop_unless_accepted
from tailwatch.service.kafka.batches import Message
from tailwatch.service.kafka.records import Fetched, Record, Written
from tailwatch.service.shards.audit_log import AuditLog
from tailwatch.service.shards.commands import carry_out, report
from tailwatch.service.shards.repair import missed_before
from tailwatch.service.shards.shard import Shard, rules_of
from tailwatch.service.topics.clients import KafkaClients
from tailwatch.service.topics.commands import Command, read_entry
from tailwatch.service.topics.rejects import reject_message
from tailwatch.service.topics.routed import (
    OFFSET_BITS,
    OFFSET_MASK,
    RoutedBatch,
    RoutedCommand,
    SourcePartition,
    unpack,
)
from tailwatch.storage.framing import UnreadableError

_YIELD_SECONDS = 0.02


async def raise_alerts(kafka: KafkaClients, alerts: list[Alert]) -> None:
    messages = [Message(each["portfolio"].encode(), msgspec.json.encode(each)) for each in alerts]
    await kafka.alert_writer.write(kafka.settings.alerts_topic, messages)


class _Alerts:
    """The alerts of one poll. A shard's go out in order, and wait for no other shard."""

    def __init__(self, kafka: KafkaClients) -> None:
        self._kafka = kafka
        self._unsent: list[Alert] = []
        self._sending: dict[int, asyncio.Task[None]] = {}

    def add(self, alerts: list[Alert]) -> None:
        self._unsent += alerts

    async def send(self, shard: Shard) -> None:
        """Put those added since the last call on their way."""
        if self._unsent:
            if earlier := self._sending.get(shard.partition):
                await earlier
            writing, self._unsent = raise_alerts(self._kafka, self._unsent), []
            self._sending[shard.partition] = asyncio.create_task(writing)
            await asyncio.sleep(0)

    async def await_acknowledgement(self) -> None:
        for task in self._sending.values():
            await task


class ShardProcessor:
    """Its coroutines return once all that they cause is acknowledged, or is with the audit log.

    Attributes:
        shards: By routed partition.
    """

    def __init__(
        self, kafka: KafkaClients, listener: Listener, latency: Histogram, audit: AuditLog
    ) -> None:
        self._kafka, self._listener, self._latency = kafka, listener, latency
        self._audit = audit
        self.shards: dict[int, Shard] = {}

    def adopt(self, shard: Shard) -> None:
        self.shards[shard.partition], shard.monitor.keeps_closes = shard, True
        self._listener.attach(shard.monitor, shard.partition)

    def release(self, partition: int) -> None:
        del self.shards[partition]
        self._listener.detach(partition)

    async def process(self, poll: Sequence[Fetched | Written]) -> bool:
        """Apply routed messages, and tell whether any had events."""
        alerts = _Alerts(self._kafka)
        rejects: dict[SourcePartition, list[Reject]] = defaultdict(list)
        oldest = None
        yield_at = time.perf_counter() + _YIELD_SECONDS
        for fetched in poll:
            shard = self.shards[fetched.partition]
            if fetched.start != shard.position:
                raise RuntimeError(f"routed partition {fetched.partition} was read out of order")
            for record in fetched.records:
                if routed := self._unpack(fetched, record):
                    if len(routed.batch):
                        oldest = min(oldest or routed.produced_at, routed.produced_at)
                    async for missed in missed_before(self._kafka, shard, routed):
                        alerts.add(self._apply(shard, missed, record.offset, rejects))
                    alerts.add(self._apply(shard, routed, record.offset, rejects))
                    if routed.watermarks and (ticks := shard.ticks(routed.watermarks)):
                        alerts.add(self._feed(shard, ticks).alerts)
                    if routed.progress:
                        shard.note_declared(routed.progress)
                    if routed.command:
                        alerts.add(await self._carry_out(shard, routed.command))
                if time.perf_counter() > yield_at:
                    await alerts.send(shard)
                    await asyncio.sleep(0)
                    yield_at = time.perf_counter() + _YIELD_SECONDS
            shard.position = fetched.end
            await alerts.send(shard)
        await alerts.await_acknowledgement()
        if oldest:
            self._latency.observe(max(time.time() - oldest / 1000, 0))
        for source, refused in rejects.items():
            await self._set_aside(source, refused)
        return oldest is not None

    async def reconfigure(self, shard: Shard, config: Config) -> None:
        """Judge the limits again, unless the shard has been under these rules all along."""
        rules = rules_of(config)
        if not rules == shard.rules == rules_of(shard.monitor.config):
            alerts = shard.monitor.reconfigure(config)
            shard.rules = rules
            shard.note_changed(shard.portfolios)
            self._listener.note_alerts(alerts)
            await raise_alerts(self._kafka, alerts)

    def _apply(
        self,
        shard: Shard,
        routed: RoutedBatch,
        offset: int,
        rejects: dict[SourcePartition, list[Reject]],
    ) -> list[Alert]:
        if not len(batch := shard.admit(routed, offset)):
            if len(routed.batch):
                shard.note_changed(())
            return []
        outcome = self._feed(shard, batch)
        shard.outgoing.add(shard.monitor.take_changes(), routed.sources)
        for reject in outcome.rejects:
            rejects[routed.sources[reject.position >> OFFSET_BITS]].append(reject)
        return outcome.alerts

    def _feed(self, shard: Shard, batch: EventBatch) -> Outcome:
        outcome = shard.monitor.apply(batch, self._listener.history_wanted(batch))
        if len(outcome.changed) or outcome.rejects:
            shard.note_changed(outcome.changed)
        self._audit.note_closes(outcome.closed)
        self._listener.note_outcome(outcome, shard.partition)
        return outcome

    async def _carry_out(self, shard: Shard, routed: RoutedCommand) -> list[Alert]:
        command = read_entry(routed.value)
        if not (isinstance(command, Command) and shard.admit_command(routed, command.portfolio)):
            return []
        if shard.monitor.is_group(command.portfolio):
            shard.outgoing.entries.append(routed)
            return []
        alerts, refusal = carry_out(shard, command, self._listener)
        shard.outgoing.add(shard.monitor.take_changes(), [routed.source], routed.offset)
        self._audit.note_closes(shard.monitor.take_days_cut_short())
        await report(self._kafka, self._audit, command, refusal)
        return alerts

    def _unpack(self, fetched: Fetched | Written, record: Record) -> RoutedBatch | None:
        try:
            return unpack(record.value)
        except UnreadableError as error:
            place = f"offset {record.offset} of {fetched.topic} partition {fetched.partition}"
            stop_unless_accepted(
                self._kafka.settings,
                Incident.GAP,
                f"The message at {place} {error}",
                "skip it, and read its events again as far as the source has them",
            )
            self.shards[fetched.partition].note_changed(())
            return None

    async def _set_aside(self, source: SourcePartition, rejects: list[Reject]) -> None:
        kafka, topic = self._kafka, self._kafka.settings.events_topic
        offsets = [reject.position & OFFSET_MASK for reject in rejects]
        originals = await self._originals(source, set(offsets))
        limit = kafka.topics.largest_reject
        messages = [
            reject_message(reject, topic, source.partition, originals.get(offset), limit)
            for reject, offset in zip(rejects, offsets, strict=True)
        ]
        await kafka.alert_writer.write(kafka.settings.rejected_topic, messages)

    async def _originals(self, source: SourcePartition, offsets: set[int]) -> dict[int, Record]:
        """The source's messages at those offsets, as far as it still has them."""
        found = {}

        def take(record: Record) -> None:
            if record.offset in offsets:
                found[record.offset] = record

        topic = await self._kafka.cluster.describe(self._kafka.settings.events_topic)
        if topic and topic.id == source.topic_id:
            wanted = range(min(offsets), max(offsets) + 1)
            await self._kafka.reject_reader.read(topic.name, source.partition, wanted, take)
        return found
