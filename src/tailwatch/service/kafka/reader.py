"""Reading a stretch of one partition, outside the consumer group."""

import asyncio
from collections.abc import Callable, Iterable

from aiokafka import TopicPartition
from aiokafka.errors import KafkaTimeoutError

from tailwatch.config.kafka import KafkaSettings
from tailwatch.service.kafka.clients import BatchConsumer, Record
from tailwatch.service.kafka.connection import client_options


class Reader:
    """Reads for one caller at a time, and waits for as long as the broker is away."""

    def __init__(self, settings: KafkaSettings) -> None:
        self._consumer = BatchConsumer(
            auto_offset_reset="earliest",
            fetch_max_wait_ms=10,
            max_partition_fetch_bytes=4 << 20,
            **client_options(settings),
        )

    async def start(self) -> None:
        await self._consumer.start()

    async def stop(self) -> None:
        await self._consumer.stop()

    async def extents(self, topic: str, partitions: Iterable[int]) -> dict[int, range]:
        """The offsets that each partition still holds."""
        places = [TopicPartition(topic, partition) for partition in partitions]
        while True:
            try:
                starts = await self._consumer.beginning_offsets(places)
                ends = await self._consumer.end_offsets(places)
            except KafkaTimeoutError:
                continue
            return {place.partition: range(starts[place], ends[place]) for place in places}

    async def extent(self, topic: str, partition: int) -> range:
        return (await self.extents(topic, [partition]))[partition]

    async def read(
        self, topic: str, partition: int, offsets: range, take: Callable[[Record], object]
    ) -> None:
        """Pass on each record at ``offsets``, which must end within the partition."""
        place = TopicPartition(topic, partition)
        self._consumer.assign([place])
        self._consumer.seek(place, offsets.start)
        try:
            while await self._consumer.position(place) < offsets.stop:
                for chunk in await self._consumer.poll(timeout=0.5):
                    for record in chunk.records:
                        if record.offset < offsets.stop:
                            take(record)
                await asyncio.sleep(0)
        finally:
            self._consumer.pause(place)

    async def table(self, topic: str, partition: int) -> dict[bytes, bytes]:
        """What full compaction would leave of a partition."""
        table: dict[bytes, bytes] = {}

        def take(record: Record) -> None:
            if record.value is None:
                table.pop(record.key or b"", None)
            else:
                table[record.key or b""] = record.value

        # Read on until nothing is new: a late write lets compaction drop what it replaces.
        position = 0
        while (extent := await self.extent(topic, partition)).stop > position:
            await self.read(topic, partition, range(max(position, extent.start), extent.stop), take)
            position = extent.stop
        return table
