"""Changes whose steps are still open."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from tailwatch._jit import Table
from tailwatch.events.batch import EARLY, NO_TIME
from tailwatch.monitor.kernels.changes import CHANGE, ROLLED_BACK

_BYTES = np.dtype((np.void, CHANGE.itemsize))


class Changes(NamedTuple):
    """Some ``CHANGE``, whose ``book`` indexes ``names``. Each book's are in order."""

    names: list[str]
    rows: Table


def joined(parts: Iterable[Table]) -> Table:
    """NumPy copies plain bytes many times faster than records."""
    return np.concatenate([np.zeros(0, _BYTES), *(each.view(_BYTES) for each in parts)]).view(
        CHANGE
    )


def picked(changes: Table, which: Table) -> Table:
    """A copy of those at some indexes, or under a mask."""
    indexes = np.flatnonzero(which) if which.dtype == np.bool_ else which
    return changes.view(_BYTES).take(indexes).view(CHANGE)


@dataclass(slots=True)
class _Run:
    """Changes that arrived together, with their first and last step."""

    changes: Table
    arrived: int
    first: int = 0
    last: int = 0

    def __post_init__(self) -> None:
        self.first, self.last = int(self.changes["step"].min()), int(self.changes["step"].max())


class Waiting:
    """Kept in order of arrival, which for each book is the order of its steps."""

    def __init__(self) -> None:
        self._runs: list[_Run] = []

    def __len__(self) -> int:
        return sum(len(run.changes) for run in self._runs)

    @property
    def first(self) -> int | None:
        return min((run.first for run in self._runs), default=None)

    @property
    def arrivals(self) -> list[tuple[int, int]]:
        """The length of each run of `everything`, and when it arrived."""
        return [(len(run.changes), run.arrived) for run in self._runs]

    def everything(self) -> Table:
        return joined(run.changes for run in self._runs)

    def add(self, changes: Table, arrived: int) -> None:
        """A roll-back shows that the book's changes since its jump were wrongly dated."""
        start = 0
        for index in np.flatnonzero(changes["flags"] & ROLLED_BACK).tolist():
            self.append(changes[start:index], arrived)
            self.bring_forward(changes["book"][index, None], int(changes["step"][index]))
            start = index
        self.append(changes[start:], arrived)

    def append(self, changes: Table, arrived: int) -> None:
        if len(changes):
            self._runs.append(_Run(changes, arrived))

    def newest(self, arrived_by: int) -> int:
        """The latest step that has had a change since then, or ``NO_TIME``."""
        return max((run.last for run in self._runs if run.arrived <= arrived_by), default=NO_TIME)

    def books_after(self, step: int, arrived_by: int) -> Table:
        runs = (run.changes for run in self._runs if run.arrived <= arrived_by and run.last > step)
        changes = joined(runs)
        return np.unique(changes["book"][changes["step"] > step])

    def bring_forward(self, books: Table, step: int) -> None:
        """Have what some books have dated after a step count in it, as early."""
        for run in self._runs if len(books) else ():
            if run.last > step:
                changes = run.changes
                ahead = (changes["step"] > step) & np.isin(changes["book"], books)
                changes["step"][ahead] = step
                changes["flags"][ahead] |= EARLY
                run.__post_init__()

    def take(self, before: int) -> Table:
        """Remove the changes of earlier steps, and give them sorted by step."""
        taken, kept = [], []
        for run in self._runs:
            if run.last < before:
                taken.append(run.changes)
            elif run.first < before:
                due = run.changes["step"] < before
                taken.append(picked(run.changes, due))
                kept.append(_Run(picked(run.changes, ~due), run.arrived))
            else:
                kept.append(run)
        self._runs, changes = kept, joined(taken)
        return picked(changes, changes["step"].argsort(kind="stable"))
