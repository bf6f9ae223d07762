"""The console's own metrics. Those of portfolios are the workers'."""

from collections.abc import Iterator, Sequence

from prometheus_client.metrics_core import Metric as Family

from tailwatch.console.firm import Firm
from tailwatch.console.following import Follower
from tailwatch.console.keeper import Keeper
from tailwatch.web.metrics.declaration import Metric

STORE_UP = Metric("tailwatch_console_store_up", "1 while the console's store can be used.")
DELAY = Metric(
    "tailwatch_console_delay_seconds", "Since all that the topics held was last known to be stored."
)
WORKERS = Metric("tailwatch_console_workers", "Workers that the console has heard from lately.")
UNREADABLE = Metric(
    "tailwatch_console_unreadable_total", "Messages that the console could not read."
)
LOST = Metric(
    "tailwatch_console_lost_total", "Alerts and audit entries that expired before they were read."
)
METRICS = (STORE_UP, DELAY, WORKERS, UNREADABLE, LOST)


def families(firm: Firm, keeper: Keeper, followers: Sequence[Follower]) -> Iterator[Family]:
    delays = [delay for each in followers if (delay := each.delay()) is not None]
    for metric, value in (
        (STORE_UP, float(keeper.problem() is None)),
        (DELAY, max(delays) if followers and len(delays) == len(followers) else None),
        (WORKERS, len(firm.roster.beats)),
        (UNREADABLE, sum(each.unreadable for each in followers)),
        (LOST, sum(each.lost for each in followers)),
    ):
        yield metric.family([((), value)])
