"""What the page, the API and the metrics know, from listening to the monitors."""

import asyncio
import math
import time
from collections import Counter
from collections.abc import Awaitable, Callable, Container, Iterable, Sequence
from itertools import accumulate
from operator import add

import numpy as np
from prometheus_client import CollectorRegistry

from tailwatch.config import Config
from tailwatch.config.unused_limits import LimitUsage, UnusedLimit
from tailwatch.events.batch import EventBatch, Reason, Reject
from tailwatch.monitor import BatchMonitor
from tailwatch.monitor.listener import GROUPS, Listener
from tailwatch.monitor.outputs.column import PortfolioColumn
from tailwatch.monitor.outputs.outcome import Counts, Outcome
from tailwatch.monitor.schema import Alert, Record
from tailwatch.web.alerts import AlertFeed
from tailwatch.web.history import FEW_PORTFOLIOS, GroupRecorder, HistoryRecorder, Track
from tailwatch.web.ranking import Ranking

_NAMES_PER_TURN, _SECONDS_BETWEEN_TURNS = 500, 0.005

GiveWay = Callable[[], Awaitable[None]]
"""Called between the steps of a long job, to let events flow."""

Probe = Callable[[], str | None]
"""Says in one line what is wrong, or gives ``None``."""


class LiveState(Listener):
    """The monitors of one process, and what it has seen since it started.

    Like a monitor it is not thread-safe: call it from the event loop that serves it.

    Attributes:
        monitors: By partition. Change it through ``attach`` and ``detach``.
        partition_count: How many partitions there are among all workers, once that is known.
        counts: The sum over every batch applied.
        last_event_at: When an event last arrived, for any portfolio, by the wall clock.
        source: Where events come from, in a few words for the page's header.
        simulated: Whether the page must say that the data is not real.
        alert_listeners: Each is called with every alert, as it is raised.
        retirement_listeners: Each is called with the name of a portfolio that is retired.
        reload_problem: Why the latest reload was refused, if it was.
        group_names: Those of the config, wherever they are held.
        group_delay: Gives the seconds by which the groups are held back, if they are here.
            Until a worker replaces it, they are here if this process has the only partition.
        health_probes: ``/healthz`` fails while any of these has a complaint.
        readiness_probes: Likewise ``/readyz``, which also asks the health probes.
        registry: Further collectors for ``/metrics``.
        has_store: Whether the console's routes are served beside the page.
    """

    has_store = False

    def __init__(
        self,
        config: Config,
        *,
        source: str = "",
        simulated: bool = False,
        clock: Callable[[], float] = time.time,
    ) -> None:
        self.config = config
        self.source = source
        self.simulated = simulated
        self.clock = clock
        self.last_event_at: float | None = None
        self.monitors: dict[int, BatchMonitor] = {}
        self.partition_count: int | None = 1
        self.rejects: Counter[Reason] = Counter()
        self.alerts = AlertFeed()
        self.alert_listeners: list[Callable[[Sequence[Alert]], None]] = []
        self.retirement_listeners: list[Callable[[str], None]] = []
        self.reloads_accepted = self.reloads_refused = 0
        self.reload_problem: str | None = None
        self.history = HistoryRecorder()
        self.group_names = frozenset(group.name for group in config.groups)
        self.group_delay: Callable[[], float | None] = self._delay_when_alone
        self.health_probes: list[Probe] = []
        self.readiness_probes: list[Probe] = []
        self.registry = CollectorRegistry()
        self.counts = Counts()
        self._group_history = GroupRecorder()
        self._usage = LimitUsage(config)
        self._next_usage: LimitUsage | None = None
        self._arrivals: dict[int, PortfolioColumn[float]] = {}

    @property
    def portfolio_count(self) -> int:
        """With the groups."""
        return sum(map(len, self.monitors.values()))

    @property
    def group_count(self) -> int:
        """Those that are here and have had an event."""
        return sum(self.monitor_of(name) is not None for name in self.group_names)

    @property
    def groups_elsewhere(self) -> bool:
        """Whether the config has groups that this process does not hold."""
        return bool(self.group_names) and GROUPS not in self.monitors and self.group_delay() is None

    @property
    def held(self) -> list[int]:
        """The routed partitions of this process."""
        return sorted(self.monitors.keys() - {GROUPS})

    @property
    def partial(self) -> bool:
        """Whether there may be portfolios, or groups, that this process does not hold."""
        total = self.partition_count
        return total is None or len(self.held) < total or self.groups_elsewhere

    def holding(self) -> dict[str, object]:
        """The keys by which an answer says how much of the firm it covers."""
        partitions = {"held": self.held, "total": self.partition_count}
        return {"partial": self.partial, "partitions": partitions}

    async def make_room(self) -> None:
        """Wait, if what it has been told is being stored more slowly than it comes."""

    async def match_limits(self) -> None:
        """Do the work of ``unused_limits`` in turns, so that events flow meanwhile."""
        if self.config.limits and len(self._usage) != self.portfolio_count:
            await self._match(self._usage, lambda: asyncio.sleep(_SECONDS_BETWEEN_TURNS))

    async def prepare_reload(self, config: Config, give_way: GiveWay) -> None:
        """Just before `note_reload`. Otherwise the next scrape would match every name in one go."""
        self._next_usage = usage = LimitUsage(config)
        if config.limits:
            await self._match(usage, give_way)

    def unused_limits(self) -> list[UnusedLimit]:
        """Those that judge no portfolio of this process. New names are matched only now."""
        if self.config.limits and len(self._usage) != self.portfolio_count:
            for monitor in self.monitors.values():
                self._usage.add(monitor.names)
        return self._usage.unused()

    def surely_unused_limits(self) -> list[UnusedLimit]:
        """Without those that may only be waiting for events, or be in use on another worker."""
        if self.partial or not self.portfolio_count:
            return self._usage.always_hidden
        return self.unused_limits()

    def attach(self, monitor: BatchMonitor, partition: int = 0) -> None:
        self.detach(partition)
        self.monitors[partition] = monitor
        self._arrivals[partition] = PortfolioColumn(math.nan)
        overview, now = monitor.overview(), self.clock()
        for index in np.flatnonzero(overview.severity):
            self._recorder([name := overview.names[index]]).offer(name, now)

    def detach(self, partition: int) -> None:
        if (monitor := self.monitors.pop(partition, None)) is not None:
            self._forget(monitor.names)
            del self._arrivals[partition]
            self.history.interrupt()
            self._group_history.interrupt()

    def history_wanted(self, batch: EventBatch) -> bool | Container[str]:
        counts = accumulate(map(len, self.monitors.values()))
        few = all(count <= FEW_PORTFOLIOS for count in counts)  # It is asked at every batch.
        return self._recorder(batch.names).wanted(batch, self.clock(), few=few)

    def follow(self, portfolio: str) -> Track:
        """Its history, which is recorded from now on."""
        return self._recorder([portfolio]).follow(portfolio, self.clock())

    def note_outcome(self, outcome: Outcome, partition: int = 0) -> None:
        if (traced := outcome.traced) and len(traced.portfolio):
            self._recorder(traced.names).record(traced, self.monitors[partition])
        self.counts = Counts(*map(add, self.counts, outcome.counts))
        # A tick of the clock changes portfolios too, but is no sign of life from the feed.
        counts = outcome.counts
        if counts.events or counts.duplicates or counts.stale or outcome.steps:
            self.last_event_at = self.clock()
            self._arrivals[partition].put(outcome.changed, self.last_event_at)
        self.note_alerts(outcome.alerts)
        self.note_rejects(outcome.rejects)

    def note_rejects(self, rejects: Iterable[Reject]) -> None:
        for reject in rejects:
            self.rejects[reject.reason] += 1

    def note_alerts(self, alerts: Sequence[Alert]) -> None:
        if not alerts:
            return
        now = self.clock()
        for alert in alerts:
            self.alerts.add(alert)
            self._recorder([alert["portfolio"]]).offer(alert["portfolio"], now)
        for listener in self.alert_listeners:
            listener(alerts)

    def note_retired(self, portfolio: str, partition: int = 0) -> None:
        self._forget([portfolio])
        self.history.forget(portfolio)
        self.alerts.forget(portfolio)
        for listener in self.retirement_listeners:
            listener(portfolio)

    def note_reload(self, config: Config) -> None:
        """Adopt a config, its token included, once the caller has reconfigured the monitors."""
        self.config, self.reload_problem = config, None
        prepared, self._next_usage = self._next_usage, None
        self._usage = LimitUsage(config) if prepared is None else prepared
        self.reloads_accepted += 1
        before, self.group_names = self.group_names, frozenset(each.name for each in config.groups)
        for name in before - self.group_names:
            self._group_history.forget(name)
        self.history.interrupt()
        self._group_history.interrupt()

    def note_refused_reload(self, problem: str) -> None:
        """Note that a new config could not be used, so that the old one stays."""
        self.reloads_refused += 1
        self.reload_problem = problem

    def health_problems(self) -> list[str]:
        return [problem for probe in self.health_probes if (problem := probe())]

    def readiness_problems(self) -> list[str]:
        waiting = [problem for probe in self.readiness_probes if (problem := probe())]
        return self.health_problems() + waiting

    def monitor_of(self, portfolio: str) -> BatchMonitor | None:
        """The monitor that holds a portfolio, if this process has it."""
        return next((each for each in self.monitors.values() if portfolio in each), None)

    def record_of(self, portfolio: str) -> Record | None:
        monitor = self.monitor_of(portfolio)
        return None if monitor is None else monitor.record(portfolio)

    def ranking(self) -> Ranking:
        return Ranking(self.monitors.values())

    def is_watched(self, portfolio: str) -> bool:
        """Whether a new event would show in its record now."""
        return True

    def last_event_of(self, portfolio: str) -> float | None:
        """When a portfolio's latest event arrived; ``None`` if none has since it was attached."""
        for partition, monitor in self.monitors.items():
            if portfolio in monitor:
                arrived = self._arrivals[partition][monitor.number_of(portfolio)]
                return None if math.isnan(arrived) else arrived
        return None

    async def _match(self, usage: LimitUsage, give_way: GiveWay) -> None:
        for partition, monitor in list(self.monitors.items()):
            names = [name for name in monitor.names if name not in usage]
            for start in range(0, len(names), _NAMES_PER_TURN):
                if self.monitors.get(partition) is monitor:
                    some = names[start : start + _NAMES_PER_TURN]
                    usage.add(name for name in some if name in monitor)
                    await give_way()

    def _forget(self, names: Sequence[str]) -> None:
        for usage in (self._usage, self._next_usage):
            if usage is not None:
                usage.remove(names)

    def _recorder(self, names: Iterable[str]) -> HistoryRecorder:
        """Groups take their steps in batches of their own."""
        are_groups = self.group_names and all(map(self.group_names.__contains__, names))
        return self._group_history if are_groups else self.history

    def _delay_when_alone(self) -> float | None:
        return 0.0 if self.group_names and self.partition_count == 1 and self.held else None
