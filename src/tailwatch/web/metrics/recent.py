"""What the limits did between scrapes, which their present state does not show."""

from collections import OrderedDict
from collections.abc import Callable, Iterable, KeysView

from tailwatch.monitor.schema import Alert, Record
from tailwatch.web.metrics.declaration import Metric, Sample

MEMORY = 900.0
"""Seconds for which a portfolio is remembered after its latest alert."""

BREACH_AGE = Metric(
    "tailwatch_limit_breach_age_seconds",
    "Time since the limit last entered breach, if it did so lately on this worker.",
    ("portfolio", "limit", "measure"),
)


class RecentAlerts:
    """The portfolios that raised an alert within ``MEMORY``, and when their limits breached.

    A counter cannot page for a first breach: a series that begins at 1 has not risen.
    """

    def __init__(self, clock: Callable[[], float]) -> None:
        self._clock = clock
        self._alerted_at: OrderedDict[str, float] = OrderedDict()
        self._breached_at: dict[str, dict[str, float]] = {}

    def note(self, alerts: Iterable[Alert]) -> None:
        now = self._clock()
        for alert in alerts:
            portfolio = alert["portfolio"]
            self._alerted_at[portfolio] = now
            self._alerted_at.move_to_end(portfolio)
            if alert["state"] == "breach":
                self._breached_at.setdefault(portfolio, {})[alert["limit"]] = now

    def forget(self, portfolio: str) -> None:
        self._alerted_at.pop(portfolio, None)
        self._breached_at.pop(portfolio, None)

    def portfolios(self) -> KeysView[str]:
        """Those still remembered. The others are forgotten here."""
        horizon = self._clock() - MEMORY
        while self._alerted_at and next(iter(self._alerted_at.values())) < horizon:
            portfolio, _ = self._alerted_at.popitem(last=False)
            self._breached_at.pop(portfolio, None)
        return self._alerted_at.keys()

    def breach_ages(self, record: Record) -> list[Sample]:
        portfolio, now = record["portfolio"], self._clock()
        breached_at = self._breached_at.get(portfolio, {})
        return [
            ((portfolio, limit["name"], limit["measure"]), now - breached_at[limit["name"]])
            for limit in record["limits"]
            if limit["name"] in breached_at
        ]
