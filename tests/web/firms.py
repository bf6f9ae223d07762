"""Firms for the page, the report and the metrics to show."""

from itertools import chain

from tailwatch.config import parse_config
from tailwatch.monitor import BatchMonitor
from tailwatch.monitor.kernels.clock import NEVER
from tailwatch.monitor.listener import GROUPS
from tailwatch.web.report import Report
from tests.support.groups import TREE, stop_loss
from tests.support.web import apply, batch_of, noise

FIRM = {
    "groups": [*TREE, {"name": "idle", "members": ["none-*"]}],
    "limits": [
        {"name": "stop", "measure": "day_loss", "limit": 100_000},
        stop_loss("rates", 100_000),
        stop_loss("*", 1_000_000),
    ],
    "currencies": {"base": "USD", "rates": {"EUR": 2}},
    "portfolios": [{"match": "fx-eur", "currency": "EUR"}],
}


def bad_day():
    """``rates`` loses more than its limit, and each of its books less than theirs."""
    scales = {"fx-eur": 0.1, "fx-usd": 0.5, "rates-1": 1, "rates-2": 0.2}
    pnl = {name: size * noise(600, seed) for seed, (name, size) in enumerate(scales.items())}
    totals = {"fx-eur": 500, "fx-usd": 3000, "rates-1": -70_500, "rates-2": -50_000}
    return batch_of({name: each + (totals[name] - each.sum()) / 600 for name, each in pnl.items()})


def sums(books, wanted, groups=None):
    """The outcomes of bringing a monitor's changes to its own groups, or to another's."""
    if (summing := (books if groups is None else groups).groups) is None:
        return []
    for changes in (*books.take_changes(), books.take_statuses()):
        summing.add(changes, 0)
    return summing.close(NEVER, wanted)


def feed_firm(live, batch):
    """As ``watch`` does or, if a monitor is attached for the groups, as a worker does."""
    apply(live, batch)
    key = GROUPS if GROUPS in live.monitors else 0
    for outcome in sums(live.monitors[0], live.history_wanted, live.monitors[key]):
        live.note_outcome(outcome, key)


def report_of_firm(batch, settings=FIRM):
    monitor = BatchMonitor(parse_config(settings))
    report = Report("pnl.csv", [group.name for group in monitor.config.groups])
    books = monitor.apply(batch, report.wanted(batch))
    for outcome in chain([books], sums(monitor, report.wanted)):
        report.add(outcome)
    return report.render(monitor)
