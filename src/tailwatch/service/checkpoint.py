"""Storing the shards' state while events go on being applied."""

import asyncio
import time
from functools import partial

from tailwatch.service.kafka.writer import Message
from tailwatch.service.links import Links
from tailwatch.service.metrics import Instruments
from tailwatch.service.pacer import MESSAGES_A_WRITE, Pacer
from tailwatch.service.shard import Shard
from tailwatch.service.stored import Manifest, replacing
from tailwatch.service.turn import Turn


class Checkpointer:
    """Writes what has changed, then a manifest. Cut short anywhere, it leaves a sound state."""

    def __init__(self, links: Links, turn: Turn, pacer: Pacer, instruments: Instruments) -> None:
        self._links, self._turn, self._pacer = links, turn, pacer
        self._instruments = instruments
        self._one_at_a_time = asyncio.Lock()

    async def save(self, shards: dict[int, Shard]) -> None:
        async with self._one_at_a_time:
            self._pacer.begin()
            for shard in list(shards.values()):
                changed = shard.unsaved_since is not None or shard.obsolete
                if changed and shards.get(shard.partition) is shard:
                    with self._instruments.checkpoint_duration.time():
                        await self._commit(shard)

    async def _commit(self, shard: Shard) -> None:
        """The order is what makes a crash harmless: alerts, then snapshots, then the manifest."""
        async with self._turn:
            manifest, todo, began = self._manifest(shard), shard.unsaved.members(), time.monotonic()
        snapshots: list[Message] = []
        while todo:
            async with self._turn:
                snapshots += self._pacer.slice(todo, partial(_snapshots, shard))
            if len(snapshots) >= MESSAGES_A_WRITE or not todo:
                await self._write(snapshots)
                snapshots = []
            await self._pacer.rest()
        old, shard.checkpointed = shard.checkpointed, manifest.position
        await self._write(replacing(shard.partition, None, old, manifest.position, manifest))
        await self._write([Message(key, None, shard.partition) for key in shard.obsolete])
        shard.obsolete = []
        settled = (shard.position, shard.rules) == (manifest.position, manifest.rules)
        shard.unsaved_since = None if settled and not shard.unsaved else began

    def _manifest(self, shard: Shard) -> Manifest:
        events = int(shard.monitor.overview().events.sum())
        marks = list(shard.marks.items())
        return Manifest(shard.position, marks, events, shard.rules, self._links.topics.layout)

    async def _write(self, messages: list[Message]) -> None:
        await self._links.storing.write(self._links.topics.checkpoints, messages)


def _snapshots(shard: Shard, numbers: list[int]) -> list[Message]:
    messages, names = [], shard.names_of(numbers)
    for name, snapshot in zip(names, shard.monitor.snapshot_portfolios(names), strict=True):
        old = shard.stored.get(name)
        shard.stored[name] = new = max(shard.position, old or 0)
        messages += replacing(shard.partition, name, old, new, snapshot)
    shard.unsaved.remove(numbers)
    return messages
