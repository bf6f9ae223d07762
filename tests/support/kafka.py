"""The test run's broker, and a client other than ours to talk to it."""

import atexit
import shutil
import tempfile
import time
from functools import cache

from confluent_kafka import OFFSET_BEGINNING, Consumer, KafkaError, Producer, TopicPartition
from confluent_kafka.admin import AdminClient, NewPartitions, NewTopic

from tests.support.broker import NEEDS, Broker, available
from tests.support.requirements import require

PATIENCE = 120
QUIET = {"log_level": 0}


def shared_broker():
    """One broker for the whole run. Give topics and groups names of their own."""
    require(available(), NEEDS)
    return _start_broker()


@cache
def _start_broker():
    folder = tempfile.mkdtemp(prefix="tailwatch-test-kafka-")
    broker = Broker(folder, settings={"log.cleaner.backoff.ms": 200})
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    atexit.register(broker.kill)
    broker.start()
    return broker


def wait_until(condition, explain=lambda: "timed out"):
    deadline = time.monotonic() + PATIENCE
    while not (found := condition()):
        assert time.monotonic() < deadline, explain()
        time.sleep(0.05)
    return found


class Client:
    """confluent-kafka with its defaults, its CRC32 partitioner among them."""

    def __init__(self, address):
        self.options = {"bootstrap.servers": address, **QUIET}
        self.admin = AdminClient(self.options)

    def producer(self, **options):
        options = {key.replace("_", "."): value for key, value in options.items()}
        return Producer({**self.options, "enable.idempotence": True, **options})

    def produce(self, topic, messages, **options):
        """Send ``(key, value)`` or ``(key, value, partition)`` tuples."""
        producer, failures = self.producer(**options), []
        for message in messages:
            fields = dict(zip(("key", "value", "partition"), message, strict=False))
            producer.produce(topic, **fields, on_delivery=lambda error, _: failures.append(error))
        assert producer.flush(PATIENCE) == 0
        assert not any(failures)

    def partitions(self, topic):
        found = self.admin.list_topics(timeout=PATIENCE).topics.get(topic)
        return len(found.partitions) if found else 0

    def create(self, topic, partitions, config=None, copies=1, brokers=None):
        """With ``brokers``, each partition has a copy on each of them, and the first leads."""
        placing = (
            {"replica_assignment": [brokers] * partitions}
            if brokers
            else {"replication_factor": copies}
        )
        new = NewTopic(topic, partitions, config=config or {}, **placing)
        self.admin.create_topics([new])[topic].result()
        wait_until(lambda: self.partitions(topic) == partitions)

    def grow(self, topic, partitions):
        self.admin.create_partitions([NewPartitions(topic, partitions)])[topic].result()

    def delete(self, topic):
        self.admin.delete_topics([topic])[topic].result()
        wait_until(lambda: not self.partitions(topic))

    def trim(self, topic, partition, offset=-1):
        """Delete what comes before an offset, or everything, as retention would."""
        for done in self.admin.delete_records([TopicPartition(topic, partition, offset)]).values():
            done.result()

    def read(self, topic):
        """Every committed message that a topic holds now."""
        unfinished, messages = set(range(wait_until(lambda: self.partitions(topic)))), []
        options = {"group.id": "tests", "enable.auto.commit": False, "enable.partition.eof": True}
        consumer = Consumer({**self.options, **options, "fetch.wait.max.ms": 10})
        consumer.assign([TopicPartition(topic, each, OFFSET_BEGINNING) for each in unfinished])
        deadline = time.monotonic() + PATIENCE
        while unfinished:
            assert time.monotonic() < deadline
            for message in consumer.consume(10_000, 0.02):
                if not message.error():
                    messages.append(message)
                elif message.error().code() == KafkaError._PARTITION_EOF:
                    unfinished.discard(message.partition())
        consumer.close()
        return messages

    def table(self, topic):
        """The last value of each key, without those deleted."""
        last = {message.key(): message.value() for message in self.read(topic)}
        return {key: value for key, value in last.items() if value is not None}
