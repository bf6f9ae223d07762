"""One run of ``watch`` or ``demo``: events in; table, alerts and HTTP out."""

import asyncio
import signal
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractAsyncContextManager, suppress
from typing import BinaryIO

from tailwatch.cli.files.outputs import write_json_lines
from tailwatch.cli.files.rejects import RejectLog
from tailwatch.cli.live.screens import screen_for, show_board
from tailwatch.cli.terminal.progress import prepare_kernels
from tailwatch.cli.terminal.records import summary
from tailwatch.cli.terminal.streams import output_width, show
from tailwatch.config import Config, ConfigError
from tailwatch.config.clock import SECOND, duration_ns
from tailwatch.events.batch import EventBatch
from tailwatch.events.flags import against_clock, with_rejects
from tailwatch.files import Chunk
from tailwatch.monitor import BatchMonitor
from tailwatch.monitor.kernels.changes import FIRST_TIMED
from tailwatch.monitor.kernels.clock import NEVER
from tailwatch.monitor.outputs.outcome import Outcome
from tailwatch.monitor.schema import Alert
from tailwatch.web.live import LiveState
from tailwatch.web.server import Server

_BACKLOG = 5000
"""A chunk of more events than this did not come as they happened."""


class Session:
    """Feeds a monitor until the input ends or a signal stops it. SIGHUP calls ``load`` again."""

    def __init__(
        self,
        live: LiveState,
        load: Callable[[], Config],
        alert_log: BinaryIO | None = None,
        reject_log: BinaryIO | None = None,
        serving: Callable[[], AbstractAsyncContextManager[Server]] | None = None,
    ) -> None:
        self._live, self._serving = live, serving or (lambda: Server(live))
        self._monitor = BatchMonitor(live.config)
        self._ticked = 0
        self._load = load
        self._alert_log = alert_log
        self._screen = screen_for(live)
        self._rejects = RejectLog(reject_log, self._screen.tell)
        self._fixed = _fixed_at_start(live.config)
        self._stop = asyncio.Event()
        self._reload_wanted = asyncio.Event()

    def run(self, chunks: Iterator[Chunk]) -> None:
        """``chunks`` may block, but must yield several times a second, if only an empty one."""
        prepare_kernels(everything=True)
        self._live.attach(self._monitor)
        self._live.alert_listeners.append(self._announce)
        asyncio.run(self._follow(chunks))
        if self._stop.is_set():
            show_board(self._live)
        else:
            show(summary(self._monitor.records(), output_width()))
            for unused in self._live.surely_unused_limits():
                self._screen.tell(str(unused))
        self._rejects.summarize()

    async def _follow(self, chunks: Iterator[Chunk]) -> None:
        self._heed_signals()
        async with self._serving() as server:
            with self._screen.opened(server.url):
                while chunk := await asyncio.to_thread(next, chunks, None):
                    self._apply(chunk)  # It was read at the old rates.
                    if self._reload_wanted.is_set():
                        self._reload()
                    self._tick(is_backlog=len(chunk.batch) > _BACKLOG)
                    if self._stop.is_set():
                        return
                    self._screen.draw()
                    await self._live.make_room()
                self._sum(NEVER)

    def _heed_signals(self) -> None:
        loop = asyncio.get_running_loop()
        with suppress(NotImplementedError):  # On Windows, Ctrl-C interrupts and none can reload.
            loop.add_signal_handler(signal.SIGINT, self._stop.set)
            loop.add_signal_handler(signal.SIGTERM, self._stop.set)
            loop.add_signal_handler(signal.SIGHUP, self._reload_wanted.set)

    def _apply(self, chunk: Chunk) -> None:
        for note in chunk.notes:
            self._screen.tell(note)
        if not len(chunk.batch) and not chunk.rejects:
            self._rejects.renew()
            return
        now = time.time_ns()
        self._live.note_rejects(chunk.rejects)
        outcome = self._feed(with_rejects(against_clock(chunk.batch, now, now), chunk.rejects))
        self._rejects.add(chunk, outcome.rejects)

    def _tick(self, *, is_backlog: bool) -> None:
        """Groups wait for the end of a backlog, whose books may come one after another."""
        clock = time.time_ns()
        now = clock - duration_ns(self._live.config.input.grace)
        if is_due := now - self._ticked >= SECOND:
            self._ticked = now
            self._feed(self._monitor.ticks(now))
        if groups := self._monitor.groups:
            for changes in (*self._monitor.take_changes(), self._monitor.take_statuses()):
                groups.add(changes, clock)
            self._sum(FIRST_TIMED if is_backlog else groups.waited_for(now, clock))
            if is_due:
                self._feed(self._monitor.group_ticks(now))

    def _sum(self, before: int) -> None:
        if groups := self._monitor.groups:
            for outcome in groups.close(before, self._live.history_wanted):
                self._live.note_outcome(outcome)

    def _feed(self, batch: EventBatch) -> Outcome:
        outcome = self._monitor.apply(batch, self._live.history_wanted(batch))
        self._live.note_outcome(outcome)
        return outcome

    def _announce(self, alerts: Sequence[Alert]) -> None:
        if self._alert_log:
            write_json_lines(self._alert_log, alerts)
        self._screen.announce(alerts)

    def _reload(self) -> None:
        self._reload_wanted.clear()
        try:
            config = self._load()
            alerts = self._monitor.reconfigure(config)
        except ConfigError as error:
            problem = " ".join(str(error).split())
            self._live.note_refused_reload(problem)
            self._screen.tell(f"Config refused; the old one stays: {problem}")
            return
        self._live.note_reload(config)
        self._live.note_alerts(alerts)
        waiting = [key for key, now in _fixed_at_start(config).items() if now != self._fixed[key]]
        caveat = f" A new {' or '.join(waiting)} needs a restart." if waiting else ""
        self._screen.tell(f"Config reloaded.{caveat}")


def _fixed_at_start(config: Config) -> dict[str, object]:
    """The settings that the listening socket and the file's reader were made with."""
    zones = [(entry.match, entry.over(config.defaults).timezone) for entry in config.portfolios]
    uniform = all(zone == config.defaults.timezone for _, zone in zones)
    return {
        "host": config.http.host,
        "port": config.http.port,
        "max_future": config.input.max_future,
        "timezone": (config.defaults.timezone, [] if uniform else zones),
    }
