"""The arrays that hold the estimators of many loss streams, a row a stream."""

from enum import IntEnum
from typing import NamedTuple

from tailwatch._jit import Floats, Table, struct
from tailwatch.estimators.kernels.distortion import DISTORTION
from tailwatch.estimators.kernels.linking import by_reference
from tailwatch.estimators.kernels.penalty import PENALTY
from tailwatch.estimators.kernels.recursion import SCHEDULE
from tailwatch.estimators.kernels.volatility import VOLATILITY


class Stage(IntEnum):
    """A warming estimator holds nothing: its figures are the exact ones of the row's sample."""

    WARMING = 0
    RUNNING = 1


class Source(IntEnum):
    """Which estimator a measure is read from, and how."""

    VAR = 0
    ES = 1
    ROOT = 2
    QUANTIZER = 3
    STATISTIC = 4
    PERIOD_VAR = 5  # These two need the events' times, so the monitor reads them.
    PERIOD_ES = 6


SETTINGS = struct(warmup="i8", tracking="?", growth="f8", order="f8", tolerance="f8")
TAIL_SPEC = struct(level="f8", schedule=SCHEDULE)
ROOT_SPEC = struct(penalty=PENALTY, shortfall="?", scale="f8", schedule=SCHEDULE)
MEASURE = struct(
    source="i8",
    index="i8",
    mean_share="f8",  # a piecewise-linear OCE blends ES with the mean loss
    max_shape="f8",  # the heaviest tail on which its error has a variance
    distortion=DISTORTION,
)

HEAD = struct(
    stage="i8",  # RUNNING from the end of the first warm-up
    settled="i8",  # whether every estimator is running
    sampled="i8",
    volatility=VOLATILITY,
    season="f8",  # by what share the next move should exceed that forecast, for its time of day
)


@by_reference
class Plan(NamedTuple):
    """What is estimated, alike for every row. Tails are in order of level."""

    settings: Table
    tails: Table
    roots: Table
    measures: Table
    knots: Table
    statistics: Table


@by_reference
class Rows(NamedTuple):
    """The state. A row of zeros is a stream with no observation."""

    heads: Table
    sample: Floats
    ranking: Table
    tails: Table
    roots: Table
    quantizers: Table
    points: Floats
    cells: Table
    statistics: Table
    statistic_states: Table


@by_reference
class Scratch(NamedTuple):
    """Room for the working values of kernels, which do not allocate."""

    slabs: Table
    losses: Floats
    weights: Floats
    volatility: Table
    root: Table
    quantizer: Table
    points: Floats
    cells: Table
    statistic_states: Table


@by_reference
class Tables(NamedTuple):
    plan: Plan
    rows: Rows
    scratch: Scratch
