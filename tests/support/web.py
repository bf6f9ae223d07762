"""Live state behind a real server, and events to feed it."""

import asyncio
import http.client
import json
import threading
from typing import NamedTuple
from urllib.parse import urlencode

import numpy as np

from tailwatch.config import parse_config
from tailwatch.events.batch import Components, EventBatch
from tailwatch.monitor import BatchMonitor
from tailwatch.web.live import LiveState
from tailwatch.web.report import Report
from tailwatch.web.server import Server

NOON = 1_767_614_400  # 2026-01-05T12:00:00Z
DAY_LIMIT = {"name": "day", "measure": "day_loss", "limit": 100}
UNJUDGED_LIMIT = {"name": "var", "match": "new*", "measure": "var_99", "limit": 1e6}
"""Puts the portfolios that it matches in doubt, until they have 30 observations."""
MARKUP = '<img src=x onerror="window.ran=1"></script><!--<a href="//example.com">&amp;'
AWKWARD_NAMES = [
    MARKUP,
    'it\'s "quoted"',
    "rates/emea",
    "/leading//and/trailing/",
    "two\nlines",
    "=SUM(A1:A9)",
    "100%25 %2F %",
    ".",
    "..",
    "../alerts",
    "desk/history",
    "a+b c?d=e&f#g",
    "{braces}",
    "__proto__",
    "東京 📈",
    "€" * 256,
]


class Clock:
    def __init__(self):
        self.now = float(NOON)

    def __call__(self):
        return self.now


def batch_of(pnl_by_portfolio, start=NOON):
    """Each portfolio's P&L in turn, a second apart."""
    series = [np.atleast_1d(np.asarray(pnl, float)) for pnl in pnl_by_portfolio.values()]
    sizes = [len(pnl) for pnl in series]
    seconds = np.concatenate([start + np.arange(size) for size in sizes])
    portfolio = np.repeat(np.arange(len(sizes), dtype=np.int32), sizes)
    pnl = np.concatenate(series)
    return EventBatch(list(pnl_by_portfolio), portfolio, seconds * 10**9, pnl, np.arange(len(pnl)))


def noise(count, seed=0):
    return np.random.default_rng(seed).normal(0, 1000, count)


def book_of(portfolio="book", components=("rates", "credit", "hedge"), count=1500):
    """A portfolio of three components, of which the last offsets part of the first."""
    first, second = noise(count, 1), 0.5 * noise(count, 2)
    parts = np.column_stack([first, second, -0.3 * first])
    plain = batch_of({portfolio: parts.sum(axis=1)})
    keys = np.tile(np.arange(3, dtype=np.int32), count)
    split = Components(list(components), 3 * np.arange(count + 1), keys, parts.ravel())
    return EventBatch(
        plain.names, plain.portfolio, plain.ts, plain.pnl, plain.position, components=split
    )


def live_of(settings=None, **options):
    """Live state with one monitor, a clock that stands still and a free port."""
    settings = dict(settings or {})
    config = parse_config(settings | {"http": {"port": 0} | settings.get("http", {})})
    live = LiveState(config, clock=Clock(), **options)
    live.attach(BatchMonitor(config))
    return live


def apply(live, batch, partition=0):
    """Feed a partition's monitor as a command does, with ``live`` listening."""
    outcome = live.monitors[partition].apply(batch, live.history_wanted(batch))
    live.note_outcome(outcome, partition)
    return outcome


def reload(live, config):
    alerts = [alert for each in live.monitors.values() for alert in each.reconfigure(config)]
    live.note_reload(config)
    live.note_alerts(alerts)
    return alerts


def retire(live, portfolio, partition=0):
    live.note_alerts(live.monitors[partition].retire(portfolio))
    live.note_retired(portfolio, partition)


def render_report(batch, settings=None, cuts=1, title="pnl.csv"):
    """Replay events, cut into batches as ``numpy.array_split`` would."""
    monitor, report = BatchMonitor(parse_config(settings or {})), Report(title)
    for index in np.array_split(np.arange(len(batch)), cuts):
        part = batch.take(index)
        report.add(monitor.apply(part, history=report.wanted(part)))
    return report.render(monitor)


class Answer(NamedTuple):
    status: int
    headers: http.client.HTTPMessage
    body: bytes

    def json(self):
        return json.loads(self.body, parse_constant=_refuse_constant)


def _refuse_constant(name):
    raise AssertionError(f"{name} is not strict JSON")


class Site:
    """Serves live state from a loop in a thread of its own."""

    def __init__(self, live):
        self.live = live
        self._loop = asyncio.new_event_loop()
        self._thread = threading.Thread(target=self._loop.run_forever, daemon=True)
        self._thread.start()
        self._server = Server(live)
        self.start()
        self.url = self._server.url

    def start(self):
        self._await(self._server.start())

    def stop(self):
        self._await(self._server.stop())

    def close(self):
        self.stop()
        self._loop.call_soon_threadsafe(self._loop.stop)
        self._thread.join()
        self._loop.close()

    def call(self, function, *arguments):
        """Run on the server's loop, as whatever touches its state must."""

        async def run():
            return function(*arguments)

        return self._await(run())

    def feed(self, batch):
        return self.call(apply, self.live, batch)

    def request(self, method, target, headers=None, body=None):
        """The target goes out exactly as it is written."""
        connection = http.client.HTTPConnection("127.0.0.1", self._server.port, timeout=60)
        try:
            connection.request(method, target, body, headers or {})
            response = connection.getresponse()
            return Answer(response.status, response.headers, response.read())
        finally:
            connection.close()

    def get(self, path, headers=None, **query):
        suffix = f"?{urlencode(query, doseq=True)}" if query else ""
        return self.request("GET", path + suffix, headers)

    def _await(self, coroutine):
        return asyncio.run_coroutine_threadsafe(coroutine, self._loop).result()
