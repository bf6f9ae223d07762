"""What workers tell the console beside records and alerts: heartbeats, and entries for the audit.

They are JSON. A reader skips fields that it does not know, and leaves a later ``format`` alone.
"""

import json
import zlib
from typing import Any, Literal

import msgspec

from tailwatch.config import Config
from tailwatch.config.kafka import KafkaSettings
from tailwatch.config.root import rules_text
from tailwatch.monitor.schema import DayClose

HEARTBEAT_SECONDS = 1.0


def heartbeats_topic(settings: KafkaSettings) -> str:
    return f"{settings.group}.heartbeats"


def audit_topic(settings: KafkaSettings) -> str:
    return f"{settings.group}.audit"


class Heartbeat(msgspec.Struct, kw_only=True):
    """A worker as it is now. The last of one that stops holds nothing.

    Attributes:
        worker: Its host and process, and a random part.
        url: Where the console can ask it.
        partitions: How many routed ones there are.
        held: Those that it has restored, with the seconds by which each lags, beyond the grace.
        group_delay: The same for the groups, if it holds them.
        rules: A digest of its config, without the connections.
        problems: Why it is not healthy or not ready.
        events: Accepted since it started, like ``rejected``.
    """

    format: Literal[1] = 1
    worker: str
    url: str
    partitions: int
    held: dict[int, float]
    group_delay: float | None
    rules: str
    problems: list[str]
    reload_problem: str | None
    events: int
    rejected: int


class _Entry(msgspec.Struct, kw_only=True):
    """``at`` is the worker's clock, in milliseconds. An entry may come twice."""

    format: Literal[1] = 1
    at: int
    worker: str


class ConfigEntry(_Entry, tag="config", kw_only=True):
    """A worker has started under a config, or has reloaded another.

    Attributes:
        compressed: The settings without the connections, as JSON through zlib.
    """

    id: str
    compressed: bytes

    @property
    def settings(self) -> dict[str, Any]:
        settings: dict[str, Any] = json.loads(zlib.decompress(self.compressed))
        return settings


class CommandEntry(_Entry, tag="command", kw_only=True):
    """An operator's command has been carried out, or refused."""

    id: str
    action: str
    portfolio: str
    user: str
    reason: str
    refusal: str | None


class ClosesEntry(_Entry, tag="closes", kw_only=True):
    """Days have ended. A later close of the same portfolio and day replaces an earlier one."""

    closes: list[DayClose]


AuditEntry = ConfigEntry | CommandEntry | ClosesEntry


def compress_rules(config: Config) -> bytes:
    return zlib.compress(rules_text(config).encode())
