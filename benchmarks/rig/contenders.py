"""The processes under test, all watched from outside in the same way."""

import os
import re
import signal
import sys
import time
import urllib.request
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from typing import ClassVar, Self

import psutil

from benchmarks.peers.job import Job
from benchmarks.rig.feed import Feed
from benchmarks.rig.kafka import PARTITIONS, Kafka, check
from tests.support.broker import fetch_jars, free_port

START_UP_EVENTS = 20_000
DAY_LOSS_LIMIT = 1e8

CONFIG = f"""{{rules}}
[[limits]]
name = "var"
measure = "var_99"
limit = 1e6

[[limits]]
name = "day"
measure = "day_loss"
limit = {DAY_LOSS_LIMIT}

[kafka]
broker = "{{broker}}"
group = "{{name}}"
partitions = {{partitions}}
events_topic = "{{source}}"
estimates_topic = "{{name}}.estimates"
alerts_topic = "{{name}}.alerts"
rejected_topic = "{{name}}.rejected"
shutdown_timeout = "2m"

[http]
port = {{port}}
max_metric_portfolios = {{cap}}
"""

_direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))


@dataclass(frozen=True)
class Mark:
    """A process at one moment; or, as the difference of two, what it did between them."""

    events: int
    seconds: float
    cpu_seconds: float

    def __sub__(self, earlier: Self) -> "Mark":
        return Mark(
            self.events - earlier.events,
            self.seconds - earlier.seconds,
            self.cpu_seconds - earlier.cpu_seconds,
        )

    @property
    def rate(self) -> float:
        check(self.events > 0, "events were left to measure after start-up; give it more")
        return self.events / self.seconds

    @property
    def microseconds_each(self) -> float:
        return 1e6 * self.cpu_seconds / (self.rate * self.seconds)


class Contender:
    """A Python module run for the length of a ``with`` block."""

    poll_interval = 0.2

    def __init__(self, folder: Path, *arguments: object, source: Path | None = None) -> None:
        folder.mkdir(exist_ok=True)
        self.log = folder / "log"
        self._command = [sys.executable, "-m", *map(str, arguments)]
        self._env = os.environ | ({"PYTHONPATH": str(source)} if source else {})

    def __enter__(self) -> Self:
        with self.log.open("w") as log:
            self.process = psutil.Popen(self._command, stdout=log, stderr=log, env=self._env)
        return self

    def __exit__(self, *_: object) -> None:
        if self.process.poll() is None:
            self.process.kill()
        self.process.wait()

    def events(self) -> int:
        raise NotImplementedError

    def mark(self) -> Mark:
        return Mark(self.events(), time.perf_counter(), self.cpu_seconds())

    def cpu_seconds(self) -> float:
        return sum(self.process.cpu_times()[:2])

    def check_running(self) -> None:
        check(self.process.poll() is None, f"it kept running:\n{self.log.read_text()[-3000:]}")

    def megabytes(self) -> float:
        return self.process.memory_info().rss / 1e6

    def peak_megabytes(self) -> float:
        """The most that it has ever held; where only the present is known, that."""
        status = Path(f"/proc/{self.process.pid}/status")
        peak = re.search(r"VmHWM:\s*(\d+)", status.read_text()) if status.exists() else None
        return int(peak[1]) * 1024 / 1e6 if peak else self.megabytes()

    def wait_until(self, condition: Callable[[], object], seconds: float) -> bool:
        deadline = time.monotonic() + seconds
        while not condition():
            self.check_running()
            if time.monotonic() > deadline:
                return False
            time.sleep(self.poll_interval)
        return True

    def reach(self, events: int, seconds: float = 900) -> Mark:
        reached = self.wait_until(lambda: self.events() >= events, seconds)
        check(reached, f"{events:,} events were handled within {seconds} s")
        return self.mark()

    def come_to_rest(self) -> None:
        """Wait for any work that it has put off, which would disturb whatever is timed next."""


class Peer(Contender):
    def __init__(self, kafka: Kafka, module: str, source: str, name: str = "") -> None:
        self.sink = name or f"{source}-{module}"
        folder = kafka.folder / self.sink
        super().__init__(
            folder, f"benchmarks.peers.{module}", kafka.address, source, self.sink, folder
        )
        kafka.create(self.sink)
        (folder / "counter").write_bytes(bytes(8))
        self._counter = Job(kafka.address, source, self.sink, folder).counter()

    def events(self) -> int:
        return self._counter[0]


class KafkaStreams(Peer):
    """It needs a JDK. Larger polls and the throughput collector are its quickest settings here."""

    TUNING: ClassVar = {
        "commit.interval.ms": 10_000,  # as Tailwatch's checkpoints
        "consumer.max.poll.records": 10_000,
        "buffered.records.per.partition": 10_000,
        "consumer.receive.buffer.bytes": -1,
        "enable.metrics.push": "false",
    }

    def __init__(self, kafka: Kafka, source: str, name: str, settings: dict) -> None:
        super().__init__(kafka, "streams", source, name)
        program = Path(__file__).parents[1] / "peers" / "KafkaStreamsPeer.java"
        self._command[:3] = [
            *("java", "-XX:+UseParallelGC", "-Xms1g", "-Xmx1g"),
            "-Dorg.slf4j.simpleLogger.defaultLogLevel=warn",
            *("-cp", str(fetch_jars("kafka-streams") / "*"), str(program)),
        ]
        self._command += [f"{key}={value}" for key, value in (self.TUNING | settings).items()]


