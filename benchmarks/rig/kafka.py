"""A broker of the benchmark's own, and plain clients of it."""

import json
import sys
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass
from pathlib import Path

from confluent_kafka import OFFSET_BEGINNING, Consumer, Producer, TopicPartition
from confluent_kafka.admin import AdminClient, NewTopic

from tests.support.broker import NEEDS, Broker, available

PARTITIONS = 8

Message = tuple[str, str]
"""A key and a value."""


@dataclass(frozen=True)
class Kafka:
    address: str
    folder: Path

    def create(self, *topics: str) -> None:
        admin = AdminClient(self._settings())
        for creation in admin.create_topics([NewTopic(t, PARTITIONS) for t in topics]).values():
            creation.result(60)

    def producer(self, **settings) -> Producer:
        defaults = {"partitioner": "murmur2_random", "enable.idempotence": True, "linger.ms": 20}
        return Producer(self._settings() | defaults | settings)

    def load(self, topic: str, messages: Iterable[Message]) -> None:
        """Produce at full speed, and wait until the broker has everything."""
        _produce(self.producer(), topic, messages)

    @contextmanager
    def holding_back(self, topic: str, messages: Iterable[Message]) -> Iterator[None]:
        """Load a backlog in a transaction, so that it appears all at once when the block ends."""
        producer = self.producer(**{"transactional.id": topic, "transaction.timeout.ms": 900_000})
        producer.init_transactions(120)
        producer.begin_transaction()
        _produce(producer, topic, messages)
        yield
        producer.commit_transaction(120)

    def reader(self, topic: str, offset: int = OFFSET_BEGINNING, **settings) -> Consumer:
        group = {"group.id": "benchmark", "enable.auto.commit": False}
        consumer = Consumer(self._settings() | group | settings)
        numbers = consumer.list_topics(topic, 60).topics[topic].partitions or range(PARTITIONS)
        consumer.assign([TopicPartition(topic, number, offset) for number in numbers])
        return consumer

    def latest(self, topic: str) -> dict[str, dict]:
        """The last value of each key."""
        with closing(self.reader(topic, **{"enable.partition.eof": True})) as consumer:
            values, unfinished = {}, {each.partition for each in consumer.assignment()}
            while unfinished:
                message = consumer.poll(60)
                check(message is not None, f"{topic} could be read")
                if message.error():
                    unfinished.discard(message.partition())
                else:
                    values[message.key().decode()] = message.value()
        return {key: json.loads(value) for key, value in values.items()}

    def _settings(self) -> dict:
        return {"bootstrap.servers": self.address, "enable.metrics.push": False, "log_level": 3}


def _produce(producer: Producer, topic: str, messages: Iterable[Message]) -> None:
    for key, value in messages:
        while True:
            try:
                producer.produce(topic, value, key)
                break
            except BufferError:
                producer.poll(0.01)
    check(producer.flush(120) == 0, "the broker took every event")


@contextmanager
def running_kafka() -> Iterator[Kafka]:
    if not available():
        sys.exit(f"This benchmark needs {NEEDS}.")
    with tempfile.TemporaryDirectory(prefix="tailwatch-benchmark-") as scratch:
        folder = Path(scratch)
        with Broker(folder / "broker", optimise=True) as broker:
            yield Kafka(broker.address, folder)


def check(holds: bool, claim: str) -> None:
    """End the benchmark unless the work was really done."""
    if not holds:
        sys.exit(f"No result: it is not true that {claim}.")
