"""Estimators, and the measures read from them, as values. Equal estimators are run once."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from tailwatch.estimators import statistics
from tailwatch.estimators.kernels.arrays import Source
from tailwatch.estimators.options import Recursion, require
from tailwatch.measures import (
    Distortion,
    ExponentialLoss,
    LossFunction,
    PiecewiseLinearUtility,
    PowerLoss,
    QuarticUtility,
    Utility,
)
from tailwatch.storage.keys import stable_key

# An exponential moment exists on no Pareto tail. The margin lets a normal one be told from it.
_THIN_TAIL = 0.1


@dataclass(frozen=True)
class TailSpec:
    """A quantile of the losses. ``utility`` is set if the recursion is that of an OCE."""

    level: float
    recursion: Recursion | None = None
    utility: PiecewiseLinearUtility | None = None

    def __post_init__(self) -> None:
        require(
            1e-9 <= self.level <= 1 - 1e-9, "level", "between 0 and 1, such as 0.99", self.level
        )


@dataclass(frozen=True)
class RootSpec:
    """The root of E[h((L − root)/scale)] = threshold, for a utility or a loss function."""

    function: Utility | LossFunction
    threshold: float
    scale: float | None
    recursion: Recursion | None

    def __post_init__(self) -> None:
        require(0 < self.threshold < math.inf, "threshold", "above 0", self.threshold)
        if self.scale is None and self.recursion:
            raise ValueError("a recursion needs a scale; the paper's is 1")
        if self.scale is not None:
            require(1e-18 <= self.scale <= 1e18, "scale", "from 1e-18 to 1e18", self.scale)


@dataclass(frozen=True)
class StatisticSpec:
    """A module of `statistics` with its parameters. ``key`` is what it is stored under."""

    kind: str
    key: str
    parameters: Mapping[str, Any] = field(compare=False)


@dataclass(frozen=True)
class PeriodSpec:
    """A quantile of the loss over so many milliseconds of trading or, for 0, until the day ends."""

    length: int
    level: float


@dataclass(frozen=True)
class MeasureSpec:
    """A figure to read.

    Attributes:
        max_shape: The heaviest generalised Pareto tail on which its error has a variance.
        mean_share: The weight of the mean loss beside that of ES.
        certainty_equivalent: Whether it is an OCE, and so has a root η in P&L.
    """

    source: Source
    estimator: TailSpec | PeriodSpec | RootSpec | StatisticSpec | Distortion
    max_shape: float
    mean_share: float = 0.0
    certainty_equivalent: bool = False


def var_spec(level: float, recursion: Recursion | None = None) -> MeasureSpec:
    return MeasureSpec(Source.VAR, TailSpec(level, recursion), math.inf)


def es_spec(level: float, recursion: Recursion | None = None) -> MeasureSpec:
    return MeasureSpec(Source.ES, TailSpec(level, recursion), 0.5)


def distortion_spec(distortion: Distortion) -> MeasureSpec:
    return MeasureSpec(Source.QUANTIZER, distortion, distortion.max_tail_shape)


def statistic_spec(
    kind: str, parameters: Mapping[str, Any], not_default: Mapping[str, Any]
) -> MeasureSpec:
    """Its key leaves out parameters at their defaults, so that a later one can have any default."""
    statistic = StatisticSpec(kind, stable_key({**not_default, "kind": kind}), parameters)
    return MeasureSpec(Source.STATISTIC, statistic, statistics.load(kind).MAX_TAIL_SHAPE)


def oce_spec(
    utility: Utility, scale: float | None = None, recursion: Recursion | None = None
) -> MeasureSpec:
    if isinstance(utility, PiecewiseLinearUtility):
        # Its root is a quantile, where a Newton gain has no curvature to work with.
        tail = TailSpec(utility.level, recursion, utility if recursion else None)
        return MeasureSpec(Source.ES, tail, 0.5, utility.gain_slope, certainty_equivalent=True)
    shape = 1 / 8 if isinstance(utility, QuarticUtility) else _THIN_TAIL
    root = RootSpec(utility, 1.0, scale, recursion)
    return MeasureSpec(Source.ROOT, root, shape, certainty_equivalent=True)


def shortfall_spec(
    function: LossFunction,
    threshold: float,
    scale: float | None = None,
    recursion: Recursion | None = None,
) -> MeasureSpec:
    known = isinstance(function, ExponentialLoss | PowerLoss)
    require(known, "the loss function", "an ExponentialLoss or a PowerLoss", function)
    shape = max(0.5 / function.p, _THIN_TAIL) if isinstance(function, PowerLoss) else _THIN_TAIL
    return MeasureSpec(Source.ROOT, RootSpec(function, threshold, scale, recursion), shape)
