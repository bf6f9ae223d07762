"""Producing messages, in order and for certain."""

import asyncio
import logging
import math
import time
from collections import defaultdict
from collections.abc import AsyncIterator, Sequence
from contextlib import asynccontextmanager
from typing import Any, NamedTuple

import numpy as np
from aiokafka import AIOKafkaClient, AIOKafkaProducer, errors
from aiokafka.partitioner import murmur2
from aiokafka.producer.message_accumulator import BatchBuilder

from tailwatch.config.kafka import KafkaSettings
from tailwatch.service.errors import DeniedError, ServiceError
from tailwatch.service.kafka.connection import client_options, persist

log = logging.getLogger(__name__)

_BATCH_BYTES = 512 << 10
_MANY_KEYS, _LONG_KEY = 32, 1024
_MESSAGES_A_PRODUCER = 1 << 30
"""Past 2³¹ aiokafka's sequence numbers go negative, where Kafka's go to 0. A new one's are 0."""


class Message(NamedTuple):
    """With no ``partition`` it goes where Java's producer would put its key."""

    key: bytes | None
    value: bytes | None
    partition: int | None = None
    headers: Sequence[tuple[str, bytes]] = ()


class TooLargeError(ServiceError):
    """A topic refuses one message for its size."""

    def __init__(self, topic: str, message: Message, size: int) -> None:
        key = f" with the key {message.key.decode(errors='replace')!r}" if message.key else ""
        super().__init__(
            f"Kafka refused a write to {topic}: one message of {size:,} bytes{key} gives "
            "MessageSizeTooLargeError. Raise max.message.bytes of that topic, and start again"
        )
        self.size = size


class _Producer(AIOKafkaProducer):  # type: ignore[misc]
    """Retries in order, without duplicates, for as long as the broker is away."""

    def __init__(self, settings: KafkaSettings) -> None:
        super().__init__(enable_idempotence=True, **client_options(settings))
        self._message_accumulator._batch_ttl = math.inf
        self.allowance, self.users = _MESSAGES_A_PRODUCER, 0


