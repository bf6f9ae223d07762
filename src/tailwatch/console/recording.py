"""Keeping what a monitor in this process does, as the console keeps what workers publish."""

import asyncio
import uuid
from collections.abc import AsyncIterator, Sequence
from contextlib import asynccontextmanager, suppress
from itertools import islice

import msgspec
from aiohttp import web

from tailwatch.config import Config
from tailwatch.console.keeper import PATIENCE_SECONDS, Keeper
from tailwatch.console.routes import StoreRoutes
from tailwatch.console.store.database import Store, StoreError
from tailwatch.console.store.intake import Intake
from tailwatch.console.store.messages import read_alert, read_record
from tailwatch.console.store.tables import time_text
from tailwatch.monitor import BatchMonitor
from tailwatch.monitor.outputs.outcome import Outcome
from tailwatch.monitor.schema import Alert
from tailwatch.service.topics.reports import ClosesEntry, ConfigEntry, compress_rules
from tailwatch.web.app import monitor_routes
from tailwatch.web.live import LiveState
from tailwatch.web.server import Server

_ROUND_SECONDS, _RECORDS_A_ROUND = 0.5, 200
_MOST_WAITING = 50_000
_SOURCE = "this process"


class RecordedState(LiveState):
    """Every alert is kept. Records take turns, so that the feed is not held up."""

    has_store = True

    def __init__(
        self, config: Config, store: Store, *, temporary: bool, source: str, simulated: bool
    ) -> None:
        super().__init__(config, source=source, simulated=simulated)
        self._keeper, self._temporary = Keeper(store), temporary
        self._intake, self._waiting = Intake(), 0
        # A simulation warms up on days that nobody was there to handle.
        self._first_day = time_text(self._now)[:10] if simulated else ""
        self._changed: dict[int, None] = {}
        self.health_probes.append(self._keeper.problem)
        self._note_config()

    def attach(self, monitor: BatchMonitor, partition: int = 0) -> None:
        super().attach(monitor, partition)
        monitor.keeps_closes = not self._temporary  # A file of daily bars has one in every row.

    def note_outcome(self, outcome: Outcome, partition: int = 0) -> None:
        super().note_outcome(outcome, partition)
        self._changed |= dict.fromkeys(outcome.changed.tolist())
        if closes := outcome.closes:
            self._waiting += len(closes)
            self._intake.entries.append(ClosesEntry(at=self._now, worker=_SOURCE, closes=closes))

    def note_alerts(self, alerts: Sequence[Alert]) -> None:
        super().note_alerts(alerts)
        raised = (read_alert(msgspec.json.encode(each), self._now) for each in alerts)
        self._intake.alerts += (each for each in raised if each.day >= self._first_day)

    def note_reload(self, config: Config) -> None:
        super().note_reload(config)
        self._note_config()
        monitor = self.monitors[0]
        self._changed = dict.fromkeys(map(monitor.number_of, monitor.names))

    async def make_room(self) -> None:
        while self._waiting + len(self._intake) > _MOST_WAITING and not self._keeper.problem():
            await asyncio.sleep(_ROUND_SECONDS / 10)

    @asynccontextmanager
    async def serving(self) -> AsyncIterator[Server]:
        """Raises ``StoreError`` at the end, if the last of it could not be stored."""
        routes: list[web.RouteDef] = monitor_routes(self)
        routes += StoreRoutes(self, self._keeper, temporary=self._temporary).routes()
        async with Server(self, routes) as server:
            ending = asyncio.Event()
            recording = asyncio.create_task(self._record(ending))
            upkeep = [*map(asyncio.create_task, (self._keeper.watch(), self._keeper.age()))]
            try:
                yield server
            finally:
                ending.set()
                for task in upkeep:
                    task.cancel()
                while not (await asyncio.wait([recording], timeout=PATIENCE_SECONDS))[0]:
                    if problem := self._keeper.problem():
                        raise StoreError(f"The last alerts and figures were not kept. {problem}")
                recording.result()

    async def _record(self, ending: asyncio.Event) -> None:
        monitor = self.monitors[0]
        while not ending.is_set() or (not self._temporary and (self._intake or self._changed)):
            intake, self._intake, self._waiting = self._intake, Intake(), 0
            for number in list(islice(self._changed, _RECORDS_A_ROUND)):
                del self._changed[number]
                if (name := monitor.name_of(number)) in monitor:
                    text = msgspec.json.encode(monitor.record(name))
                    intake.records.append(read_record(text, self._now))
            if intake:
                await self._keeper.persist(intake.store)
            with suppress(TimeoutError):
                await asyncio.wait_for(ending.wait(), _ROUND_SECONDS)

    def _note_config(self) -> None:
        rules = compress_rules(self.config)
        entry = ConfigEntry(at=self._now, worker=_SOURCE, id=uuid.uuid4().hex, compressed=rules)
        self._intake.entries.append(entry)

    @property
    def _now(self) -> int:
        return round(1000 * self.clock())
