"""The arrays of the portfolios that have components."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from tailwatch._jit import Floats, Table
from tailwatch.config.profile import Profile
from tailwatch.estimators.kernels import attribution, clvq, components, law
from tailwatch.estimators.kernels.grid import SPREAD, Grid
from tailwatch.events.batch import MAX_COMPONENTS
from tailwatch.monitor.kernels import parts, tables
from tailwatch.monitor.rulebook import digest
from tailwatch.monitor.schema import REMAINDER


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


class Split:
    """One portfolio's components. ``axes`` numbers their names, with the remainder first."""

    def __init__(self, place: int, names: Iterable[str], arrays: Arrays) -> None:
        self.place = place
        self.axes = {name: axis for axis, name in enumerate(names)}
        self.arrays = arrays

    @property
    def warming(self) -> bool:
        return not self.arrays.joint[0]["stage"]

    @property
    def size(self) -> int:
        """The points of its law."""
        return int(self.arrays.joint[0]["sampled"] or self.arrays.quantizer[0]["size"])


class SplitStore:
    """Keeps each portfolio's arrays alive for as long as kernels can see their addresses."""

    def __init__(self, profile: Profile) -> None:
        self._profile = profile
        self.by_row: dict[int, Split] = {}
        self._places = 1
        vector, scales, *others = np.zeros((7, MAX_COMPONENTS + 1))
        room = attribution.Room(np.zeros(0, law.SLAB), *others)
        self.tables = tables.Splits(np.zeros(1, parts.ADDRESSES), vector, scales, room)

    def open(self, row: int, names: Sequence[str], arrays: Arrays, sample_rows: int) -> Split:
        """Give a row these components, in place of any that it had."""
        if row not in self.by_row:
            self._places += 1
        place = self.by_row[row].place if row in self.by_row else self._places - 1
        split = self.by_row[row] = Split(place, names, arrays)
        self._fit(split, sample_rows if split.warming else 0)
        return split

    def extend(self, row: int, names: Sequence[str], sample_rows: int) -> Split:
        """Add components to a row, which may be its first."""
        known = self.by_row.get(row) or Split(0, [REMAINDER], Arrays.empty(1, 0, 0))
        return self.open(row, [*known.axes, *names], known.arrays, sample_rows)

    def release_sample(self, split: Split) -> None:
        if len(split.arrays.sample) and not split.warming:
            split.arrays = split.arrays._replace(sample=np.zeros((0, len(split.axes))))
            self._publish(split)

    def joint(self, split: Split) -> components.Joint:
        arrays, width = split.arrays, len(split.axes)
        grid = Grid(arrays.quantizer, arrays.points, arrays.cells, arrays.scatter, arrays.spreads)
        vector, scales = self.tables.vector[:width], self.tables.scales[:width]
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
        slabs = max(attribution.NODES * grid_rows, sample_rows, components.AXIS_POINTS) + 1
        if slabs > len(self.tables.room.slabs):
            room = self.tables.room._replace(slabs=np.zeros(slabs, law.SLAB))
            self.tables = self.tables._replace(room=room)
        self._publish(split)

    def _publish(self, split: Split) -> None:
        if split.place >= len(self.tables.addresses):
            longer = np.resize(self.tables.addresses, 2 * split.place)
            self.tables = self.tables._replace(addresses=longer)
        arrays = split.arrays
        shape = (len(split.axes), len(arrays.sample), len(arrays.points))
        self.tables.addresses[split.place] = (*(array.ctypes.data for array in arrays), *shape)
