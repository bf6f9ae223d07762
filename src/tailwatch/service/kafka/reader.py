"""Reading a stretch of one partition, outside the consumer group."""

from collections.abc import AsyncGenerator, Callable, Iterable
from contextlib import aclosing, suppress

from aiokafka.errors import OffsetOutOfRangeError

from tailwatch.service.kafka.fetcher import Fetcher
from tailwatch.service.kafka.records import Fetched, Record


class Reader:
    """Reads for one caller at a time, and waits for as long as the broker is away."""

    def __init__(self, fetcher: Fetcher) -> None:
        self.fetcher = fetcher

    async def start(self) -> None:
        await self.fetcher.start()

    async def stop(self) -> None:
        await self.fetcher.stop()

    async def extents(self, topic: str, partitions: Iterable[int]) -> dict[int, range]:
        return await self.fetcher.extents(topic, partitions)

    async def extent(self, topic: str, partition: int) -> range:
        """The offsets that a partition still holds."""
        return (await self.extents(topic, [partition]))[partition]

    async def kept_until(self, topic: str, partition: int, epoch: int, offset: int) -> int:
        """How far a partition still has what was read of it up to ``offset``.

        That is less only if Kafka has cut the log short, whether or not it has grown again.
        Unlike a read, this may be asked at any time.

        Args:
            epoch: Of the last record read. With -1, only the partition's length can tell.
        """
        if epoch < 0:
            return min(offset, (await self.extent(topic, partition)).stop)
        end = await self.fetcher.end_of_epoch(topic, partition, epoch)
        if end is None:  # The log was put back to before that leader, by at least one record.
            return min(offset - 1, (await self.extent(topic, partition)).stop)
        return min(offset, end)

    async def fetches(
        self, topic: str, partition: int, offsets: range
    ) -> AsyncGenerator[Fetched, None]:
        """What the partition holds of ``offsets``. The last fetch may run past them."""
        position, stop = offsets.start, offsets.stop
        while position < stop:
            held = await self.extent(topic, partition)
            position, stop = max(position, held.start), min(stop, held.stop)
            self.fetcher.read_from(topic, partition, position)
            try:
                with suppress(OffsetOutOfRangeError):  # Retention has just moved the start.
                    # A log that is cut short to just here would give nothing, for ever.
                    while position < stop and not self._is_at_end(topic, partition, position):
                        for fetched in await self.fetcher.poll():
                            position = fetched.end
                            yield fetched
            finally:
                self.fetcher.stop_reading()

    async def read(
        self, topic: str, partition: int, offsets: range, take: Callable[[Record], object]
    ) -> None:
        """Pass on each record at ``offsets``, as far as the partition holds them."""
        async with aclosing(self.fetches(topic, partition, offsets)) as fetches:
            async for fetched in fetches:
                for record in fetched.records.before(offsets.stop):
                    take(record)

    async def latest(self, topic: str, partition: int) -> tuple[dict[bytes, Record], int]:
        """What full compaction would leave of a partition, and where it ends."""
        latest: dict[bytes, Record] = {}

        def take(record: Record) -> None:
            if record.value is None:
                latest.pop(record.key or b"", None)
            else:
                latest[record.key or b""] = record

        # Read on until nothing is new: a late write lets compaction drop what it replaces.
        position = 0
        while (end := (await self.extent(topic, partition)).stop) > position:
            await self.read(topic, partition, range(position, end), take)
            position = end
        return latest, position

    async def table(self, topic: str, partition: int) -> dict[bytes, bytes]:
        latest, _ = await self.latest(topic, partition)
        return {key: record.value or b"" for key, record in latest.items()}

    def _is_at_end(self, topic: str, partition: int, position: int) -> bool:
        return self.fetcher.lag(topic, partition, position) == 0
