"""Operators' commands: from their topic into the routed log, and from there to a monitor."""

import logging
import time
from collections import deque

import msgspec

from tailwatch.events.fields import show
from tailwatch.monitor.listener import Listener
from tailwatch.monitor.schema import Alert
from tailwatch.service.errors import DeniedError, ServiceError
from tailwatch.service.kafka.batches import Message
from tailwatch.service.kafka.records import Record
from tailwatch.service.kafka.writer import TooLargeError
from tailwatch.service.shards.audit_log import AuditLog
from tailwatch.service.shards.shard import Shard
from tailwatch.service.topics.clients import KafkaClients
from tailwatch.service.topics.commands import (
    Command,
    Result,
    ensure_commands,
    message_of,
    read_entry,
)
from tailwatch.service.topics.routed import RoutedCommand, SourcePartition, owners_of, pack_command

log = logging.getLogger(__name__)

_RETRY_SECONDS = 60


class CommandRouter:
    """Writes the commands for its shards to their routed partitions, at least once and in order.

    In the log a command has one place among the events, whatever crashes.
    """

    def __init__(self, kafka: KafkaClients, shards: dict[int, Shard], audit: AuditLog) -> None:
        self._kafka, self._shards, self._audit = kafka, shards, audit
        self._waiting: deque[tuple[int, int, RoutedCommand]] = deque()
        self._reading_for: tuple[object, SourcePartition] | None = None
        self._next = 0
        self._retry_at: float | None = None

    async def route(self, epoch: object) -> None:
        """Call it every second or so, once the take-over that ``epoch`` stands for is complete."""
        if time.monotonic() < (self._retry_at or 0):
            return
        try:
            await self._read(epoch)
        except ServiceError as error:
            if self._retry_at is None:
                log.warning("Running on without operators' commands. %s", error)
            self._retry_at = time.monotonic() + _RETRY_SECONDS
            return
        while self._waiting:
            partition, sent_at, command = self._waiting[0]
            if (shard := self._shards.get(partition)) is None or shard.ticked < sent_at:
                return
            message = Message(None, pack_command(command), partition)
            try:
                await self._kafka.routed_writer.write(self._kafka.topics.routed.name, [message])
            except TooLargeError as error:
                refused = msgspec.json.decode(command.value, type=Command)
                await report(self._kafka, self._audit, refused, str(error))
            self._waiting.popleft()

    async def _read(self, epoch: object) -> None:
        kafka = self._kafka
        topic = await ensure_commands(kafka.cluster, kafka.settings)
        source = SourcePartition(topic.id, 0)
        if self._reading_for != (epoch, source):
            self._reading_for, self._next = (epoch, source), 0
            self._waiting.clear()

        def take(record: Record) -> None:
            entry = read_entry(record.value)
            if entry is None:
                log.warning(
                    "Offset %d of %s is no command of this release", record.offset, topic.name
                )
            elif isinstance(entry, Command):
                partition = owners_of([entry.portfolio], kafka.topics.routed.partitions).item()
                shard = self._shards.get(partition)
                if shard and record.offset >= shard.source_offsets.get(source, 0):
                    sent_at = min(entry.at, time.time_ns() // 1_000_000)
                    command = RoutedCommand(source, record.offset, record.value or b"")
                    self._waiting.append((partition, sent_at, command))

        end = (await kafka.command_reader.extent(topic.name, 0)).stop
        await kafka.command_reader.read(topic.name, 0, range(self._next, end), take)
        self._next = end


def carry_out(shard: Shard, command: Command, listener: Listener) -> tuple[list[Alert], str | None]:
    """Gives the alerts, and the reason if it is refused."""
    monitor, name = shard.monitor, command.portfolio
    if command.action != "seed" and name not in monitor:
        return [], "there is no such portfolio"
    try:
        if command.action == "seed":
            alerts = monitor.seed_with(name, command.state)
        else:
            alerts = monitor.reset(name) if command.action == "reset" else monitor.retire(name)
    except ValueError as error:
        return [], str(error)
    shard.note_changed([monitor.number_of(name)])
    listener.note_alerts(alerts)
    if command.action == "retire":
        shard.note_retired(name)
        listener.note_retired(name, shard.partition)
    return alerts, None


async def report(
    kafka: KafkaClients, audit: AuditLog, command: Command, refusal: str | None
) -> None:
    """Tell the audit, the log and whoever sent it."""
    audit.note_command(command, refusal)
    log.info(
        "%s of %s by %s (%s): %s",
        command.action.capitalize(),
        *map(show, (command.portfolio, command.user, command.reason)),
        f"refused, as {refusal}" if refusal else "done",
    )
    try:
        result = message_of(Result(id=command.id, refusal=refusal))
        await kafka.alert_writer.write(f"{kafka.settings.group}.commands", [result])
    except DeniedError as error:
        log.warning("The result of a command could not be published. %s", error)
