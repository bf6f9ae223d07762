"""A worker's connections to Kafka, other than its consumer group's."""

import asyncio
from dataclasses import dataclass
from typing import Self

from tailwatch.config.kafka import KafkaSettings
from tailwatch.service.kafka.cluster import Cluster
from tailwatch.service.kafka.reader import Reader
from tailwatch.service.kafka.writer import Writer
from tailwatch.service.topics import Topics, ensure_topics


@dataclass(frozen=True, slots=True)
class Links:
    """Each kind of traffic has its own client, so that an alert never waits for a checkpoint.

    Attributes:
        routing: Writes routed events and the decoder's rejects.
        alerting: Writes alerts and the monitor's rejects.
        storing: Writes records, checkpoints and bookmarks.
        restoring: Reads checkpoints and bookmarks.
        recalling: Reads the original bytes of the monitor's rejects.
    """

    settings: KafkaSettings
    topics: Topics
    cluster: Cluster
    routing: Writer
    alerting: Writer
    storing: Writer
    restoring: Reader
    recalling: Reader

    @classmethod
    async def open(cls, settings: KafkaSettings) -> Self:
        cluster = Cluster(settings)
        await cluster.start()
        topics = await ensure_topics(cluster, settings)
        writers = Writer(settings), Writer(settings), Writer(settings)
        readers = Reader(settings), Reader(settings)
        await asyncio.gather(*(client.start() for client in (*writers, *readers)))
        return cls(settings, topics, cluster, *writers, *readers)

    @property
    def writers(self) -> tuple[Writer, ...]:
        return self.routing, self.alerting, self.storing

    async def close(self) -> None:
        await asyncio.gather(
            self.cluster.stop(),
            self.restoring.stop(),
            self.recalling.stop(),
            *(writer.stop() for writer in self.writers),
        )
