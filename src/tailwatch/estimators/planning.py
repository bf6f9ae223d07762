"""Turning specs into the plan that kernels read."""

import math
from collections.abc import Sequence
from functools import lru_cache
from typing import Any

import numpy as np

from tailwatch import measures
from tailwatch._jit import Table
from tailwatch.estimators import statistics
from tailwatch.estimators.callback import Callback
from tailwatch.estimators.kernels import arrays, distortion, penalty, polynomials, statistic
from tailwatch.estimators.measure_specs import (
    MeasureSpec,
    PeriodSpec,
    RootSpec,
    StatisticSpec,
    TailSpec,
)
from tailwatch.estimators.options import EstimatorOptions, Recursion

Fields = dict[str, Any]

_polynomials_of = lru_cache(maxsize=64)(polynomials.fit)


class Planner:
    """The distinct estimators behind some measures, and their plan, which must not outlive it."""

    def __init__(self, options: EstimatorOptions, specs: Sequence[MeasureSpec]) -> None:
        estimators = dict.fromkeys(spec.estimator for spec in specs)
        self.tails = [spec for spec in estimators if isinstance(spec, TailSpec)]
        self.tails.sort(key=lambda spec: spec.level)
        self.roots = [spec for spec in estimators if isinstance(spec, RootSpec)]
        self.statistics = [spec for spec in estimators if isinstance(spec, StatisticSpec)]
        self.periods = [spec for spec in estimators if isinstance(spec, PeriodSpec)]
        self.statistic_bytes = 0
        self._parameters: list[Table] = []  # The plan holds only their addresses.
        self.callbacks: list[Callback] = []
        self._knots: list[tuple[float, float]] = []
        settings = {name: getattr(options, name) for name in arrays.SETTINGS.names or ()}
        self.plan = arrays.Plan(
            _table(arrays.SETTINGS, [settings]),
            _table(arrays.TAIL_SPEC, [_tail(spec) for spec in self.tails]),
            _table(arrays.ROOT_SPEC, [self._root(spec) for spec in self.roots]),
            _table(arrays.MEASURE, [self._measure(spec) for spec in specs]),
            np.array(self._knots, distortion.KNOT),
            _table(statistic.STATISTIC_SPEC, [self._statistic(spec) for spec in self.statistics]),
        )

    def _measure(self, spec: MeasureSpec) -> Fields:
        fields = {"source": spec.source, "mean_share": spec.mean_share, "max_shape": spec.max_shape}
        if isinstance(spec.estimator, TailSpec):
            shape = {"family": distortion.Family.ES, "parameter": 1 - spec.estimator.level}
            return fields | {"index": self.tails.index(spec.estimator), "distortion": shape}
        if isinstance(spec.estimator, RootSpec):
            return fields | {"index": self.roots.index(spec.estimator)}
        if isinstance(spec.estimator, StatisticSpec):
            return fields | {"index": self.statistics.index(spec.estimator)}
        if isinstance(spec.estimator, PeriodSpec):
            return fields | {"index": self.periods.index(spec.estimator)}
        return fields | {"distortion": self._distortion(spec.estimator)}

    def _statistic(self, spec: StatisticSpec) -> Fields:
        module, offset = statistics.load(spec.kind), self.statistic_bytes
        self.statistic_bytes += 8 * math.ceil(module.STATE.itemsize / 8)
        parameters = {name: spec.parameters[name] for name in module.PARAMETERS.names or ()}
        self._parameters.append(_table(module.PARAMETERS, [parameters]))
        return {
            "offset": offset,
            "size": module.STATE.itemsize,
            "parameters": self._parameters[-1].ctypes.data,
            **{name: code.address for name, code in statistics.compiled(spec.kind).items()},
        }

    def _root(self, spec: RootSpec) -> Fields:
        shortfall = isinstance(spec.function, measures.LossFunction)
        slope = self._penalty(spec.function) | {"target": spec.threshold}
        return {
            "penalty": slope,
            "shortfall": shortfall,
            "scale": spec.scale or 0.0,
            "schedule": _schedule(spec.recursion, slope, in_pnl=not shortfall),
        }

    def _penalty(self, function: measures.Utility | measures.LossFunction) -> Fields:
        family = penalty.Family
        match function:
            case measures.ExponentialUtility(beta):
                return {"family": family.EXPONENTIAL, "factor": beta, "rate": beta}
            case measures.QuarticUtility():
                return {"family": family.POWER, "factor": 4, "rate": 3, "shift": 1}
            case measures.ExponentialLoss(beta):
                return {"family": family.EXPONENTIAL, "factor": 1, "rate": beta}
            case measures.PowerLoss(p):
                return {"family": family.POWER, "factor": 1, "rate": p}
            case measures.Utility():
                self.callbacks.append(Callback(function))
                return {"family": family.CALLBACK, "callback": self.callbacks[-1].address}
        raise ValueError(f"{function!r} is not a utility from tailwatch.measures")

    def _distortion(self, function: measures.Distortion) -> Fields:
        family = distortion.Family
        match function:
            case measures.ExponentialDistortion(p):
                return {"family": family.EXPONENTIAL, "parameter": p}
            case measures.PowerDistortion(p):
                return {"family": family.POWER, "parameter": p} | self._smooth(function)
            case measures.DualPowerDistortion(p):
                return {"family": family.DUAL_POWER, "parameter": p} | self._smooth(function)
            case measures.WangDistortion(shift):
                return {"family": family.WANG, "parameter": shift} | self._smooth(function)
            case measures.UniformWeightedVar(level):
                return {"family": family.UNIFORM_WEIGHTED_VAR, "parameter": 1 - level}
            case measures.WeightedVar() | measures.StepSpectrum():
                corners = 1 - np.array(function.levels)
            case _:
                log_odds = np.linspace(-distortion.LOG_ODDS, distortion.LOG_ODDS, distortion.KNOTS)
                corners = 1 / (1 + np.exp(log_odds))
        survival = np.unique([0.0, 1.0, *corners])
        first = len(self._knots)
        self._knots += zip(survival.tolist(), function(survival).tolist(), strict=True)
        last = len(self._knots) - 1
        return {"family": family.PIECEWISE_LINEAR, "first_knot": first, "last_knot": last}

    def _smooth(self, function: measures.Distortion) -> Fields:
        self._parameters.append(_polynomials_of(function))
        return {"polynomials": self._parameters[-1].ctypes.data}


