"""A bare relay: it reads every event, decodes none, and passes the probes on at once."""

import asyncio

from aiokafka import AIOKafkaConsumer, AIOKafkaProducer

from benchmarks.peers.job import Job


async def main(job: Job) -> None:
    counter = job.counter()
    consumer = AIOKafkaConsumer(
        job.source, bootstrap_servers=job.broker, auto_offset_reset="earliest"
    )
    async with consumer, AIOKafkaProducer(bootstrap_servers=job.broker, acks="all") as producer:
        while True:
            for records in (await consumer.getmany(timeout_ms=1000)).values():
                counter[0] += len(records)
                for record in records:
                    if record.key.startswith(b"probe"):
                        await producer.send(job.sink, record.value, record.key)


if __name__ == "__main__":
    asyncio.run(main(Job.from_arguments()))
