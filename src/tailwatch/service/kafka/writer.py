"""Producing messages, in order and for certain."""

import asyncio
import time
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import zip_longest
from typing import Any, NamedTuple

from aiokafka.errors import KafkaError, KafkaTimeoutError
from aiokafka.partitioner import murmur2

from tailwatch.config.kafka import KafkaSettings
from tailwatch.service.errors import ServiceError
from tailwatch.service.kafka.clients import Chunk, PatientProducer, Record
from tailwatch.service.kafka.connection import client_options


class Message(NamedTuple):
    """With no ``partition`` it goes where Java's producer would put its key."""

    key: bytes | None
    value: bytes | None
    partition: int | None = None
    headers: Sequence[tuple[str, bytes]] = ()


@dataclass(slots=True)
class _Written:
    offset: int
    timestamp: int
    key: bytes | None
    value: bytes | None


class _Batch(NamedTuple):
    partition: int
    builder: Any
    records: list[Record]

    def append(self, message: Message, now: int) -> bool:
        """False if the batch is full."""
        key, value, _, headers = message
        fits = bool(self.builder.append(key=key, value=value, timestamp=now, headers=[*headers]))
        if fits:
            self.records.append(_Written(len(self.records), now, key, value))
        return fits

    def as_read(self, topic: str, start: int) -> Chunk:
        for record in self.records:
            record.offset += start
        return Chunk(topic, self.partition, start, start + len(self.records), self.records)


class Writer:
    """A producer with connections of its own, so that it never queues behind another."""

    def __init__(self, settings: KafkaSettings) -> None:
        self._producer = PatientProducer(**client_options(settings))
        self._started_at: list[float] = []

    async def start(self) -> None:
        await self._producer.start()

    async def stop(self) -> None:
        await self._producer.stop()

    @property
    def waiting(self) -> float:
        """For how many seconds the oldest unfinished write has waited."""
        return time.monotonic() - self._started_at[0] if self._started_at else 0.0

    async def write(self, topic: str, messages: Sequence[Message]) -> list[Chunk]:
        """Return once every message is acknowledged, however long the broker is away.

        A partition is sent one batch at a time, so a failure never leaves a hole: what it
        holds of ``messages`` is always a prefix. The result is what a reader will find, as far
        as the broker has told the offsets.
        """
        if not messages:
            return []
        self._started_at.append(started := time.monotonic())
        written = []
        try:
            queues = self._pack(messages, len(await self._producer.partitions_for(topic)))
            for wave in zip_longest(*queues.values()):
                batches = [batch for batch in wave if batch is not None]
                sent = [
                    await self._send(batch.builder, topic, batch.partition) for batch in batches
                ]
                for batch, receipt in zip(batches, await asyncio.gather(*sent), strict=True):
                    if receipt.offset >= 0:
                        written.append(batch.as_read(topic, receipt.offset))
        except KafkaError as error:
            raise ServiceError(f"Kafka refused a write to {topic}: {error}") from error
        finally:
            self._started_at.remove(started)
        return written

    def _pack(self, messages: Iterable[Message], partitions: int) -> dict[int, list[_Batch]]:
        queues: dict[int, list[_Batch]] = defaultdict(list)
        now = time.time_ns() // 1_000_000
        for message in messages:
            key, _, partition, _ = message
            partition = _hash(key or b"") % partitions if partition is None else partition
            queue = queues[partition]
            while not (queue and queue[-1].append(message, now)):
                queue.append(_Batch(partition, self._producer.create_batch(), []))
        return queues

    async def _send(self, batch: Any, topic: str, partition: int) -> Any:
        while True:
            try:
                return await self._producer.send_batch(batch, topic, partition=partition)
            except KafkaTimeoutError:  # not yet queued: an earlier batch is still waiting
                continue


@lru_cache(maxsize=1 << 17)
def _hash(key: bytes) -> int:
    return int(murmur2(key)) & 0x7FFFFFFF
