"""Sending the portfolios' latest records to the estimates topic."""

import asyncio
from collections.abc import Callable
from functools import partial

from tailwatch.service.kafka.batches import Message
from tailwatch.service.shards.pacing import Pacer, for_each
from tailwatch.service.shards.shard import Shard
from tailwatch.service.topics.clients import KafkaClients

_REPEATS_A_ROUND = 500

_AT_ONCE = 3
"""Shards, when no event can arrive: one's records are made while Kafka takes another's."""


class Publisher:
    """Goes round the changed portfolios, so that none goes out twice while another waits.

    Args:
        owns: Whether a shard is known to be this worker's still.
    """

    def __init__(self, kafka: KafkaClients, pacer: Pacer, owns: Callable[[Shard], bool]) -> None:
        self._kafka, self._pacer, self._owns = kafka, pacer, owns
        self._one_at_a_time = asyncio.Lock()

    async def publish(
        self,
        shards: dict[int, Shard],
        repeats: int = _REPEATS_A_ROUND,
        wanted: Callable[[], bool] = lambda: True,
    ) -> None:
        """Send each changed record, and up to ``repeats`` a shard of those due again.

        Once it is not ``wanted``, the rest are left for the next call.
        """

        async def publish(shard: Shard) -> None:
            if wanted() and shard.is_live and self._owns(shard):
                shard.unpublished.add(shard.to_repeat.members()[:repeats])
                await self._publish(shard, wanted)

        async with self._one_at_a_time:
            self._pacer.begin()
            await for_each(shards.values(), publish, _AT_ONCE if self._pacer.is_urgent else 1)

    async def _publish(self, shard: Shard, wanted: Callable[[], bool]) -> None:
        gone, shard.to_delete = (
            [name for name in shard.to_delete if name not in shard.monitor],
            set(),
        )
        await self._write([Message(name.encode(), None) for name in gone])
        changed = shard.unpublished.members()
        async for records in self._pacer.writes(changed, partial(_records, shard)):
            if not self._owns(shard):
                shard.repeat_all()  # should it prove to be ours after all
                return
            await self._write(records)
            if not wanted():
                return

    async def _write(self, records: list[Message]) -> None:
        await self._kafka.state_writer.write(self._kafka.settings.estimates_topic, records)


def _records(shard: Shard, numbers: list[int]) -> list[Message]:
    shard.unpublished.remove(numbers)
    shard.to_repeat.remove(numbers)
    names = shard.names_of(numbers)
    return [*map(Message, map(str.encode, names), shard.monitor.encoded_records(names))]
