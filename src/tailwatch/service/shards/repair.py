"""Holding a shard to its routers' receipts, and reading again what the routed topic has lost."""

import logging
import time
from collections.abc import AsyncIterator

from tailwatch.config.kafka import Incident
from tailwatch.events.decoding import Decoder
from tailwatch.service.errors import stop_unless_accepted
from tailwatch.service.kafka.records import Records
from tailwatch.service.registry.envelopes import envelope_of, ids_in
from tailwatch.service.shards.shard import Shard
from tailwatch.service.topics.clients import KafkaClients
from tailwatch.service.topics.routed import (
    Receipt,
    RoutedBatch,
    SourcePartition,
    flagged,
    owners_of,
)

log = logging.getLogger(__name__)


async def missed_before(
    kafka: KafkaClients, shard: Shard, routed: RoutedBatch
) -> AsyncIterator[RoutedBatch]:
    """The events that were routed to a shard before a message, and that it never got.

    The caller applies each batch before it asks for the next.
    """
    if not routed.receipts:
        for source in routed.sources:
            shard.source_epochs.pop(source, None)
        return
    for source, receipt in zip(routed.sources, routed.receipts, strict=True):
        if receipt.epoch > shard.source_epochs.get(source, -1):
            await _check_epoch(kafka, shard, source, receipt.epoch)
        start = max(shard.source_offsets.get(source, 0), receipt.origin)
        if start < receipt.sent:
            async for records in _read_again(kafka, shard, source, start, receipt):
                yield await _own_events(kafka, shard, source, records)
            shard.source_offsets[source] = receipt.sent


async def _check_epoch(
    kafka: KafkaClients, shard: Shard, source: SourcePartition, epoch: int
) -> None:
    """A router that died may have routed past its stored offset, where the next cannot check."""
    known, counted = shard.source_epochs.get(source, -1), shard.source_offsets.get(source, 0)
    if counted and known >= 0 and await _is_current(kafka, source):
        topic = kafka.settings.events_topic
        kept = await kafka.reject_reader.kept_until(topic, source.partition, known, counted)
        if kept < counted:
            stop_unless_accepted(
                kafka.settings,
                Incident.GAP,
                f"Kafka has lost events: {topic} partition {source.partition} was counted to "
                f"offset {counted}, and has other events from offset {kept} on",
                f"carry on without the new events at offsets {kept} to {counted - 1}",
            )
    shard.source_epochs[source] = epoch


async def _read_again(
    kafka: KafkaClients, shard: Shard, source: SourcePartition, start: int, receipt: Receipt
) -> AsyncIterator[Records]:
    topic, reader, end = kafka.settings.events_topic, kafka.reject_reader, receipt.sent
    lost = f"{kafka.topics.routed.name} partition {shard.partition} has lost events"
    place = f"{topic} partition {source.partition}"

    def give_up(first: int, stop: int) -> None:
        problem = f"{lost}, and offsets {first} to {stop - 1} of {place} are gone too"
        if shard.is_rebuilt:
            log.warning(problem)
        else:
            way_on = "carry on without that partition's events among them"
            stop_unless_accepted(kafka.settings, Incident.GAP, problem, way_on)

    log.warning("%s. Reading offsets %d to %d of %s again", lost, start, end - 1, place)
    if await _is_current(kafka, source):
        async for fetched in reader.fetches(topic, source.partition, range(start, end)):
            kept = await reader.kept_until(topic, source.partition, receipt.epoch, end)
            if fetched.start < kept:
                if fetched.start > start:
                    give_up(start, fetched.start)
                start = min(fetched.end, kept)
                yield fetched.records.before(start)
    if start < end:
        give_up(start, end)


async def _own_events(
    kafka: KafkaClients, shard: Shard, source: SourcePartition, records: Records
) -> RoutedBatch:
    """The router has set the rejects aside already."""
    decoder, store = Decoder(shard.monitor.config), kafka.schemas
    schemas = await store.wait_for(ids_in(records, decoder, store), kafka.settings.events_topic)
    envelope = envelope_of([records], decoder, schemas)
    now, offsets, times = time.time_ns(), records.offsets, records.timestamps
    decoded = decoder.decode(records.values, offsets, now, times, envelope=envelope)
    events = flagged(*decoded, now, offsets, times)
    is_own = owners_of(events.names, kafka.topics.routed.partitions) == shard.partition
    return RoutedBatch(events.take(is_own[events.portfolio].nonzero()[0]), [source], 0)


async def _is_current(kafka: KafkaClients, source: SourcePartition) -> bool:
    topic = await kafka.cluster.describe(kafka.settings.events_topic)
    return topic is not None and topic.id == source.topic_id