class Worker(Contender):
    """``tailwatch serve`` with the default measures, backtests and intervals, and two limits.

    Its progress is read from ``/metrics``, so portfolios have no series until ``set_cap``.
    A ``checkout`` is another version of Tailwatch to run in place of this one.
    """

    def __init__(
        self,
        kafka: Kafka,
        name: str,
        source: str,
        checkout: Path | None = None,
        rules: str = "",
        partitions: int = PARTITIONS,
    ) -> None:
        self._kafka, self._source = kafka, source
        self.estimates, self.alerts = f"{name}.estimates", f"{name}.alerts"
        self._settings = {
            "broker": kafka.address,
            "name": name,
            "source": source,
            "port": free_port(),
            "rules": rules,
            "partitions": partitions,
        }
        own = f"{name}-{self._settings['port']}"
        self.config = kafka.folder / f"{own}.toml"
        self.config.write_text(CONFIG.format(**self._settings, cap=0))
        super().__init__(
            kafka.folder / own,
            "tailwatch",
            "serve",
            "--config",
            self.config,
            source=checkout and checkout / "src",
        )

    def scrape(self) -> bytes:
        return self.fetch("/metrics")

    def fetch(self, route: str) -> bytes:
        """Empty until the worker listens, and if it refuses."""
        url = f"http://127.0.0.1:{self._settings['port']}{route}"
        try:
            with _direct.open(url, timeout=120) as response:
                return response.read()
        except OSError:
            return b""

    def total(self, series: str) -> int:
        """The sum over a metric, or one series of it, named without the prefix ``tailwatch_``."""
        pattern = rb"^tailwatch_%s(?:\{.*\})? (\S+)$" % re.escape(series).encode()
        return round(sum(map(float, re.findall(pattern, self.scrape(), re.MULTILINE))))

    def events(self) -> int:
        return self.total("events_total")

    def come_to_rest(self) -> None:
        def is_settled() -> bool:
            return not any(map(self.total, ("unpublished_portfolios", "checkpoint_age_seconds")))

        check(self.wait_until(is_settled, 300), "everything was stored and published")

    def start_on(self, feed: Feed) -> Mark:
        """Have it handle the start-up events, then give it the rest as a backlog, and say when.

        A worker decodes ahead of the events that it counts. Were the backlog there from the
        start, some of the work on it would be done before the clock started.
        """
        head, backlog = feed.split(START_UP_EVENTS)
        before = self.events()
        self._kafka.load(self._source, head)
        self.reach(before + len(head))
        with self._kafka.holding_back(self._source, backlog):
            start = self.mark()
        check(start.events == before + len(head), "the backlog was held back")
        return start

    def set_cap(self, portfolios: int) -> None:
        self.config.write_text(CONFIG.format(**self._settings, cap=portfolios))
        self.process.send_signal(signal.SIGHUP)
        reloaded = self.wait_until(lambda: self.total("config_reloads_total"), 120)
        check(reloaded, "the config was reloaded")

    def stop(self) -> None:
        """Let it publish and checkpoint, as SIGTERM does."""
        self.process.terminate()
        check(self.process.wait(180) == 0, f"it stopped cleanly:\n{self.log.read_text()[-3000:]}")


class Workers(Contender):
    """The members of one consumer group, watched as one."""

    def __init__(
        self, kafka: Kafka, name: str, source: str, count: int, partitions: int = PARTITIONS
    ) -> None:
        self.members = [Worker(kafka, name, source, partitions=partitions) for _ in range(count)]
        self._partitions = partitions
        self.estimates, self.alerts = self.members[0].estimates, self.members[0].alerts
        self._running = ExitStack()

    def __enter__(self) -> Self:
        for member in self.members:
            self._running.enter_context(member)
        return self

    def __exit__(self, *_: object) -> None:
        self._running.close()

    def events(self) -> int:
        return sum(member.events() for member in self.members)

    def cpu_seconds(self) -> float:
        return sum(member.cpu_seconds() for member in self.members)

    def check_running(self) -> None:
        for member in self.members:
            member.check_running()

    def come_to_rest(self) -> None:
        for member in self.members:
            member.come_to_rest()

    def share_partitions(self) -> None:
        def is_shared() -> bool:
            held = [member.total("assigned_partitions") for member in self.members]
            return all(held) and sum(held) == self._partitions

        check(self.wait_until(is_shared, 120), "every worker took some partitions")

    def finish(self, events: int) -> None:
        """Stop them once they have handled and published so many."""
        self.reach(events)
        self.come_to_rest()
        for member in self.members:
            member.stop()
