"""A steady flow of events while a test does its damage."""

import json
import threading

from tests.support.feed import take
from tests.support.kafka import PATIENCE


class Load:
    """At the end of the block, every figure and alert must be what a replay gives."""

    def __init__(self, group, events):
        self._group, self._events = group, events
        self._done = threading.Event()
        self._thread = threading.Thread(target=self._produce)
        self._producer = group.client.producer(reconnect_backoff_max_ms=500)
        self._failures = []

    def __enter__(self):
        self._thread.start()
        return self

    def __exit__(self, kind, *_):
        self.stop()
        if kind is None:
            _, alerts = self._group.assert_matches_replay()
            assert alerts

    def stop(self):
        self._done.set()
        self._thread.join()
        assert self._producer.flush(PATIENCE) == 0
        assert not any(self._failures)

    def _produce(self):
        while not self._done.wait(0.02):
            for event in take(self._events, 30):
                self._group.sent.append(event)
                self._producer.produce(
                    self._group.events,
                    json.dumps(event),
                    event["portfolio"],
                    on_delivery=lambda error, _: self._failures.append(error),
                )
            self._producer.poll(0)
