"""One member of the group: both stages, their background work, and the hand-over of partitions."""

import asyncio
import logging
import sys
import time
from contextlib import suppress

from aiokafka.errors import OffsetOutOfRangeError

from tailwatch.config import Config
from tailwatch.config.kafka import Incident, seconds
from tailwatch.service.assessor import Assessor
from tailwatch.service.checkpoint import Checkpointer
from tailwatch.service.errors import ServiceError, stop_unless_accepted
from tailwatch.service.health import Health
from tailwatch.service.kafka.app import App
from tailwatch.service.kafka.clients import Chunk
from tailwatch.service.links import Links
from tailwatch.service.membership import REBALANCE_SECONDS, Membership
from tailwatch.service.metrics import Instruments
from tailwatch.service.pacer import Pacer
from tailwatch.service.publisher import Publisher
from tailwatch.service.restore import restore
from tailwatch.service.router import Router
from tailwatch.service.shard import Shard
from tailwatch.service.tasks import Tasks
from tailwatch.service.turn import Turn
from tailwatch.web.live import LiveState

log = logging.getLogger(__name__)

_PUBLISHING_SHARE, _CHECKPOINTING_SHARE = 0.15, 0.1
_BUSY_SECONDS = 0.25
_REPEAT_SECONDS = 600


