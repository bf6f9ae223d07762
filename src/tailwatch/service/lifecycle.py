"""A worker process from start to exit: the page, the signals and the deadline."""

import asyncio
import gc
import logging
from collections.abc import Callable
from contextlib import suppress

from tailwatch.config import Config, ConfigError
from tailwatch.config.kafka import seconds
from tailwatch.monitor import compile_kernels, kernels_cached
from tailwatch.service.errors import ServiceError
from tailwatch.service.links import Links
from tailwatch.service.loop import in_background
from tailwatch.service.tasks import Tasks
from tailwatch.service.worker import Worker
from tailwatch.web.live import LiveState
from tailwatch.web.server import ListenError, Server

log = logging.getLogger(__name__)

_GOODBYE_SECONDS = 1


class Lifecycle:
    def __init__(self, config: Config, reload: Callable[[], Config] | None) -> None:
        self._settings, self._reload = config.kafka, reload
        self._live = LiveState(
            config, source=f"{config.kafka.events_topic} on {config.kafka.broker}"
        )
        self._live.readiness_probes.append(lambda: None if self._worker else "starting")
        self._tasks = Tasks()
        self._links: Links | None = None
        self._worker: Worker | None = None

    async def run(self, stop: asyncio.Event, hangup: asyncio.Event) -> None:
        """Work until ``stop`` is set, reloading at each ``hangup``, or raise what went wrong."""
        self._tasks.repeat(0, lambda: self._reload_at(hangup))
        server = Server(self._live)
        try:
            await server.start()
        except ListenError as error:
            raise ServiceError(str(error)) from None
        try:
            starting = self._tasks.spawn(self._start(server.url))
            await self._unless_failed(self._tasks.spawn(_until(stop)))
            starting.cancel()
            await self._finish()
        finally:
            with suppress(Exception):
                async with asyncio.timeout(_GOODBYE_SECONDS):
                    await self._disconnect(server)

    async def _start(self, url: str) -> None:
        if not kernels_cached():
            log.info("Compiling the estimators, once; this can take a minute")
        await in_background(compile_kernels)
        self._links = await Links.open(self._settings)
        self._worker = worker = Worker(self._links, self._live, self._tasks)
        self._live.health_probes.append(worker.health.problem)
        self._live.readiness_probes.append(worker.health.unreadiness)
        _calm_the_collector()
        worker.start()
        log.info("Reading %s; the live page is at %s", self._live.source, url)

    async def _finish(self) -> None:
        if self._worker:
            patience = seconds(self._settings.shutdown_timeout)
            stopping = self._tasks.spawn(self._worker.stop())
            await self._unless_failed(stopping, max(patience - _GOODBYE_SECONDS, patience / 2))
            if stopping.done() and self._worker.is_settled:
                log.info("Stopped after a last checkpoint")
            else:
                log.warning(
                    "Stopped before all was stored and published; the next worker catches up"
                )

    async def _unless_failed(self, task: asyncio.Task[None], timeout: float | None = None) -> None:
        failure = self._tasks.failure
        await asyncio.wait([task, failure], timeout=timeout, return_when=asyncio.FIRST_COMPLETED)
        if failure.done():
            failure.result()

    async def _disconnect(self, server: Server) -> None:
        """Leave the group, so that the others need not wait for the session to time out."""
        self._tasks.cancel()
        parting = [server.stop()]
        if self._links and self._worker:
            parting += [self._worker.consumer.stop(), self._links.close()]
        await asyncio.wait([asyncio.create_task(each) for each in parting])

    async def _reload_at(self, hangup: asyncio.Event) -> None:
        await hangup.wait()
        hangup.clear()
        try:
            config = self._reload() if self._reload else self._live.config
        except ConfigError as error:
            self._live.note_refused_reload(str(error))
            log.error("The new config is refused and the old one stays: %s", error)
            return
        old = self._live.config
        if (config.kafka, config.http.host, config.http.port) != (
            self._settings,
            old.http.host,
            old.http.port,
        ):
            log.warning("Changes to [kafka], host and port take effect at the next start")
        if self._worker:
            await self._worker.reload(config)
        self._live.note_reload(config)
        log.info("Reloaded the config")


async def _until(event: asyncio.Event) -> None:
    await event.wait()


def _calm_the_collector() -> None:
    """Decoding makes thousands of short-lived objects at a time, none of them in a cycle."""
    gc.collect()
    gc.freeze()
    gc.set_threshold(50_000)
