"""Estimators as they are stored: the names of their records, their keys, and their specs.

Every word here is part of the format. The classes and constants behind them may be renamed.
"""

from collections.abc import Mapping
from dataclasses import asdict
from typing import Any

import numpy as np

from tailwatch import measures
from tailwatch._jit import Table
from tailwatch.estimators.kernels import arrays, clvq, gain, histogram, recursion, root, tail
from tailwatch.estimators.kernels.arrays import Source
from tailwatch.estimators.kernels.volatility import VOLATILITY
from tailwatch.estimators.measure_specs import MeasureSpec, RootSpec, TailSpec
from tailwatch.estimators.options import Recursion
from tailwatch.storage.catalog import Catalog
from tailwatch.storage.framing import SnapshotError
from tailwatch.storage.keys import stable_key

CATALOG = Catalog(
    {
        "gain": gain.GAIN,
        "recursion": recursion.RECURSION,
        "histogram": histogram.HISTOGRAM,
        "volatility": VOLATILITY,
        "head": arrays.HEAD,
        "sample": np.dtype(np.float64),
        "ranking": np.dtype(np.uint16),
        "tail": tail.TAIL,
        "root": root.ROOT,
        "quantizer": clvq.QUANTIZER,
        "points": np.dtype(np.float64),
        "cells": clvq.CELL,
    }
)

_SOURCES = {"var": Source.VAR, "es": Source.ES, "root": Source.ROOT, "quantizer": Source.QUANTIZER}


def key_of(spec: TailSpec | RootSpec) -> str:
    """What an estimator is filed under, so that it is found again under another config.

    >>> key_of(RootSpec(measures.PowerLoss(2), 0.1, None, None))
    'function.kind=power_loss function.p=2.0 threshold=0.1'
    """
    parameters = _parameters(spec)
    name = "utility" if isinstance(spec, TailSpec) else "function"
    return stable_key(parameters | {name: parameters[name] and _function(parameters[name])})


def store_spec(spec: MeasureSpec) -> dict[str, Any]:
    """A measure of the library's, for a pickle. Its only object is the user's own utility."""
    assert isinstance(spec.estimator, TailSpec | RootSpec)
    return {
        "source": next(word for word, source in _SOURCES.items() if source == spec.source),
        "estimator": _parameters(spec.estimator),
        "max_shape": spec.max_shape,
        "mean_share": spec.mean_share,
        "certainty_equivalent": spec.certainty_equivalent,
    }


def restore_spec(stored: Mapping[str, Any]) -> MeasureSpec:
    source, parameters = _SOURCES[stored["source"]], stored["estimator"]
    kind = RootSpec if source == Source.ROOT else TailSpec
    schedule = parameters["recursion"] and Recursion(**parameters["recursion"])
    estimator = kind(**parameters | {"recursion": schedule})
    return MeasureSpec(**{**stored, "source": source, "estimator": estimator})


def named_rows(rows: arrays.Rows) -> dict[str, Table]:
    """The arrays of a library estimator, by their names in the catalog."""
    return {
        "head": rows.heads,
        "sample": rows.sample,
        "ranking": rows.ranking,
        "tail": rows.tails,
        "root": rows.roots,
        "quantizer": rows.quantizers,
        "points": rows.points,
        "cells": rows.cells,
    }


def store_arrays(named: Mapping[str, Table]) -> dict[str, bytes]:
    return {name: array.tobytes() for name, array in named.items()}


def restore_arrays(named: Mapping[str, Table], stored: Mapping[str, bytes]) -> None:
    """Fill some arrays with stored ones in today's layout, which must be just as large."""
    require(named.keys() == stored.keys())
    for name, array in named.items():
        require(len(stored[name]) == array.nbytes)
        array.reshape(-1).view(np.uint8)[:] = np.frombuffer(stored[name], np.uint8)


def require(holds: object) -> None:
    if not holds:
        raise SnapshotError("the snapshot is corrupt: its parts do not fit together")


def _parameters(spec: TailSpec | RootSpec) -> dict[str, Any]:
    schedule = asdict(spec.recursion) if spec.recursion else None
    if isinstance(spec, TailSpec):
        return {"level": spec.level, "recursion": schedule, "utility": spec.utility}
    return {
        "function": spec.function,
        "threshold": spec.threshold,
        "scale": spec.scale,
        "recursion": schedule,
    }


def _function(function: measures.Utility | measures.LossFunction) -> dict[str, Any]:
    match function:
        case measures.ExponentialUtility(beta):
            return {"kind": "exponential_utility", "beta": beta}
        case measures.QuarticUtility():
            return {"kind": "quartic_utility"}
        case measures.PiecewiseLinearUtility(gain_slope, loss_slope):
            slopes = {"gain_slope": gain_slope, "loss_slope": loss_slope}
            return {"kind": "piecewise_linear_utility", **slopes}
        case measures.ExponentialLoss(beta):
            return {"kind": "exponential_loss", "beta": beta}
        case measures.PowerLoss(p):
            return {"kind": "power_loss", "p": p}
    raise TypeError(f"{function!r} has no word to be stored under")
