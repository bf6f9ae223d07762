"""The latest alerts, in bounded memory."""

from collections import Counter, OrderedDict
from collections.abc import Iterator

from tailwatch.monitor.schema import Alert, State

FEED_LENGTH = 1000


class AlertFeed:
    """The last ``FEED_LENGTH`` alerts.

    Attributes:
        totals: How many there have been in all, by the state entered.
    """

    def __init__(self) -> None:
        self.totals: Counter[State] = Counter()
        self._alerts: OrderedDict[str, Alert] = OrderedDict()

    def add(self, alert: Alert) -> None:
        """Note an alert. One that is raised again after a rebalance is listed once."""
        self.totals[alert["state"]] += 1
        self._alerts[alert["id"]] = alert
        if len(self._alerts) > FEED_LENGTH:
            self._alerts.popitem(last=False)

    def forget(self, portfolio: str) -> None:
        for alert in [each for each in self._alerts.values() if each["portfolio"] == portfolio]:
            del self._alerts[alert["id"]]

    def newest_first(self) -> Iterator[Alert]:
        return reversed(self._alerts.values())
