"""The estimators of any number of loss streams, behind the library and the monitor alike."""

from collections.abc import Sequence

import numpy as np

from tailwatch._jit import Floats, Table
from tailwatch.estimators.kernels import clvq, distribution, histogram, readings, root, tables, tail
from tailwatch.estimators.kernels.volatility import VOLATILITY
from tailwatch.estimators.memory import regrown
from tailwatch.estimators.options import Options
from tailwatch.estimators.planning import Planner
from tailwatch.estimators.specs import MeasureSpec


class EstimatorTable:
    """A row for each stream. Kernels take ``arrays``, which changes as the table grows."""

    def __init__(self, options: Options, specs: Sequence[MeasureSpec], capacity: int = 1) -> None:
        self.options = options
        self.specs = tuple(specs)
        self.planner = Planner(options, specs)
        points, warmup = int(options.points), int(options.warmup)
        rows = tables.Rows(
            heads=np.zeros(capacity, tables.HEAD),
            sample=np.zeros((capacity, warmup)),
            ranking=np.zeros((capacity, warmup), np.uint16),
            tails=np.zeros((capacity, len(self.planner.tails)), tail.TAIL),
            roots=np.zeros((capacity, len(self.planner.roots)), root.ROOT),
            quantizers=np.zeros(capacity, clvq.QUANTIZER),
            points=np.zeros((capacity, points)),
            cells=np.zeros((capacity, points), clvq.CELL),
        )
        self.adopt(rows)
        self._readings = np.zeros(len(specs), readings.READING)

    @property
    def rows(self) -> tables.Rows:
        return self.arrays.rows

    def adopt(self, rows: tables.Rows) -> None:
        """Take these rows as the state."""
        points = rows.points.shape[1]
        scratch = tables.Scratch(
            slabs=np.zeros(
                max(rows.sample.shape[1] + 1, points, 2 * histogram.CELLS), distribution.SLAB
            ),
            volatility=np.zeros(1, VOLATILITY),
            root=np.zeros(1, root.ROOT),
            quantizer=np.zeros(1, clvq.QUANTIZER),
            points=np.zeros(points),
            cells=np.zeros(points, clvq.CELL),
        )
        self.arrays = tables.Tables(self.planner.plan, rows, scratch)

    def resize(self, capacity: int) -> None:
        """Make room for more rows."""
        self.renew_samples(capacity, self.rows.sample.shape[1])
        rows, heads = self.rows, self.rows.heads
        running = np.flatnonzero(heads["stage"])
        estimators = {
            name: regrown(getattr(rows, name), running, capacity)
            for name in ("tails", "roots", "quantizers", "points", "cells")
        }
        self.adopt(
            rows._replace(heads=regrown(heads, np.arange(len(heads)), capacity), **estimators)
        )

    def renew_samples(self, capacity: int, width: int) -> None:
        """Move the samples in use to fresh arrays, whose other rows take no memory yet."""
        rows, used = self.rows, np.flatnonzero(self.rows.heads["sampled"])
        sample = regrown(rows.sample, used, capacity, width)
        self.adopt(
            rows._replace(sample=sample, ranking=regrown(rows.ranking, used, capacity, width))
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
