import pytest

from tailwatch.config import load_config
from tailwatch.service.kafka.fetcher import Fetcher
from tailwatch.service.kafka.reader import Reader
from tailwatch.service.process import event_loop


def read(group, offsets):
    async def run():
        reader, found = Reader(Fetcher(load_config(group.config).kafka, 10, 1 << 20)), []
        await reader.start()
        await reader.read(group.events, 0, offsets, lambda record: found.append(int(record.value)))
        await reader.stop()
        return found

    with event_loop() as loop:
        return loop.run_until_complete(run())


@pytest.fixture(autouse=True)
def _a_hundred_numbers_in_one_batch(group):
    group.client.create(group.events, 1)
    numbers = [(None, str(number)) for number in range(100)]
    group.client.produce(group.events, numbers, linger_ms=1000)


def test_a_read_may_begin_and_end_inside_a_producers_batch(group):
    assert read(group, range(40, 43)) == [40, 41, 42]


def test_a_read_gives_what_the_partition_still_holds_of_its_range(group):
    group.client.trim(group.events, 0, 97)
    assert read(group, range(40, 200)) == [97, 98, 99]
