"""The measures over a period, as specs that kernels read."""

import math
from collections.abc import Sequence

import numpy as np

from tailwatch._jit import Table
from tailwatch.estimators.measure_specs import PeriodSpec
from tailwatch.measures import Student
from tailwatch.monitor.kernels.pattern import DAY
from tailwatch.monitor.kernels.periods import PERIOD_SPEC

DAYS_NEEDED, DAYS_NEEDED_WITHIN_A_DAY = 20, 5

_PRIOR = Student(5, scale=math.sqrt(3 / 5))
"""A variance of 1, and tails like those of a market's days over their forecast volatility."""

_PRIOR_PERIODS, _PRIOR_EXCEPTIONS = 500, 5


def period_table(specs: Sequence[PeriodSpec], memory: float) -> Table:
    table = np.zeros(len(specs), PERIOD_SPEC)
    for row, spec in zip(table, specs, strict=True):
        whole_days, tail = spec.length % DAY == 0, 1 - spec.level
        row["length"], row["days"] = spec.length, max(spec.length // DAY, 1) * whole_days
        short = 0 < spec.length < DAY
        row["days_needed"] = DAYS_NEEDED_WITHIN_A_DAY if short else DAYS_NEEDED
        row["tail"], row["var"], row["es"] = tail, _PRIOR.var(spec.level), _PRIOR.es(spec.level)
        row["density"] = 8 / (math.sqrt(27) * math.pi) / (1 + row["var"] ** 2 / 3) ** 3
        # The excess over VaR is roughly exponential, so its mean square is twice its mean's square.
        row["es_spread"] = (row["es"] - row["var"]) * math.sqrt(2 / tail - 1)
        row["prior"] = max(_PRIOR_PERIODS, _PRIOR_EXCEPTIONS / min(tail, spec.level))
        row["memory"] = memory
    return table
