"""aiokafka's clients, extended. Every use of its private parts is here; its version is pinned."""

import asyncio
import math
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import chain, dropwhile
from typing import Any, NamedTuple, Protocol

from aiokafka import AIOKafkaConsumer, AIOKafkaProducer, TopicPartition
from aiokafka.admin import AIOKafkaAdminClient
from aiokafka.consumer.fetcher import FetchError
from aiokafka.errors import CorruptRecordException

_BACKLOG = 5000


class Record(Protocol):
    offset: int
    timestamp: int
    key: bytes | None
    value: bytes | None


@dataclass(slots=True)
class Written:
    """A record as its writer knows it, without reading it back."""

    offset: int
    value: bytes | None
    key: bytes | None = None
    timestamp: int = -1


class Chunk(NamedTuple):
    """Every committed record of a partition from offset ``start`` to just before ``end``.

    The records can be gone through once. Each is built only then, so that a reader who takes a few
    at a time works within the processor's cache.
    """

    topic: str
    partition: int
    start: int
    end: int
    records: Iterable[Record]


class BatchConsumer(AIOKafkaConsumer):  # type: ignore[misc]
    """Reads committed records a whole fetch at a time, with no Python code run per record."""

    def __init__(self, **options: Any) -> None:
        super().__init__(
            isolation_level="read_committed",
            enable_auto_commit=False,
            fetch_max_bytes=4 << 20,
            **options,
        )

    async def start(self) -> None:
        await super().start()
        # Otherwise a slow round sets off a fetch of the idle partitions alone, whose long
        # poll holds up the busy ones.
        self._fetcher._prefetch_backoff = 60

    async def poll(self, timeout: float) -> list[Chunk]:
        """Take all that has been fetched, waiting if there is nothing yet."""
        fetcher = self._fetcher
        self._coordinator.check_errors()
        if fetcher.error_future.done():
            fetcher.error_future.result()
        with self._subscription.fetch_context():
            if not fetcher._records or self._subscription.reassignment_in_progress:
                fetcher._notify(fetcher._wait_consume_future)
                waiter = fetcher._create_fetch_waiter()
                await asyncio.wait([waiter], timeout=timeout)
                if not waiter.cancel():
                    waiter.result()
        if self._subscription.reassignment_in_progress:
            return []
        fetched = list(fetcher._records.items())
        fetcher._records.clear()
        chunks = [chunk for place, result in fetched if (chunk := _consume(place, result))]
        # Fetching ahead pays on a backlog. Otherwise it only makes the next poll's news stale.
        if sum(chunk.end - chunk.start for chunk in chunks) >= _BACKLOG:
            fetcher._notify(fetcher._wait_consume_future)
        return chunks

    def pass_over(self, chunk: Chunk) -> bool:
        """If these are the next records of a partition being read, go on from after them."""
        place = TopicPartition(chunk.topic, chunk.partition)
        if self._subscription.reassignment_in_progress:
            return False
        state = self._subscription.subscription.assignment.state_value(place)
        if not state or state.paused or state._position != chunk.start:
            return False
        self.seek(place, chunk.end)
        return True

    def rejoin(self) -> None:
        """Give up every partition and be assigned afresh."""
        self._coordinator.request_rejoin()


def _consume(place: TopicPartition, result: Any) -> Chunk | None:
    if isinstance(result, FetchError):
        result.check_raise()
    fetch = result._partition_records
    fetch._records_iterator = None  # a cycle, which would keep megabytes until a collection
    if not result.check_assignment(place):
        return None
    start = fetch.next_fetch_offset
    batches: list[Iterable[Record]] = []
    while fetch._records.has_next():
        batch = fetch._records.next_batch()
        if not batch.validate_crc():
            raise CorruptRecordException(f"Invalid CRC in {place}")
        if _is_committed_data(fetch, batch):
            batches.append(batch)
        fetch.next_fetch_offset = max(start, batch.next_offset)
    result._update_position()
    # A fetch begins at the head of a batch.
    records = dropwhile(lambda record: record.offset < start, chain.from_iterable(batches))
    return Chunk(place.topic, place.partition, start, fetch.next_fetch_offset, records)


def _is_committed_data(fetch: Any, batch: Any) -> bool:
    if not (batch.is_transactional or batch.is_control_batch):
        return True
    fetch._consume_aborted_up_to(batch.base_offset)
    if batch.is_control_batch:
        # Either marker ends its producer's transaction. Compaction may have emptied the batch.
        fetch._aborted_producers.discard(batch.producer_id)
        return False
    return batch.producer_id not in fetch._aborted_producers


class PatientProducer(AIOKafkaProducer):  # type: ignore[misc]
    """Retries in order, without duplicates, for as long as the broker is away."""

    def __init__(self, **options: Any) -> None:
        super().__init__(enable_idempotence=True, max_batch_size=512 << 10, **options)
        self._message_accumulator._batch_ttl = math.inf


class Admin(AIOKafkaAdminClient):  # type: ignore[misc]
    async def ask(self, request: Any) -> Any:
        """Send a request for which aiokafka has no method."""
        return await self._send_request(request)
