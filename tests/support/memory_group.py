"""A group of whole workers in one event loop, on Kafka in memory."""

import asyncio
import json
import time
import tomllib
from contextlib import suppress
from functools import wraps
from unittest.mock import patch

from tailwatch.config import parse_config
from tailwatch.monitor import BatchMonitor
from tailwatch.service.app import App, compile_all
from tests.support.events import decode
from tests.support.memory_kafka import TICK, MemoryKafka

QUICK = {"partitions": 2, "publish_interval": "5ms", "checkpoint_interval": "5ms"}


def in_a_loop(test):
    @wraps(test)
    def run(**fixtures):
        compile_all()
        with (
            patch("tailwatch.service.app._calm_the_collector"),
            patch("tailwatch.service.worker.TICK_SECONDS", 0.01),
        ):
            asyncio.run(test(**fixtures))

    return run


async def until(condition, explain=lambda: "timed out"):
    deadline = time.monotonic() + 60
    while not (found := condition()):
        assert time.monotonic() < deadline, explain()
        await asyncio.sleep(2 * TICK)
    return found


class Running:
    def __init__(self, group):
        self._stop, self.hangup = asyncio.Event(), asyncio.Event()
        self.app = App(group.config, lambda: group.config, self.hangup, group.kafka.connect)
        self.live = self.app.live
        self.exit = asyncio.create_task(self.app.run(self._stop))

    async def holding(self, *partitions):
        def holds():
            if self.exit.done():
                self.exit.result()
            return not self.live.readiness_problems() and self.live.monitors.keys() == {*partitions}

        await until(holds)
        return self

    async def stop(self):
        self._stop.set()
        await self.exit


class MemoryGroup:
    def __init__(self, rules="", **kafka):
        self.kafka, self.workers, self.sent = MemoryKafka(), [], []
        self.configure(rules, **kafka)

    async def __aenter__(self):
        await self.kafka.ensure("pnl.events", self.config.kafka.partitions, {})
        return self

    async def __aexit__(self, *_):
        for worker in self.workers:
            with suppress(Exception):
                await worker.stop()

    def configure(self, rules, **kafka):
        connections = {"kafka": QUICK | kafka, "http": {"port": 0}}
        self.config = parse_config(tomllib.loads(rules) | connections)

    def start(self):
        self.workers.append(Running(self))
        return self.workers[-1]

    def send(self, events):
        for event in events:
            self.kafka.append("pnl.events", event["portfolio"].encode(), json.dumps(event).encode())
        self.sent += events

    def records(self):
        table = self.kafka.table("risk.estimates")
        return {key.decode(): json.loads(value) for key, value in table.items()}

    def alerts(self):
        return [json.loads(record.value) for record in self.kafka.read("risk.alerts")]

    def replay(self, events=None):
        monitor = BatchMonitor(self.config)
        values = [json.dumps(event).encode() for event in events or self.sent]
        alerts = monitor.apply(decode(values, self.config)[0]).alerts + monitor.flush()
        return {record["portfolio"]: record for record in monitor.records()}, alerts

    async def matches_replay(self, events=None):
        """Wait for the replay's records. Give its alerts, which the workers must have raised."""
        records, alerts = self.replay(events)
        await until(lambda: self.records() == records, lambda: [w.exit for w in self.workers])
        await self.has_raised(alerts)
        return alerts

    async def has_raised(self, alerts):
        """These and no others. A record can reach its topic just before the alert that it shows."""
        expected = {each["id"]: each for each in alerts}

        def raised():
            return {each["id"]: each for each in self.alerts()}

        await until(lambda: raised().keys() >= expected.keys(), lambda: expected.keys() - raised())
        assert raised() == expected
