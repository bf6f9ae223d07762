"""Reading a stretch of one partition, outside the consumer group."""

from collections.abc import Callable, Iterable
from contextlib import suppress

from aiokafka.errors import OffsetOutOfRangeError

from tailwatch.service.kafka.fetcher import Fetcher
from tailwatch.service.kafka.records import Record


class Reader:
    """Reads for one caller at a time, and waits for as long as the broker is away."""

    def __init__(self, fetcher: Fetcher) -> None:
        self._fetcher = fetcher

    async def start(self) -> None:
        await self._fetcher.start()

    async def stop(self) -> None:
        await self._fetcher.stop()

    async def extents(self, topic: str, partitions: Iterable[int]) -> dict[int, range]:
        return await self._fetcher.extents(topic, partitions)

    async def extent(self, topic: str, partition: int) -> range:
        """The offsets that a partition still holds."""
        return (await self.extents(topic, [partition]))[partition]

    async def read(
        self, topic: str, partition: int, offsets: range, take: Callable[[Record], object]
    ) -> None:
        """Pass on each record at ``offsets``, as far as the partition holds them."""
        position, stop = offsets.start, offsets.stop
        while position < stop:
            held = await self.extent(topic, partition)
            position, stop = max(position, held.start), min(stop, held.stop)
            self._fetcher.read_from(topic, partition, position)
            try:
                with suppress(OffsetOutOfRangeError):  # Retention has just moved the start.
                    while position < stop:
                        for fetched in await self._fetcher.poll():
                            position = fetched.end
                            for record in fetched.records:
                                if record.offset < stop:
                                    take(record)
            finally:
                self._fetcher.stop_reading()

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
        while (end := (await self.extent(topic, partition)).stop) > position:
            await self.read(topic, partition, range(position, end), take)
            position = end
        return table
