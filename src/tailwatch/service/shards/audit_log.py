"""Writing configs, commands and the closes of days to the audit topic."""

import asyncio
import logging
import os
import socket
import time
import uuid
from collections.abc import Callable
from itertools import groupby, islice

import msgspec

from tailwatch.config import Config
from tailwatch.config.clock import MILLISECOND
from tailwatch.monitor.outputs.closes import ClosedDays
from tailwatch.service.kafka.writer import TooLargeError
from tailwatch.service.shards.pacing import Pacer
from tailwatch.service.shards.shard import StateLock, rules_of
from tailwatch.service.topics.clients import KafkaClients
from tailwatch.service.topics.commands import Command
from tailwatch.service.topics.layout import AUDIT
from tailwatch.service.topics.optional import OptionalTopic
from tailwatch.service.topics.reports import (
    ClosesEntry,
    CommandEntry,
    ConfigEntry,
    audit_topic,
    compress_rules,
)

log = logging.getLogger(__name__)

MOST_WAITING = 300_000
"""Closes, of some 200 bytes each. It is more than a worker's portfolios give at one day's end."""

_SHARE = 0.15


class AuditLog:
    """Entries wait in order until `flush`, so that no alert waits for them.

    Args:
        busy: Whether events are arriving.

    Attributes:
        worker: The name that this worker goes by.
        rules: The digest of the latest config.
    """

    def __init__(self, kafka: KafkaClients, config: Config, busy: Callable[[], bool]) -> None:
        self.worker = f"{socket.gethostname()}-{os.getpid()}-{uuid.uuid4().hex[:8]}"
        self.topic = OptionalTopic(kafka, audit_topic(kafka.settings), AUDIT, "the audit")
        self._lock = StateLock()
        self._pacer = Pacer(_SHARE, lambda: busy() and self._waiting <= MOST_WAITING)
        self._entries: list[ConfigEntry | CommandEntry | ClosedDays] = []
        self._waiting, self.rules = 0, ""
        self.note_config(config)

    def note_config(self, config: Config) -> None:
        if (rules := rules_of(config)) != self.rules:
            self.rules = rules
            self._config = ConfigEntry(
                at=_now(),
                worker=self.worker,
                id=uuid.uuid4().hex,
                compressed=compress_rules(config),
            )
            self._entries.append(self._config)

    def note_command(self, command: Command, refusal: str | None) -> None:
        self._entries.append(
            CommandEntry(
                at=_now(),
                worker=self.worker,
                id=command.id,
                action=command.action,
                portfolio=command.portfolio,
                user=command.user,
                reason=command.reason,
                refusal=refusal,
            )
        )

    def note_closes(self, closed: list[ClosedDays]) -> None:
        self._entries += closed
        self._waiting += sum(map(len, closed))

    async def make_room(self) -> None:
        """On a backlog of daily bars every event ends a day, faster than that can be written."""
        while self._waiting > MOST_WAITING:
            await asyncio.sleep(0.01)

    async def flush(self) -> None:
        """Return once all so far is acknowledged, or dropped since Kafka refuses the topic."""
        async with self._lock:
            is_open = await self.topic.open()
            entries, self._entries = self._entries, []
            if not is_open:
                self._waiting = 0
                return
            if self.topic.problem and not any(isinstance(each, ConfigEntry) for each in entries):
                entries.insert(0, self._config)
            for are_closes, some in groupby(entries, lambda each: isinstance(each, ClosedDays)):
                if are_closes:
                    await self._write_days([each for each in some if isinstance(each, ClosedDays)])
                else:
                    for entry in some:
                        await self._write(msgspec.json.encode(entry))

    async def _write_days(self, closed: list[ClosedDays]) -> None:
        lines = (days.close(line) for days in closed for line in range(len(days)))
        todo = [*range(sum(map(len, closed)))]
        closes: list[bytes] = []
        size = empty = len(self._entry([]))
        self._pacer.begin()
        async for encoded in self._pacer.writes(
            todo, lambda some: [*map(msgspec.json.encode, islice(lines, len(some)))]
        ):
            for close in encoded:
                if closes and size + len(close) > self.topic.largest:
                    await self._write_closes(closes)
                    closes, size = [], empty
                closes.append(close)
                size += len(close) + 1
            self._waiting -= len(encoded)
        await self._write_closes(closes)

    async def _write_closes(self, closes: list[bytes]) -> None:
        """A user who may not read the topic's limit finds it by trial."""
        value, half = self._entry(closes), len(closes) // 2
        if not half:
            return await self._write(value)
        try:
            await self.topic.write(value)
        except TooLargeError:
            self.topic.largest = min(self.topic.largest, len(value) // 2)
            await self._write_closes(closes[:half])
            await self._write_closes(closes[half:])

    async def _write(self, value: bytes) -> None:
        try:
            await self.topic.write(value)
        except TooLargeError as error:
            log.warning("An entry is left out of the audit. %s", error)

    def _entry(self, closes: list[bytes]) -> bytes:
        raw = [*map(msgspec.Raw, closes)]
        return msgspec.json.encode(ClosesEntry(at=_now(), worker=self.worker, closes=raw))  # type: ignore[arg-type]


def _now() -> int:
    return time.time_ns() // MILLISECOND