def _tail(spec: TailSpec) -> Fields:
    step: Fields = {"family": penalty.Family.STEP, "target": 1.0}
    if spec.utility:
        step |= {"factor": spec.utility.loss_slope, "shift": spec.utility.gain_slope}
        return {"level": spec.level, "schedule": _schedule(spec.recursion, step, in_pnl=True)}
    # Frikha's step, 1{L > ξ} − (1 − level), is this slope's h − 1 times 1 − level.
    step["factor"] = 1 / (1 - spec.level)
    return {"level": spec.level, "schedule": _schedule(spec.recursion, step, 1 - spec.level)}


def _schedule(
    recursion: Recursion | None, slope: Fields, unit: float = 1.0, *, in_pnl: bool = False
) -> Fields:
    """The kernels' roots are losses, whereas an OCE's start and bounds are P&L."""
    if recursion is None:
        return {}
    sign = -1 if in_pnl else 1
    low, high = sorted(sign * bound for bound in recursion.bounds or (-math.inf, math.inf))
    return {
        "gain": recursion.gain * unit,
        "exponent": recursion.exponent,
        "start": sign * recursion.start,
        "low": low,
        "high": high,
        "penalty": slope,
    }


def _table(dtype: np.dtype[Any], rows: Sequence[Fields]) -> Table:
    table = np.zeros(len(rows), dtype)
    for row, fields in zip(table, rows, strict=True):
        _fill(row, fields)
    return table


def _fill(record: Any, fields: Fields) -> None:
    for name, value in fields.items():
        if isinstance(value, dict):
            _fill(record[name], value)
        else:
            record[name] = value