class Writer:
    """A producer with connections of its own, so that it never queues behind another.

    Args:
        outlives_loss: Whether to go on, with a warning, when Kafka has lost earlier writes.
    """

    def __init__(self, settings: KafkaSettings, *, outlives_loss: bool = True) -> None:
        self._settings, self._outlives_loss = settings, outlives_loss
        self._producer = _Producer(settings)
        self._renewing = asyncio.Lock()
        self._retiring: set[asyncio.Task[None]] = set()
        self._batch_bytes: dict[str, int] = defaultdict(lambda: _BATCH_BYTES)
        self._started_at: list[float] = []

    @property
    def client(self) -> AIOKafkaClient:
        return self._producer.client

    async def start(self) -> None:
        await _start(self._producer)

    async def stop(self) -> None:
        await asyncio.gather(self._producer.stop(), *self._retiring)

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
            async with self._usable_producer() as producer:
                count = len(await persist(lambda: producer.partitions_for(topic)))
            queues: dict[int, list[Message]] = defaultdict(list)
            keys = [each.key or b"" for each in messages if each.partition is None]
            hashes = iter(_hashes(keys))
            for each in messages:
                number = next(hashes) % count if each.partition is None else each.partition
                queues[number].append(each)
            while queues := {number: queue for number, queue in queues.items() if queue}:
                async with self._usable_producer() as producer:
                    await self._write_a_batch_of_each(producer, topic, queues, offsets)
            return offsets
        except errors.TopicAuthorizationFailedError:
            raise DeniedError("Write", f"topic {topic}") from None
        except errors.KafkaError as error:
            raise ServiceError(f"Kafka refused a write to {topic}: {error}") from error
        finally:
            self._started_at.remove(started)

    async def _write_a_batch_of_each(
        self,
        producer: _Producer,
        topic: str,
        queues: dict[int, list[Message]],
        offsets: dict[int, list[int]],
    ) -> None:
        """Take what is acknowledged off the queues, and add its offsets."""
        batches = {n: _batch(queue, self._batch_bytes[topic]) for n, queue in queues.items()}
        producer.allowance -= sum(batch.record_count() for batch in batches.values())
        sent = [await _send(producer, batch, topic, number) for number, batch in batches.items()]
        results = await asyncio.gather(*sent, return_exceptions=True)
        for (number, batch), result in zip(batches.items(), results, strict=True):
            count = batch.record_count()
            match result:
                case errors.MessageSizeTooLargeError() | errors.RecordListTooLargeError():
                    producer.allowance = 0  # A refused batch leaves a hole in its sequence.
                    if count == 1:
                        raise TooLargeError(topic, queues[number][0], batch.size())
                    self._batch_bytes[topic] = min(self._batch_bytes[topic], batch.size() // 2)
                case errors.OutOfOrderSequenceNumber() | errors.UnknownProducerId():
                    if producer.allowance > 0:
                        self._note_loss(topic, number)
                    producer.allowance = 0
                case BaseException():
                    producer.allowance = 0  # Likewise, should the caller carry on.
                    raise result
                case _:
                    first = result.offset
                    offsets[number] += range(first, first + count) if first >= 0 else [-1] * count
                    del queues[number][:count]

    def _note_loss(self, topic: str, partition: int) -> None:
        loss = f"Kafka has lost writes to {topic} partition {partition} that it had acknowledged"
        if not self._outlives_loss:
            raise ServiceError(loss)
        log.warning(loss)

    @asynccontextmanager
    async def _usable_producer(self) -> AsyncIterator[_Producer]:
        """A spent one is replaced. It stops once unused: aiokafka would leave its users waiting."""
        async with self._renewing:
            if (old := self._producer).allowance <= 0:
                await _start(new := _Producer(self._settings))
                self._producer = new
                self._stop_if_done(old)
            producer = self._producer
        producer.users += 1
        try:
            yield producer
        finally:
            producer.users -= 1
            self._stop_if_done(producer)

    def _stop_if_done(self, producer: _Producer) -> None:
        if producer is not self._producer and not producer.users:
            self._retiring.add(retiring := asyncio.create_task(producer.stop()))
            retiring.add_done_callback(self._retiring.discard)


async def _start(producer: _Producer) -> None:
    try:
        await persist(producer.start)
    except errors.ClusterAuthorizationFailedError:
        raise DeniedError("IdempotentWrite", "cluster") from None


def _batch(queue: list[Message], size: int) -> BatchBuilder:
    """As many of the first messages as fit in ``size`` bytes, and at least one."""
    batch, now = BatchBuilder(size, 0, is_transactional=False), time.time_ns() // 1_000_000
    for key, value, _, headers in queue:
        if not batch.append(key=key, value=value, timestamp=now, headers=[*headers]):
            break
    return batch


async def _send(producer: _Producer, batch: BatchBuilder, topic: str, partition: int) -> Any:
    """A future of the receipt."""
    return await persist(lambda: producer.send_batch(batch, topic, partition=partition))


def _hashes(keys: list[bytes]) -> list[int]:
    """Kafka's murmur2 without its sign. aiokafka's is plain Python, and too slow for many keys."""
    if len(keys) < _MANY_KEYS or (longest := max(map(len, keys))) > _LONG_KEY:
        return [murmur2(key) & 0x7FFFFFFF for key in keys]
    lengths, factor = np.fromiter(map(len, keys), np.uint32), np.uint32(0x5BD1E995)
    words = np.array(keys, f"S{longest // 4 * 4 + 4}").view("<u4").reshape(len(keys), -1)
    hashes = lengths ^ np.uint32(0x9747B28C)
    for index, word in enumerate(words.T):
        mixed = word * factor
        whole, last = hashes * factor ^ (mixed ^ mixed >> 24) * factor, (hashes ^ word) * factor
        hashes = np.where(
            lengths >= 4 * index + 4, whole, np.where(lengths > 4 * index, last, hashes)
        )
    hashes = (hashes ^ hashes >> 13) * factor
    found: list[int] = ((hashes ^ hashes >> 15) & 0x7FFFFFFF).tolist()
    return found
