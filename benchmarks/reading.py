"""The cost of getting messages out of Kafka, in three ways that a Python worker could.

Each reads the same backlog into what decoding needs: every value, offset and timestamp.
"""

import argparse
import asyncio
import time
from contextlib import closing

from aiokafka import AIOKafkaConsumer

from benchmarks.rig.feed import Feed
from benchmarks.rig.kafka import PARTITIONS, Kafka, running_kafka
from benchmarks.rig.table import show, spread
from tailwatch.config.kafka import KafkaSettings
from tailwatch.service.kafka.fetcher import Fetcher

SOURCE = "events"


async def with_aiokafka(kafka: Kafka, events: int) -> None:
    options = {"auto_offset_reset": "earliest", "isolation_level": "read_committed"}
    async with AIOKafkaConsumer(SOURCE, bootstrap_servers=kafka.address, **options) as consumer:
        while events:
            for records in (await consumer.getmany(timeout_ms=1000, max_records=2000)).values():
                events -= len([(each.value, each.offset, each.timestamp) for each in records])


async def with_librdkafka(kafka: Kafka, events: int) -> None:
    options = {"check.crcs": True, "fetch.queue.backoff.ms": 1}
    with closing(kafka.reader(SOURCE, **options)) as consumer:
        while events:
            messages = consumer.consume(min(2000, events), 1)
            events -= len([(each.value(), each.offset(), each.timestamp()) for each in messages])


async def in_whole_batches(kafka: Kafka, events: int) -> None:
    fetcher = Fetcher(KafkaSettings(broker=kafka.address), wait_ms=100, partition_bytes=1 << 20)
    await fetcher.start()
    for partition in range(PARTITIONS):
        fetcher.read_from(SOURCE, partition, 0)
    while events:
        events -= sum(len(each.records) for each in await fetcher.poll())
    await fetcher.stop()


WAYS = {
    "aiokafka's consumer": with_aiokafka,
    "librdkafka, through confluent-kafka": with_librdkafka,
    "Whole record batches, as Tailwatch reads": in_whole_batches,
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--events", type=int, default=3_000_000)
    parser.add_argument("--runs", type=int, default=3)
    options = parser.parse_args()

    seconds = {name: [] for name in WAYS}
    with running_kafka() as kafka:
        kafka.create(SOURCE)
        kafka.load(SOURCE, Feed.shuffled(1000, options.events))
        asyncio.run(in_whole_batches(kafka, options.events))  # warms the broker and the kernel
        for _ in range(options.runs):
            for name, way in WAYS.items():
                wall, cpu = time.perf_counter(), time.process_time()
                asyncio.run(way(kafka, options.events))
                seconds[name].append((time.perf_counter() - wall, time.process_time() - cpu))
    show(
        f"{options.events:,} messages, {options.runs} alternating runs",
        ["", "messages/s", "CPU µs a message"],
        (
            [
                name,
                spread([options.events / wall for wall, _ in runs], ",.0f"),
                spread([1e6 * cpu / options.events for _, cpu in runs], ".2f"),
            ]
            for name, runs in seconds.items()
        ),
    )


if __name__ == "__main__":
    main()
