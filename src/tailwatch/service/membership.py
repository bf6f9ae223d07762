"""A worker's place in the consumer group: what it is assigned, and whether that still holds."""

import asyncio
import math
import time
from collections.abc import Mapping

from aiokafka import TopicPartition
from aiokafka.errors import CommitFailedError, IllegalStateError, UnknownTopicOrPartitionError

from tailwatch.config.kafka import KafkaSettings, seconds
from tailwatch.service.kafka.clients import BatchConsumer
from tailwatch.service.kafka.connection import client_options

REBALANCE_SECONDS = 30


class Membership:
    """Partitions are read only from where the worker says, never from the group's offsets.

    Attributes:
        term: A new object for each assignment; ``None`` between them.
        outside_since: When the last assignment ended, while there is none.
        rebalances: Assignments so far.
    """

    def __init__(self, settings: KafkaSettings) -> None:
        self.session = seconds(settings.session_timeout)
        self.consumer = BatchConsumer(
            group_id=settings.group,
            auto_offset_reset="none",
            session_timeout_ms=round(self.session * 1000),
            heartbeat_interval_ms=min(round(self.session * 200), 1000),
            rebalance_timeout_ms=REBALANCE_SECONDS * 1000,
            request_timeout_ms=round((REBALANCE_SECONDS + self.session) * 1000),
            metadata_max_age_ms=5000,
            fetch_max_wait_ms=100,
            **client_options(settings),
        )
        self.term: object | None = None
        self.outside_since: float | None = time.monotonic()
        self.rebalances = 0
        self._assigned: set[TopicPartition] = set()
        self._generation = -math.inf
        self._confirmed_at = -math.inf

    @property
    def is_confirmed(self) -> bool:
        """Whether the group vouched for the assignment too recently to have passed it on."""
        return time.monotonic() - self._confirmed_at < self.session

    def begin(self, generation: int) -> bool:
        """Take a new assignment, paused. Tell whether it follows the last with none between."""
        unbroken = generation == self._generation + 1
        self.term, self.outside_since, self._generation = object(), None, generation
        self._assigned = self.consumer.assignment()
        self.rebalances += 1
        for place in self._assigned:
            self.consumer.seek(place, 0)
            self.consumer.pause(place)
        return unbroken

    def end(self) -> None:
        self.term, self._confirmed_at = None, -math.inf
        self.outside_since = self.outside_since or time.monotonic()

    def rejoin_afresh(self) -> None:
        self._generation = -math.inf
        self.consumer.rejoin()

    def partitions_of(self, topic: str) -> list[int]:
        return sorted(place.partition for place in self._assigned if place.topic == topic)

    def read_from(self, topic: str, partition: int, offset: int) -> None:
        place = TopicPartition(topic, partition)
        self.consumer.seek(place, offset)
        self.consumer.resume(place)

    def pause(self, topic: str) -> None:
        self.consumer.pause(*(each for each in self.consumer.assignment() if each.topic == topic))

    def lag(self, topic: str, partition: int, position: int) -> int | None:
        place = TopicPartition(topic, partition)
        if place not in self.consumer.assignment():
            return None
        end: int | None = self.consumer.last_stable_offset(place)
        return None if end is None else max(end - position, 0)

    async def confirm(self, positions: Mapping[tuple[str, int], int]) -> bool:
        """Commit, which only a current member can. The offsets serve Kafka's lag tools alone."""
        term, asked_at = self.term, time.monotonic()
        if term is None or not positions:
            return False
        offsets = {TopicPartition(*place): offset for place, offset in positions.items()}
        try:
            async with asyncio.timeout(self.session):
                await self.consumer.commit(offsets)
        except (CommitFailedError, IllegalStateError, UnknownTopicOrPartitionError, TimeoutError):
            return False
        if term is self.term:
            self._confirmed_at = asked_at
        return term is self.term
