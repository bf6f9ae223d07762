"""A discrete distribution that stands for all the losses seen, learnt online."""

import math
from collections.abc import Callable, Iterable
from dataclasses import asdict
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from tailwatch._jit import Floats, Table
from tailwatch.estimators import stored
from tailwatch.estimators.base import Estimator, as_losses, warmup_for
from tailwatch.estimators.estimate import Estimate, known
from tailwatch.estimators.kernels import clvq, vector_grid
from tailwatch.estimators.measure_specs import distortion_spec
from tailwatch.estimators.options import (
    DEFAULT_MEMORY,
    DEFAULT_POINTS,
    DEFAULT_TOLERANCE,
    EstimatorOptions,
    Mode,
    Recursion,
    require,
    require_count,
)
from tailwatch.estimators.table import EstimatorTable
from tailwatch.measures import Distortion, distortion_risk


class Quantizer(Estimator):
    """Sums up a stream of losses as a few points, each with a probability.

    Any distortion measure can be read from those, as Nakano shows. The points are placed by
    competitive learning, so as to keep E|L − nearest point|^order small.

    Args:
        points: How many points it may use: 64 by default.
        order: The power p of the distance, from 1 to 10.
        dimension: How many numbers each observation has, such as one for each asset. Above 1,
            tracking mode lets the past fade, but does not follow volatility.
        recursion: For study: run Nakano's recursion in place of the default one. It starts on the
            first observations, and its step is gain/(1 + n)^exponent.

    The other arguments are those of `VarEs`.

    >>> from tailwatch.measures import WeightedVar
    >>> quantizer = Quantizer(points=2)
    >>> quantizer.update_many([1, 3, 101, 103])
    >>> quantizer.points.tolist(), quantizer.weights.tolist(), quantizer.distortion
    ([2.0, 102.0], [0.5, 0.5], 1.0)
    >>> quantizer.risk(WeightedVar([0.75]))  # exact while warming
    103.0
    """

    _OWN = (*Estimator._OWN, "_dimension", "_recursion", "_grid")

    def __init__(
        self,
        points: int = DEFAULT_POINTS,
        *,
        order: float = 2.0,
        dimension: int = 1,
        mode: Mode = "stationary",
        memory: int = DEFAULT_MEMORY,
        warmup: int | None = None,
        tolerance: float = DEFAULT_TOLERANCE,
        recursion: Recursion | None = None,
    ) -> None:
        options = EstimatorOptions(
            mode, memory, warmup_for(warmup, recursion), tolerance, points, order
        )
        require_count("dimension", dimension, 1, 1024)
        require(not (recursion and options.tracking), "mode", "'stationary' for a recursion", mode)
        super().__init__(options, [])
        self._make_grid(int(dimension), recursion)

    @property
    def points(self) -> Floats:
        """The points, lowest first: of shape (n,), or (n, dimension) in order of their sums."""
        return self._distribution()[0]

    @property
    def weights(self) -> Floats:
        """Each point's probability."""
        return self._distribution()[1]

    @property
    def distortion(self) -> float | None:
        """The error of quantizing: the mean distance^order from an observation to its point."""
        return known(self._distribution()[2])

    def risk(
        self, measure: Distortion, loss: Callable[[Floats], float] | None = None
    ) -> float | None:
        """The risk under a distortion measure, or ``None`` before the first observation.

        ``loss`` turns a point into the portfolio's loss. By default that is the point's sum.
        """
        if self._grid is None and loss is None:
            return self.estimate(measure).value
        points, weights, _ = self._distribution()
        losses = [(loss or np.sum)(point) for point in points]
        return distortion_risk(losses, measure, weights) if losses else None

    def estimate(self, measure: Distortion) -> Estimate:
        """A distortion measure with its error and convergence."""
        if self._grid is not None:
            raise ValueError("an estimate needs a self-tuning quantizer of one dimension; use risk")
        reader = EstimatorTable(self._table.options, [distortion_spec(measure)])
        reader.set_rows(self._table.rows)
        return Estimate.of(reader.read(0)[0])

    def error_bound(self, measure: Distortion, lipschitz: float | None = None) -> float | None:
        """How far quantization can have moved `risk` (Nakano, Lemma 6 and Theorem 7).

        ``lipschitz`` is the constant of the loss function, by default that of the sum. The
        result is infinite if the measure has no such bound at this order.
        """
        if self.distortion is None:
            return None
        order = self._table.options.order
        error = math.pow(self.distortion, 1 / order)
        slope = math.sqrt(self._dimension) if lipschitz is None else lipschitz
        return measure.error_constant(order) * slope * error if error else 0.0

    def update_many(self, losses: ArrayLike | Iterable[float]) -> None:
        """Take observations in order, a row each. If one is bad, ValueError, and none is taken."""
        if self._grid is None:
            super().update_many(losses)
            return
        vectors = as_losses(losses, self._dimension if self._dimension > 1 else None)
        vectors = vectors.reshape(-1, self._dimension)
        options = self._table.options
        metric = vector_grid.Metric(np.ones(self._dimension), 0.0, float(options.order))
        if schedule := self._recursion:
            gain, exponent = float(schedule.gain), float(schedule.exponent)
            vector_grid.update_as_published(self._grid, metric, vectors, gain, exponent)
        else:
            vector_grid.update_many(self._grid, metric, vectors, options.growth)
        self._count += len(vectors)

    def _make_grid(self, dimension: int, recursion: Recursion | None) -> None:
        self._dimension, self._recursion = dimension, recursion
        self._grid = None
        if dimension > 1 or recursion:
            points = int(self._table.options.points)
            self._grid = vector_grid.Grid(
                np.zeros(1, clvq.QUANTIZER),
                np.zeros((points, dimension)),
                np.zeros(points, clvq.CELL),
                np.zeros((0, 0)),
                np.zeros(0, vector_grid.SPREAD),
            )

    def _store(self) -> dict[str, Any]:
        return super()._store() | {
            "dimension": self._dimension,
            "recursion": asdict(self._recursion) if self._recursion else None,
            "grid": stored.store_arrays(_named(self._grid)) if self._grid else None,
        }

    def _restore(self, fields: dict[str, Any]) -> None:
        super()._restore(fields)
        recursion = Recursion(**fields["recursion"]) if fields["recursion"] else None
        self._make_grid(fields["dimension"], recursion)
        if self._grid:
            stored.restore_arrays(_named(self._grid), fields["grid"])

    def _distribution(self) -> tuple[Floats, Floats, float]:
        if self._grid is None:
            return self._table.quantized(0)
        size, total = self._grid.state[0]["size"], self._grid.state[0]["gain"]["total"]
        order = np.argsort(self._grid.points[:size].sum(axis=1), kind="stable")
        points, cells = self._grid.points[order], self._grid.cells[order]
        distortion = cells["error"].sum() / total if size else math.nan
        return points if self._dimension > 1 else points[:, 0], cells["mass"] / total, distortion


def _named(grid: vector_grid.Grid) -> dict[str, Table]:
    return {"quantizer": grid.state, "points": grid.points, "cells": grid.cells}
