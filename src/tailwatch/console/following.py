"""Reading the workers' topics, outside any consumer group."""

import asyncio
import logging
import time
import zlib
from collections.abc import Awaitable, Callable, Mapping
from contextlib import suppress

import msgspec
from aiokafka.errors import KafkaError

from tailwatch.config.kafka import KafkaSettings
from tailwatch.console.store.intake import Intake, Position, Positions
from tailwatch.console.store.messages import read_alert, read_record
from tailwatch.service.errors import ServiceError
from tailwatch.service.kafka.cluster import Cluster, Topic
from tailwatch.service.kafka.connection import check_reachable
from tailwatch.service.kafka.fetcher import Fetcher
from tailwatch.service.kafka.records import Fetched, Record
from tailwatch.service.topics.reports import AuditEntry, ConfigEntry

log = logging.getLogger(__name__)

BEHIND_SECONDS = 5
_LOOK_SECONDS, _PATIENCE_SECONDS = 1, 10
_AT_A_TIME = 20_000
_ENTRY: msgspec.json.Decoder[AuditEntry] = msgspec.json.Decoder(AuditEntry)

Take = Callable[[Intake, Record, int], None]
"""Adds a message, sent at some time, to an intake. Raises ``ValueError`` if it is none of ours."""


def take_record(intake: Intake, message: Record, sent_at: int) -> None:
    if message.value is not None:
        intake.records.append(read_record(message.value, sent_at))
    elif message.key and len(name := message.key.decode()) <= 256:
        intake.records.append(name)


def take_alert(intake: Intake, message: Record, sent_at: int) -> None:
    intake.alerts.append(read_alert(message.value or b"", sent_at))


def take_entry(intake: Intake, message: Record, _: int) -> None:
    entry = _ENTRY.decode(message.value or b"")
    if isinstance(entry, ConfigEntry) and "limits" not in entry.settings:
        raise ValueError("it has no limits")
    intake.entries.append(entry)


class Follower:
    """Reads some topics in order, and connects afresh after any trouble. They may not exist yet.

    Args:
        store: Returns once an intake is kept.
        positions: From where to read on. With ``None``, only what is new is read.

    Attributes:
        unreadable: How many messages have been passed over.
        lost: How many expired before they could be read, of topics that are not compacted.
    """

    def __init__(
        self,
        settings: KafkaSettings,
        topics: Mapping[str, Take],
        store: Callable[[Intake], Awaitable[None]],
        positions: Positions | None,
    ) -> None:
        self._settings, self._takers, self._store = settings, topics, store
        self._only_new, self._positions = positions is None, dict(positions or {})
        self._trouble: str | None = "connecting to Kafka"
        self._complete_at: float | None = None
        self.unreadable = self.lost = 0

    def problem(self) -> str | None:
        return self._trouble

    def delay(self) -> float | None:
        """The seconds since all that the topics held was last known to be stored."""
        return None if self._complete_at is None else max(time.time() - self._complete_at, 0)

    def unreadiness(self) -> str | None:
        is_current = (delay := self.delay()) is not None and delay < BEHIND_SECONDS
        return None if is_current or self._trouble else f"behind on {', '.join(self._takers)}"

    async def run(self) -> None:
        while True:
            cluster, fetcher = Cluster(self._settings), Fetcher(self._settings, 100, 4 << 20)
            try:
                await self._follow(cluster, fetcher)
            except TimeoutError:
                self._note(f"Kafka at {self._settings.broker} does not answer")
            except ServiceError as error:
                self._note(str(error))
            except KafkaError as error:
                self._note(f"Kafka at {self._settings.broker} failed: {error}")
            finally:
                with suppress(TimeoutError):
                    async with asyncio.timeout(_LOOK_SECONDS):
                        await asyncio.gather(cluster.stop(), fetcher.stop())
            await asyncio.sleep(_LOOK_SECONDS if self._trouble else 0)

    async def _follow(self, cluster: Cluster, fetcher: Fetcher) -> None:
        """Until the topics are no longer those that it began with."""
        await check_reachable(self._settings)
        async with asyncio.timeout(_PATIENCE_SECONDS):
            await asyncio.gather(cluster.start(), fetcher.start())
            topics = await self._describe(cluster)
            reading: Positions = {}
            for topic in topics:
                extents = await fetcher.extents(topic.name, range(topic.partitions))
                for partition, held in extents.items():
                    reading[topic.name, partition] = start = self._start(topic, partition, held)
                    fetcher.read_from(topic.name, partition, start.next_offset)
        self._positions |= reading
        self._note(None)
        looked_at = time.time()
        while True:
            intake = await self._gather(fetcher, reading)
            times = [fetcher.complete_at(*place, at.next_offset) for place, at in reading.items()]
            if intake.positions:
                await self._store(intake)
                self._positions |= intake.positions
            if None not in times:
                self._complete_at = min((at / 1000 for at in times if at), default=looked_at)
            if time.time() - looked_at > _LOOK_SECONDS:
                async with asyncio.timeout(_PATIENCE_SECONDS / 2):
                    if await self._describe(cluster) != topics:
                        return
                if fetcher.failing(_PATIENCE_SECONDS):
                    raise TimeoutError
                looked_at = time.time()

    async def _describe(self, cluster: Cluster) -> list[Topic]:
        return [topic for name in self._takers if (topic := await cluster.describe(name, "Read"))]

    def _start(self, topic: Topic, partition: int, held: range) -> Position:
        stored = self._positions.get((topic.name, partition))
        if self._only_new:
            return Position(topic.id, held.stop)
        if not stored or stored.topic_id != topic.id or stored.next_offset > held.stop:
            return Position(topic.id, held.start)
        missed = held.start - stored.next_offset
        if missed > 0 and self._takers[topic.name] is not take_record:
            self.lost += missed
            log.error("Up to %d messages of %s expired before they were read", missed, topic.name)
        return Position(topic.id, max(stored.next_offset, held.start))

    async def _gather(self, fetcher: Fetcher, reading: Positions) -> Intake:
        """One poll's worth, or on a backlog enough to make a transaction pay."""
        intake, began = Intake(), time.monotonic()
        while True:
            for fetched in await fetcher.poll():
                place = fetched.topic, fetched.partition
                reading[place] = intake.positions[place] = Position(reading[place][0], fetched.end)
                self._read(fetched, intake)
                await asyncio.sleep(0)
            is_backlog = any(fetcher.lag(*place, at.next_offset) for place, at in reading.items())
            if not is_backlog or len(intake) >= _AT_A_TIME or time.monotonic() - began > 1:
                return intake

    def _read(self, fetched: Fetched, intake: Intake) -> None:
        take, now, failures = self._takers[fetched.topic], round(1000 * time.time()), []
        for message, sent_at in zip(
            fetched.records, fetched.records.timestamps.tolist(), strict=True
        ):
            try:
                take(intake, message, sent_at if 0 < sent_at < now else now)
            except (ValueError, OverflowError, RecursionError, zlib.error) as error:
                failures.append((message.offset, error))
        if failures:
            self.unreadable += len(failures)
            where = fetched.topic, fetched.partition, *failures[0]
            log.warning("Passed over %d in %s partition %d, first at %d: %r", len(failures), *where)

    def _note(self, trouble: str | None) -> None:
        if trouble and trouble != self._trouble:
            log.error("%s", trouble)
        self._trouble = trouble
