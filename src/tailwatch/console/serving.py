"""``tailwatch console``: its tasks, from start to exit."""

import asyncio
import logging
import signal
from collections.abc import AsyncIterator, Callable, Iterator
from contextlib import asynccontextmanager

import aiohttp
import msgspec
from aiohttp import web
from prometheus_client import CONTENT_TYPE_LATEST, generate_latest
from prometheus_client.metrics_core import Metric as Family
from prometheus_client.registry import Collector

from tailwatch.config import Config, ConfigError
from tailwatch.console import metrics
from tailwatch.console.firm import Firm, recall
from tailwatch.console.following import Follower, take_alert, take_entry, take_record
from tailwatch.console.forwarding import FirmApi, FirmPage, Owners
from tailwatch.console.keeper import Keeper
from tailwatch.console.routes import StoreRoutes
from tailwatch.console.store.database import Store
from tailwatch.console.store.intake import Intake, stored_positions
from tailwatch.service.kafka.records import Record, read_batches
from tailwatch.service.process import event_loop, in_background
from tailwatch.service.topics.reports import Heartbeat, audit_topic, heartbeats_topic
from tailwatch.web.server import Server

log = logging.getLogger(__name__)


class Console(Collector):
    """Alerts, records and heartbeats are read apart, so that none waits for another's backlog."""

    def __init__(self, config: Config, store: Store) -> None:
        self.firm = Firm(config, source=f"all workers of {config.kafka.group}")
        self.keeper, self._settings = Keeper(store), config.kafka
        self._followers: list[Follower] = []
        self.firm.health_probes += [self.keeper.problem, self._trouble]
        self.firm.registry.register(self)

    @asynccontextmanager
    async def listening(self) -> AsyncIterator[Server]:
        firm = self.firm
        async with aiohttp.ClientSession(cookie_jar=aiohttp.DummyCookieJar()) as session:
            owners = Owners(firm, session)
            routes = FirmApi(firm, owners, self.keeper).routes() + FirmPage(firm, owners).routes()
            routes += StoreRoutes(firm, self.keeper, workers=firm.workers).routes()
            async with Server(firm, [*routes, web.get("/metrics", self._metrics)]) as server:
                yield server

    async def keep(self, intake: Intake) -> None:
        self.firm.note_stored(await self.keeper.persist(intake.store))

    async def recall(self) -> None:
        self.firm.note_stored(await self.keeper.persist(recall, writing=False))

    async def follow(self) -> None:
        """Until cancelled, or until the store proves to be of a newer release."""
        settings, starting = self._settings, lambda: "starting"
        self.firm.readiness_probes.append(starting)
        await self.recall()
        positions = await self.keeper.persist(stored_positions, writing=False)
        await in_background(lambda: read_batches(b"", 0, []))  # It may have to be compiled.
        urgent = {settings.alerts_topic: take_alert, audit_topic(settings): take_entry}
        self._followers = [
            Follower(settings, urgent, self.keep, positions),
            Follower(settings, {settings.estimates_topic: take_record}, self.keep, positions),
            Follower(settings, {heartbeats_topic(settings): self._hear}, _discard, None),
        ]
        self.firm.readiness_probes.remove(starting)
        self.firm.readiness_probes += [each.unreadiness for each in self._followers[:2]]
        work = [each.run() for each in self._followers]
        await asyncio.gather(*work, self.keeper.watch(), self.keeper.age())

    def collect(self) -> Iterator[Family]:
        return metrics.families(self.firm, self.keeper, self._followers)

    def _hear(self, _: Intake, message: Record, __: int) -> None:
        self.firm.note_heartbeat(msgspec.json.decode(message.value or b"", type=Heartbeat))

    def _trouble(self) -> str | None:
        return next(filter(None, (each.problem() for each in self._followers)), None)

    async def _metrics(self, _: web.Request) -> web.Response:
        headers = {"Content-Type": CONTENT_TYPE_LATEST}
        return web.Response(body=generate_latest(self.firm.registry), headers=headers)


async def _discard(_: Intake) -> None:
    pass


def serve(config: Config, store: Store, reload: Callable[[], Config]) -> None:
    """Until SIGTERM or SIGINT. SIGHUP takes up new tokens and proxies."""
    with event_loop() as loop:
        loop.run_until_complete(_serve(Console(config, store), reload))


async def _serve(console: Console, reload: Callable[[], Config]) -> None:
    def take_up() -> None:
        try:
            new = reload()
        except ConfigError as error:
            log.error("The new config is refused and the old one stays: %s", error)
        else:
            own = {"http": new.http, "console": new.console}
            console.firm.config = console.firm.config.model_copy(update=own)
            log.info("Reloaded who may read and write")

    stop, loop = asyncio.Event(), asyncio.get_running_loop()
    loop.add_signal_handler(signal.SIGTERM, stop.set)
    loop.add_signal_handler(signal.SIGINT, stop.set)
    loop.add_signal_handler(signal.SIGHUP, take_up)
    async with console.listening() as server:
        log.info("The console is at %s; its store is %s", server.url, console.keeper.store.name)
        tasks = asyncio.create_task(console.follow()), asyncio.create_task(stop.wait())
        for task in (await asyncio.wait(tasks, return_when="FIRST_COMPLETED"))[0]:
            task.result()
