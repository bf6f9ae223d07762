"""A paced feed with probes in it: events that each take a limit into breach or out of it."""

import json
import time
from contextlib import closing
from datetime import datetime, timedelta

import numpy as np
from confluent_kafka import Consumer, Producer

from benchmarks.rig.contenders import DAY_LOSS_LIMIT
from benchmarks.rig.feed import OPEN, Feed
from benchmarks.rig.kafka import Kafka, check

PROBES_A_SECOND = 100
PROBE_PORTFOLIOS = 32
SETTLING_SECONDS = 2
PATIENCE_SECONDS = 120


class Probes:
    """Sends probes and times their answers. A probe and its answer share a ``ts``."""

    def __init__(self, producer: Producer, source: str, answers: Consumer) -> None:
        self._producer, self._source, self._answers = producer, source, answers
        self.sent: dict[datetime, float] = {}
        self.answered: dict[datetime, float] = {}

    def send(self) -> None:
        turn, number = divmod(len(self.sent), PROBE_PORTFOLIOS)
        ts = OPEN + timedelta(milliseconds=len(self.sent))
        # As adjustments, they move the day's loss and leave the VaR's limit alone.
        event = {
            "portfolio": f"probe-{number}",
            "ts": ts.isoformat(),
            "pnl": 2 * DAY_LOSS_LIMIT * (1 if turn % 2 else -1),
            "adjustment": True,
        }
        self.sent[ts] = time.perf_counter()
        self._producer.produce(self._source, json.dumps(event), event["portfolio"])

    def listen(self, seconds: float) -> None:
        while (message := self._answers.poll(seconds)) is not None:
            if not message.error() and message.key().startswith(b"probe"):
                ts = datetime.fromisoformat(json.loads(message.value())["ts"])
                self.answered.setdefault(ts, time.perf_counter())
            seconds = 0


def delays_under(kafka: Kafka, source: str, answers: str, feed: Feed, rate: int) -> np.ndarray:
    """Send the feed at a steady rate, and give the seconds that each probe's answer took."""
    messages, producer = list(feed), kafka.producer(**{"linger.ms": 1})
    with closing(kafka.reader(answers)) as consumer:
        probes = Probes(producer, source, consumer)
        probes.listen(1)
        start, produced = time.perf_counter(), 0
        while produced < len(messages):
            elapsed = time.perf_counter() - start
            for key, value in messages[produced : int(elapsed * rate)]:
                producer.produce(source, value, key)
                produced += 1
            while len(probes.sent) < elapsed * PROBES_A_SECOND:
                probes.send()
            producer.poll(0)
            probes.listen(0.001)
        check(elapsed < 1.05 * len(messages) / rate, f"the feed kept up {rate:,} events a second")
        check(producer.flush(60) == 0, "the broker took every event")
        deadline = time.monotonic() + PATIENCE_SECONDS
        while len(probes.answered) < len(probes.sent) and time.monotonic() < deadline:
            probes.listen(0.01)
    check(probes.answered.keys() == probes.sent.keys(), "every probe was answered")
    delays = [probes.answered[ts] - sent for ts, sent in probes.sent.items()]
    return np.array(delays[SETTLING_SECONDS * PROBES_A_SECOND :])
