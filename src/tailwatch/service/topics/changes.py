"""The changes topic: all that bears on the groups, in the one order in which they take it."""

import json
import zlib
from collections.abc import Iterator

import msgspec
import numpy as np

from tailwatch.config import Config, ConfigError, parse_config
from tailwatch.config.root import rules_text
from tailwatch.monitor.groups.waiting import Changes
from tailwatch.monitor.kernels.changes import CHANGE
from tailwatch.monitor.snapshot.stored_groups import are_sound
from tailwatch.service.topics.routed import (
    OFFSET_BITS,
    RoutedCommand,
    SourcePartition,
    SourceProgress,
    only_used,
)
from tailwatch.storage.framing import KafkaFrame

FRAME = KafkaFrame(b"TG", 1)
"""Of this topic and of the groups' checkpoints. A new layout of ``CHANGE`` is a new format."""


class BookChanges(msgspec.Struct, tag="changes", array_like=True):
    """From the owner of one routed partition, who may send them again after a crash.

    Attributes:
        arrived: When they were made, in milliseconds.
        rows: Each ``CHANGE`` has its event's position for a number, as in a routed batch.
        counted: If they are statuses and of no event, how far the sender had read each source.
    """

    shard: int
    arrived: int
    sources: list[SourcePartition]
    names: list[str]
    rows: bytearray
    counted: list[int] | None = None

    @property
    def changes(self) -> Changes:
        return Changes(self.names, np.frombuffer(self.rows, CHANGE))


class ShardProgress(msgspec.Struct, tag="progress", array_like=True):
    """A routed partition's owner has sent the changes of all that the routers had declared.

    Attributes:
        ticked: Its latest tick of the clock, in milliseconds.
    """

    shard: int
    sources: SourceProgress
    ticked: int


class GroupCommand(msgspec.Struct, tag="command", array_like=True):
    """An operator's command that names a group, from the owner of that name's partition."""

    shard: int
    command: RoutedCommand


class NewRules(msgspec.Struct, tag="rules", array_like=True):
    """The tree, the rates, the limits and all other settings of the groups, from here on."""

    compressed: bytes

    @property
    def config(self) -> Config:
        try:
            return parse_config(json.loads(zlib.decompress(self.compressed)))
        except (ConfigError, ValueError, zlib.error) as error:
            raise FRAME.corrupt(str(error)) from None


Entry = BookChanges | ShardProgress | GroupCommand | NewRules


def new_rules(config: Config) -> NewRules:
    return NewRules(zlib.compress(rules_text(config).encode()))


def pack_changes(
    shard: int,
    arrived: int,
    sources: list[SourcePartition],
    changes: Changes,
    limit: int,
    counted: list[int] | None = None,
) -> Iterator[bytes]:
    """Values of at most ``limit`` bytes, each with only the names that it needs."""
    rows, size = changes.rows, max(3 * limit // (4 * CHANGE.itemsize), 1)
    while len(rows):
        data = bytearray(rows[:size].view(np.uint8).data)
        some = np.frombuffer(data, CHANGE)
        names, some["book"] = only_used(changes.names, some["book"])
        value = FRAME.wrap(BookChanges(shard, arrived, sources, names, data, counted))
        if len(value) <= limit or size == 1:
            rows = rows[size:]
            yield value
        else:
            size //= 2


def unpack_entry(value: bytes | None) -> Entry:
    """Raises ``UnreadableError``."""
    entry: Entry = FRAME.decode(FRAME.unwrap(value)[1], Entry)
    if isinstance(entry, BookChanges):
        if len(entry.rows) % CHANGE.itemsize or not are_sound(entry.changes.rows, len(entry.names)):
            raise FRAME.corrupt("its changes are unsound")
        sources = entry.changes.rows["number"].view(np.uint64) >> np.uint64(OFFSET_BITS)
        if entry.counted is None and sources.max(initial=0) >= len(entry.sources):
            raise FRAME.corrupt("a change has no source")
    return entry
