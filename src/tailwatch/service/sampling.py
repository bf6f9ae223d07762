"""The source's latest few messages, read as a worker would read them."""

import asyncio
import time
from collections import Counter
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from aiokafka import TopicPartition

from tailwatch.config import Config
from tailwatch.config.kafka import KafkaSettings
from tailwatch.config.paths import KEY
from tailwatch.events.batch import EventBatch, Reject
from tailwatch.events.decoding import Decoder
from tailwatch.events.deserializer import EventFields, Payloads
from tailwatch.events.exchange import NoExchange
from tailwatch.events.extraction import Envelope
from tailwatch.events.formats.base import Format
from tailwatch.events.framing import UNFRAMED, schema_ids
from tailwatch.events.json_format import fields_of
from tailwatch.service.errors import RegistryError
from tailwatch.service.kafka.fetcher import Fetcher
from tailwatch.service.kafka.records import Fetched, read_batches
from tailwatch.service.registry.envelopes import envelope_of, ids_in
from tailwatch.service.registry.schemas import LARGEST_ID, SchemaStore

MOST_MESSAGES = 10
PATIENCE_SECONDS = 10

_OFFSETS_READ = 4 * MOST_MESSAGES
"""Of each partition. Some may be those of a transaction's markers."""


class Reading(NamedTuple):
    """How one message is understood: as an event, or else as ``reject`` says.

    Attributes:
        event: As it is written, before any change of currency.
        has_time: Whether it has a ``ts`` of its own, and not Kafka's.
    """

    partition: int
    offset: int
    format: str
    schema: int | None
    event: EventFields | None
    reject: Reject | None
    has_time: bool


@dataclass(slots=True)
class Sample:
    """``paths`` has where each field is read, for the fields that these events have."""

    readings: list[Reading] = field(default_factory=list)
    paths: dict[str, str] = field(default_factory=dict)
    is_empty: bool = False
    warnings: list[str] = field(default_factory=list)
    faults: list[str] = field(default_factory=list)


async def read_sample(config: Config, store: SchemaStore, partitions: int) -> Sample:
    """With no ``partitions`` to read, only the registry is tried."""
    sample, topic, decoder = Sample(), config.kafka.events_topic, Decoder(config)
    fetches = await _latest_fetches(config.kafka, partitions, sample) if partitions else []
    places = [
        (int(each.records.timestamps[row]), each.partition, each.start, row, each)
        for each in fetches
        for row in range(len(each.records))
    ]
    latest = [(each, row) for *_, row, each in sorted(places)[-MOST_MESSAGES:]]
    ids = sum((ids_in(each.records, decoder, store) for each in fetches), Counter[int]())
    schemas: dict[int, Format] = {}
    try:
        if store.client and not ids:
            await store.client.fetch(LARGEST_ID)  # Its own "no" shows that it takes the login.
        await store.look_up(ids, topic, schemas)
    except RegistryError as error:
        sample.faults.append(f"Messages that need a schema would wait, since {error}")
        if ids:
            return sample
    if latest:
        _understand(config, latest, schemas, sample)
    return sample


async def _latest_fetches(
    settings: KafkaSettings, partitions: int, sample: Sample
) -> list[Fetched]:
    topic, fetches = settings.events_topic, []
    read_batches(b"", 0, [])  # Compiling its kernel must not count as Kafka's time.
    fetcher = Fetcher(settings, wait_ms=10, partition_bytes=1 << 20)
    unread = dict.fromkeys(range(partitions), 0)
    try:
        async with asyncio.timeout(PATIENCE_SECONDS):
            await fetcher.start()
            extents = await fetcher.extents(topic, range(partitions))
            unread = {number: held.stop for number, held in extents.items() if held}
            sample.is_empty = not unread
            for number in unread:
                fetcher.read_from(topic, number, extents[number][-_OFFSETS_READ:].start)
            while unread:
                for each in await fetcher.poll():
                    if each.partition in unread:
                        fetches.append(
                            each._replace(records=each.records.before(unread[each.partition]))
                        )
                        if each.end >= unread[each.partition]:
                            del unread[each.partition]
                            fetcher.paused.add(TopicPartition(topic, each.partition))
    except TimeoutError:
        numbers = sorted({place.partition for place in fetcher.failing(0)} or unread)
        sample.faults.append(
            f"{topic} could not be read in {PATIENCE_SECONDS} s: partitions {numbers}"
        )
    finally:
        await fetcher.stop()
    return fetches


