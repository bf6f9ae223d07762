"""Three real brokers on loopback, and a controller apart so that any of them can be down."""

import shutil
from concurrent.futures import ThreadPoolExecutor

from confluent_kafka import KafkaException

from tests.support.broker import Broker, free_port, new_cluster_id
from tests.support.kafka import Client, wait_until

PASSWORD = "sesame"
_LOGIN = "org.apache.kafka.common.security.plain.PlainLoginModule"
_SETTINGS = {
    "authorizer.class.name": "org.apache.kafka.metadata.authorizer.StandardAuthorizer",
    "super.users": "User:ANONYMOUS",
    "auto.create.topics.enable": "false",
    "auto.leader.rebalance.enable": "false",
    "offsets.topic.replication.factor": 3,
    "min.insync.replicas": 2,
    "broker.heartbeat.interval.ms": 500,
    "broker.session.timeout.ms": 5000,
    "unclean.leader.election.interval.ms": 500,
    "replica.fetch.backoff.ms": 200,
    "num.io.threads": 2,
    "num.network.threads": 1,
    "listener.name.login.sasl.enabled.mechanisms": "PLAIN",
    "listener.name.login.plain.sasl.jaas.config": f'{_LOGIN} required user_risk="{PASSWORD}";',
}


class Node(Broker):
    """A broker or the controller. The listener LOGIN is for the user risk, whom ACLs bind."""

    def __init__(self, folder, number, cluster_id, controller=None):
        super().__init__(folder, listeners={"LOGIN": "SASL_PLAINTEXT"}, megabytes=256)
        self.number, self.cluster_id, self._controller = number, cluster_id, controller

    @property
    def is_up(self):
        return self.process is not None and self.process.poll() is None

    def stop(self):
        """Hand its partitions over and exit, as on SIGTERM."""
        self.process.terminate()
        self.process.wait()

    def _quorum_options(self):
        return []

    def _properties(self):
        names = ["PLAINTEXT", "LOGIN"] if self._controller else ["CONTROLLER"]
        listeners = ",".join(f"{name}://{self.address_of(name)}" for name in names)
        controller = self._controller or self
        properties = super()._properties() | _SETTINGS
        del properties["controller.quorum.bootstrap.servers"]
        return properties | {
            "node.id": self.number,
            "process.roles": "broker" if self._controller else "controller",
            "listeners": listeners,
            "advertised.listeners": listeners,
            "controller.quorum.voters": f"0@{controller.address_of('CONTROLLER')}",
        }


class Cluster:
    """As a context manager it starts, and is killed at the end.

    Attributes:
        brokers: By number.
    """

    def __init__(self, folder):
        self._folder, cluster_id = folder, new_cluster_id()
        self._controller = Node(folder / "0", 0, cluster_id)
        self.brokers = {
            n: Node(folder / str(n), n, cluster_id, self._controller) for n in (1, 2, 3)
        }

    def __enter__(self):
        try:
            self._controller.start()
            self.heal()
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *_):
        for node in (*self.brokers.values(), self._controller):
            node.kill()
        shutil.rmtree(self._folder)

    def address_of(self, listener="PLAINTEXT"):
        return ",".join(broker.address_of(listener) for broker in self.brokers.values())

    def new_ports(self):
        return {number: free_port() for number in self.brokers}

    def move(self, ports):
        """Kill every broker, and start it on another port."""
        for number, broker in self.brokers.items():
            broker.kill()
            broker.ports["PLAINTEXT"] = ports[number]
        self.heal()

    def start(self, *numbers):
        with ThreadPoolExecutor() as pool:
            list(pool.map(Node.start, [self.brokers[number] for number in numbers]))

    def heal(self):
        """Start the brokers that are down, and wait until every copy is in sync."""
        self.start(*(number for number, broker in self.brokers.items() if not broker.is_up))
        self.await_partitions(lambda each: len(each.isrs) == len(each.replicas))

    def await_partitions(self, condition, topic=None):
        def holds():
            try:
                topics = client.admin.list_topics(topic, timeout=2).topics.values()
            except KafkaException:
                return False
            return all(condition(each) for found in topics for each in found.partitions.values())

        client = self.client()
        wait_until(holds)

    def client(self):
        return Client(",".join(each.address for each in self.brokers.values() if each.is_up))

    def leader(self, topic, partition=0):
        found = self.client().admin.list_topics(topic, timeout=60).topics[topic]
        return self.brokers[found.partitions[partition].leader]

    def coordinator(self, group):
        admin = self.client().admin  # A request is never answered once its client is collected.
        found = admin.describe_consumer_groups([group])[group].result()
        return self.brokers[found.coordinator.id]
