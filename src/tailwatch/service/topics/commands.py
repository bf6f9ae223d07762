"""The messages of the commands topic: what operators ask for, and what became of it.

They are JSON, so that any Kafka tool can show who did what.
"""

from typing import Literal

import msgspec

from tailwatch.config.kafka import KafkaSettings
from tailwatch.service.kafka.batches import Message
from tailwatch.service.kafka.cluster import Cluster, Topic

Action = Literal["seed", "reset", "retire"]


class Command(msgspec.Struct, tag="command", kw_only=True):
    """For one portfolio.

    Attributes:
        at: When it was sent, in milliseconds. Events sent before then are applied first.
        state: For a seed, the portfolio's snapshot after its history.
    """

    format: Literal[1] = 1
    id: str
    action: Action
    portfolio: str
    user: str
    reason: str
    at: int
    state: bytes = b""


class Result(msgspec.Struct, tag="result", kw_only=True):
    """``refusal`` is why the command with this ``id`` changed nothing, if so. It may come twice."""

    format: Literal[1] = 1
    id: str
    refusal: str | None


_DECODER = msgspec.json.Decoder(Command | Result)


def message_of(entry: Command | Result) -> Message:
    return Message(entry.id.encode(), msgspec.json.encode(entry), 0)


def read_entry(value: bytes | None) -> Command | Result | None:
    """``None`` for anything else, such as a later release's format."""
    try:
        entry: Command | Result = _DECODER.decode(value or b"")
    except (msgspec.DecodeError, UnicodeDecodeError, RecursionError):
        return None
    return entry


async def ensure_commands(cluster: Cluster, settings: KafkaSettings) -> Topic:
    config = {"cleanup.policy": "delete", "retention.ms": -1}
    return await cluster.ensure(f"{settings.group}.commands", 1, config, "Read and Write")
