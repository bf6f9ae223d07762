"""The estimators of any number of loss streams, behind the library and the monitor alike."""

import math
import mmap
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tailwatch._jit import Floats, Table
from tailwatch.estimators.kernels import arrays, clvq, distribution, histogram, readings, root, tail
from tailwatch.estimators.kernels.statistic import STATISTIC
from tailwatch.estimators.kernels.volatility import VOLATILITY
from tailwatch.estimators.measure_specs import MeasureSpec
from tailwatch.estimators.options import EstimatorOptions
from tailwatch.estimators.planning import Planner


class EstimatorTable:
    """A row for each stream. Kernels take ``arrays``, which changes as the table grows."""

    def __init__(
        self, options: EstimatorOptions, specs: Sequence[MeasureSpec], capacity: int = 1
    ) -> None:
        self.options = options
        self.specs = tuple(specs)
        self.planner = Planner(options, specs)
        points, warmup = int(options.points), int(options.warmup)
        rows = arrays.Rows(
            heads=np.zeros(capacity, arrays.HEAD),
            sample=np.zeros((capacity, warmup)),
            ranking=np.zeros((capacity, warmup), np.uint16),
            tails=np.zeros((capacity, len(self.planner.tails)), tail.TAIL),
            roots=np.zeros((capacity, len(self.planner.roots)), root.ROOT),
            quantizers=np.zeros(capacity, clvq.QUANTIZER),
            points=np.zeros((capacity, points)),
            cells=np.zeros((capacity, points), clvq.CELL),
            statistics=np.zeros((capacity, len(self.planner.statistics)), STATISTIC),
            statistic_states=np.zeros((capacity, self.planner.statistic_bytes), np.uint8),
        )
        self.set_rows(rows)
        self._readings = np.zeros(len(specs), readings.READING)

    @property
    def rows(self) -> arrays.Rows:
        return self.arrays.rows

    def set_rows(self, rows: arrays.Rows) -> None:
        """Take these rows as the state."""
        points = rows.points.shape[1]
        slabs = max(rows.sample.shape[1] + 1, points, 2 * histogram.CELLS)
        scratch = arrays.Scratch(
            slabs=np.zeros(slabs, distribution.SLAB),
            losses=np.zeros(max(slabs, 3 * points)),
            weights=np.zeros(slabs),
            volatility=np.zeros(1, VOLATILITY),
            root=np.zeros(1, root.ROOT),
            quantizer=np.zeros(1, clvq.QUANTIZER),
            points=np.zeros(points),
            cells=np.zeros(points, clvq.CELL),
            statistic_states=np.zeros(self.planner.statistic_bytes, np.uint8),
        )
        self.arrays = arrays.Tables(self.planner.plan, rows, scratch)

    def resize(self, capacity: int) -> None:
        """Make room for more rows."""
        self.renew_samples(capacity, self.rows.sample.shape[1])
        rows, heads = self.rows, self.rows.heads
        running = np.flatnonzero(heads["stage"])
        estimators = {
            name: grown(table, running, capacity)
            for name, table in rows._asdict().items()
            if name not in ("heads", "sample", "ranking")
        }
        self.set_rows(
            rows._replace(heads=grown(heads, np.arange(len(heads)), capacity), **estimators)
        )

    def renew_samples(self, capacity: int, width: int) -> None:
        """Move the samples in use to fresh arrays, whose other rows take no memory yet."""
        rows, used = self.rows, np.flatnonzero(self.rows.heads["sampled"])
        sample = grown(rows.sample, used, capacity, width)
        self.set_rows(
            rows._replace(sample=sample, ranking=grown(rows.ranking, used, capacity, width))
        )

    def read(self, row: int) -> Table:
        """A ``READING`` of each measure, valid until the next call."""
        readings.read_row(self.arrays, row, self._readings)
        return self._readings

    def quantized(self, row: int) -> tuple[Floats, Floats, float]:
        """The quantizer's points in money, their weights, and its distortion."""
        size, distortion = readings.read_quantizer(self.arrays, row)
        slabs = self.arrays.scratch.slabs[:size]
        return slabs["point"].copy(), slabs["weight"].copy(), distortion


def lazy_zeros(shape: tuple[int, ...], dtype: np.dtype[Any]) -> Table:
    """Zeros that take memory only page by page, as they are written."""
    size = math.prod(shape) * dtype.itemsize
    if size < 2**20:
        return np.zeros(shape, dtype)
    # NumPy would ask for huge pages, so that one row in use could hold two megabytes.
    return np.frombuffer(mmap.mmap(-1, size, access=mmap.ACCESS_COPY), dtype).reshape(shape)


def grown(table: Table, used: NDArray[np.intp], length: int, width: int | None = None) -> Table:
    """A longer or wider copy of the rows in use. The others become zeros that take no memory."""
    shape = table.shape[1:] if width is None else (width,)
    larger = lazy_zeros((length, *shape), table.dtype)
    kept = larger if width is None else larger[:, : table.shape[1]]
    for some in np.array_split(used, len(used) // 4096 + 1):
        raw(kept)[some] = raw(table)[some]
    return larger


def raw(table: Table) -> Table:
    """A view without its fields, which NumPy would copy one by one."""
    return table.view(f"V{table.itemsize}")
