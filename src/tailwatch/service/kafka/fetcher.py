"""Fetching committed records from wherever the caller says, a whole response at a time."""

import asyncio
import time
from collections import defaultdict
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

from aiokafka import AIOKafkaClient, TopicPartition, errors
from aiokafka.protocol.offset import OffsetRequest

from tailwatch.config.kafka import KafkaSettings
from tailwatch.service.errors import DeniedError, ServiceError
from tailwatch.service.kafka.connection import client_options, persist
from tailwatch.service.kafka.records import Fetched, Written, read_batches
from tailwatch.service.kafka.requests import EndOfEpoch
from tailwatch.service.kafka.transfer import READ_COMMITTED, Fetch

_EARLIEST, _LATEST = -2, -1
_RESPONSE_BYTES = 4 << 20
_RETRY_SECONDS = 0.1
_UNKNOWN_EPOCH_TRIES = 30
"""A leader that has just been replaced does not know its successor's epoch, for a moment."""

_BACKLOG = 5000
"""With this many records in a poll, the next fetch is sent before they are worked on."""

# A change of leader can give these for a moment, though aiokafka does not count them as passing.
_PASSING = (errors.UnknownError, errors.ReplicaNotAvailableError, errors.ListenerNotFound)


class _InFlight(NamedTuple):
    offsets: dict[TopicPartition, int]
    response: asyncio.Task[Any]
    sent_at: int


