"""What the kernels wrote for a batch, gathered from every book into one outcome."""

import dataclasses
from collections.abc import Sequence

import numpy as np

from tailwatch._jit import Table
from tailwatch.events.batch import EventBatch, Reject
from tailwatch.monitor.alerts import alert_of
from tailwatch.monitor.book import Book
from tailwatch.monitor.kernels.tables import Output
from tailwatch.monitor.outcome import Counts, History, Outcome
from tailwatch.monitor.schema import Alert

Results = Sequence[tuple[Book, Output]]

_COUNTS = [field.name for field in dataclasses.fields(Counts)]


def gather(batch: EventBatch, results: Results, rejects: list[Reject], traced: bool) -> Outcome:
    touched = np.logical_or.reduce([out.touched for _, out in results])
    progress = [out.progress[0] for _, out in results]
    return Outcome(
        alerts=_alerts(results),
        rejects=rejects,
        changed=[batch.names[name] for name in np.flatnonzero(touched).tolist()],
        counts=Counts(*(sum(int(part[count]) for part in progress) for count in _COUNTS)),
        history=_history(batch, results) if traced else None,
    )


def _alerts(results: Results) -> list[Alert]:
    changes = [
        (book, change)
        for book, out in results
        for change in out.alerts[: out.progress[0]["alerts"]]
    ]
    changes.sort(key=lambda found: found[1]["event"])
    return [
        alert_of(book.names[change["row"]], book.rulebook.limits[change["rule"]], change)
        for book, change in changes
    ]


def _history(batch: EventBatch, results: Results) -> History:
    outputs = [(out, out.progress[0]["traced"]) for _, out in results]
    observations = _joined([out.observations[:lines] for out, lines in outputs])
    order = np.argsort(observations["event"], kind="stable")
    readings = _joined([out.readings[:lines] for out, lines in outputs])
    return History(
        names=batch.names,
        measures=list(results[0][0].config.measures),
        portfolio=batch.portfolio[observations["event"][order]],
        ts=observations["ts"][order],
        loss=observations["loss"][order],
        values=readings["value"][order] + 0.0,
        low=readings["low"][order],
        high=readings["high"][order],
        exception=_joined([out.exceptions[:lines] for out, lines in outputs])[order],
    )


def _joined(tables: list[Table]) -> Table:
    return tables[0] if len(tables) == 1 else np.concatenate(tables)
