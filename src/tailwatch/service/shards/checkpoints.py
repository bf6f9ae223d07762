"""Storing the shards' state in the checkpoints topic, while events go on being applied.

A snapshot's key is ``version/portfolio`` and a manifest's is ``version``, which is the routed
position until that topic loses its tail. A key is deleted only after one with a higher version is
stored, and a restore takes the highest. So a worker that has lost its partition, and does not
know yet, cannot replace anything with an older state.
"""

import asyncio
import logging
import time
from collections import defaultdict
from functools import partial
from operator import ge

import msgspec
from prometheus_client import Histogram

from tailwatch.service.kafka.batches import Message
from tailwatch.service.shards.ahead import encode_counted
from tailwatch.service.shards.audit_log import AuditLog
from tailwatch.service.shards.changes import ChangeSender
from tailwatch.service.shards.pacing import Pacer, for_each
from tailwatch.service.shards.shard import Shard, StateLock
from tailwatch.service.topics.clients import KafkaClients
from tailwatch.service.topics.routed import SourcePartition
from tailwatch.storage.framing import UnreadableError, frame

log = logging.getLogger(__name__)

_RETIRED_REMEMBERED = 1000

_AT_ONCE = 8
"""Shards, when no event can arrive: one's snapshots are made while Kafka takes another's."""

Snapshot = tuple[bytes, bytes] | bytes
"""A portfolio's state and the source offsets that it has counted, or once only the state."""


class Manifest(msgspec.Struct):
    """Says that every event before ``position`` is in its portfolio's snapshot.

    Attributes:
        events: The least that the snapshots can have counted between them.
        follows: Its own least offset. At a lower one, Kafka had lost snapshots written before it.
    """

    position: int
    source_offsets: list[tuple[SourcePartition, int]] = msgspec.field(name="marks")
    events: int
    rules: str
    layout: str
    source_epochs: list[tuple[SourcePartition, int]] = []
    follows: int | None = None
    watermarks: dict[int, int] = {}
    retired: dict[str, int] = {}


def key_of(position: int, portfolio: str | None = None) -> bytes:
    return b"%d" % position if portfolio is None else b"%d/%b" % (position, portfolio.encode())


def parse_key(key: bytes) -> tuple[int, str | None]:
    position, slash, portfolio = key.partition(b"/")
    try:
        return int(position), portfolio.decode() if slash else None
    except ValueError:
        raise UnreadableError("is corrupt") from None


def replacing(
    partition: int, portfolio: str | None, old: int | None, new: int, content: object
) -> list[Message]:
    """The messages that store ``content`` at position ``new``, and only then delete ``old``."""
    key = key_of(new, portfolio)
    messages = [Message(key, frame(key, content), partition)]
    if old is not None and old < new:
        messages.append(Message(key_of(old, portfolio), None, partition))
    return messages


class Checkpointer:
    """Writes what has changed, then a manifest. Cut short anywhere, it leaves a sound state."""

    def __init__(
        self,
        kafka: KafkaClients,
        lock: StateLock,
        pacer: Pacer,
        duration: Histogram,
        changes: ChangeSender,
        audit: AuditLog,
    ) -> None:
        self._changes, self._audit = changes, audit
        self._kafka, self._lock, self._pacer = kafka, lock, pacer
        self._duration = duration
        self._turns: defaultdict[int, asyncio.Lock] = defaultdict(asyncio.Lock)

    async def save(self, shards: dict[int, Shard]) -> None:
        async def save(shard: Shard) -> None:
            async with self._turns[shard.partition]:
                changed = shard.unsaved_since is not None or shard.obsolete
                if changed and shards.get(shard.partition) is shard:
                    with self._duration.time():
                        await self._commit(shard)

        self._pacer.begin()
        await for_each(shards.values(), save, _AT_ONCE if self._pacer.is_urgent else 1)

    async def _commit(self, shard: Shard) -> None:
        """The order is what makes a crash harmless: what events cause, snapshots, the manifest."""
        async with self._lock:
            manifest, todo, began = self._manifest(shard), shard.unsaved.members(), time.monotonic()
        async for snapshots in self._pacer.writes(todo, partial(_snapshots, shard), self._lock):
            if not await self._write(shard, snapshots):
                return
        if shard.retired != manifest.retired:
            return  # A snapshot that the manifest would rest on may have been left out.
        manifest.follows, version = shard.stored_until, manifest.position + shard.skew
        stores, *deletes = replacing(shard.partition, None, shard.checkpointed, version, manifest)
        if not await self._write(shard, [stores]):
            return
        deletes += [
            Message(key, None, shard.partition) for key in shard.obsolete if key != stores.key
        ]
        deletes += _forget_retired(shard, manifest)
        shard.checkpointed, shard.obsolete = version, []
        await self._write(shard, deletes)
        settled = (shard.position, shard.rules) == (manifest.position, manifest.rules)
        shard.unsaved_since = None if settled and not shard.unsaved else began

    def _manifest(self, shard: Shard) -> Manifest:
        events = int(shard.monitor.overview().events_ever.sum())
        offsets, epochs = list(shard.source_offsets.items()), list(shard.source_epochs.items())
        layout = self._kafka.topics.layout
        later = dict(shard.watermarks), dict(shard.retired)
        return Manifest(shard.position, offsets, events, shard.rules, layout, epochs, None, *later)

    async def _write(self, shard: Shard, messages: list[Message]) -> bool:
        """Whether Kafka still has the earlier writes. If not, everything is to be stored again."""
        await self._changes.send([shard])
        await self._audit.flush()
        topic = self._kafka.topics.checkpoints
        offsets = (await self._kafka.state_writer.write(topic, messages))[shard.partition]
        expected = range(shard.stored_until, shard.stored_until + len(offsets))
        shard.stored_until = offsets[-1] + 1 if offsets else shard.stored_until
        if all(map(ge, offsets, expected)):
            return True
        log.warning(
            "%s partition %d has lost its tail. Storing it all again", topic, shard.partition
        )
        shard.note_changed(shard.portfolios)
        return False


def _forget_retired(shard: Shard, manifest: Manifest) -> list[Message]:
    """Delete the snapshots that a stored manifest has voided."""
    void = [name for name, at in manifest.retired.items() if shard.stored.get(name, at) < at]
    for name in list(manifest.retired)[:-_RETIRED_REMEMBERED]:
        if name not in shard.to_delete and shard.retired[name] == manifest.retired[name]:
            del shard.retired[name]
    return [Message(key_of(shard.stored.pop(name), name), None, shard.partition) for name in void]


def _snapshots(shard: Shard, numbers: list[int]) -> list[Message]:
    messages, names = [], shard.names_of(numbers)
    usual = encode_counted(shard.source_offsets)
    for name, state in zip(names, shard.monitor.snapshot_portfolios(names), strict=True):
        old, counted = shard.stored.get(name), shard.ahead.counted_by(name, shard.source_offsets)
        snapshot: Snapshot = (
            state,
            usual if counted is shard.source_offsets else encode_counted(counted),
        )
        if shard.ahead.positions.get(name, 0) > shard.position:
            snapshot = state
        shard.stored[name] = new = max(shard.position + shard.skew, old or 0)
        messages += replacing(shard.partition, name, old, new, snapshot)
    shard.unsaved.remove(numbers)
    return messages