class Fetcher:
    """Keeps one request open to each leader, and waits for as long as the brokers are away.

    Attributes:
        paused: Partitions that keep their position, but are not fetched.
    """

    def __init__(self, settings: KafkaSettings, wait_ms: int, partition_bytes: int) -> None:
        self.client = AIOKafkaClient(**client_options(settings))
        self._wait_ms, self._partition_bytes = wait_ms, partition_bytes
        self._in_flight: dict[int, _InFlight] = {}
        self._retry_at: dict[TopicPartition, float] = {}
        self._failing_since: dict[TopicPartition, float] = {}
        self._positions: dict[TopicPartition, int] = {}
        self._ends: dict[TopicPartition, int] = {}
        self._written: dict[TopicPartition, tuple[int, int]] = {}
        self._served_at: dict[TopicPartition, float] = {}
        self.paused: set[TopicPartition] = set()

    async def start(self) -> None:
        await persist(self.client.bootstrap)

    async def stop(self) -> None:
        for request in self._in_flight.values():
            request.response.cancel()
        await self.client.close()

    def read_from(self, topic: str, partition: int, offset: int) -> None:
        self.client.add_topic(topic)
        self._positions[TopicPartition(topic, partition)] = offset

    def stop_reading(self, topic: str | None = None) -> None:
        """Drop the partitions of one topic or of all, with whatever is on its way for them."""
        tables: list[dict[TopicPartition, Any]] = [self._positions, self._ends, self._written]
        tables.append(self._failing_since)
        for known in tables + [request.offsets for request in self._in_flight.values()]:
            for place in [place for place in known if topic in (None, place.topic)]:
                del known[place]

    def lag(self, topic: str, partition: int, position: int) -> int | None:
        """The offsets past a position at the partition's latest fetch, if it has had one."""
        end = self._ends.get(TopicPartition(topic, partition))
        return None if end is None else max(end - position, 0)

    def complete_at(self, topic: str, partition: int, position: int) -> int | None:
        """A time, in milliseconds, when nothing had been written from a position on, if known."""
        end, asked_at = self._written.get(TopicPartition(topic, partition), (position + 1, None))
        return asked_at if position >= end else None

    def failing(self, seconds: float) -> list[TopicPartition]:
        """The partitions about which no request has succeeded for so long."""
        since = time.monotonic() - seconds
        return sorted(place for place, began in self._failing_since.items() if began < since)

    def pass_over(self, written: Written) -> bool:
        """If these are the next records of a partition being read, go on from after them."""
        place = TopicPartition(written.topic, written.partition)
        if is_next := self._positions.get(place) == written.start:
            self._positions[place] = written.end
        return is_next

    async def poll(self) -> list[Fetched]:
        """What has arrived within a moment, which may be nothing. Positions move past it.

        Raises:
            KafkaError: Such as ``OffsetOutOfRangeError``. Positions are then unreliable.
        """
        self._send_fetches()
        if waiting := [request.response for request in self._in_flight.values()]:
            await asyncio.wait(waiting, timeout=_RETRY_SECONDS, return_when="FIRST_COMPLETED")
        else:
            await asyncio.sleep(_RETRY_SECONDS / 5)
        answered = [node for node, request in self._in_flight.items() if request.response.done()]
        fetched = [each for node in answered for each in self._take(self._in_flight.pop(node))]
        # Fetching ahead pays on a backlog. Otherwise it only makes the next poll's news stale.
        if sum(len(each.records) for each in fetched) >= _BACKLOG:
            self._send_fetches()
        return fetched

    async def extents(self, topic: str, partitions: Iterable[int]) -> dict[int, range]:
        """The offsets that each partition still holds."""
        self.client.add_topic(topic)
        places = [TopicPartition(topic, partition) for partition in partitions]
        starts = await self._list_offsets(places, _EARLIEST)
        ends = await self._list_offsets(places, _LATEST)
        return {place.partition: range(starts[place], ends[place]) for place in places}

    async def end_of_epoch(self, topic: str, partition: int, epoch: int) -> int | None:
        """Where the records of a leader and those before it end, if the partition knows of it."""
        self.client.add_topic(topic)
        place = TopicPartition(topic, partition)
        for _ in range(_UNKNOWN_EPOCH_TRIES):
            found = await self._look_up([place], lambda _: EndOfEpoch(topic, partition, epoch))
            if found[place] >= 0:
                return found[place]
            self.client.force_metadata_update()
            await asyncio.sleep(_RETRY_SECONDS)
        return None

    async def _list_offsets(
        self, places: list[TopicPartition], which: int
    ) -> dict[TopicPartition, int]:
        def request(led: list[TopicPartition]) -> OffsetRequest:
            wanted = [(place.partition, which) for place in led]
            return OffsetRequest(-1, READ_COMMITTED, [(led[0].topic, wanted)])

        return await self._look_up(places, request)

    async def _look_up(
        self, places: list[TopicPartition], request: Callable[[list[TopicPartition]], Any]
    ) -> dict[TopicPartition, int]:
        """An offset of each partition, from its leader."""
        found: dict[TopicPartition, int] = {}
        try:
            while True:
                for node, led in self._by_leader(set(places) - found.keys()).items():
                    response = await self._ask(node, request(led), led)
                    for place, code, (_, offset, *_) in _answers(response):
                        if self._succeeded(place, code):
                            found[place] = offset
                if len(found) == len(places):
                    return found
                await asyncio.sleep(_RETRY_SECONDS / 5)
        finally:
            for place in places:
                self._failing_since.pop(place, None)

    def _send_fetches(self) -> None:
        asked = {place for request in self._in_flight.values() for place in request.offsets}
        for node, led in self._by_leader(self._positions.keys() - asked - self.paused).items():
            if node not in self._in_flight:
                # The first partitions of a request may fill its response, so they take turns.
                led.sort(key=lambda place: self._served_at.get(place, 0.0))
                offsets = {place: self._positions[place] for place in led}
                request = Fetch(offsets, self._wait_ms, _RESPONSE_BYTES, self._partition_bytes)
                response = asyncio.create_task(self._ask(node, request, offsets))
                self._in_flight[node] = _InFlight(offsets, response, time.time_ns() // 1_000_000)

    def _take(self, request: _InFlight) -> Iterable[Fetched]:
        for place, code, written, stable, aborted, data in request.response.result() or ():
            # It may have been passed over since, and then only the rest is news.
            if place in request.offsets and self._succeeded(place, code):
                self._ends[place], start = stable, self._positions[place]
                self._written[place] = written, request.sent_at
                if data and request.offsets[place] <= start < stable:
                    fetched = _read(place, data, start, aborted)
                    self._positions[place], self._served_at[place] = fetched.end, time.monotonic()
                    if fetched.end > start:
                        yield fetched

    def _by_leader(self, places: Iterable[TopicPartition]) -> dict[int, list[TopicPartition]]:
        led, now = defaultdict(list), time.monotonic()
        for place in places:
            if place.topic in self.client.cluster.unauthorized_topics:
                raise DeniedError("Read", f"topic {place.topic}")
            if now >= self._retry_at.get(place, now):
                if (node := self.client.cluster.leader_for_partition(place)) in (None, -1):
                    self._retry_later(place)
                else:
                    led[node].append(place)
        return led

    async def _ask(self, node: int, request: Any, places: Iterable[TopicPartition]) -> Any:
        """The response, or ``None`` after a pause if the broker could not be reached."""
        try:
            return await self.client.send(node, request)
        except errors.KafkaError as error:
            if not error.retriable:
                raise
        for place in places:
            self._retry_later(place)
        await asyncio.sleep(_RETRY_SECONDS)
        return None

    def _succeeded(self, place: TopicPartition, code: int) -> bool:
        if code:
            error = errors.for_code(code)
            if error is errors.TopicAuthorizationFailedError:
                raise DeniedError("Read", f"topic {place.topic}")
            if not (error.retriable or error in _PASSING):
                raise error(f"{place.topic} partition {place.partition}")
            self._retry_later(place)
        else:
            self._failing_since.pop(place, None)
        return not code

    def _retry_later(self, place: TopicPartition) -> None:
        self._retry_at[place] = time.monotonic() + _RETRY_SECONDS
        self._failing_since.setdefault(place, time.monotonic())
        self.client.force_metadata_update()


def _read(
    place: TopicPartition, data: bytes, start: int, aborted: list[tuple[int, int]]
) -> Fetched:
    try:
        records, end, epoch, compacted = read_batches(data, start, aborted)
    except errors.CorruptRecordException as error:
        raise ServiceError(
            f"Cannot read {place.topic} partition {place.partition}: {error.args[0]}. "
            "Make a broker with a sound copy its leader, or delete the records up to there"
        ) from None
    return Fetched(place.topic, place.partition, start, end, records, epoch, compacted)


def _answers(response: Any) -> Iterable[tuple[TopicPartition, int, list[Any]]]:
    """Each partition in a response, with its error code and its other fields."""
    for topic, partitions in response.topics if response else ():
        for partition, code, *fields in partitions:
            if response.API_KEY == EndOfEpoch.API_KEY:
                partition, code = code, partition
            yield TopicPartition(topic, partition), code, fields
