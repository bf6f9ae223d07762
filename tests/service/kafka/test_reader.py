import gc

from aiokafka.consumer.fetcher import PartitionRecords

from tailwatch.config import load_config
from tailwatch.service.kafka.reader import Reader
from tailwatch.service.loop import event_loop


def read(group, offsets):
    async def run():
        reader, found = Reader(load_config(group.config).kafka), []
        await reader.start()
        await reader.read(group.events, 0, offsets, lambda record: found.append(int(record.value)))
        await reader.stop()
        return found

    group.client.create(group.events, 1)
    numbers = [(None, str(number)) for number in range(100)]
    group.client.produce(group.events, numbers, linger_ms=1000)
    with event_loop() as loop:
        return loop.run_until_complete(run())


def test_a_read_may_begin_and_end_inside_a_producers_batch(group):
    assert read(group, range(40, 43)) == [40, 41, 42]


def test_a_fetch_is_freed_without_waiting_for_the_collector(group):
    gc.collect()
    gc.disable()
    try:
        assert len(read(group, range(100))) == 100
        assert not any(type(each) is PartitionRecords for each in gc.get_objects())
    finally:
        gc.enable()
