"""Faust, made to carry whole fetches. Every use of its private parts is here; it is pinned.

Faust spends over 100 µs on a message, so the agent gets one message for each poll. Faust also
drops and re-reads messages around a rebalance, so it is given no say in offsets.
"""

import asyncio
import inspect
from collections.abc import AsyncIterator, Callable, Iterable
from dataclasses import dataclass, field
from typing import Any, Protocol

import faust
from faust.tables import TableManager
from faust.transport.drivers import aiokafka as driver
from faust.types import TP, ConsumerMessage

from tailwatch.service.kafka.clients import BatchConsumer, Chunk


class Member(Protocol):
    """What the app drives. ``process`` must not raise: Faust would carry on without the poll."""

    consumer: BatchConsumer

    async def poll(self) -> list[Chunk]: ...
    async def process(self, chunks: list[Chunk]) -> None: ...
    async def on_revoked(self) -> None: ...
    def on_assigned(self, generation: int) -> None: ...


@dataclass(slots=True)
class _Poll:
    chunks: list[Chunk]
    done: asyncio.Event = field(default_factory=asyncio.Event)


class _AsIs(faust.Schema):  # type: ignore[misc]
    def loads_key(self, app: Any, message: Any, **_: Any) -> None:
        return None

    def loads_value(self, app: Any, message: Any, **_: Any) -> Any:
        return message.value


class _OnThisLoop(driver.AIOKafkaConsumerThread):  # type: ignore[misc]
    """Faust's consumer thread without the thread, which costs milliseconds at each hand-over."""

    def _create_consumer(self, loop: Any) -> BatchConsumer:
        consumer: BatchConsumer = self.app.member.consumer
        return consumer

    async def start(self) -> None:
        await self.on_start()

    async def stop(self) -> None:
        await self.app.member.consumer.stop()

    async def call_thread(self, function: Callable[..., Any], *args: Any, **kwargs: Any) -> Any:
        result = function(*args, **kwargs)
        return await result if inspect.isawaitable(result) else result

    async def on_partitions_revoked(self, revoked: set[TP]) -> None:
        await self.app.member.on_revoked()
        await self.consumer.on_partitions_revoked(revoked)

    async def on_partitions_assigned(self, assigned: set[TP], generation_id: int = 0) -> None:
        self.app.member.on_assigned(generation_id)
        await self.consumer.on_partitions_assigned(assigned, generation_id)


class _Consumer(driver.Consumer):  # type: ignore[misc]
    _in_hand: _Poll | None = None

    def _new_consumer_thread(self) -> _OnThisLoop:
        return _OnThisLoop(self, loop=self.loop, thread_loop=self.loop, beacon=self.beacon)

    async def getmany(self, timeout: float) -> AsyncIterator[tuple[TP, ConsumerMessage]]:
        while not self.should_stop:
            chunks = await self.app.member.poll()
            generation = self.app.consumer_generation_id
            await self.can_resume_flow.wait()
            if chunks and generation == self.app.consumer_generation_id:
                self._in_hand = poll = _Poll(chunks)
                place = TP(chunks[0].topic, chunks[0].partition)
                message = ConsumerMessage(*place, 0, 0, 0, None, None, poll, None)
                message.generation_id = generation
                yield place, message
                # Polls never queue: what arrives meanwhile makes the next one larger.
                await poll.done.wait()

    async def on_partitions_assigned(self, assigned: set[TP], generation_id: int = 0) -> None:
        if self._in_hand:
            self._in_hand.done.set()  # Faust may have dropped it
        await super().on_partitions_assigned(assigned, generation_id)

    async def perform_seek(self) -> None:
        """The member seeks by itself."""

    async def verify_all_partitions_active(self) -> None:
        """The member watches its own progress."""


class _Transport(driver.Transport):  # type: ignore[misc]
    Consumer = _Consumer


class _NoTables(TableManager):  # type: ignore[misc]
    async def sleep(self, *_: Any) -> None:
        """Faust would wait a second at the start for tables to be declared."""


class _ConsumerOnly(faust.App.BootStrategy):  # type: ignore[misc]
    enable_kafka_producer = enable_web = enable_sensors = False


class App(faust.App):  # type: ignore[misc]
    """A member of a consumer group, with one agent that hands it each poll."""

    BootStrategy = _ConsumerOnly

    def __init__(self, group: str, topics: Iterable[str], member: Member) -> None:
        super().__init__(
            group,
            loop=asyncio.get_running_loop(),
            TableManager=_NoTables,
            topic_allow_declare=False,
            topic_disable_leader=True,
            stream_wait_empty=False,
            stream_recovery_delay=0,
        )
        self.member = member
        self.transport = _Transport(self.conf.broker_consumer, self)
        self.agent(self.topic(*topics, schema=_AsIs(), acks=False), name="worker")(self._work)

    async def _work(self, polls: AsyncIterator[_Poll]) -> None:
        async for poll in polls:
            await self.member.process(poll.chunks)
            poll.chunks = []  # Faust's message lingers in a cycle
            poll.done.set()

    async def run(self) -> None:
        """Return only by raising what Faust crashed with."""
        await self.start()
        await self.wait_until_stopped()
        raise self.crash_reason or RuntimeError("Faust stopped")

    def _create_directories(self) -> None:
        """A worker keeps nothing on disk."""
