"""What the kernels wrote for a batch, gathered from every book into one outcome."""

from collections.abc import Sequence
from functools import reduce
from operator import itemgetter

import numpy as np

from tailwatch._jit import Table
from tailwatch.events.batch import EventBatch, Reject
from tailwatch.monitor.alerts import alert_of
from tailwatch.monitor.book import Book
from tailwatch.monitor.kernels.tables import PROGRESS, Output
from tailwatch.monitor.outcome import Counts, History, Outcome
from tailwatch.monitor.schema import Alert

Results = Sequence[tuple[Book, Output]]

_counts_of = itemgetter(*(list(PROGRESS.names or ()).index(name) for name in Counts._fields))
"""Picks the counts from a ``PROGRESS`` as a tuple, which is far quicker than field by field."""


def gather(
    batch: EventBatch, numbers: Table, results: Results, rejects: list[Reject], traced: bool
) -> Outcome:
    """``numbers`` are those of the batch's names."""
    counts = [_counts_of(out.progress.item()) for _, out in results]
    return Outcome(
        alerts=_alerts(results),
        rejects=rejects,
        changed=numbers[reduce(np.logical_or, [out.touched for _, out in results])],
        counts=Counts(*map(sum, zip(*counts, strict=True))),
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
        alert_of(book.names[change["row"]], book.rulebook.rules[change["rule"]].limit, change)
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
