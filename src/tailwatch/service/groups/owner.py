"""Holding the groups: reading the changes topic, closing steps, and raising the alerts."""

import asyncio
import logging
import time
from collections.abc import Awaitable, Callable, Iterable
from contextlib import suppress

from aiokafka.errors import OffsetOutOfRangeError

from tailwatch.config import Config
from tailwatch.config.clock import MILLISECOND
from tailwatch.config.kafka import Incident
from tailwatch.config.root import for_groups
from tailwatch.monitor.listener import GROUPS, Listener
from tailwatch.monitor.outputs.outcome import Outcome
from tailwatch.monitor.schema import Alert
from tailwatch.service.errors import DeniedError, stop_unless_accepted
from tailwatch.service.groups.checkpoints import checkpoint_of, parts_of, restore_groups
from tailwatch.service.groups.shard import GroupShard
from tailwatch.service.kafka.batches import Message
from tailwatch.service.kafka.records import Fetched
from tailwatch.service.shards.audit_log import AuditLog
from tailwatch.service.shards.commands import carry_out, report
from tailwatch.service.shards.pacing import RoundLock
from tailwatch.service.shards.processor import raise_alerts
from tailwatch.service.shards.reloading import Preparer, Throttle
from tailwatch.service.shards.shard import Shard, StateLock, rules_of
from tailwatch.service.topics import changes
from tailwatch.service.topics.changes import BookChanges, GroupCommand, NewRules
from tailwatch.service.topics.clients import KafkaClients
from tailwatch.service.topics.commands import Command, read_entry
from tailwatch.service.topics.layout import GroupTopics, ensure_group_topics, group_topic_names
from tailwatch.storage.framing import UnreadableError

log = logging.getLogger(__name__)

_IDLE_CHECKPOINT_SECONDS = 300


