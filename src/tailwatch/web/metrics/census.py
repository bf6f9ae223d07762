"""The portfolios of a process, as a scrape finds them when it begins."""

from collections.abc import KeysView
from typing import cast

import numpy as np

from tailwatch.monitor import BatchMonitor
from tailwatch.monitor.schema import Record
from tailwatch.web.metrics.portfolios import STATES


class Census:
    """Gathered a monitor at a time, so that the scrape can pause in between."""

    def __init__(self) -> None:
        self.in_alert: set[str] = set()
        self.by_state = np.zeros(len(STATES), np.int64)
        self.warming = 0
        self._monitors: dict[str, BatchMonitor] = {}
        self._events: dict[str, int] = {}

    @property
    def portfolios(self) -> KeysView[str]:
        return self._monitors.keys()

    def add(self, monitor: BatchMonitor) -> None:
        overview = monitor.overview()
        self.in_alert.update(overview.names[row] for row in np.flatnonzero(overview.severity))
        self.by_state += np.bincount(overview.severity, minlength=len(STATES))
        self.warming += int(overview.warming.sum())
        self._monitors.update(dict.fromkeys(overview.names, monitor))
        self._events.update(zip(overview.names, overview.events.tolist(), strict=True))

    def record(self, portfolio: str) -> Record:
        return self._monitors[portfolio].record(portfolio)

    def paging_record(self, portfolio: str) -> Record:
        """Only the keys that the paging series read, at a fraction of a whole record's cost."""
        events, limits = self._events[portfolio], self._monitors[portfolio].limits(portfolio)
        return cast(Record, {"portfolio": portfolio, "events": events, "limits": limits})