class Worker:
    """Any unexpected error ends up in ``tasks.failure``, and nothing is stored after it."""

    def __init__(self, links: Links, live: LiveState, tasks: Tasks) -> None:
        self._links, self._live, self._tasks = links, live, tasks
        self._source, self._routed = links.settings.events_topic, links.topics.routed.name
        self._membership = membership = Membership(links.settings)
        self.consumer = membership.consumer
        self._config = live.config
        self._turn = Turn()
        self._instruments = Instruments(live.registry, lambda: self.health.readings())
        self._router = Router(links, live)
        self._assessor = Assessor(links, live, self._instruments)
        self._shards = self._assessor.shards
        self.health: Health = Health(links, membership, self._router, self._shards)
        self._checkpointer = Checkpointer(
            links, self._turn, Pacer(_CHECKPOINTING_SHARE, self._is_busy), self._instruments
        )
        self._publisher = Publisher(links, Pacer(_PUBLISHING_SHARE, self._is_busy), self._owns)
        self._taking_over: asyncio.Task[None] | None = None
        self._reading = False
        self._stopping = False
        self._processed_at = 0.0

    @property
    def is_settled(self) -> bool:
        """Whether every change is checkpointed and published."""
        return not any(each.unsaved_since or each.unpublished for each in self._shards.values())

    def start(self) -> None:
        settings, tasks = self._links.settings, self._tasks
        tasks.spawn(App(settings.group, [self._source, self._routed], self).run())
        tasks.repeat(
            seconds(settings.publish_interval), lambda: self._publisher.publish(self._shards)
        )
        tasks.repeat(seconds(settings.checkpoint_interval), self._checkpoint)
        tasks.repeat(min(self._membership.session / 4, 1), self._keep_in_touch)
        tasks.repeat(_REPEAT_SECONDS, self._repeat_records)
        tasks.repeat(1, self.health.watch)

    async def stop(self) -> None:
        """Store everything and send the last records. Waits for as long as the broker is away."""
        self._stopping = True
        with suppress(TimeoutError):
            async with asyncio.timeout(seconds(self._links.settings.shutdown_timeout) / 8):
                await self._drain()
        await self._stop_reading()
        await self._store(repeats=sys.maxsize)
        self._membership.end()

    async def reload(self, config: Config) -> None:
        self._config = config
        self._router.reconfigure(config)
        for shard in list(self._shards.values()):
            began = time.monotonic()
            await self._reconfigure(shard)
            await asyncio.sleep(min(time.monotonic() - began, 1))  # events catch up meanwhile
        self._tasks.spawn(self._checkpoint())

    async def poll(self) -> list[Chunk]:
        try:
            chunks = await self.consumer.poll(timeout=1)
        except OffsetOutOfRangeError:
            self._start_over()
            return []
        if not chunks and self._router.is_holding:
            await self.process([])
        return chunks

    async def process(self, chunks: list[Chunk]) -> None:
        term = self._membership.term
        events = [chunk for chunk in chunks if chunk.topic == self._source]
        routed = [chunk for chunk in chunks if chunk.topic == self._routed]
        try:
            async with self._turn:
                if self._reading and term is self._membership.term:
                    written, _ = await asyncio.gather(
                        self._route(events), self._assessor.assess(routed)
                    )
                    if term is self._membership.term:
                        # Parcels that are next in a partition of ours need not be fetched back.
                        await self._assessor.assess([*filter(self.consumer.pass_over, written)])
                    self._processed_at = time.monotonic()
        except Exception as error:
            self._tasks.fail(error)

    def on_assigned(self, generation: int) -> None:
        unbroken = self._membership.begin(generation)
        if self._stopping:
            self._membership.end()
        else:
            self._taking_over = self._tasks.spawn(self._take_over(unbroken))

    async def on_revoked(self) -> None:
        """Spare the next owner a replay, if that can be done before the group moves on."""

        async def hand_over() -> None:
            await self._stop_reading()
            await self._store(repeats=0)

        await asyncio.wait([self._tasks.spawn(hand_over())], timeout=REBALANCE_SECONDS / 3)
        self._membership.end()

    async def _take_over(self, unbroken: bool) -> None:
        membership = self._membership
        partitions = membership.partitions_of(self._routed)
        async with self._turn:
            self._router.let_go()
            for partition in list(self._shards):
                if not (unbroken and partition in partitions):
                    self._assessor.release(partition)
        if await self._links.cluster.describe(self._routed) != self._links.topics.routed:
            raise ServiceError(f"{self._routed} was deleted or changed. Start the worker again")
        await self._router.take_over(membership.partitions_of(self._source))
        self._reading = True
        for partition, bookmark in self._router.bookmarks.items():
            membership.read_from(self._source, partition, bookmark.offset)
        for partition in sorted(partitions, key=lambda number: number not in self._shards):
            await self._take_shard(partition)
        await membership.confirm(self.health.positions())
        log.info(
            "Holding partitions %s, with %d portfolios", partitions, self._live.portfolio_count
        )

    async def _take_shard(self, partition: int) -> None:
        if partition not in self._shards:
            with self._instruments.restore_duration.time():
                self._assessor.adopt(await restore(self._links, partition, self._config))
        shard = self._shards[partition]
        await asyncio.shield(self._tasks.spawn(self._reconfigure(shard)))
        held = await self._links.restoring.extent(self._routed, partition)
        if shard.position < held.start:
            stop_unless_accepted(
                self._links.settings,
                Incident.GAP,
                f"Offsets {shard.position} to {held.start - 1} of {self._routed} partition "
                f"{partition} were deleted, and no checkpoint covers them",
                "carry on without their events",
            )
            shard.position = held.start
            shard.note_changed(())
        # A worker that outlived its assignment may have sent an old record last.
        shard.to_repeat.add(shard.everyone)
        self._membership.read_from(self._routed, partition, shard.position)

    async def _reconfigure(self, shard: Shard) -> None:
        async with self._turn:
            await self._assessor.reconfigure(shard, self._config)

    async def _drain(self) -> None:
        """Take no more from the source, but apply what has been routed already."""
        self._membership.pause(self._source)
        async with self._turn:
            shards = list(self._shards.values())
        held = await self._links.restoring.extents(
            self._routed, [each.partition for each in shards]
        )
        while any(shard.position < held[shard.partition].stop for shard in shards):
            await asyncio.sleep(0.01)

    async def _stop_reading(self) -> None:
        self._reading = False
        if self._taking_over:
            self._taking_over.cancel()
        async with self._turn:
            self._processed_at = 0.0

    async def _store(self, repeats: int) -> None:
        if await self._membership.confirm(self.health.positions()):
            await self._router.save()
        await self._checkpoint()
        await self._publisher.publish(self._shards, repeats)

    async def _route(self, chunks: list[Chunk]) -> list[Chunk]:
        if chunks and await self._router.source_changed():
            self._start_over()
            return []
        behind = any(self._membership.lag(each.topic, each.partition, each.end) for each in chunks)
        return await self._router.route(chunks, behind=behind)

    async def _checkpoint(self) -> None:
        await self._checkpointer.save(self._shards)

    async def _keep_in_touch(self) -> None:
        if await self._router.source_changed() and self._reading:
            self._start_over()
        # A long stop needs the assignment confirmed too, or its last records would not go out.
        active = self._reading or self._stopping
        if active and await self._membership.confirm(self.health.positions()):
            await self._router.save()

    def _start_over(self) -> None:
        """Have the partitions assigned again: a take-over finds out what has happened to them."""
        self._reading = False
        self._membership.rejoin_afresh()

    def _repeat_records(self) -> None:
        for shard in self._shards.values():
            if not shard.to_repeat:
                shard.to_repeat.add(shard.everyone)

    def _owns(self, shard: Shard) -> bool:
        return self._membership.is_confirmed and self._shards.get(shard.partition) is shard

    def _is_busy(self) -> bool:
        return self._reading and time.monotonic() - self._processed_at < _BUSY_SECONDS
