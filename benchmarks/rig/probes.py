"""A paced feed with probes in it: events that each take a limit into breach or out of it."""

import json
import time
from datetime import datetime, timedelta

import numpy as np

from benchmarks.rig.contenders import DAY_LOSS_LIMIT
from benchmarks.rig.feed import OPEN, Feed
from benchmarks.rig.kafka import Kafka, check

PROBES_A_SECOND = 100
PROBE_PORTFOLIOS = 32
SETTLING_SECONDS = 2
PATIENCE_SECONDS = 120


class Probes:
    """Sends probes and times their answers. A probe and its answer share a ``ts``."""

    def __init__(self, kafka: Kafka, source: str, answers: str) -> None:
        self._producer, self._source = kafka.producer(**{"linger.ms": 1}), source
        self._answers = kafka.reader(answers)
        self.sent: dict[datetime, float] = {}
        self.answered: dict[datetime, float] = {}

    def close(self) -> None:
        self._answers.close()

    def delays_under(self, feed: Feed, rate: int) -> np.ndarray:
        """Send the feed at a steady rate, and give the seconds that each probe's answer took."""
        messages, producer, earlier = list(feed), self._producer, len(self.sent)
        self._listen(1)
        start, produced = time.perf_counter(), 0
        while produced < len(messages):
            elapsed = time.perf_counter() - start
            for key, value in messages[produced : int(elapsed * rate)]:
                producer.produce(self._source, value, key)
                produced += 1
            while len(self.sent) - earlier < elapsed * PROBES_A_SECOND:
                self._send()
            producer.poll(0)
            self._listen(0.001)
        check(elapsed < 1.05 * len(messages) / rate, f"the feed kept up {rate:,} events a second")
        check(producer.flush(60) == 0, "the broker took every event")
        deadline = time.monotonic() + PATIENCE_SECONDS
        while len(self.answered) < len(self.sent) and time.monotonic() < deadline:
            self._listen(0.01)
        check(self.answered.keys() == self.sent.keys(), "every probe was answered")
        delays = [self.answered[ts] - sent for ts, sent in self.sent.items()]
        return np.array(delays[earlier + SETTLING_SECONDS * PROBES_A_SECOND :])

    def _send(self) -> None:
        turn, number = divmod(len(self.sent), PROBE_PORTFOLIOS)
        ts = OPEN + timedelta(milliseconds=len(self.sent))
        self.sent[ts] = time.perf_counter()
        self._cross(f"probe-{number}", ts, turn)

    def _cross(self, portfolio: str, ts: datetime, turn: int) -> None:
        # As adjustments, they move the day's loss and leave the VaR's limit alone.
        event = {
            "portfolio": portfolio,
            "ts": ts.isoformat(),
            "pnl": 2 * DAY_LOSS_LIMIT * (1 if turn % 2 else -1),
            "adjustment": True,
        }
        self._producer.produce(self._source, json.dumps(event), portfolio)

    def _listen(self, seconds: float) -> None:
        while (message := self._answers.poll(seconds)) is not None:
            if not message.error():
                self._hear(message.key().decode(), message.value())
            seconds = 0

    def _hear(self, portfolio: str, answer: bytes) -> None:
        if portfolio.startswith("probe"):
            ts = datetime.fromisoformat(json.loads(answer)["ts"])
            self.answered.setdefault(ts, time.perf_counter())
