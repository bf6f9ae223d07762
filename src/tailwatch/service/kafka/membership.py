"""A worker's place in the consumer group: what it is assigned, and whether that still holds."""

import asyncio
import math
import time
from collections.abc import Iterable, Mapping
from typing import Protocol

from aiokafka import (
    AIOKafkaClient,
    AIOKafkaConsumer,
    ConsumerRebalanceListener,
    TopicPartition,
    errors,
)

from tailwatch.config.kafka import KafkaSettings, seconds
from tailwatch.service.errors import DeniedError, ServiceError
from tailwatch.service.kafka.connection import client_options, persist
from tailwatch.service.kafka.rivals import announcing_assignor

REBALANCE_SECONDS = 30
_FAILURES_IN_A_ROW = 10
"""aiokafka gives up at any answer that it does not expect, as a coordinator on the move gives."""


class Member(Protocol):
    async def on_revoked(self) -> None:
        """The group waits for this before it moves the partitions."""

    def on_assigned(self, *, unbroken: bool) -> None:
        """``unbroken``: no other member can have held a partition that this one keeps."""


class GroupConsumer(AIOKafkaConsumer):  # type: ignore[misc]
    """Joins, sends heartbeats and commits. Its partitions stay paused: a ``Fetcher`` reads them."""

    def __init__(self, settings: KafkaSettings) -> None:
        session = seconds(settings.session_timeout)
        super().__init__(
            group_id=settings.group,
            enable_auto_commit=False,
            session_timeout_ms=round(session * 1000),
            heartbeat_interval_ms=min(round(session * 200), 1000),
            rebalance_timeout_ms=REBALANCE_SECONDS * 1000,
            request_timeout_ms=round((REBALANCE_SECONDS + session) * 1000),
            metadata_max_age_ms=5000,
            partition_assignment_strategy=[announcing_assignor(settings)],
            **client_options(settings),
        )

    @property
    def client(self) -> AIOKafkaClient:
        return self._client

    @property
    def generation(self) -> int:
        generation: int = self._coordinator.generation
        return generation


class Membership(ConsumerRebalanceListener):  # type: ignore[misc]
    """The group's offsets serve Kafka's lag tools alone. They never say where to read from.

    Attributes:
        term: A new object for each assignment; ``None`` between them.
        outside_since: When the last assignment ended, while there is none.
        rebalances: Assignments so far.
    """

    def __init__(self, consumer: GroupConsumer, settings: KafkaSettings) -> None:
        self.consumer, self._settings = consumer, settings
        self.session = seconds(settings.session_timeout)
        self._failures = 0
        self.term: object | None = None
        self.outside_since: float | None = time.monotonic()
        self.rebalances = 0
        self._assigned: set[TopicPartition] = set()
        self._generation = self._confirmed_at = -math.inf

    async def start(self) -> None:
        await persist(self.consumer.start)

    async def stop(self) -> None:
        """Leave the group, so that the others need not wait for the session to time out."""
        await self.consumer.stop()

    async def take_part(self, topics: Iterable[str], member: Member) -> None:
        """Be a member until cancelled, or raise why the group will not have one."""
        self._member = member
        self.consumer.subscribe(list(topics), listener=self)
        while True:
            try:
                await self.consumer.getmany(timeout_ms=1000)
            except errors.KafkaError as error:
                self._note_failure(error)

    async def on_partitions_revoked(self, revoked: Iterable[TopicPartition]) -> None:
        await self._member.on_revoked()
        self.end()

    def on_partitions_assigned(self, assigned: Iterable[TopicPartition]) -> None:
        self._assigned = set(assigned)
        for place in self._assigned:
            self.consumer.seek(place, 0)
            self.consumer.pause(place)
        previous, self._generation = self._generation, self.consumer.generation
        self.term, self.outside_since = object(), None
        self.rebalances += 1
        self._member.on_assigned(unbroken=self._generation == previous + 1)

    def end(self) -> None:
        self.term, self._confirmed_at = None, -math.inf
        self.outside_since = self.outside_since or time.monotonic()

    def partitions_of(self, topic: str) -> list[int]:
        return sorted(place.partition for place in self._assigned if place.topic == topic)

    @property
    def is_confirmed(self) -> bool:
        """Whether the group vouched for the assignment too recently to have passed it on."""
        return time.monotonic() - self._confirmed_at < self.session

    async def confirm(self, positions: Mapping[TopicPartition, int]) -> bool:
        """Commit, which only a current member can."""
        term, asked_at = self.term, time.monotonic()
        if term is None or not positions:
            return False
        try:
            async with asyncio.timeout(self.session):
                await self.consumer.commit(dict(positions))
        except (errors.CommitFailedError, errors.IllegalStateError, TimeoutError):
            return False
        except errors.KafkaError as error:
            self._note_failure(error)
            return False
        self._failures = 0
        if term is self.term:
            self._confirmed_at = asked_at
        return term is self.term

    def _note_failure(self, error: errors.KafkaError) -> None:
        """Raise, with the way forward, unless it may pass."""
        group = self._settings.group
        match error:
            case errors.GroupAuthorizationFailedError():
                raise DeniedError("Read", f"group {group}")
            case errors.TopicAuthorizationFailedError(args=[topics]):
                name = topics if isinstance(topics, str) else min(topics)
                raise DeniedError("Read", f"topic {name}")
            case errors.InvalidSessionTimeoutError():
                raise ServiceError(
                    f"Kafka refuses a session_timeout of {self._settings.session_timeout}. Set one "
                    "between the brokers' group.min.session.timeout.ms and "
                    "group.max.session.timeout.ms"
                )
            case errors.InconsistentGroupProtocolError():
                raise ServiceError(
                    f"Consumers of another kind are in the group {group}. "
                    "Stop them, or set another kafka.group"
                )
        self._failures += 1
        if self._failures >= _FAILURES_IN_A_ROW:
            raise ServiceError(f"Kafka keeps refusing this worker in the group {group}: {error}")
