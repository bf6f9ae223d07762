"""Answering a scrape in slices, so that events keep flowing meanwhile."""

import asyncio
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from prometheus_client import ProcessCollector, generate_latest
from prometheus_client.metrics_core import Metric as Family

from tailwatch.monitor.schema import Record
from tailwatch.web.hub import Hub
from tailwatch.web.metrics.declaration import Metric, Sample
from tailwatch.web.metrics.portfolios import EVERYTHING, PAGING, Reading
from tailwatch.web.metrics.recent import BREACH_AGE, RecentAlerts
from tailwatch.web.metrics.selection import Selection
from tailwatch.web.metrics.totals import Census, collect_totals

CONTENT_TYPE = "text/plain; version=0.0.4; charset=utf-8"

SLICE_SAMPLES = 1000
"""About 10 ms of work."""

PAUSE = 0.001
"""Seconds between slices. A fetch from Kafka takes many turns of the loop, and 0 gives it one."""


class Scraper:
    """Builds a hub's series afresh at each scrape. Make it before events flow."""

    def __init__(self, hub: Hub) -> None:
        self._hub = hub
        self._recent = RecentAlerts(hub.clock)
        self._breach_age = Reading(BREACH_AGE, self._recent.breach_ages)
        self._selection = Selection()
        self._process = ProcessCollector(registry=None)
        self._scrape: asyncio.Task[bytes] | None = None
        hub.alert_listeners.append(self._recent.note)

    async def render(self) -> bytes:
        """The text of ``/metrics``. Requests that overlap share one answer."""
        if self._scrape is None or self._scrape.done():
            self._scrape = asyncio.create_task(self._render())
        return await asyncio.shield(self._scrape)

    async def _render(self) -> bytes:
        census = await self._take_census()
        cap = self._hub.config.http.max_metric_portfolios
        choice = self._selection.choose(census.monitor_of, census.in_alert, cap)
        totals = generate_latest(Collected(collect_totals(self._hub, census, choice)))
        text = Exposition()
        for names, readings in ((choice.full, EVERYTHING), (choice.brief, PAGING)):
            for name in names:
                await text.add(census.monitor_of[name].record(name), (*readings, self._breach_age))
        others = (generate_latest(self._hub.registry), generate_latest(self._process))
        return b"".join((totals, *others, *text.finish()))

    async def _take_census(self) -> Census:
        census = Census()
        for monitor in list(self._hub.monitors.values()):
            census.add(monitor)
            await asyncio.sleep(PAUSE)
        census.in_alert.update(filter(census.monitor_of.__contains__, self._recent.portfolios()))
        return census


@dataclass(frozen=True, slots=True)
class Collected:
    """A collector of series that are already built."""

    families: Iterable[Family]

    def collect(self) -> Iterable[Family]:
        return self.families


class Exposition:
    """Series come a portfolio at a time, but the format wants those of a metric together."""

    def __init__(self) -> None:
        self._text: dict[Metric, list[bytes]] = {}
        self._samples: defaultdict[Metric, list[Sample]] = defaultdict(list)
        self._pending = 0

    async def add(self, record: Record, readings: Sequence[Reading]) -> None:
        for reading in readings:
            samples = reading.read(record)
            self._samples[reading.metric] += samples
            self._pending += len(samples)
        if self._pending >= SLICE_SAMPLES:
            self._write()
            await asyncio.sleep(PAUSE)

    def finish(self) -> list[bytes]:
        self._write()
        return [piece for pieces in self._text.values() for piece in pieces]

    def _write(self) -> None:
        for metric, samples in self._samples.items():
            text = generate_latest(Collected([metric.family(samples)]))
            if metric in self._text:
                _help, _type, text = text.split(b"\n", 2)
            self._text.setdefault(metric, []).append(text)
        self._samples.clear()
        self._pending = 0
