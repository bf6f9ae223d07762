"""What a batch of events leads to, gathered from what the kernels wrote."""

from collections.abc import Container, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property, reduce
from itertools import groupby
from operator import itemgetter
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from tailwatch._jit import Table
from tailwatch.events.batch import EventBatch, Reject
from tailwatch.monitor.kernels.arrays import PROGRESS, Output, Trace
from tailwatch.monitor.outputs.alerts import alert_of
from tailwatch.monitor.outputs.closes import ClosedDays
from tailwatch.monitor.schema import Alert, DayClose
from tailwatch.monitor.state.profile_tables import ProfileTables


@dataclass(frozen=True, slots=True)
class History:
    """A row for each observation, in event order, and a column for each of ``measures``.

    Attributes:
        names: The batch's portfolio names, which ``portfolio`` indexes.
        ts: The event's time or, with a horizon, the start of its bucket. May be ``NO_TIME``.
        values: Each measure after the observation; NaN where unknown, as in ``low`` and ``high``.
        typical: The same without the time of day.
        low: The lower end of the 95% interval.
        high: Its upper end.
        exception: Whether the loss exceeded the VaR that stood before it at that column's level.
            Never, for a measure over a period.
    """

    names: list[str]
    measures: list[str]
    portfolio: NDArray[np.int32]
    ts: NDArray[np.int64]
    loss: NDArray[np.float64]
    values: NDArray[np.float64]
    typical: NDArray[np.float64]
    low: NDArray[np.float64]
    high: NDArray[np.float64]
    exception: NDArray[np.bool_]


@dataclass
class Traced:
    """A `History` as the kernels wrote it, with each portfolio's lines together and in order."""

    names: list[str]
    measures: list[str]
    portfolio: NDArray[np.int32]
    observations: Table
    figures: Table
    exceptions: Table

    def by_portfolio(self) -> Iterator[tuple[str, slice]]:
        end = 0
        for owner, lines in groupby(self.portfolio.tolist()):
            yield self.names[owner], slice(end, end := end + len([*lines]))

    @cached_property
    def history(self) -> History:
        order = np.argsort(self.observations["event"], kind="stable")
        figures = self.figures.take(order, axis=0)
        return History(
            names=self.names,
            measures=self.measures,
            portfolio=self.portfolio[order],
            ts=self.observations["ts"][order],
            loss=self.observations["loss"][order],
            values=figures["value"] + 0.0,
            typical=figures["typical"] + 0.0,
            low=figures["low"],
            high=figures["high"],
            exception=self.exceptions[order],
        )


class Counts(NamedTuple):
    """Accepted events, the observations they gave, and how often each feed rule applied."""

    events: int = 0
    observations: int = 0
    duplicates: int = 0
    late: int = 0
    stale: int = 0
    adjustments: int = 0
    day_resets: int = 0
    early: int = 0
    reversed: int = 0
    resets: int = 0


@dataclass(frozen=True, slots=True)
class Outcome:
    """The result of one batch.

    Attributes:
        alerts: In event order.
        rejects: Events past the limit on portfolios or on components.
        changed: The numbers of the portfolios whose record and snapshot are now different.
        counts: Of books alone, since groups would count the same events again.
        traced: Present if a history was asked for.
        steps: How many groups have taken between them.
        closed: What `closes` is made from, for those that would rather do so a little at a time.
    """

    alerts: list[Alert]
    rejects: list[Reject]
    changed: NDArray[np.int64]
    counts: Counts
    traced: Traced | None
    steps: int = 0
    closed: list[ClosedDays] = field(default_factory=list)

    @property
    def history(self) -> History | None:
        return self.traced.history if self.traced else None

    @property
    def closes(self) -> list[DayClose]:
        """The days that ended or were amended, if they are kept; each portfolio's in order."""
        return [days.close(line) for days in self.closed for line in range(len(days))]


Results = Sequence[tuple[ProfileTables, Output]]

_counts_of = itemgetter(*(list(PROGRESS.names or ()).index(name) for name in Counts._fields))
"""Picks the counts from a ``PROGRESS`` as a tuple, which is far quicker than field by field."""


@dataclass(frozen=True, slots=True)
class AllValues:
    """Asks for every portfolio's history, with intervals only for some, since they cost most."""

    with_intervals: Container[str] = ()

    def __contains__(self, name: object) -> bool:
        return True


def traced_among(names: list[str], history: bool | Container[str]) -> NDArray[np.uint8] | None:
    """The `Trace` of each name."""
    if isinstance(history, bool):
        return np.full(len(names), Trace.INTERVALS, np.uint8) if history else None
    others = Trace.NOTHING
    if isinstance(history, AllValues):
        history, others = history.with_intervals, Trace.VALUES
    chosen = bytes(map(history.__contains__, names))
    return np.frombuffer(chosen.translate(bytes([others, Trace.INTERVALS]) * 128), np.uint8)


def gather(
    batch: EventBatch, numbers: Table, results: Results, rejects: list[Reject], traced: bool
) -> Outcome:
    """``numbers`` are those of the batch's names."""
    counts = [_counts_of(out.progress.item()) for tables, out in results if not tables.summed]
    return Outcome(
        alerts=_alerts(results),
        rejects=rejects,
        changed=numbers[reduce(np.logical_or, [out.touched for _, out in results])],
        counts=Counts(*map(sum, zip(*counts, strict=True))),
        traced=_traced(batch, results) if traced else None,
        steps=sum(int(out.progress["events"][0]) for tables, out in results if tables.summed),
        closed=[
            ClosedDays.of(tables, out, lines)
            for tables, out in results
            if len(out.closes) and (lines := out.progress["closes"][0])
        ],
    )


def _alerts(results: Results) -> list[Alert]:
    changes = [
        (tables, dict(zip(out.alerts.dtype.names or (), change, strict=True)))
        for tables, out in results
        if (count := out.progress["alerts"].item())
        for change in out.alerts[:count].tolist()
    ]
    changes.sort(key=lambda found: found[1]["event"])
    return [
        alert_of(tables, change["row"], tables.limit_rules.rules[change["rule"]].limit, change)
        for tables, change in changes
    ]


def _traced(batch: EventBatch, results: Results) -> Traced:
    outputs = [(out, out.progress["traced"].item()) for _, out in results]
    observations = _joined([out.observations[:lines] for out, lines in outputs])
    return Traced(
        batch.names,
        list(results[0][0].config.measures),
        batch.portfolio[observations["event"]],
        observations,
        _joined([out.figures[:lines] for out, lines in outputs]),
        _joined([out.exceptions[:lines] for out, lines in outputs]),
    )


def _joined(tables: list[Table]) -> Table:
    return tables[0] if len(tables) == 1 else np.concatenate(tables)
