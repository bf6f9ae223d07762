"""Producing messages, in order and for certain."""

import asyncio
import logging
import time
from collections import Counter, defaultdict
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field

import numpy as np
from aiokafka import AIOKafkaClient, TopicPartition, errors
from aiokafka.partitioner import murmur2
from aiokafka.protocol.transaction import InitProducerIdRequest

from tailwatch.config.kafka import KafkaSettings
from tailwatch.service.errors import DeniedError, ServiceError
from tailwatch.service.kafka.batches import Batch, Message
from tailwatch.service.kafka.connection import client_options, persist
from tailwatch.service.kafka.transfer import Acknowledgement, Produce

log = logging.getLogger(__name__)

_BATCH_BYTES, _COMPRESSED_BATCH_BYTES = 512 << 10, 1_000_000
_MANY_KEYS, _LONG_KEY = 32, 1024
_RETRY_SECONDS = 0.1
_SEQUENCES = 1 << 31


class TooLargeError(ServiceError):
    """A topic refuses one message for its size."""

    def __init__(self, topic: str, message: Message, size: int) -> None:
        key = f" with the key {message.key.decode(errors='replace')!r}" if message.key else ""
        super().__init__(
            f"Kafka refused a write to {topic}: one message of {size:,} bytes{key} gives "
            "MessageSizeTooLargeError. Raise max.message.bytes of that topic, and start again"
        )
        self.size = size


