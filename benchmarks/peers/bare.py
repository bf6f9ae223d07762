"""aiokafka fetching and nothing else: the ceiling for anything built on it."""

import asyncio

from aiokafka import AIOKafkaConsumer

from benchmarks.peers.job import Job


async def main(job: Job) -> None:
    counter = job.counter()
    consumer = AIOKafkaConsumer(
        job.source, bootstrap_servers=job.broker, auto_offset_reset="earliest"
    )
    async with consumer:
        while True:
            batches = await consumer.getmany(timeout_ms=1000, max_records=2000)
            counter[0] += sum(map(len, batches.values()))


if __name__ == "__main__":
    asyncio.run(main(Job.from_arguments()))
