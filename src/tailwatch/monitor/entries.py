"""A batch's components, as axes of the portfolios that they belong to."""

from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

from tailwatch.events.batch import MAX_COMPONENTS, Components
from tailwatch.monitor.kernels.tables import Entries
from tailwatch.monitor.schema import REMAINDER
from tailwatch.monitor.splits import SplitStore

Integers = NDArray[np.int64]

NO_ENTRIES = Entries(np.zeros(0, np.int64), np.zeros(0, np.int64), np.zeros(0))

_NEW = -1


def find_arrivals(
    store: SplitStore, components: Components, rows: Integers
) -> tuple[dict[int, list[str]], list[int]]:
    """Each row's new components in order of arrival, and the events that would add too many.

    ``rows`` gives each event's row, or -1 for one that is not this store's.
    """
    events = np.repeat(np.arange(len(rows)), np.diff(components.start))
    arrivals: dict[int, list[str]] = {}
    crowded = []
    new_events = np.unique(events[_axes(store, components, rows[events]) == _NEW])
    for event, row in zip(new_events.tolist(), rows[new_events].tolist(), strict=True):
        known, new = _known(store, row), arrivals.setdefault(row, [])
        keys = components.key[components.start[event] : components.start[event + 1]].tolist()
        more = {components.names[key] for key in keys}.difference(known, new, [REMAINDER])
        if max(len(known) - 1, 0) + len(new) + len(more) > MAX_COMPONENTS:
            crowded.append(event)
        else:
            new += sorted(more)
    return arrivals, crowded


def entries_of(store: SplitStore, components: Components, rows: Integers) -> Entries:
    """Each event's entries in order of axis, so that no sum depends on how it was written."""
    events = np.repeat(np.arange(len(rows)), np.diff(components.start))
    axes = _axes(store, components, rows[events])
    order = np.argsort(events * (MAX_COMPONENTS + 2) + axes, kind="stable")
    return Entries(components.start.astype(np.int64), axes[order], components.pnl[order])


def _axes(store: SplitStore, components: Components, rows: Integers) -> Integers:
    """The axis of each entry, given the row of each. Distinct pairs are looked up once."""
    count = len(components.names)
    pairs, inverse = np.unique(rows * count + components.key, return_inverse=True)
    axes = [
        _known(store, row).get(components.names[key], _NEW) if row >= 0 else 0
        for row, key in zip((pairs // count).tolist(), (pairs % count).tolist(), strict=True)
    ]
    return np.array(axes, np.int64)[inverse]


def _known(store: SplitStore, row: int) -> Mapping[str, int]:
    split = store.by_row.get(row)
    return split.axes if split else {}
