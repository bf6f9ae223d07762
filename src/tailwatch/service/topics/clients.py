"""A worker's connections to Kafka."""

import asyncio
from dataclasses import dataclass, field
from functools import partial
from typing import Self

from tailwatch.config.kafka import KafkaSettings
from tailwatch.service.errors import ServiceError
from tailwatch.service.kafka.cluster import Cluster
from tailwatch.service.kafka.connection import persist
from tailwatch.service.kafka.fetcher import Fetcher
from tailwatch.service.kafka.membership import GroupConsumer, Membership
from tailwatch.service.kafka.reader import Reader
from tailwatch.service.kafka.rivals import warn_of_rivals
from tailwatch.service.kafka.writer import Writer
from tailwatch.service.registry.schemas import SchemaStore
from tailwatch.service.topics.layout import Topics, ensure_topics

START_SECONDS = 60


@dataclass(frozen=True, slots=True)
class KafkaClients:
    """Each kind of traffic has its own client, so that an alert never waits for a checkpoint.

    Attributes:
        fetcher: Reads the assigned partitions of the source and of the routed topic.
        routed_writer: Writes routed events, the decoder's rejects and the changes of books.
        alert_writer: Writes alerts and the monitor's rejects.
        state_writer: Writes records, checkpoints and source offsets.
        report_writer: Writes heartbeats and the audit.
        state_reader: Reads checkpoints and source offsets.
        reject_reader: Reads the original bytes of the monitor's rejects, and events that the
            routed topic has lost.
        command_reader: Reads operators' commands.
        group_reader: Reads the changes of books, and the groups' checkpoints.
        schemas: Has the connection to the schema registry, if the router's config names one.
    """

    settings: KafkaSettings
    topics: Topics
    cluster: Cluster
    membership: Membership
    fetcher: Fetcher
    routed_writer: Writer
    alert_writer: Writer
    state_writer: Writer
    report_writer: Writer
    state_reader: Reader
    reject_reader: Reader
    command_reader: Reader
    group_reader: Reader
    schemas: SchemaStore = field(default_factory=SchemaStore)

    @classmethod
    async def open(cls, settings: KafkaSettings) -> Self:
        """Connect, and create the topics that are missing."""
        cluster = Cluster(settings)
        try:
            async with asyncio.timeout(START_SECONDS):
                await persist(cluster.start)
                return await cls._open(settings, cluster)
        except TimeoutError:
            raise ServiceError(
                f"Kafka at {settings.broker} was not ready in {START_SECONDS} s, so check its "
                f"brokers and kafka.replication: {cluster.obstacle}"
            ) from None

    @classmethod
    async def _open(cls, settings: KafkaSettings, cluster: Cluster) -> Self:
        topics = await ensure_topics(cluster, settings)
        membership = Membership(GroupConsumer(settings), settings)
        fetcher = Fetcher(settings, wait_ms=100, partition_bytes=1 << 20)
        state_writer = Writer(settings, compressed=[topics.checkpoints])
        writers = Writer(settings), Writer(settings), state_writer, Writer(settings)
        new_fetcher = partial(Fetcher, settings, wait_ms=10, partition_bytes=4 << 20)
        readers = Reader(new_fetcher()), Reader(new_fetcher()), Reader(new_fetcher())
        changes = Reader(Fetcher(settings, wait_ms=100, partition_bytes=4 << 20))
        clients = cls(settings, topics, cluster, membership, fetcher, *writers, *readers, changes)
        await asyncio.gather(*(client.start() for client in clients._others))
        await warn_of_rivals(cluster.client, settings)
        return clients

    async def follow_brokers(self) -> None:
        """Find brokers that have moved. Call it every second or so."""
        clients = [each.client for each in self.fetchers] + [each.client for each in self.writers]
        await self.cluster.guide([self.membership.consumer.client, *clients])

    async def close(self) -> None:
        await asyncio.gather(self.cluster.stop(), *(client.stop() for client in self._others))
        await self.schemas.close()

    @property
    def writers(self) -> tuple[Writer, ...]:
        return self.routed_writer, self.alert_writer, self.state_writer, self.report_writer

    @property
    def fetchers(self) -> tuple[Fetcher, ...]:
        return self.fetcher, *(reader.fetcher for reader in self._readers)

    @property
    def _readers(self) -> tuple[Reader, ...]:
        return self.state_reader, self.reject_reader, self.command_reader, self.group_reader

    @property
    def _others(self) -> tuple[Membership | Fetcher | Writer | Reader, ...]:
        return self.membership, self.fetcher, *self.writers, *self._readers
