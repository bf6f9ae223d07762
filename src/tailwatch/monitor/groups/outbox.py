"""What a monitor's books have to tell their groups, until somebody takes it there."""

import numpy as np

from tailwatch._jit import Table
from tailwatch.events.batch import EventBatch
from tailwatch.monitor.directory import Directory
from tailwatch.monitor.groups.waiting import Changes, joined, picked
from tailwatch.monitor.kernels import changes as kernels
from tailwatch.monitor.kernels.changes import CHANGE, Kind
from tailwatch.monitor.outputs.outcome import Results


class Outbox:
    """The ``number`` of an event's change is that event's position.

    Attributes:
        to_restate: Portfolios that something other than an event has changed.
    """

    def __init__(self) -> None:
        self._changes: list[Changes] = []
        self.to_restate: dict[str, None] = {}

    def note_batch(
        self, directory: Directory, batch: EventBatch, numbers: Table, results: Results
    ) -> None:
        """``numbers`` are those of the batch's names."""
        if not len(batch):
            return
        if np.isnan(batch.pnl[0]):
            touched = np.flatnonzero(np.any([out.touched for _, out in results], axis=0))
            self.to_restate.update(dict.fromkeys(batch.names[name] for name in touched.tolist()))
            return
        parts = [out.changes for _, out in results if len(out.changes)]
        if parts:
            found = [np.flatnonzero(each["kind"]) for each in parts]
            rows, events = parts[0], np.concatenate(found)
            if parts[1:] or len(events) < len(rows):
                rows = joined(map(picked, parts, found))
            rows["number"], rows["book"] = batch.position[events], numbers[batch.portfolio[events]]
            if len(rows):
                in_order = picked(rows, events.argsort(kind="stable")) if parts[1:] else rows
                self._changes.append(Changes(directory.numbering.names, in_order))

    def note_retiring(self, directory: Directory, name: str) -> None:
        last = _statuses(directory, [name])
        last.rows["kind"] = Kind.RETIREMENT
        last.rows["book"] = directory.numbering.numbers[name]
        if len(last.rows):
            self._changes.append(Changes(directory.numbering.names, last.rows))

    def take(self) -> list[Changes]:
        taken, self._changes = self._changes, []
        return taken

    def take_statuses(self, directory: Directory) -> Changes:
        """How the books in ``to_restate`` now stand. It must follow all that `take` gives."""
        names, self.to_restate = self.to_restate, {}
        return _statuses(directory, [*names])


def _statuses(directory: Directory, names: list[str]) -> Changes:
    """The retired have no events, and so are left out."""
    books: list[str] = []
    parts, numbers = [], directory.numbering.look_up(names)
    for each, found in directory.rows_by_profile(numbers) if names else ():
        tables, portfolios, rows = each.tables, each.tables.portfolios, found[found >= 0]
        rows = rows[portfolios.lookups["member"][rows] & (portfolios.feeds["events"][rows] > 0)]
        parts.append(np.zeros(len(rows), CHANGE))
        kernels.restate(portfolios, rows, parts[-1])
        books += [tables.names[row] for row in rows.tolist()]
    statuses = joined(parts)
    statuses["book"] = np.arange(len(books))
    return Changes(books, statuses)
