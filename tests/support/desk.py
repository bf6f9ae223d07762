"""One portfolio, fed a step at a time by a clock of its own."""

import numpy as np

from tailwatch import Monitor
from tests.support.monitoring import monitor_with, states

MIDNIGHT = 1_767_657_600  # the start of Tuesday 6 January 2026
MINUTE, HOUR, DAY = 60, 3600, 86_400
STOP = {"name": "stop", "measure": "day_loss", "limit": 1000}


class Desk:
    """Times are seconds from ``MIDNIGHT``. ``move`` sends a change in the form that the feed takes.

    Every alert is kept. With ``restarts``, the monitor is restored from a snapshot at every step.
    """

    def __init__(self, now, feed="increment", limits=(STOP,), restarts=False, **settings):
        self.monitor = monitor_with(feed=feed, limits=list(limits), **settings)
        self.now, self.total, self.alerts = now, 0.0, []
        self._running, self._restarts = feed != "increment", restarts

    def send(self, pnl, at=None, **fields):
        ts = round(1000 * (MIDNIGHT + (self.now if at is None else at)))
        return self._note(self.monitor.update("p", pnl, ts, **fields))

    def move(self, change, at=None, **fields):
        self.total += change
        return self.send(self.total if self._running else change, at, **fields)

    def trade(self, changes, spacing=1):
        raised = []
        for change in np.asarray(changes, float).tolist():
            self.now += spacing
            raised += self.move(change)
        return raised

    def advance(self, to):
        self.now = to
        return self._note(self.monitor.advance(MIDNIGHT + to))

    @property
    def record(self):
        return self.monitor.record("p")

    @property
    def state(self):
        return self.record["limits"][0]["state"]

    def _note(self, alerts):
        self.alerts += alerts
        if self._restarts:
            self.monitor = Monitor.restore(self.monitor.snapshot())
        return states(alerts)


def wiggle(count, size=10):
    """Moves of one size that sum to nothing."""
    return size * (-1.0) ** np.arange(count)
