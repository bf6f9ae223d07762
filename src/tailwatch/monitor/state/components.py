"""The arrays of the portfolios that have components, and a batch's entries for them."""

from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from tailwatch._jit import Floats, Table
from tailwatch.config.profile import Profile
from tailwatch.estimators.kernels import attribution, clvq, components, distribution, shrinkage
from tailwatch.estimators.kernels.mixture import NODES, Mixture
from tailwatch.estimators.kernels.vector_grid import SPREAD, Grid
from tailwatch.estimators.kernels.worst_case import BUCKETS, Losses
from tailwatch.events.batch import MAX_COMPONENTS, Components
from tailwatch.monitor.kernels import components as parts
from tailwatch.monitor.kernels.arrays import Entries, Splits
from tailwatch.monitor.schema import REMAINDER
from tailwatch.monitor.state.limit_rules import digest


class Arrays(NamedTuple):
    """One portfolio's, named as in ``ADDRESSES``."""

    split: Table
    parts: Table
    joint: Table
    axes: Table
    sample: Floats
    quantizer: Table
    points: Floats
    cells: Table
    scatter: Floats
    spreads: Table
    axis_points: Floats
    axis_cells: Table

    @classmethod
    def empty(cls, width: int, sample_rows: int, grid_rows: int) -> "Arrays":
        return cls(
            split=np.zeros(1, parts.SPLIT),
            parts=np.zeros(width, parts.PART),
            joint=np.zeros(1, components.JOINT),
            axes=np.zeros(width, components.AXIS),
            sample=np.zeros((sample_rows, width)),
            quantizer=np.zeros(1, clvq.QUANTIZER),
            points=np.zeros((grid_rows, width)),
            cells=np.zeros(grid_rows, clvq.CELL),
            scatter=np.zeros((width, width)),
            spreads=np.zeros(grid_rows, SPREAD),
            axis_points=np.zeros((width, components.AXIS_POINTS)),
            axis_cells=np.zeros((width, components.AXIS_POINTS), clvq.CELL),
        )

    def resized(self, width: int, sample_rows: int, grid_rows: int) -> "Arrays":
        larger = Arrays.empty(width, sample_rows, grid_rows)
        for new, old in zip(larger, self, strict=True):
            new[tuple(map(slice, old.shape))] = old
        return larger


_BY_AXIS = ("parts", "axes", "axis_points", "axis_cells")


class Split:
    """One portfolio's components. ``axes`` numbers their names, with the remainder first."""

    def __init__(self, index: int, names: Iterable[str], arrays: Arrays) -> None:
        self.index = index
        self.axes = {name: axis for axis, name in enumerate(names)}
        self.arrays = arrays

    @property
    def warming(self) -> bool:
        return not self.arrays.joint[0]["stage"]

    @property
    def size(self) -> int:
        """The points of its distribution."""
        return int(self.arrays.joint[0]["sampled"] or self.arrays.quantizer[0]["size"])


