"""One member of the group: its stages, their timers, and the hand-over of partitions."""

import asyncio
import logging
import math
import sys
import time
from collections.abc import Awaitable, Callable
from contextlib import suppress
from functools import partial
from typing import NamedTuple

import faust
from aiokafka import TopicPartition
from aiokafka.errors import OffsetOutOfRangeError
from prometheus_client import CollectorRegistry

from tailwatch.config import Config, ConfigError
from tailwatch.config.kafka import Incident, seconds
from tailwatch.monitor.admission import clash
from tailwatch.monitor.listener import Listener
from tailwatch.service.errors import ServiceError, stop_unless_accepted
from tailwatch.service.groups.owner import GroupOwner
from tailwatch.service.health import CHECKPOINT_DURATION, LATENCY, RESTORE_DURATION, Health
from tailwatch.service.kafka.membership import REBALANCE_SECONDS
from tailwatch.service.kafka.records import Fetched, Written
from tailwatch.service.registry.schemas import connect
from tailwatch.service.routing.router import Router
from tailwatch.service.shards.audit_log import AuditLog
from tailwatch.service.shards.changes import ChangeSender
from tailwatch.service.shards.checkpoints import Checkpointer
from tailwatch.service.shards.commands import CommandRouter
from tailwatch.service.shards.pacing import Pacer, RoundLock
from tailwatch.service.shards.processor import ShardProcessor
from tailwatch.service.shards.publisher import Publisher
from tailwatch.service.shards.reloading import Preparer, Throttle
from tailwatch.service.shards.restore import restore
from tailwatch.service.shards.shard import Shard
from tailwatch.service.topics.clients import KafkaClients
from tailwatch.service.topics.layout import ensure_group_topics

log = logging.getLogger(__name__)

_PUBLISHING_SHARE, _CHECKPOINTING_SHARE = 0.15, 0.1
TICK_SECONDS = 1.0
_BUSY_SECONDS = 0.25
_CHANGES_A_TICK = 10
_REPEAT_SECONDS, _AUDIT_SECONDS = 600, 60


class Poll(NamedTuple):
    """What was fetched, and under which take-over."""

    epoch: object
    fetched: list[Fetched]


