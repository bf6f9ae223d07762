"""Kafka as lists in memory, for quick tests of a worker's logic. It can fail at a chosen write."""

import asyncio
import bisect
import itertools
import time
import zlib
from collections import defaultdict
from dataclasses import dataclass, field

from aiokafka import TopicPartition
from aiokafka.errors import CommitFailedError, OffsetOutOfRangeError

from tailwatch.service.errors import DeniedError
from tailwatch.service.kafka.cluster import Topic
from tailwatch.service.kafka.membership import Membership
from tailwatch.service.kafka.reader import Reader
from tailwatch.service.kafka.records import Fetched, Record, Records
from tailwatch.service.kafka.writer import TooLargeError
from tailwatch.service.topics.clients import KafkaClients
from tailwatch.service.topics.layout import ensure_topics

TICK = 0.001


class KilledError(Exception):
    """Stands for ``kill -9``: the writer that raises it never writes again."""


@dataclass
class Log:
    """A record that compaction has removed is ``None``."""

    start: int = 0
    records: list = field(default_factory=list)
    epoch_starts: list = field(default_factory=lambda: [0])

    def elect(self, keeping=None):
        """Change the leader, to one that has only the first so many records."""
        del self.records[len(self.records) if keeping is None else keeping :]
        end = len(self.records)
        self.epoch_starts = [*(min(start, end) for start in self.epoch_starts), end]

    def epoch_at(self, offset):
        return bisect.bisect_right(self.epoch_starts, offset) - 1


class MemoryKafka:
    """The cluster and the group's coordinator.

    Attributes:
        journal: The topic, key and value of everything that workers wrote, in order.
        kill_at: The length of the journal at which whoever writes next is killed.
        denied: Pairs of an operation, Create or Write, and a topic.
        limits: The most bytes in a message, of the topics that have a limit.
        stalled: Topics whose writes wait.
    """

    def __init__(self):
        self.topics, self.logs, self.journal = {}, defaultdict(Log), []
        self.configs, self.copies, self.brokers = defaultdict(dict), {}, {1: None}
        self.members, self.generation, self.kill_at = [], 0, None
        self.denied, self.limits, self.stalled = set(), {}, set()
        self._rebalancing, self._ids = asyncio.Lock(), itertools.count()

    async def connect(self, settings):
        topics, process = await ensure_topics(self, settings), Process(self)
        membership = Membership(process, settings)
        readers = [Reader(Fetcher(self)) for _ in range(4)]
        writers = [process] * 4
        return KafkaClients(settings, topics, self, membership, Fetcher(self), *writers, *readers)

    def now(self):
        return time.time_ns() // 1_000_000

    def append(self, topic, key, value, partition=None):
        if partition is None:
            partition = zlib.crc32(key or b"") % self.topics[topic].partitions
        records = self.logs[topic, partition].records
        records.append(Record(len(records), key, value))
        return partition, len(records) - 1

    def read(self, topic):
        logs = [log for (name, _), log in sorted(self.logs.items()) if name == topic]
        return [record for log in logs for record in log.records[log.start :] if record]

    def table(self, topic):
        last = {record.key: record.value for record in self.read(topic)}
        return {key: value for key, value in last.items() if value is not None}

    async def rebalance(self):
        async with self._rebalancing:
            members = list(self.members)
            await asyncio.gather(*(each.listener.on_partitions_revoked(()) for each in members))
            self.generation += 1
            for index, member in enumerate(members):
                member.generation = self.generation
                member.listener.on_partitions_assigned(
                    TopicPartition(name, number)
                    for name in member.subscription
                    for number in range(index, self.topics[name].partitions, len(members))
                )

    @property
    def answered_at(self):
        return time.monotonic()

    async def describe(self, name):
        return self.topics.get(name)

    async def ensure(self, name, partitions, config, needs=None):
        if name not in self.topics and ("Create", name) in self.denied:
            raise DeniedError("Create", f"topic {name}")
        self.configs[name] = {"cleanup.policy": "delete"} | config | self.configs[name]
        return self.topics.setdefault(name, Topic(name, f"id-{next(self._ids)}", partitions))

    async def config(self, name):
        return self.configs[name]

    async def guide(self, clients):
        pass

    async def stop(self):
        pass


class Process:
    """One worker's writers and its consumer in the group."""

    waiting, client = 0.0, None

    def __init__(self, kafka):
        self._kafka, self._killed = kafka, False

    async def write(self, topic, messages):
        if ("Write", topic) in self._kafka.denied:
            raise DeniedError("Write", f"topic {topic}")
        while topic in self._kafka.stalled:
            await asyncio.sleep(TICK)
        for each in messages if topic in self._kafka.limits else ():
            if len(each.value) > self._kafka.limits[topic]:
                raise TooLargeError(topic, each, len(each.value))
        offsets = defaultdict(list)
        for key, value, partition, _ in messages:
            if len(self._kafka.journal) == self._kafka.kill_at:
                self._kafka.kill_at, self._killed = None, True
            if self._killed:
                raise KilledError
            self._kafka.journal.append((topic, key, value))
            partition, offset = self._kafka.append(topic, key, value, partition)
            offsets[partition].append(offset)
        await asyncio.sleep(0)
        return offsets

    def subscribe(self, topics, listener):
        self.subscription, self.listener = topics, listener
        self._kafka.members.append(self)
        self._joining = asyncio.create_task(self._kafka.rebalance())

    async def getmany(self, timeout_ms):
        await asyncio.sleep(timeout_ms / 1000)

    async def commit(self, offsets):
        if self.generation != self._kafka.generation:
            raise CommitFailedError

    async def stop(self):
        if self in self._kafka.members:
            self._kafka.members.remove(self)
            await self._kafka.rebalance()

    def seek(self, place, offset):
        pass

    def pause(self, place):
        pass


class Fetcher:
    """Gives a few records a poll, so that a short feed takes many rounds."""

    client = None

    def __init__(self, kafka):
        self._kafka, self._logs, self._positions = kafka, kafka.logs, {}
        self.paused = set()

    async def stop(self):
        pass

    def read_from(self, topic, partition, offset):
        self._positions[topic, partition] = offset

    def stop_reading(self, topic=None):
        self._positions = {at: n for at, n in self._positions.items() if topic not in (None, at[0])}

    def lag(self, topic, partition, position):
        return max(len(self._logs[topic, partition].records) - position, 0)

    def complete_at(self, topic, partition, position):
        return None if self.lag(topic, partition, position) else self._kafka.now()

    def failing(self, seconds):
        return []

    def pass_over(self, written):
        if is_next := self._positions.get(written[:2]) == written.start:
            self._positions[written[:2]] = written.end
        return is_next

    async def poll(self):
        await asyncio.sleep(TICK)
        fetched = []
        for place, start in self._positions.items():
            log = self._logs[place]
            if not log.start <= start <= len(log.records):
                raise OffsetOutOfRangeError
            if place not in self.paused and (records := log.records[start : start + 25]):
                self._positions[place] = end = start + len(records)
                left, epoch = Records.of([*filter(None, records)]), log.epoch_at(end - 1)
                fetched.append(Fetched(*place, start, end, left, epoch, None in records))
        return fetched

    async def end_of_epoch(self, topic, partition, epoch):
        log = self._logs[topic, partition]
        return [*log.epoch_starts, len(log.records)][epoch + 1]

    async def extents(self, topic, partitions):
        logs = {number: self._logs[topic, number] for number in partitions}
        return {number: range(log.start, len(log.records)) for number, log in logs.items()}