class SplitStore:
    """Keeps each portfolio's arrays alive for as long as kernels can see their addresses."""

    def __init__(self, profile: Profile) -> None:
        self._profile = profile
        self.by_row: dict[int, Split] = {}
        self._last_index = 0
        vector, scales = np.zeros((2, MAX_COMPONENTS + 1))
        self.arrays = Splits(np.zeros(1, parts.ADDRESSES), vector, scales, _room(0, 0))

    def open(self, row: int, names: Sequence[str], arrays: Arrays, sample_rows: int) -> Split:
        """Give a row these components, in place of any that it had."""
        if row not in self.by_row:
            self._last_index += 1
        index = self.by_row[row].index if row in self.by_row else self._last_index
        split = self.by_row[row] = Split(index, names, arrays)
        self._fit(split, sample_rows if split.warming else 0)
        return split

    def extend(self, row: int, names: Sequence[str], sample_rows: int) -> Split:
        """Add components to a row, which may be its first."""
        known = self.by_row.get(row) or Split(0, [REMAINDER], Arrays.empty(1, 0, 0))
        return self.open(row, [*known.axes, *names], known.arrays, sample_rows)

    def replace_estimates(
        self, row: int, names: Sequence[str], arrays: Arrays, sample_rows: int
    ) -> Split:
        """Give a row another joint distribution, and keep what the feed rules know of its parts."""
        old = self.by_row.get(row)
        merged = list(dict.fromkeys([*names, *(old.axes if old else ())]))
        split = self.open(row, merged, arrays, sample_rows)
        split.arrays.split["gross"] = old.arrays.split["gross"] if old else 0
        keys = split.arrays.parts["key"].copy()
        split.arrays.parts[:] = 0
        if old:
            split.arrays.parts[[split.axes[name] for name in old.axes]] = old.arrays.parts
        split.arrays.parts["key"] = keys
        return split

    def drop(self, row: int, names: Iterable[str], tracking: bool, sample_rows: int) -> None:
        """Leave some components to the remainder, which takes over their past where it can.

        A tracking grid has each axis in units of its own, so there their past is forgotten.
        """
        split = self.by_row[row]
        old, dropped = split.arrays, [split.axes[name] for name in names]
        kept = np.delete(np.arange(len(split.axes)), dropped)
        for table in (old.sample, *(() if tracking else (old.points, old.scatter, old.scatter.T))):
            table[:, 0] += table[:, dropped].sum(axis=1)
        old.axes["moved"][0] |= old.axes["moved"][dropped].any()
        arrays = old._replace(
            sample=old.sample[:, kept],
            points=old.points[:, kept],
            scatter=old.scatter[np.ix_(kept, kept)],
            **{name: getattr(old, name)[kept] for name in _BY_AXIS},
        )
        self.open(row, [[*split.axes][axis] for axis in kept], arrays, sample_rows)

    def release_sample(self, split: Split) -> None:
        if len(split.arrays.sample) and not split.warming:
            split.arrays = split.arrays._replace(sample=np.zeros((0, len(split.axes))))
            self._publish(split)

    def joint(self, split: Split) -> components.Joint:
        arrays, width = split.arrays, len(split.axes)
        grid = Grid(arrays.quantizer, arrays.points, arrays.cells, arrays.scatter, arrays.spreads)
        vector, scales = self.arrays.vector[:width], self.arrays.scales[:width]
        return components.Joint(
            arrays.joint,
            arrays.axes,
            arrays.sample,
            grid,
            arrays.axis_points,
            arrays.axis_cells,
            vector,
            scales,
        )

    def _fit(self, split: Split, sample_rows: int) -> None:
        arrays = split.arrays._replace(sample=split.arrays.sample[:sample_rows])
        grid_rows = max(self._profile.scenario_points, len(arrays.points))
        split.arrays = arrays.resized(len(split.axes), sample_rows, grid_rows)
        split.arrays.parts["key"] = [digest(name) for name in split.axes]
        slabs = max(NODES * grid_rows, sample_rows, components.AXIS_POINTS) + 1
        needed = slabs, len(split.axes) * max(grid_rows, sample_rows)
        held = len(self.arrays.room.slabs), len(self.arrays.room.cells.parts)
        if (sizes := tuple(map(max, needed, held))) != held:
            self.arrays = self.arrays._replace(room=_room(*sizes))
        self._publish(split)

    def _publish(self, split: Split) -> None:
        if split.index >= len(self.arrays.addresses):
            longer = np.resize(self.arrays.addresses, 2 * split.index)
            self.arrays = self.arrays._replace(addresses=longer)
        arrays = split.arrays
        shape = (len(split.axes), len(arrays.sample), len(arrays.points))
        self.arrays.addresses[split.index] = (*(array.ctypes.data for array in arrays), *shape)


def _room(slabs: int, losses_of_parts: int) -> attribution.Room:
    cells = Mixture._make(map(_aligned, [losses_of_parts, *[slabs] * 7]))
    counts = _aligned(slabs).view(np.int64)
    buckets, starts = np.zeros(slabs, np.uint32), np.zeros(BUCKETS * slabs, np.uint32)
    losses = Losses._make([*map(_aligned, [slabs] * 3), counts, buckets, starts])
    by_axis = *np.zeros((5, MAX_COMPONENTS + 1)), np.zeros(MAX_COMPONENTS + 1, shrinkage.FIT)
    return attribution.Room._make([np.zeros(slabs, distribution.SLAB), cells, losses, *by_axis])


def _aligned(length: int) -> Floats:
    """Zeros from the start of a cache line, so that no vector of them lies across two."""
    zeros = np.zeros(length + 8)
    return zeros[-zeros.ctypes.data % 64 // 8 :][:length]


Integers = NDArray[np.int64]

NO_ENTRIES = Entries(np.zeros(0, np.int64), np.zeros(0, np.int64), np.zeros(0))

_NEW = -1


def find_new_components(
    store: SplitStore, components: Components, rows: Integers
) -> tuple[dict[int, list[str]], list[int]]:
    """Each row's new components in order of arrival, and the events that would add too many.

    ``rows`` gives each event's row, or -1 for one that is not this store's.
    """
    events = np.repeat(np.arange(len(rows)), np.diff(components.start))
    added: dict[int, list[str]] = {}
    over_limit = []
    new_events = np.unique(events[_axes(store, components, rows[events]) == _NEW])
    for event, row in zip(new_events.tolist(), rows[new_events].tolist(), strict=True):
        known, new = _known(store, row), added.setdefault(row, [])
        keys = components.key[components.start[event] : components.start[event + 1]].tolist()
        more = {components.names[key] for key in keys}.difference(known, new, [REMAINDER])
        if max(len(known) - 1, 0) + len(new) + len(more) > MAX_COMPONENTS:
            over_limit.append(event)
        else:
            new += sorted(more)
    return added, over_limit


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
