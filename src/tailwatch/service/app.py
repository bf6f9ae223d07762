"""A worker process as a Faust app: its services, its agent, and its life from start to exit."""

import asyncio
import ctypes
import gc
import logging
import platform
from collections.abc import AsyncIterator, Awaitable, Callable
from functools import partial

import faust
import mode

from tailwatch.config import Config, ConfigError, parse_config
from tailwatch.config.kafka import KafkaSettings, seconds
from tailwatch.config.unused_limits import sentences
from tailwatch.monitor import BatchMonitor, compile_kernels, kernels_cached
from tailwatch.service.errors import ServiceError
from tailwatch.service.heartbeats import Heartbeats, own_url
from tailwatch.service.kafka.records import read_batches
from tailwatch.service.process import in_background
from tailwatch.service.topics.clients import KafkaClients
from tailwatch.service.worker import Poll, Worker
from tailwatch.web.live import LiveState
from tailwatch.web.server import ListenError, Server

log = logging.getLogger(__name__)

_GOODBYE_SECONDS, _HURRIED_GOODBYE_SECONDS, _EXIT_SECONDS = 1, 0.2, 0.4
"""To leave the group and close the connections; the same at the deadline; and to exit."""

_LOGGED_LIMITS = 20
_SECONDS_BETWEEN_LIMIT_CHECKS = 60
_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD = -1, -3


class _Polls(faust.Channel):  # type: ignore[misc]
    """Fetches when its agent asks, so polls never queue: a slow round makes the next one larger."""

    async def __anext__(self) -> Poll:
        worker: Worker = await asyncio.shield(self.app.worker)
        return await worker.poll()


