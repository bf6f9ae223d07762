"""A console in this process, given what workers would publish, without Kafka."""

import asyncio
import itertools
import json
import time
from contextlib import AsyncExitStack

import msgspec

from tailwatch import parse_config
from tailwatch.console.serving import Console
from tailwatch.console.store.database import Store
from tailwatch.console.store.intake import Intake
from tailwatch.console.store.messages import read_alert, read_record
from tailwatch.events.batch import EventBatch
from tailwatch.monitor import BatchMonitor
from tailwatch.service.topics.reports import ConfigEntry, Heartbeat, compress_rules
from tests.support.web import Site

_ids = itertools.count()


def now_ms():
    return round(1000 * time.time())


def intake_of(records=(), alerts=(), entries=(), sent_at=None):
    """A name in place of a record retires its portfolio."""
    at, encode = sent_at or now_ms(), msgspec.json.encode
    return Intake(
        [read_alert(encode(each), at) for each in alerts],
        [each if isinstance(each, str) else read_record(encode(each), at) for each in records],
        list(entries),
    )


def config_entry(config, worker="worker-1", at=None):
    rules = compress_rules(config)
    return ConfigEntry(at=at or now_ms(), worker=worker, id=f"c{next(_ids)}", compressed=rules)


def heartbeat(worker="worker-1", held=(0,), partitions=1, url="http://127.0.0.1:1", **fields):
    """``held`` may give each partition's lag."""
    usual = {"group_delay": 0.0, "rules": "same", "problems": [], "reload_problem": None}
    fields = usual | {"events": 0, "rejected": 0} | fields
    held = held if isinstance(held, dict) else dict.fromkeys(held, 0.0)
    return Heartbeat(worker=worker, url=url, partitions=partitions, held=held, **fields)


class ConsoleSite(Site):
    """``monitor`` stands for the workers. A heartbeat holds until ``pass_time`` is called."""

    def __init__(self, place, settings=None):
        settings = dict(settings or {})
        config = parse_config(settings | {"http": settings.get("http", {}) | {"port": 0}})
        self.store, self.monitor, self._now = Store(place), BatchMonitor(config), 0.0
        self.console = Console(config, self.store)
        self.console.firm.roster._clock = lambda: self._now
        super().__init__(self.console.firm)
        self._await(self.console.recall())
        self.publish(entries=[config_entry(config)])

    def start(self):
        async def start():
            self._open = AsyncExitStack()
            self._server = await self._open.enter_async_context(self.console.listening())
            self._open.callback(asyncio.create_task(self.console.keeper.watch()).cancel)

        self._await(start())

    def stop(self):
        self._await(self._open.aclose())

    def close(self):
        super().close()
        self.store.close()

    def publish(self, records=(), alerts=(), entries=()):
        """Return once they are stored."""
        self.send(records, alerts, entries).result()

    def send(self, records=(), alerts=(), entries=()):
        keeping = self.console.keep(intake_of(records, alerts, entries))
        return asyncio.run_coroutine_threadsafe(keeping, self._loop)

    def feed(self, batch: EventBatch):
        outcome = self.monitor.apply(batch)
        self.publish(self.monitor.records(), outcome.alerts)
        return outcome

    def reconfigure(self, settings):
        alerts = self.monitor.reconfigure(config := parse_config(settings))
        self.publish(self.monitor.records(), alerts, [config_entry(config)])

    def beat(self, **fields):
        self.call(self.live.note_heartbeat, heartbeat(**fields))

    def pass_time(self, seconds):
        self._now += seconds

    def note(self, case, headers=None, **body):
        headers = {"Content-Type": "application/json"} | (headers or {})
        return self.request("POST", f"/api/breaches/{case}/notes", headers, json.dumps(body))
