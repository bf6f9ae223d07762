"""The limits that have just breached: an answer small enough to be scraped every second.

Prometheus stays the only source of alerts. Were they pushed to Alertmanager as well, each side
would overwrite the other's, and a breach could read as resolved until the next whole scrape.
"""

import math
from collections import OrderedDict
from collections.abc import Callable, Iterable

from tailwatch.monitor.schema import Alert
from tailwatch.web.metrics.declaration import Metric
from tailwatch.web.metrics.exposition import Exposition

SHOWN_SECONDS = 10
MAX_SHOWN = 2000
"""Of more at once, the latest are shown. The others page from the whole scrape."""

NEW_BREACH = Metric(
    "tailwatch_new_breach_utilisation_ratio",
    f"The value over the threshold as the limit entered breach, for {SHOWN_SECONDS} seconds after.",
    ("portfolio", "limit", "measure"),
)


class NewBreaches:
    """Reads no monitor, so its cost does not grow with the number of portfolios."""

    def __init__(self, clock: Callable[[], float]) -> None:
        self._clock = clock
        self._latest: OrderedDict[tuple[str, str, str], tuple[float, float]] = OrderedDict()

    def note(self, alerts: Iterable[Alert]) -> None:
        until = self._clock() + SHOWN_SECONDS
        for alert in alerts:
            if alert["state"] == "breach":
                labels = alert["portfolio"], alert["limit"], alert["measure"]
                self._latest[labels] = until, alert["utilisation"] or math.nan
                self._latest.move_to_end(labels)
                if len(self._latest) > MAX_SHOWN:
                    self._latest.popitem(last=False)

    def forget(self, portfolio: str) -> None:
        for labels in [labels for labels in self._latest if labels[0] == portfolio]:
            del self._latest[labels]

    def render(self) -> list[bytes | bytearray]:
        now, text = self._clock(), Exposition()
        shown = ((labels, used) for labels, (until, used) in self._latest.items() if now < until)
        text.add(NEW_BREACH, shown)
        return list(text.pieces())