class App(faust.App):  # type: ignore[misc]
    """Faust runs and supervises the tasks. It has no connection to Kafka of its own.

    Args:
        reload: Gives the config to change to whenever ``hangup`` is set.
        connect: Opens the clients.
    """

    logger = Worker.logger

    class BootStrategy(faust.App.BootStrategy):  # type: ignore[misc]
        enable_kafka = enable_web = enable_sensors = False

    def __init__(
        self,
        config: Config,
        reload: Callable[[], Config] | None,
        hangup: asyncio.Event,
        connect: Callable[[KafkaSettings], Awaitable[KafkaClients]] = KafkaClients.open,
    ) -> None:
        super().__init__(config.kafka.group, loop=asyncio.get_running_loop())
        self._settings, self._connect = config.kafka, connect
        self._reload, self._hangup = reload, hangup
        source = f"{config.kafka.events_topic} on {config.kafka.broker}"
        self.live = LiveState(config, source=source)
        self.live.partition_count = None
        self.worker: asyncio.Future[Worker] = self.loop.create_future()
        self.live.readiness_probes.append(lambda: None if self.worker.done() else "starting")
        self._server = Server(self.live)
        agent = self.agent(_Polls(self), name="worker", supervisor_strategy=mode.CrashingSupervisor)
        agent(self._work)

    async def run(self, stop: asyncio.Event) -> None:
        """Work until ``stop`` is set, or raise what went wrong."""
        goodbye: float = _GOODBYE_SECONDS
        try:
            await self.start()
            await self.wait(stop.wait())
            if self.worker.done() and not self.crashed:
                left = await self._finish(self.worker.result())
                goodbye = min(goodbye, left + _HURRIED_GOODBYE_SECONDS)
            if self.crashed:
                raise self.crash_reason
        finally:
            await asyncio.wait([asyncio.create_task(self.stop())], timeout=goodbye)

    async def on_first_start(self) -> None:
        """Listen for HTTP. Faust would make folders here, but a worker keeps nothing on disk."""
        try:
            await self.add_async_context(self._server)
        except ListenError as error:
            raise ServiceError(str(error)) from None

    @faust.Service.task  # type: ignore[untyped-decorator]
    async def _start_worker(self) -> None:
        if not kernels_cached():
            log.info("Compiling the estimators, once; this can take a minute")
        await in_background(compile_all)
        await in_background(partial(compile_for, self.live.config))
        kafka = await self._connect(self._settings)
        self.async_exit_stack.push_async_callback(kafka.close)
        self.live.partition_count = kafka.topics.routed.partitions
        url = await own_url(self._server.host, self._server.port, self._settings.broker)
        worker = Worker(kafka, self.live.config, self.live, self.live.registry)
        self.live.health_probes.append(worker.health.problem)
        self.live.readiness_probes.append(worker.health.unreadiness)
        self.live.readiness_probes.append(worker.groups.unreadiness)
        self.live.group_delay = worker.groups.delay
        self._heartbeats = Heartbeats(kafka, worker, self.live, url)
        _calm_the_collector()
        _keep_freed_memory()
        log.info("Reading %s; the live page is at %s", self.live.source, self._server.url)
        self.worker.set_result(worker)
        await self.add_runtime_dependency(worker)
        worker.add_future(self._heartbeats.run())

    async def _work(self, polls: AsyncIterator[Poll]) -> None:
        async for poll in polls:
            await self.worker.result().process(poll)

    @faust.Service.task  # type: ignore[untyped-decorator]
    async def _reload_at_hangups(self) -> None:
        while await self._hangup.wait():
            self._hangup.clear()
            try:
                await self._adopt(await in_background(self._next_config))
            except ConfigError as error:
                self.live.note_refused_reload(str(error))
                log.error("The new config is refused and the old one stays: %s", error)

    @faust.Service.task  # type: ignore[untyped-decorator]
    async def _log_unused_limits(self) -> None:
        logged: list[str] = []
        while not self.should_stop:
            await self.live.match_limits()
            lines = sentences(self.live.surely_unused_limits(), _LOGGED_LIMITS)
            for line in lines:
                if line not in logged:
                    log.warning("%s", line)
            logged = lines
            await self.sleep(_SECONDS_BETWEEN_LIMIT_CHECKS)

    def _next_config(self) -> Config:
        """Reading it and compiling what it needs can take seconds, so call this in a thread."""
        config = self._reload() if self._reload else self.live.config
        compile_for(config)
        return config

    async def _adopt(self, config: Config) -> None:
        old, new = self.live.config.http, config.http
        if (config.kafka, new.host, new.port) != (self._settings, old.host, old.port):
            log.warning("Changes to [kafka], host and port take effect at the next start")
        if self.worker.done():
            await (worker := self.worker.result()).reload(config)
            await self.live.prepare_reload(config, worker.throttle().give_way)
        self.live.note_reload(config)
        log.info("Reloaded the config")

    async def _finish(self, worker: Worker) -> float:
        """Gives the seconds that it has to spare."""

        async def finish() -> None:
            await worker.finish()
            await self._heartbeats.send()

        patience = seconds(self._settings.shutdown_timeout)
        finishing = worker.add_future(finish())
        allowed = max(patience - _HURRIED_GOODBYE_SECONDS - _EXIT_SECONDS, patience / 2)
        deadline: float = self.loop.time() + allowed
        await self.wait(asyncio.shield(finishing), timeout=allowed)
        if not self.crashed and finishing.done() and worker.is_settled:
            log.info("Stopped after a last checkpoint")
        elif not self.crashed:
            log.warning(
                "Stopped before all was stored and published; the next worker catches up (%s). "
                "If Kafka was well, raise kafka.shutdown_timeout or add workers",
                worker.backlog,
            )
        return max(deadline - float(self.loop.time()), 0)


def compile_all() -> None:
    """Compile or load every kernel that a worker needs."""
    compile_kernels(groups=True)
    read_batches(b"", 0, [])[0].header("any")
    monitor = BatchMonitor(parse_config({"limits": [{"measure": "day_loss", "limit": 1}]}))
    monitor.update_many(names := [*"abcd"], [1] * len(names))
    monitor.encoded_records(names)


def compile_for(config: Config) -> None:
    """Compile or load what only some configs need, such as a measure with code of its own."""
    BatchMonitor(config)


def _calm_the_collector() -> None:
    """Decoding makes thousands of short-lived objects at a time, none of them in a cycle."""
    gc.collect()
    gc.freeze()
    gc.set_threshold(50_000)


def _keep_freed_memory() -> None:
    """Or glibc gives each round's buffers back to the system, and faults them in again."""
    if platform.libc_ver()[0] == "glibc":
        mallopt = ctypes.CDLL(None).mallopt
        mallopt(_M_MMAP_THRESHOLD, 32 << 20)
        mallopt(_M_TRIM_THRESHOLD, 64 << 20)