class GroupOwner:
    """At work in the worker that holds routed partition 0.

    Args:
        supervised: Runs a task whose failure stops the worker.
        rounds: The lock of the books' rounds of events, to which long jobs give way.

    Attributes:
        shards: The groups' under `GROUPS`, while they are here.
    """

    def __init__(
        self,
        kafka: KafkaClients,
        listener: Listener,
        supervised: Callable[[Awaitable[None]], asyncio.Future[None]],
        audit: AuditLog,
        rounds: RoundLock,
    ) -> None:
        self._kafka, self._listener, self._supervised = kafka, listener, supervised
        self._fetcher, self._audit = kafka.group_reader.fetcher, audit
        self._lock, self._storing = StateLock(), asyncio.Lock()
        self._rounds, self._preparer = rounds, Preparer(rounds)
        self._shard: GroupShard | None = None
        self._topics: GroupTopics | None = None
        self._holding: asyncio.Future[None] | None = None
        self._restoring = False
        self._stored_at = 0.0

    @property
    def shards(self) -> dict[int, Shard]:
        return {GROUPS: self._shard} if self._shard else {}

    def delay(self) -> float | None:
        """The seconds, beyond the grace, since every partition was last known to be read."""
        return self._shard.lag if self._shard and self._shard.monitor.groups else None

    def unreadiness(self) -> str | None:
        return "restoring the groups" if self._restoring else None

    def hold(self, config: Config) -> None:
        """Take the groups over, or carry on with them, and bring them under a config."""
        self.stop_reading()
        self._restoring = not self._shard
        self._holding = self._supervised(self._hold(for_groups(config)))

    async def prepare(self, config: Config) -> None:
        """Ahead of `hold`, so that the groups' alerts do not wait while every book is placed."""
        if self._shard:
            await self._preparer.prepare(self._shard, for_groups(config))

    def stop_reading(self) -> None:
        self._restoring = False
        if self._holding:
            self._holding.cancel()

    async def release(self) -> None:
        async with self._lock:
            if self._shard:
                self._shard = None
                self._listener.detach(GROUPS)

    async def checkpoint(self, *, idle_too: bool = False) -> None:
        """Progress that changed nothing is stored seldom, but before its messages expire."""
        async with self._storing:
            await self._rounds.await_turn()
            async with self._lock:
                shard, topics, began = self._shard, self._topics, time.monotonic()
                if not (shard and topics):
                    return
                is_due = idle_too or began - self._stored_at > _IDLE_CHECKPOINT_SECONDS
                if not (shard.unsaved_since or (is_due and shard.position != shard.checkpointed)):
                    return
                throttle, checkpoint = Throttle(self._rounds), checkpoint_of(shard)
                shard.unsaved.remove(shard.portfolios)
            if not idle_too:  # In a hand-over no events are waiting.
                await throttle.give_way()
            parts = parts_of(checkpoint, topics.largest)
            if not idle_too:
                await throttle.give_way()
            await self._audit.flush()
            await self._kafka.state_writer.write(topics.checkpoints, parts)
            old, shard.obsolete = shard.obsolete, [part.key or b"" for part in parts]
            shard.checkpointed, self._stored_at = checkpoint.position, began
            shard.unsaved_since = began if shard.unsaved else None
            deletions = [Message(key, None, 0) for key in old]
            await self._kafka.state_writer.write(topics.checkpoints, deletions)

    async def _hold(self, config: Config) -> None:
        async with self._lock:  # The last holder's round may not have ended.
            pass
        while (shard := self._shard or await self._restore(config)) and self._topics:
            self._restoring = False
            if shard.checkpointed is None or not shard.monitor.groups:
                # With no groups nothing is read, so the log cannot say when they began.
                await self._in_one_go(self._begin(shard, config))
            if not shard.monitor.groups:
                break
            try:
                await self._read(shard, self._topics.changes, config)
            except OffsetOutOfRangeError:
                await self._in_one_go(self.release())
        self._restoring = False

    async def _restore(self, config: Config) -> GroupShard | None:
        """There are no topics to look in, unless groups are or have been configured."""
        kafka, had_groups = self._kafka, False
        with suppress(DeniedError):
            had_groups = bool(await kafka.cluster.describe(group_topic_names(kafka.settings)[1]))
        if not (config.groups or had_groups):
            return None
        self._topics = topics = await ensure_group_topics(kafka.cluster, kafka.settings)
        shard = await restore_groups(kafka, topics, config)
        held = await kafka.group_reader.extent(topics.changes, 0)
        if shard.position > held.stop:
            log.warning("%s has lost its tail. Groups may lack some observations", topics.changes)
        elif shard.position < held.start and shard.monitor.groups and not shard.is_rebuilt:
            stop_unless_accepted(
                kafka.settings,
                Incident.GAP,
                f"Offsets {shard.position} to {held.start - 1} of {topics.changes} were deleted, "
                "and no checkpoint covers them",
                "let the groups' estimators go without those changes",
            )
        shard.position, shard.live_from = min(max(shard.position, held.start), held.stop), held.stop
        shard.repeat_all()
        self._shard, self._stored_at, shard.monitor.keeps_closes = shard, time.monotonic(), True
        self._listener.attach(shard.monitor, GROUPS)
        return shard

    async def _begin(self, shard: GroupShard, config: Config) -> None:
        if shard.checkpointed is None or config.groups:
            async with self._lock:
                self._reconfigure(shard, config)
            await self.checkpoint()
        shard.live_from = shard.live_from if config.groups else 0

    async def _read(self, shard: GroupShard, topic: str, config: Config) -> None:
        """For as long as there are groups. New rules take their place in the log first."""
        rules, logged_until = rules_of(config), shard.live_from
        self._fetcher.stop_reading()
        self._fetcher.read_from(topic, 0, shard.position)
        while shard.monitor.groups:
            caught_up = shard.position >= logged_until and self._kafka.membership.is_confirmed
            if shard.rules != rules and caught_up:
                message = Message(None, changes.FRAME.wrap(changes.new_rules(config)), 0)
                writing = self._kafka.alert_writer.write(topic, [message])
                logged_until = (await asyncio.shield(writing))[0][0] + 1
            for fetched in await self._fetcher.poll():
                await self._in_one_go(self._process(shard, fetched))
            await self._audit.make_room()

    async def _in_one_go(self, work: Awaitable[None]) -> None:
        """A hand-over must not cut a change of state off from its alerts."""
        await asyncio.shield(self._supervised(work))

    async def _process(self, shard: GroupShard, fetched: Fetched) -> None:
        async with self._lock:
            if shard is not self._shard or fetched.start != shard.position:
                return
            throttle = Throttle(self._rounds, is_live=shard.is_live)
            for record in fetched.records:
                try:
                    alerts = await self._take(shard, changes.unpack_entry(record.value))
                except UnreadableError as error:
                    problem = f"The message at offset {record.offset} of {fetched.topic} {error}"
                    stop_unless_accepted(self._kafka.settings, Incident.GAP, problem, "skip it")
                    alerts = []
                shard.position = record.offset + 1
                await raise_alerts(self._kafka, alerts)
                if not shard.monitor.groups:
                    return
                await throttle.give_way()
            shard.position = fetched.end

    async def _take(self, shard: GroupShard, entry: changes.Entry) -> list[Alert]:
        monitor, groups = shard.monitor, shard.monitor.groups
        assert groups
        if isinstance(entry, NewRules):
            await self._preparer.prepare(shard, config := entry.config)
            await self._rounds.await_turn()
            return self._reconfigure(shard, config)
        if isinstance(entry, GroupCommand):
            command = read_entry(entry.command.value)
            if not (isinstance(command, Command) and shard.admit_group_command(entry)):
                return []
            alerts, refusal = carry_out(shard, command, self._listener)
            await report(self._kafka, self._audit, command, refusal)
            return alerts
        if isinstance(entry, BookChanges):
            admitted, throttle = shard.admit_changes(entry), Throttle(self._rounds)
            for _ in groups.place_books(admitted):  # With the first groups, every book is new.
                await throttle.give_way()
            groups.add(admitted, entry.arrived * MILLISECOND)
            restated = groups.restated or entry.counted is not None
            shard.note_changed(shard.portfolios if restated else ())
            return []
        ticked, wanted = shard.ticked, self._listener.history_wanted
        before, closings = shard.note_progress(entry, groups), groups.closings
        alerts = [] if before is None else self._note(shard, groups.close(before, wanted))
        if groups.closings > closings:  # A book may have retired, which changes no figure.
            shard.note_changed(shard.portfolios)
        if shard.ticked > ticked:
            ticks = monitor.group_ticks(shard.ticked * MILLISECOND)
            alerts += self._note(shard, [monitor.apply(ticks, wanted(ticks))])
        return alerts

    def _note(self, shard: GroupShard, outcomes: Iterable[Outcome]) -> list[Alert]:
        alerts: list[Alert] = []
        for outcome in outcomes:
            if len(outcome.changed):  # As time passes for one, another's books may fall silent.
                shard.note_changed(shard.portfolios)
            self._audit.note_closes(outcome.closed)
            self._listener.note_outcome(outcome, GROUPS)
            alerts += outcome.alerts
        return alerts

    def _reconfigure(self, shard: GroupShard, config: Config) -> list[Alert]:
        monitor, before = shard.monitor, shard.monitor.portfolios
        alerts = monitor.reconfigure(config)
        self._audit.note_closes(monitor.take_days_cut_short())
        shard.rules = rules_of(config)
        shard.note_changed(shard.portfolios)
        self._listener.note_alerts(alerts)
        for name in before:
            if name not in monitor:
                shard.to_delete.add(name)
                self._listener.note_retired(name, GROUPS)
        return alerts