@dataclass(slots=True)
class _Producer:
    """An id under which messages are numbered, so that Kafka drops a batch that comes twice.

    One write uses it at a time. A refused or abandoned batch leaves a hole in its numbers, and then
    it is not used again.
    """

    id: int
    epoch: int
    sequences: Counter[tuple[str, int]] = field(default_factory=Counter)

    def sign(self, topic: str, partition: int, batch: Batch) -> bytes:
        first = self.sequences[topic, partition]
        self.sequences[topic, partition] = (first + batch.messages) % _SEQUENCES
        return batch.signed(self.id, self.epoch, first, time.time_ns() // 1_000_000)


class Writer:
    """Has connections of its own, so that it never queues behind another.

    Args:
        compressed: Topics that only Tailwatch reads, since another's client may lack the codec.
        outlives_loss: Whether to go on, with a warning, when Kafka has lost earlier writes.
    """

    def __init__(
        self,
        settings: KafkaSettings,
        *,
        compressed: Collection[str] = (),
        outlives_loss: bool = True,
    ) -> None:
        self._compressed = compressed
        self.client = AIOKafkaClient(**client_options(settings))
        self._outlives_loss, self._is_stopped = outlives_loss, False
        self._idle: list[_Producer] = []
        self._batch_bytes: dict[str, int] = defaultdict(lambda: _BATCH_BYTES)
        self._batch_bytes |= dict.fromkeys(compressed, _COMPRESSED_BATCH_BYTES)
        self._started_at: list[float] = []

    async def start(self) -> None:
        await persist(self.client.bootstrap)
        self._idle.append(await persist(self._new_producer))

    async def stop(self) -> None:
        self._is_stopped = True
        await self.client.close()

    @property
    def waiting(self) -> float:
        """For how many seconds the oldest unfinished write has waited."""
        return time.monotonic() - self._started_at[0] if self._started_at else 0.0

    async def write(self, topic: str, messages: Sequence[Message]) -> dict[int, list[int]]:
        """Return once every message is acknowledged, however long the broker is away.

        A partition is sent one batch at a time, so a failure never leaves a hole: what it
        holds of ``messages`` is always a prefix. Writes that overlap in time may be interleaved.

        Returns:
            The offsets of each partition's messages, in order; -1 where Kafka did not say.
        """
        offsets: dict[int, list[int]] = defaultdict(list)
        if not messages:
            return offsets
        self._started_at.append(started := time.monotonic())
        try:
            count = await self._partitions_of(topic)
            queues: dict[int, list[Message]] = defaultdict(list)
            keys = [each.key or b"" for each in messages if each.partition is None]
            hashes = iter(_hashes(keys))
            for each in messages:
                number = next(hashes) % count if each.partition is None else each.partition
                queues[number].append(each)
            while queues := {number: queue for number, queue in queues.items() if queue}:
                await self._write_a_batch_of_each(topic, queues, offsets)
            return offsets
        except errors.TopicAuthorizationFailedError:
            raise DeniedError("Write", f"topic {topic}") from None
        except errors.KafkaError as error:
            raise ServiceError(f"Kafka refused a write to {topic}: {error}") from error
        finally:
            self._started_at.remove(started)

    async def _write_a_batch_of_each(
        self, topic: str, queues: dict[int, list[Message]], offsets: dict[int, list[int]]
    ) -> None:
        """Take what is acknowledged off the queues, and add its offsets."""
        batches = {n: Batch.of(queue, self._batch_bytes[topic]) for n, queue in queues.items()}
        for number, batch in batches.items() if topic in self._compressed else ():
            if batch.is_worth_compressing:
                batches[number] = await asyncio.to_thread(batch.compressed)
        producer = self._idle.pop() if self._idle else await persist(self._new_producer)
        signed, is_sound = {n: producer.sign(topic, n, each) for n, each in batches.items()}, True
        for number, code, first in await self._deliver(topic, signed):
            count, size = batches[number].messages, batches[number].size
            match errors.for_code(code):
                case errors.NoError | errors.DuplicateSequenceNumber:
                    offsets[number] += range(first, first + count) if first >= 0 else [-1] * count
                    del queues[number][:count]
                    continue
                case errors.MessageSizeTooLargeError | errors.RecordListTooLargeError:
                    if count == 1:
                        raise TooLargeError(topic, queues[number][0], size)
                    self._batch_bytes[topic] = min(self._batch_bytes[topic], size // 2)
                case errors.OutOfOrderSequenceNumber | errors.UnknownProducerId:
                    if is_sound:
                        self._note_loss(topic, number)
                case error:
                    raise error()
            is_sound = False
        if is_sound:
            self._idle.append(producer)

    async def _deliver(self, topic: str, batches: dict[int, bytes]) -> list[Acknowledgement]:
        """Send the same bytes until each batch has an answer that will not pass."""
        unanswered, answers = dict(batches), []
        while True:
            led: dict[int | None, dict[int, bytes]] = defaultdict(dict)
            for number, batch in unanswered.items():
                leader = self.client.cluster.leader_for_partition(TopicPartition(topic, number))
                led[leader][number] = batch
            sends = [self._send(node, topic, some) for node, some in led.items()]
            # A task would put off a lone request, and its answer, by a turn of the loop each.
            for answered in [await sends[0]] if len(sends) == 1 else await asyncio.gather(*sends):
                for answer in answered:
                    if not (answer.code and errors.for_code(answer.code).retriable):
                        answers.append(answer)
                        del unanswered[answer.partition]
            if not unanswered:
                return answers
            await self._ask_again_about(topic)

    async def _send(
        self, node: int | None, topic: str, batches: dict[int, bytes]
    ) -> list[Acknowledgement]:
        """No answers if there is no leader, or it cannot be reached."""
        answers: list[Acknowledgement] = []
        if self._is_stopped:
            raise errors.ProducerClosed
        try:
            if node not in (None, -1):
                answers = await self.client.send(node, Produce(topic, batches))
        except errors.KafkaError as error:
            if not error.retriable:
                raise
        return answers

    async def _partitions_of(self, topic: str) -> int:
        while not (partitions := self.client.cluster.partitions_for_topic(topic)):
            await self.client.add_topic(topic)
            if not self.client.cluster.partitions_for_topic(topic):
                await self._ask_again_about(topic)
        return len(partitions)

    async def _ask_again_about(self, topic: str) -> None:
        self.client.force_metadata_update()
        await asyncio.sleep(_RETRY_SECONDS)
        if topic in self.client.cluster.unauthorized_topics:
            raise errors.TopicAuthorizationFailedError(topic)

    async def _new_producer(self) -> _Producer:
        node = self.client.get_random_node()
        answer = await self.client.send(node, InitProducerIdRequest(None, 0))
        match errors.for_code(answer.error_code):
            case errors.NoError:
                return _Producer(answer.producer_id, answer.producer_epoch)
            case errors.ClusterAuthorizationFailedError:
                raise DeniedError("IdempotentWrite", "cluster")
            case error:
                raise error()

    def _note_loss(self, topic: str, partition: int) -> None:
        loss = f"Kafka has lost writes to {topic} partition {partition} that it had acknowledged"
        if not self._outlives_loss:
            raise ServiceError(loss)
        log.warning(loss)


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