def _understand(
    config: Config, latest: list[tuple[Fetched, int]], schemas: dict[int, Format], sample: Sample
) -> None:
    decoder, as_written = Decoder(config, warn=sample.warnings.append), Decoder(config)
    as_written.exchange = NoExchange(config)
    values = Payloads.of([each.records.values[row] for each, row in latest])
    keys = Payloads.of([each.records.keys[row] for each, row in latest])
    parts = [
        envelope_of([each.records], decoder, schemas).part(row, row + 1) for each, row in latest
    ]
    sources = {name: Payloads.joined([it.parts[name] for it in parts]) for name in parts[0].parts}
    envelope, rows = Envelope({KEY: keys} | sources, schemas), range(len(latest))
    times, now = np.array([each.records.timestamps[row] for each, row in latest]), time.time_ns()
    rejects = {
        it.position: it for it in decoder.decode(values, rows, now, times, None, envelope)[1]
    }
    events = _by_row(as_written.decode(values, rows, now, times, None, envelope)[0])
    untimed = _by_row(as_written.decode(values, rows, now, None, None, envelope)[0])
    for number, ((each, row), schema) in enumerate(
        zip(latest, schema_ids(values).tolist(), strict=True)
    ):
        kind = "JSON" if schema == UNFRAMED else schemas[schema].name if schemas else "framed"
        sample.readings.append(
            Reading(
                each.partition,
                int(each.records.offsets[row]),
                kind,
                None if schema == UNFRAMED else schema,
                None if number in rejects else events[number],
                rejects.get(number),
                number in untimed and untimed[number].ts is not None,
            )
        )
    _judge(decoder, sample)
    if decoder.extractor.mapping.given.get("flow") and not config.has_cumulative_feed:
        sample.warnings.append('input.fields.flow is not read, as no feed is "cumulative"')


def _by_row(batch: EventBatch) -> dict[int, EventFields]:
    return dict(zip(batch.position.tolist(), fields_of(batch), strict=True))


def _judge(decoder: Decoder, sample: Sample) -> None:
    events = [each.event for each in sample.readings if each.event]
    mapping, count = decoder.extractor.mapping, len(sample.readings)
    for name in mapping.paths:
        if any(getattr(event, name) is not None for event in events):
            sample.paths[name] = mapping.spelling(name)
    if not any(each.has_time for each in sample.readings):
        sample.paths.pop("ts", None)
    if not events:
        sample.faults.append("Every one of these messages would be rejected")
    elif len(events) < count:
        sample.warnings.append(
            f"A worker would reject {count - len(events)} of these {count} messages"
        )
    first_with: dict[tuple[str | None, str], EventFields] = {}
    with_id = [event for event in events if event.id not in (None, "")]
    if any(first_with.setdefault((it.portfolio, str(it.id)), it).pnl != it.pnl for it in with_id):
        sample.warnings.append(
            f"Different events have the same id at {mapping.spelling('id')}, and a worker would "
            'count only the first. If that is not the event\'s own id, set input.fields.id = ""'
        )
    if (
        not decoder.exchange.is_needed
        and len({str(it.currency) for it in events if it.currency}) > 1
    ):
        sample.warnings.append(
            "The events name several currencies, but the config has no [currencies], so their "
            "amounts would be taken as they are"
        )
