"""A replay as one HTML file, of bounded size however long the replay."""

from collections.abc import Container, Iterable

import numpy as np

from tailwatch.config.unused_limits import LimitUsage
from tailwatch.events.batch import EventBatch
from tailwatch.monitor import BatchMonitor, WhatIfError
from tailwatch.monitor.outputs.outcome import History, Outcome
from tailwatch.monitor.schema import DOUBTS, Record, WhatIf
from tailwatch.web import documents
from tailwatch.web.alerts import AlertFeed
from tailwatch.web.groups import GroupViews, halving, without_members
from tailwatch.web.ranking import STATES, Ranking
from tailwatch.web.series import Rows, as_columns, split_by_portfolio
from tailwatch.web.thinning import thin

MAX_LISTED = 500
MAX_CHARTED = 100
MAX_FOLLOWED = 2000
"""Portfolios followed from their first event. Later ones are followed from their first alert."""

_MAX_FOLLOWED_IN_ALERT = 500
_MAX_ROWS = 6000
_BYTES_IN_MEMORY = 40_000_000
_BYTES_IN_FILE = 4_000_000  # Of rows as arrays; as JSON they take about twice that.


class _Trail:
    """One portfolio's rows, thinned whenever they reach twice their allowance."""

    def __init__(self) -> None:
        self.parts: list[Rows] = []
        self._size = 0
        self._next_number = 1

    def extend(self, rows: Rows, budget: int) -> None:
        rows["number"] = self._next_number + np.arange(len(rows))
        self._next_number += len(rows)
        self.parts.append(rows.copy())  # A view would keep its whole batch in memory.
        self._size += len(rows)
        if self._size > 2 * self._allowance(budget):
            self.parts = [self.thinned(budget)]
            self._size = len(self.parts[0])

    def thinned(self, budget: int) -> Rows:
        return thin(np.concatenate(self.parts), self._allowance(budget))

    def _allowance(self, budget: int) -> int:
        return min(_MAX_ROWS, budget // self.parts[0].itemsize)


class Report:
    """Gathers each batch's outcome, then renders the dashboard as it stands at the end.

    Groups are outside the bounds on portfolios, and share allowances of their own. Their outcomes
    come last, so they are named beforehand.
    """

    def __init__(self, title: str, groups: Iterable[str] = ()) -> None:
        self._title = title
        self._trails = {name: _Trail() for name in groups}
        self._groups = set(self._trails)
        self._measures: list[str] = []
        self._alerts = AlertFeed()
        self._worst_severity: dict[str, int] = {}
        self._events = 0

    def wanted(self, batch: EventBatch) -> Container[str]:
        """The portfolios whose history to ask for with this batch."""
        self._follow(batch.names, MAX_FOLLOWED)
        return self._trails

    def add(self, outcome: Outcome) -> None:
        self._events += outcome.counts.events
        if outcome.history is not None:
            self._extend_trails(outcome.history)
        for alert in outcome.alerts:
            name, severity = alert["portfolio"], STATES.index(alert["state"])
            self._alerts.add(alert)
            self._worst_severity[name] = max(severity, self._worst_severity.get(name, 0))
            self._follow([name], MAX_FOLLOWED + _MAX_FOLLOWED_IN_ALERT)

    def render(self, monitor: BatchMonitor, rejected: int = 0) -> str:
        """The HTML, to be saved as UTF-8. ``rejected`` counts the rows that were set aside."""
        ranking = Ranking([monitor])
        ranked = ranking.top(ranking.find(), len(monitor))
        overview = monitor.overview()
        now = dict(zip(overview.names, overview.severity.tolist(), strict=True))
        trusted = dict(zip(overview.names, overview.trusted.tolist(), strict=True))
        # A breach that has since cleared is still what a reader came for.
        by_interest = sorted(
            ranked, key=lambda n: (-self._worst_severity.get(n, 0), -now[n], trusted[n])
        )
        groups = GroupViews(monitor.config, ranking)
        books = [name for name in by_interest if name not in groups.names][:MAX_LISTED]
        present = [name for name in groups.names if name in monitor]
        listed = {*books, *present}
        rows = self._charts(books, MAX_CHARTED) | self._charts(present, len(present))
        records = {name: monitor.record(name) for name in ranked if name in listed}
        views = {name: self._view(monitor, each, rows.get(name)) for name, each in records.items()}
        for name in present:
            members = groups.members_to_show(records[name])
            records |= {n: monitor.record(n) for n in members if n in monitor and n not in records}
            views[name]["members"] = groups.members({n: records.get(n) for n in members})
            views[name]["halving"] = halving(monitor, records[name])
        tree = groups.tree({name: records.get(name) for name in groups.names})
        usage = LimitUsage(monitor.config)
        usage.add(monitor.names)
        content = {
            "worst": max(
                (n for n in by_interest if n in listed), key=now.__getitem__, default=None
            ),
            "unused_limits": documents.unused_limits(usage.unused(), certain=True),
            "title": self._title,
            "states": ranking.count_states(),
            "in_doubt": ranking.in_doubt,
            "meanings": DOUBTS,
            "has_limits": bool(monitor.config.limits),
            "events": self._events,
            "rejected": rejected,
            "portfolios": list(views.values()),
            "group_count": len(present),
            "groups": {"names": list(groups.names), "tree": tree} if tree else None,
            "alerts": list(self._alerts.newest_first()),
            "alert_count": self._alerts.totals.total(),
        }
        return documents.report(self._title, content)

    def _follow(self, names: Iterable[str], ceiling: int) -> None:
        for name in names:
            if len(self._trails) >= ceiling + len(self._groups):
                return
            if name not in self._trails:
                self._trails[name] = _Trail()

    def _extend_trails(self, history: History) -> None:
        self._measures = history.measures
        self._follow(history.names, MAX_FOLLOWED)
        for name, rows in split_by_portfolio(history):
            if trail := self._trails.get(name):
                sharers = self._groups if name in self._groups else self._trails
                trail.extend(rows, _BYTES_IN_MEMORY // len(sharers))

    def _charts(self, names: list[str], at_most: int) -> dict[str, Rows]:
        charted = [name for name in names if self._has_rows(name)][:at_most]
        return {n: self._trails[n].thinned(_BYTES_IN_FILE // len(charted)) for n in charted}

    def _has_rows(self, name: str) -> bool:
        return name in self._trails and bool(self._trails[name].parts)

    def _view(self, monitor: BatchMonitor, record: Record, rows: Rows | None) -> dict[str, object]:
        name = record["portfolio"]
        view: dict[str, object] = {"record": without_members(record)}
        view["distribution"] = monitor.distribution(name)
        if rows is not None:
            # A trail may have begun late, but it always runs to the last observation.
            rows["number"] += record["observations"] - rows["number"][-1]
            view["history"] = as_columns(rows, self._measures)
            view["thinned"] = len(rows) <= int(np.ptp(rows["number"]))
            view["pattern"] = monitor.pattern(name)
            view["cuts"] = _cuts(monitor, record)
        return view


def _cuts(monitor: BatchMonitor, record: Record) -> dict[str, list[WhatIf]]:
    """What halving, then dropping, each component would do: a file has no server to ask."""
    shares = (measure.get("contributions") for measure in record["measures"].values())
    try:
        return {
            component: [monitor.what_if(record["portfolio"], {component: w}) for w in (0.5, 0.0)]
            for component in next(filter(None, shares), {})
        }
    except WhatIfError:
        return {}
