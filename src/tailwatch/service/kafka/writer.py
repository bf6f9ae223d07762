"""Producing messages, in order and for certain."""

import asyncio
import math
import time
from collections import defaultdict
from collections.abc import Iterable, Sequence
from itertools import zip_longest
from typing import Any, NamedTuple

from aiokafka import AIOKafkaProducer
from aiokafka.errors import KafkaError, KafkaTimeoutError
from aiokafka.partitioner import murmur2

from tailwatch.config.kafka import KafkaSettings
from tailwatch.service.errors import ServiceError
from tailwatch.service.kafka.connection import client_options


class Message(NamedTuple):
    """With no ``partition`` it goes where Java's producer would put its key."""

    key: bytes | None
    value: bytes | None
    partition: int | None = None
    headers: Sequence[tuple[str, bytes]] = ()


class _Producer(AIOKafkaProducer):  # type: ignore[misc]
    """Retries in order, without duplicates, for as long as the broker is away."""

    def __init__(self, settings: KafkaSettings) -> None:
        options = client_options(settings)
        super().__init__(enable_idempotence=True, max_batch_size=512 << 10, **options)
        self._message_accumulator._batch_ttl = math.inf


class Writer:
    """A producer with connections of its own, so that it never queues behind another."""

    def __init__(self, settings: KafkaSettings) -> None:
        self._producer = _Producer(settings)
        self._started_at: list[float] = []

    async def start(self) -> None:
        await self._producer.start()

    async def stop(self) -> None:
        await self._producer.stop()

    @property
    def waiting(self) -> float:
        """For how many seconds the oldest unfinished write has waited."""
        return time.monotonic() - self._started_at[0] if self._started_at else 0.0

    async def write(self, topic: str, messages: Sequence[Message]) -> dict[int, list[int]]:
        """Return once every message is acknowledged, however long the broker is away.

        A partition is sent one batch at a time, so a failure never leaves a hole: what it
        holds of ``messages`` is always a prefix.

        Returns:
            The offsets of each partition's messages, in order; -1 where Kafka did not say.
        """
        offsets: dict[int, list[int]] = defaultdict(list)
        if not messages:
            return offsets
        self._started_at.append(started := time.monotonic())
        try:
            batches = self._pack(messages, len(await self._producer.partitions_for(topic)))
            for wave in zip_longest(*batches.values()):
                due = {
                    partition: batch
                    for partition, batch in zip(batches, wave, strict=True)
                    if batch is not None
                }
                sent = [await self._send(batch, topic, number) for number, batch in due.items()]
                for receipt in await asyncio.gather(*sent):
                    first, count = receipt.offset, due[receipt.partition].record_count()
                    stored_at = range(first, first + count) if first >= 0 else [-1] * count
                    offsets[receipt.partition] += stored_at
            return offsets
        except KafkaError as error:
            raise ServiceError(f"Kafka refused a write to {topic}: {error}") from error
        finally:
            self._started_at.remove(started)

    def _pack(self, messages: Iterable[Message], partitions: int) -> dict[int, list[Any]]:
        batches: dict[int, list[Any]] = defaultdict(lambda: [self._producer.create_batch()])
        now = time.time_ns() // 1_000_000
        for key, value, partition, headers in messages:
            queue = batches[_hash(key or b"") % partitions if partition is None else partition]
            while not queue[-1].append(key=key, value=value, timestamp=now, headers=[*headers]):
                queue.append(self._producer.create_batch())
        return batches

    async def _send(self, batch: Any, topic: str, partition: int) -> Any:
        while True:
            try:
                return await self._producer.send_batch(batch, topic, partition=partition)
            except KafkaTimeoutError:  # not yet queued: an earlier batch is still waiting
                continue


def _hash(key: bytes) -> int:
    return int(murmur2(key)) & 0x7FFFFFFF
