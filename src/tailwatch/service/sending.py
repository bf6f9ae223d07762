"""``tailwatch send``: producing events, at full speed or at a set pace."""

import asyncio
import time
from collections.abc import Callable, Coroutine, Iterable, Iterator
from contextlib import suppress
from typing import Any, TypeVar

import numpy as np
from aiokafka.errors import KafkaError
from numpy.typing import NDArray

from tailwatch.config import Config
from tailwatch.config.clock import SECOND
from tailwatch.config.kafka import KafkaSettings, patience_of
from tailwatch.events.batch import NO_TIME, EventBatch
from tailwatch.events.json_format import encode_events, fields_of
from tailwatch.events.mapping import FieldMap, MappingError
from tailwatch.service.errors import ServiceError
from tailwatch.service.kafka.batches import Message
from tailwatch.service.kafka.cluster import Cluster
from tailwatch.service.kafka.connection import check_reachable
from tailwatch.service.kafka.writer import Writer
from tailwatch.service.process import event_loop, quieten_libraries
from tailwatch.service.topics.layout import ensure_source

T = TypeVar("T")


def send(
    config: Config,
    batches: Iterable[EventBatch],
    *,
    rate: float | None = None,
    speed: float | None = None,
) -> int:
    """Produce events, keyed by portfolio, and count them. The topic is created if need be.

    They are JSON, with each field where ``[input.fields]`` looks for it.

    Args:
        batches: Each is acknowledged before the next is asked for.
        rate: Events a second.
        speed: How many times as fast as the events' own times.

    Raises:
        ServiceError: Kafka cannot be reached or refuses the events, or they do not fit the paths.
    """
    quieten_libraries()
    if rate:
        batches = when_due(at_rate(batches, rate))
    elif speed:
        batches = when_due(at_speed(batches, speed))
    settings, sent = config.kafka, 0
    patience = patience_of(settings)
    mapping = FieldMap(config.input.fields) if config.input.fields else None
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
                messages = _mapped(batch, mapping) if mapping else _messages(batch)
                run(writer.write(settings.events_topic, messages))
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
        await ensure_source(cluster, settings, "Write")
    finally:
        await cluster.stop()
    writer = Writer(settings, outlives_loss=False)
    await writer.start()
    return writer


def _messages(batch: EventBatch) -> list[Message]:
    keys = [name.encode() for name in batch.names]
    return list(
        map(Message, [keys[code] for code in batch.portfolio.tolist()], encode_events(batch))
    )


def _mapped(batch: EventBatch, mapping: FieldMap) -> list[Message]:
    try:
        written = map(mapping.write, fields_of(batch))
        return [Message(key, value, None, headers) for key, value, headers in written]
    except MappingError as error:
        raise ServiceError(f"Cannot send what input.fields would read back: {error}") from None


Schedule = Iterator[tuple[EventBatch, NDArray[np.float64]]]
"""Batches, and for each event how many seconds after the first it is due."""

_LONGEST_SLEEP = 3600


def at_rate(batches: Iterable[EventBatch], rate: float) -> Schedule:
    before = 0
    for batch in batches:
        yield batch, np.arange(before, before + len(batch)) / rate
        before += len(batch)


def at_speed(batches: Iterable[EventBatch], speed: float) -> Schedule:
    """An event with no time, or an earlier one than the last, is due at once."""
    first = latest = NO_TIME
    for batch in filter(len, batches):
        times = np.maximum.accumulate(np.maximum(batch.ts, latest))
        latest = int(times[-1])
        if first == NO_TIME:
            first = int(times[(times != NO_TIME).argmax()])
        yield batch, (np.maximum(times, first).astype(np.float64) - float(first)) / SECOND / speed


def when_due(
    schedule: Schedule,
    clock: Callable[[], float] = time.monotonic,
    sleep: Callable[[float], None] = time.sleep,
) -> Iterator[EventBatch]:
    """Sleep until an event is due, then give all that are."""
    began = None
    for batch, due in schedule:
        start = 0
        while start < len(batch):
            began = clock() if began is None else began
            elapsed = clock() - began
            if (end := int(due.searchsorted(elapsed, side="right"))) > start:
                yield batch.take(np.arange(start, end))
                start = end
            else:
                sleep(min(due[start] - elapsed, _LONGEST_SLEEP))