class Worker(faust.Service):  # type: ignore[misc]
    """An error in any of its tasks crashes the service, and nothing is stored after it."""

    logger = logging.getLogger("faust")

    def __init__(
        self, kafka: KafkaClients, config: Config, listener: Listener, registry: CollectorRegistry
    ) -> None:
        super().__init__()
        self._kafka, self._config, self._membership = kafka, config, kafka.membership
        self._source, self._routed = kafka.settings.events_topic, kafka.topics.routed.name
        self._lock, self._ticking, self._saving = RoundLock(), asyncio.Lock(), asyncio.Lock()
        self._router = Router(kafka, config, listener)
        self.audit = AuditLog(kafka, config, self._is_busy)
        self._processor = ShardProcessor(kafka, listener, LATENCY.register(registry), self.audit)
        self._shards = self._processor.shards
        self._changes, self._preparer = ChangeSender(kafka, self._lock), Preparer(self._lock)
        self.groups = GroupOwner(kafka, listener, self.add_future, self.audit, self._lock)
        pacer = partial(
            Pacer, busy=self._is_busy, urgent=lambda: not self._epoch, rounds=self._lock
        )
        self._checkpointer = Checkpointer(
            kafka,
            self._lock,
            pacer(_CHECKPOINTING_SHARE),
            CHECKPOINT_DURATION.register(registry),
            self._changes,
            self.audit,
        )
        self._publisher = Publisher(kafka, pacer(_PUBLISHING_SHARE), self._owns)
        self._commands = CommandRouter(kafka, self._shards, self.audit)
        self._restore_duration = RESTORE_DURATION.register(registry)
        self.health = Health(kafka, self._router, self._shards)
        registry.register(self.health)
        self._taking_over: asyncio.Future[None] | None = None
        self._epoch: object | None = None  # A new one for each take-over, while reading.
        self._finishing = False
        self._processed_at = 0.0

    @property
    def is_settled(self) -> bool:
        """Whether every change is checkpointed and published."""
        return not any(
            each.unsaved_since or each.unpublished or each.to_delete
            for each in self._all_shards.values()
        )

    @property
    def backlog(self) -> str:
        """What a stop at this moment would leave to the next worker."""
        shards = self._all_shards.values()
        unsaved = sum(each.unsaved_since is not None for each in shards)
        unpublished = sum(len(each.unpublished) for each in shards)
        return f"partitions to replay: {unsaved}, records to publish: at least {unpublished:,}"

    @property
    def _all_shards(self) -> dict[int, Shard]:
        return self.groups.shards | self._shards

    def lags(self) -> dict[int, float]:
        """Of the routed partitions that it has restored, and surely still owns."""
        shards = self._shards.items()
        return {number: each.lag for number, each in shards if each.is_live and self._owns(each)}

    def group_delay(self) -> float | None:
        return self.groups.delay() if self._membership.is_confirmed else None

    def throttle(self) -> Throttle:
        """For a long job that begins now."""
        return Throttle(self._lock)

    def add_future(self, coro: Awaitable[None]) -> asyncio.Future[None]:
        """Faust's, but with no warning if the work is cancelled before it begins."""
        future: asyncio.Future[None] = super().add_future(coro)
        if asyncio.iscoroutine(coro):
            future.add_done_callback(lambda _: coro.close())
        return future

    async def on_start(self) -> None:
        settings = self._kafka.settings
        await self._prepare_for(self._config)
        self.add_future(self._membership.take_part([self._source, self._routed], self))
        for interval, work in (
            (seconds(settings.publish_interval), self._publish),
            (seconds(settings.checkpoint_interval), self._checkpoint),
            (min(self._membership.session / 4, 1), self._save_offsets),
            (_REPEAT_SECONDS, self._repeat_records),
            (TICK_SECONDS, self._tick),
            (TICK_SECONDS / _CHANGES_A_TICK, self._send_changes),
            (seconds(settings.checkpoint_interval), self.groups.checkpoint),
            (TICK_SECONDS, self._route_commands),
            (TICK_SECONDS / 4, self.audit.flush),
            (1, self._watch_health),
            (1, self._kafka.follow_brokers),
            (self._membership.session / 2, self._look_for_losses),
            (_AUDIT_SECONDS, self._router.audit.run),
        ):
            self.add_future(self._every(interval, work))

    async def finish(self) -> None:
        """Store everything and send the last records. Waits for as long as the broker is away."""
        self._finishing = True
        with suppress(TimeoutError):
            async with asyncio.timeout(seconds(self._kafka.settings.shutdown_timeout) / 8):
                await self._drain()
        await self._hand_over()
        await self._publisher.publish(self._all_shards, repeats=sys.maxsize)
        await self.audit.flush()
        self._membership.end()

    async def reload(self, config: Config) -> None:
        """Raises ``ConfigError`` if it cannot be used here, and then nothing has changed."""
        try:
            await self._prepare_for(config)
        except ServiceError as error:
            raise ConfigError(str(error)) from None
        await self.groups.prepare(config)
        for shard in list(self._shards.values()):
            await self._preparer.prepare(shard, config)
        for group in config.groups:
            if any(group.name in shard.monitor for shard in self._shards.values()):
                raise ConfigError(clash(group.name))
        self._config = config
        self.audit.note_config(config)
        self._router.reconfigure(config)
        for shard in list(self._shards.values()):
            async with self._preparer.changing(shard, config):
                await asyncio.shield(self.add_future(self._reconfigure(shard)))
        if self._epoch:
            self._hold_groups()
        self.add_future(self._checkpoint())

    async def poll(self) -> Poll:
        """Wait until there is something to process."""
        while True:
            try:
                fetched = await self._kafka.fetcher.poll()
            except OffsetOutOfRangeError:
                self._start_over()
                continue
            if self._epoch and (fetched or self._router.is_holding):
                return Poll(self._epoch, fetched)

    async def process(self, poll: Poll) -> None:
        """Route the source's events, and apply the routed ones."""
        events = [each for each in poll.fetched if each.topic == self._source]
        routed = [each for each in poll.fetched if each.topic == self._routed]
        async with self._lock:
            if poll.epoch is self._epoch:
                if events:  # Background work must give way at once, however long the round.
                    self._processed_at = math.inf
                if routed:
                    written, applied = await asyncio.gather(
                        self._route(events), self._processor.process(routed)
                    )
                else:
                    written, applied = await self._route(events), False
                if poll.epoch is self._epoch:
                    # What is next in a partition of ours need not be fetched back.
                    await self._processor.process([*filter(self._kafka.fetcher.pass_over, written)])
                    self._pause_those_ahead()
                if events or applied:
                    self._processed_at = time.monotonic()
        await self.audit.make_room()

    def on_assigned(self, *, unbroken: bool) -> None:
        self._stop_reading()
        if self._finishing:
            self._membership.end()
        else:
            self._taking_over = self.add_future(self._take_over(unbroken))

    async def on_revoked(self) -> None:
        """Spare the next owner a replay, if that can be done before the group moves on."""
        handing_over = self.add_future(self._hand_over())
        await asyncio.wait([handing_over], timeout=REBALANCE_SECONDS / 3)

    async def _take_over(self, unbroken: bool) -> None:
        partitions = self._membership.partitions_of(self._routed)
        async with self._lock:
            self._router.release()
            for partition in list(self._shards):
                if not (unbroken and partition in partitions):
                    self._processor.release(partition)
        if not (unbroken and 0 in partitions):
            await asyncio.shield(self.add_future(self.groups.release()))
        if await self._kafka.cluster.describe(self._routed) != self._kafka.topics.routed:
            raise ServiceError(f"{self._routed} was deleted or changed. Start the worker again")
        await self._router.take_over(self._membership.partitions_of(self._source))
        self._epoch = object()
        self._hold_groups()
        for partition, start in self._router.offsets.items():
            self._kafka.fetcher.read_from(self._source, partition, start.offset)
        for partition in sorted(partitions, key=lambda number: number not in self._shards):
            await self._take_shard(partition)
        await self._membership.confirm(self.health.positions())
        count = sum(len(shard.monitor) for shard in self._shards.values())
        log.info("Holding partitions %s, with %d portfolios", partitions, count)

    async def _prepare_for(self, config: Config) -> None:
        connect(config.input)  # to refuse settings that cannot work, before anything changes
        if config.groups and not self._changes.topics:
            kafka = self._kafka
            self._changes.topics = await ensure_group_topics(kafka.cluster, kafka.settings)

    def _hold_groups(self) -> None:
        if 0 in self._membership.partitions_of(self._routed):
            self.groups.hold(self._config)

    def _pause_those_ahead(self) -> None:
        """Their changes would only pile up, until the slowest partition has reached their time."""
        shards = map(self._shards.get, self._membership.partitions_of(self._routed))
        known = (
            [shard.progress if shard else None for shard in shards] if self._config.groups else []
        )
        ahead = self._router.times.far_ahead(known) | self._router.waiting.partitions.keys()
        self._kafka.fetcher.paused = {TopicPartition(self._source, number) for number in ahead}

    async def _take_shard(self, partition: int) -> None:
        if partition not in self._shards:
            with self._restore_duration.time():
                self._processor.adopt(await restore(self._kafka, partition, self._config))
        shard = self._shards[partition]
        await asyncio.shield(self.add_future(self._reconfigure(shard)))
        held = await self._kafka.state_reader.extent(self._routed, partition)
        if shard.position < held.start:
            stop_unless_accepted(
                self._kafka.settings,
                Incident.GAP,
                f"Offsets {shard.position} to {held.start - 1} of {self._routed} partition "
                f"{partition} were deleted, and no checkpoint covers them",
                "read their events again as far as the source has them",
            )
            shard.position = held.start
            shard.note_changed(())
        shard.repeat_all()
        self._kafka.fetcher.read_from(self._routed, partition, shard.position)

    def _start_over(self) -> None:
        """Take the same partitions over again, which finds out what has happened to them."""
        if self._epoch:
            self.on_assigned(unbroken=False)

    async def _drain(self) -> None:
        """Take no more from the source, but apply what has been routed already."""
        self._kafka.fetcher.stop_reading(self._source)
        async with self._ticking, self._lock:
            shards = list(self._shards.values())
        held = await self._kafka.state_reader.extents(self._routed, list(self._shards))
        while any(shard.position < held[shard.partition].stop for shard in shards):
            await asyncio.sleep(0.01)

    def _stop_reading(self) -> None:
        self._epoch = None
        self._kafka.fetcher.stop_reading()
        self._kafka.fetcher.paused = set()
        self.groups.stop_reading()
        if self._taking_over:
            self._taking_over.cancel()

    async def _hand_over(self) -> None:
        self._stop_reading()
        async with self._lock:
            self._processed_at = 0.0
            for shard in self._shards.values():
                shard.note_idle_ticks()
        if await self._membership.confirm(self.health.positions()):
            await self._router.save()
        await self._checkpointer.save(self._shards)
        await self.groups.checkpoint(idle_too=True)
        await self._publisher.publish(self._all_shards, repeats=0)

    async def _route(self, poll: list[Fetched]) -> list[Written]:
        poll = self._router.admit(poll)
        if poll and await self._router.source_changed(poll):
            self._start_over()
            return []
        behind = any(self._kafka.fetcher.lag(each.topic, each.partition, each.end) for each in poll)
        return await self._router.route(poll, behind=behind)

    async def _reconfigure(self, shard: Shard) -> None:
        await self._preparer.prepare(shard, self._config)
        async with self._lock:
            if self._shards.get(shard.partition) is shard:
                try:
                    await self._processor.reconfigure(shard, self._config)
                except ConfigError as error:  # Other shards may have the new config already.
                    raise ServiceError(str(error)) from None

    async def _every(self, interval: float, work: Callable[[], Awaitable[None]]) -> None:
        async for _ in self.itertimer(interval, max_drift_correction=0):
            await work()

    async def _publish(self) -> None:
        # In a hand-over the checkpoint comes first: the next owner sends every record anyway.
        await self._publisher.publish(self._all_shards, wanted=lambda: bool(self._epoch))

    async def _send_changes(self) -> None:
        if self._epoch:
            await self._changes.send(list(self._shards.values()))

    async def _checkpoint(self) -> None:
        async with self._saving:  # Two at once would take twice their share.
            await self._checkpointer.save(self._shards)

    async def _save_offsets(self) -> None:
        if await self._router.source_changed():
            self._start_over()
        # A long stop needs the assignment confirmed too, or its last records would not go out.
        active = self._epoch or self._finishing
        if active and await self._membership.confirm(self.health.positions()):
            await self._router.save()

    async def _tick(self) -> None:
        async with self._lock:  # Between rounds, all that has been fetched is routed.
            watermarks, progress = self._router.watermarks(), self._router.progress()
        if self._epoch and not self._finishing:
            async with self._ticking:
                await self._router.send_receipts(watermarks, progress)

    async def _route_commands(self) -> None:
        if self._epoch and not self._finishing and not self.health.unreadiness():
            await self._commands.route(self._epoch)

    async def _look_for_losses(self) -> None:
        if self._epoch and not self._finishing and await self._router.look_for_losses():
            self._start_over()

    async def _repeat_records(self) -> None:
        for shard in self._all_shards.values():
            if not shard.to_repeat:
                shard.repeat_all()

    async def _watch_health(self) -> None:
        self.health.watch()

    def _owns(self, shard: Shard) -> bool:
        return self._membership.is_confirmed and self._all_shards.get(shard.partition) is shard

    def _is_busy(self) -> bool:
        return bool(self._epoch) and time.monotonic() - self._processed_at < _BUSY_SECONDS
