"""The portfolios of a process, as a scrape finds them when it begins."""

from collections.abc import Iterator
from itertools import chain
from typing import cast

import numpy as np

from tailwatch.monitor import BatchMonitor
from tailwatch.monitor.schema import DOUBTS, Record
from tailwatch.web.metrics.portfolios import STATES


class PortfolioCounts:
    """A collection of names. It is taken a monitor at a time, so the scrape can pause between."""

    def __init__(self) -> None:
        self.in_alert: set[str] = set()
        self.by_state = np.zeros(len(STATES), np.int64)
        self.warming = 0
        self.untrusted = 0
        self.doubted: dict[str, set[str]] = {doubt: set() for doubt in DOUBTS}
        self.monitors: dict[int, BatchMonitor] = {}

    def __len__(self) -> int:
        return sum(map(len, self.monitors.values()))

    def __iter__(self) -> Iterator[str]:
        return chain.from_iterable(monitor.names for monitor in self.monitors.values())

    def __contains__(self, portfolio: object) -> bool:
        return any(portfolio in monitor for monitor in self.monitors.values())

    def add(self, partition: int, monitor: BatchMonitor) -> None:
        overview = monitor.overview()
        self.in_alert.update(overview.names[row] for row in np.flatnonzero(overview.severity))
        self.by_state += np.bincount(overview.severity, minlength=len(STATES))
        self.warming += int(overview.warming.sum())
        self.untrusted += int((~overview.trusted).sum())
        for doubt, has_it in overview.doubts.items():
            self.doubted[doubt].update(overview.names[row] for row in np.flatnonzero(has_it))
        self.monitors[partition] = monitor

    def record(self, portfolio: str) -> Record:
        return self._holder(portfolio).record(portfolio)

    def paging_record(self, portfolio: str) -> Record:
        """Only the keys that the paging series read, at a fraction of a whole record's cost."""
        monitor = self._holder(portfolio)
        events, limits = monitor.events_of(portfolio), monitor.limits(portfolio, forecast=False)
        keys = {"events": events, "limits": limits, "trusted": not monitor.doubts(portfolio)}
        return cast(Record, {"portfolio": portfolio, **keys})

    def _holder(self, portfolio: str) -> BatchMonitor:
        return next(monitor for monitor in self.monitors.values() if portfolio in monitor)
