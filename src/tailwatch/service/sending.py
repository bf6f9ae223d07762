"""``tailwatch send``."""

import asyncio
from collections.abc import Coroutine, Iterable
from contextlib import suppress
from typing import Any, TypeVar

from aiokafka.errors import KafkaError

from tailwatch.config import Config
from tailwatch.config.kafka import KafkaSettings, patience_of
from tailwatch.events.batch import EventBatch
from tailwatch.events.encoding import encode_events
from tailwatch.service.errors import ServiceError
from tailwatch.service.kafka.cluster import Cluster
from tailwatch.service.kafka.connection import check_reachable
from tailwatch.service.kafka.writer import Message, Writer
from tailwatch.service.logs import quieten_libraries
from tailwatch.service.loop import event_loop
from tailwatch.service.timetable import at_rate, at_speed, when_due
from tailwatch.service.topics import ensure_source

T = TypeVar("T")


def send(
    config: Config,
    batches: Iterable[EventBatch],
    *,
    rate: float | None = None,
    speed: float | None = None,
) -> int:
    """Produce events, keyed by portfolio, and count them. The topic is created if need be.

    Args:
        batches: Each is acknowledged before the next is asked for.
        rate: Events a second.
        speed: How many times as fast as the events' own times.

    Raises:
        ServiceError: Kafka cannot be reached or refuses the events.
    """
    quieten_libraries()
    if rate:
        batches = when_due(at_rate(batches, rate))
    elif speed:
        batches = when_due(at_speed(batches, speed))
    settings, sent = config.kafka, 0
    patience = patience_of(settings)
    with event_loop() as loop:

        def run(work: Coroutine[Any, Any, T]) -> T:
            try:
                return loop.run_until_complete(asyncio.wait_for(work, patience))
            except (TimeoutError, KafkaError) as error:
                raise ServiceError(
                    f"Kafka at {settings.broker} failed after acknowledging {sent:,} events: "
                    + (str(error) or f"no answer in {patience:g} s")
                ) from error

        writer = run(_connect(settings))
        try:
            for batch in batches:
                run(writer.write(settings.events_topic, _messages(batch)))
                sent += len(batch)
        finally:
            with suppress(TimeoutError):
                loop.run_until_complete(asyncio.wait_for(writer.stop(), 1))
    return sent


async def _connect(settings: KafkaSettings) -> Writer:
    await check_reachable(settings)
    cluster = Cluster(settings)
    try:
        await cluster.start()
        await ensure_source(cluster, settings)
    finally:
        await cluster.stop()
    writer = Writer(settings)
    await writer.start()
    return writer


def _messages(batch: EventBatch) -> list[Message]:
    keys = [name.encode() for name in batch.names]
    return list(
        map(Message, [keys[code] for code in batch.portfolio.tolist()], encode_events(batch))
    )
