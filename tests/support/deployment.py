"""A group of real worker processes, with topics of their own on a real broker."""

import json
import signal
import urllib.error
import urllib.request
import uuid

from prometheus_client.parser import text_string_to_metric_families

from tailwatch.config import load_config
from tailwatch.files import read_events
from tailwatch.monitor import BatchMonitor
from tests.support.broker import free_port
from tests.support.command import Running
from tests.support.kafka import Client, wait_until


class Worker(Running):
    def __init__(self, config, stem, *flags, command="serve", **options):
        self.port = free_port()
        super().__init__(
            [command, "--config", config, "--port", self.port, *flags], stem, **options
        )

    def fetch(self, route):
        """The status and the body; a status of 0 while nothing listens."""
        try:
            with urllib.request.urlopen(
                f"http://127.0.0.1:{self.port}{route}", timeout=30
            ) as reply:
                return reply.status, reply.read().decode()
        except urllib.error.HTTPError as error:
            return error.code, error.read().decode()
        except OSError:
            return 0, ""

    def ready(self):
        self.wait_for(lambda: self.fetch("/readyz")[0] == 200)
        return self

    def samples(self, name=None):
        families = text_string_to_metric_families(self.fetch("/metrics")[1])
        return [each for family in families for each in family.samples if name in (None, each.name)]

    def reading(self, name):
        return sum(sample.value for sample in self.samples(name))

    def logged(self, text):
        self.wait_for(lambda: text in self.err)

    def signal(self, number):
        self.process.send_signal(number)

    def stop(self):
        assert self.finish(signal.SIGTERM).status == 0, self.err

    def kill(self):
        self.finish(signal.SIGKILL)

    def refusal(self):
        """The line with which it exits by itself."""
        assert self.finish().status == 1, self.err
        assert "Traceback" not in self.err
        return self.err.splitlines()[-1]


class Deployment:
    def __init__(self, address, folder, copies=1):
        self.client, self.folder, self._copies = Client(address), folder, copies
        self.group = f"test-{uuid.uuid4().hex[:12]}"
        topics = ("events", "estimates", "alerts", "rejected", "routed", "checkpoints", "offsets")
        for topic in topics:
            setattr(self, topic, f"{self.group}.{topic}")
        self.kafka = {
            "broker": address,
            "group": self.group,
            **{f"{topic}_topic": getattr(self, topic) for topic in topics[:4]},
            "partitions": 4,
            "publish_interval": "100ms",
            "checkpoint_interval": "300ms",
            "session_timeout": "3s",
        }
        self.config = folder / f"{self.group}.toml"
        self.configure(rules="")
        self.workers, self.sent = [], []

    def configure(self, rules=None, **kafka):
        """Write the config file, with other ``rules`` in TOML or other ``[kafka]`` keys."""
        self.rules = self.rules if rules is None else rules
        self.kafka.update(kafka)
        keys = (f"{key} = {json.dumps(value)}" for key, value in self.kafka.items())
        self.config.write_text("\n".join([self.rules, "[kafka]", *keys, ""]))

    def start(self, *flags, **options):
        stem = self.folder / f"{self.group}-{len(self.workers)}"
        self.workers.append(Worker(self.config, stem, *flags, **options))
        return self.workers[-1]

    def close(self):
        for worker in self.workers:
            with worker.process:
                worker.process.kill()

    def send(self, events, **options):
        """Produce events, keyed by portfolio, and remember them for ``replay``."""
        if not self.client.partitions(self.events):
            self.client.create(self.events, self.kafka["partitions"], copies=self._copies)
        messages = [(event["portfolio"], json.dumps(event)) for event in events]
        self.client.produce(self.events, messages, **options)
        self.sent += events

    def records(self):
        return {
            key.decode(): json.loads(value)
            for key, value in self.client.table(self.estimates).items()
        }

    def raised(self):
        return [json.loads(message.value()) for message in self.client.read(self.alerts)]

    def write_events(self, events=None):
        path = self.folder / f"{self.group}.jsonl"
        path.write_text("".join(json.dumps(event) + "\n" for event in events or self.sent))
        return path

    def replay(self, events=None):
        """The records and alerts of one monitor that reads the same events from a file."""
        config = load_config(self.config)
        monitor = BatchMonitor(config)
        chunks = read_events(self.write_events(events), config)
        alerts = [alert for chunk in chunks for alert in monitor.apply(chunk.batch).alerts]
        alerts += monitor.flush()
        return {record["portfolio"]: record for record in monitor.records()}, alerts

    def await_records(self, expected):
        """Wait until the last record of each portfolio is the expected one, to the bit."""

        def differences():
            running = [worker for worker in self.workers if worker.process.returncode is None]
            assert all(worker.process.poll() is None for worker in running), self.logs()
            actual = self.records()
            return [
                (name, actual.get(name), expected.get(name))
                for name in sorted({*actual, *expected})
                if _bits(actual.get(name)) != _bits(expected.get(name))
            ]

        wait_until(lambda: not differences(), lambda: f"{differences()[:1]}\n{self.logs()}")

    def assert_matches_replay(self, events=None):
        records, alerts = self.replay(events)
        self.await_records(records)
        expected = {_bits(alert) for alert in alerts}
        wait_until(lambda: len(self.raised()) >= len(expected))
        wait_until(lambda: expected <= set(map(_bits, self.raised())), self.logs)
        assert set(map(_bits, self.raised())) == expected
        return records, alerts

    def logs(self):
        return "\n".join(f"--- worker {n}\n{worker.err}" for n, worker in enumerate(self.workers))


def _bits(value):
    """Floats are written so as to read back exactly, the sign of a zero included."""
    return json.dumps(value, sort_keys=True)
