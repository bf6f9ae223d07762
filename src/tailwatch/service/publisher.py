"""Sending the portfolios' latest records to the estimates topic."""

import asyncio
from collections.abc import Callable
from functools import partial

import msgspec

from tailwatch.service.kafka.writer import Message
from tailwatch.service.links import Links
from tailwatch.service.pacer import MESSAGES_A_WRITE, Pacer
from tailwatch.service.shard import Shard

_REPEATS_A_ROUND = 500


class Publisher:
    """Goes round the changed portfolios, so that none goes out twice while another waits.

    Args:
        owns: Whether a shard is known to be this worker's still.
    """

    def __init__(self, links: Links, pacer: Pacer, owns: Callable[[Shard], bool]) -> None:
        self._links, self._pacer, self._owns = links, pacer, owns
        self._one_at_a_time = asyncio.Lock()

    async def publish(self, shards: dict[int, Shard], repeats: int = _REPEATS_A_ROUND) -> None:
        """Send each changed record, and up to ``repeats`` a shard of those due again."""
        async with self._one_at_a_time:
            self._pacer.begin()
            for shard in list(shards.values()):
                if shard.is_live and self._owns(shard):
                    shard.unpublished.add(shard.to_repeat.members()[:repeats])
                    await self._publish(shard)

    async def _publish(self, shard: Shard) -> None:
        todo = shard.unpublished.members()
        records: list[Message] = []
        while todo:
            records += self._pacer.slice(todo, partial(_records, shard))
            if not self._owns(shard):
                shard.to_repeat.add(shard.everyone)  # should it prove to be ours after all
                return
            if len(records) >= MESSAGES_A_WRITE or not todo:
                await self._links.storing.write(self._links.settings.estimates_topic, records)
                records = []
            await self._pacer.rest()


def _records(shard: Shard, numbers: list[int]) -> list[Message]:
    shard.unpublished.remove(numbers)
    shard.to_repeat.remove(numbers)
    return [
        Message(record["portfolio"].encode(), msgspec.json.encode(record))
        for record in shard.monitor.records(shard.names_of(numbers))
    ]
