"""Which day a portfolio last traded in, so that a query can tell an old day from today."""

from functools import lru_cache

from tailwatch.config import Config
from tailwatch.config.clock import SECOND
from tailwatch.monitor.schema import Record
from tailwatch.monitor.state.calendar import Calendar
from tailwatch.web.metrics.declaration import Metric, Sample
from tailwatch.web.metrics.portfolios import event_time

DAY_END = Metric(
    "tailwatch_portfolio_day_end_timestamp_seconds",
    "When the trading day of the latest event ends. Once that is past, none has come today.",
    ("portfolio",),
)

_calendar = lru_cache(maxsize=256)(Calendar)


def day_end(config: Config, record: Record) -> list[Sample]:
    if (seconds := event_time(record)) is None:
        return []
    name = record["portfolio"]
    group = (
        next((each for each in config.groups if each.name == name), None)
        if "group" in record
        else None
    )
    profile = group.over(config.defaults) if group else config.profile_of(name)
    _, end = _calendar(profile.day_start).day_of(int(seconds) * SECOND)
    return [((name,), end / SECOND)]
