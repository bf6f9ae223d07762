"""Answering a scrape in short slices of time, so that events keep flowing meanwhile."""

import asyncio
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from prometheus_client import ProcessCollector, generate_latest
from prometheus_client.metrics_core import Metric as Family

from tailwatch.monitor.schema import Record
from tailwatch.web.live import LiveState
from tailwatch.web.metrics.counts import PortfolioCounts
from tailwatch.web.metrics.doubts import DoubtSeries
from tailwatch.web.metrics.exposition import Exposition
from tailwatch.web.metrics.portfolios import EVERYTHING, PAGING, Reading
from tailwatch.web.metrics.recent import BREACH_AGE, RecentAlerts
from tailwatch.web.metrics.selection import Selection
from tailwatch.web.metrics.time_slices import TimeSlices
from tailwatch.web.metrics.totals import collect_totals
from tailwatch.web.metrics.trading_day import DAY_END, day_end

CONTENT_TYPE = "text/plain; version=0.0.4; charset=utf-8"

Pieces = list[bytes | bytearray]
"""A text that can run to tens of megabytes, and so is never joined or copied whole."""


class Scraper:
    """Builds the series afresh at each scrape. Make it before events flow."""

    def __init__(self, live: LiveState) -> None:
        self._live = live
        self._recent = RecentAlerts(live.clock)
        self._breach_age = Reading(BREACH_AGE, self._recent.breach_ages)
        self._day_end = Reading(DAY_END, lambda record: day_end(live.config, record))
        self._selection = Selection()
        self._doubts = DoubtSeries()
        self._time_slices = TimeSlices()
        self._process = ProcessCollector(registry=None)
        self._scrape: asyncio.Task[Pieces] | None = None
        live.alert_listeners.append(self._recent.note)
        live.retirement_listeners.append(self._recent.forget)

    async def render(self) -> Pieces:
        """The text of ``/metrics``. Requests that overlap share one answer."""
        if self._scrape is None or self._scrape.done():
            self._scrape = asyncio.create_task(self._render())
            self._scrape.add_done_callback(self._forget)
        return await asyncio.shield(self._scrape)

    def _forget(self, scrape: asyncio.Task[Pieces]) -> None:
        if self._scrape is scrape:
            self._scrape = None

    async def _render(self) -> Pieces:
        await self._live.match_limits()
        portfolios = await self._count()
        cap = self._live.config.http.max_metric_portfolios
        choice = self._selection.choose(
            portfolios, portfolios.in_alert, cap, self._live.group_names
        )
        totals = Collected(collect_totals(self._live, portfolios, choice))
        collectors = (totals, self._live.registry, self._process)
        head = [generate_latest(collector) for collector in collectors]
        text = Exposition()
        self._doubts.write(text, portfolios.doubted, choice.full)
        # A portfolio can be retired while the scrape pauses.
        full = (portfolios.record(name) for name in choice.full if name in portfolios)
        brief = (portfolios.paging_record(name) for name in choice.brief if name in portfolios)
        await self._write(text, full, (*EVERYTHING, self._day_end))
        await self._write(text, brief, PAGING)
        return [*head, *text.pieces()]

    async def _write(
        self, text: Exposition, records: Iterable[Record], readings: Sequence[Reading]
    ) -> None:
        for record in records:
            for reading in (*readings, self._breach_age):
                text.add(reading.metric, reading.read(record))
            await self._time_slices.share()

    async def _count(self) -> PortfolioCounts:
        portfolios = PortfolioCounts()
        for partition, monitor in list(self._live.monitors.items()):
            portfolios.add(partition, monitor)
            await self._time_slices.share()
        cleared = self._recent.portfolios() - portfolios.in_alert
        portfolios.in_alert.update(name for name in cleared if name in portfolios)
        return portfolios


@dataclass(frozen=True, slots=True)
class Collected:
    """A collector of series that are already built."""

    families: Iterable[Family]

    def collect(self) -> Iterable[Family]:
        return self.families
