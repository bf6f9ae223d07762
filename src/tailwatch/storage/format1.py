"""Format 1, frozen: what it left unsaid, and the steps from it to format 2.

It stored lists in place of maps and no layouts, and its keys held the names of classes. Nothing
here may follow a change in the kernels or the config.
"""

import json
from functools import lru_cache
from typing import Any

from tailwatch.storage import layouts
from tailwatch.storage.framing import SnapshotFrame
from tailwatch.storage.keys import stable_key

_LAYOUTS = {
    "gain": "count:i8 weight:f8 total:f8",
    "recursion": "count:i8 root:f8 risk:f8 residual:f8",
    "histogram": "size:i8 high:f8[24] low:f8[24] mass:f8[24] sum:f8[24]",
    "volatility": "value:f8 centre:f8 astray:i8 count:i8 fast:f8 medium:f8 slow:f8 zeros:i8 "
    "habit:f8 shock:f8 held:f8 headroom:f8 square:f8 fourth:f8",
    "head": "stage:i8 settled:i8 sampled:i8 volatility:volatility",
    "sample": "f8",
    "ranking": "u2",
    "tail": "stage:i8 gain:gain tail:f8 var:f8 descent:f8 anchor:f8 excess:f8 floor:f8 due:f8 "
    "cells:histogram review:f8 exceeded:f8 paper:recursion",
    "root": "stage:i8 count:f8 scale:f8 root:f8 curvature:f8 penalty:f8 first:f8 second:f8 "
    "third:f8 surprise:f8 flat_loss:f8 flat_count:f8 paper:recursion",
    "quantizer": "stage:i8 gain:gain size:i8 cheapest:f8",
    "points": "f8",
    "cells": "mass:f8 error:f8",
    "feed": "events:i8 observations:i8 ts:i8 day_start:i8 day_end:i8 day_pnl:f8 peak:f8 "
    "last_loss:f8 timed:b1 based:b1 bucket_open:b1 bucket_start:i8 bucket_pnl:f8 ids:i8 "
    "lifts:i8 duplicates:i8 late:i8 stale:i8 adjustments:i8 day_resets:i8",
    "ids": "u8",
    "limit": "key:i8 severity:i8 value:f8 utilisation:f8 warming:b1 held:i8 changes:i8 "
    "warnings:i8 breaches:i8",
    "tally": "observations:i8 exceptions:i8 repeats:i8 first:i8 latest:i8 severity:f8 forgotten:i8",
    "marks": "u1",
    "severities": "f8",
    "split": "active:b1 gross:f8 ready_gross:f8",
    "parts": "key:i8 total:f8 seen:i8 pending:f8 ready:f8",
    "joint": "stage:i8 sampled:i8 gross:f8 net:f8",
    "axes": "named:b1 moved:b1 volatility:volatility quantizer:quantizer",
    "scatter": "f8",
    "spreads": "gross:f8 net:f8",
    "axis_points": "f8",
    "axis_cells": "cells",
}
LAYOUTS = layouts.pack(_LAYOUTS)

MEASURE_KEYS = {
    "var": "kind level recursion",
    "es": "kind level recursion",
    "entropic": "scale recursion kind",
    "oce": "scale recursion kind utility beta gain_slope loss_slope",
    "shortfall": "scale recursion kind threshold function beta p",
    "distortion": "kind function p shift",
    "spectral": "kind levels heights",
    "weighted_var": "kind levels weights uniform_above",
    "cross_entropy": "kind moments",
}
"""The config keys of each kind of measure, in the order in which a limit's digest takes them."""

RECURSION_KEYS = "gain exponent start bounds"

_PORTFOLIO_FRAME = SnapshotFrame(b"TWPS", 1)
_PORTFOLIO = "name basis day_start feed ids limits head sample ranking tails roots quantizer split"
_SPLIT_ARRAYS = (
    "split parts joint axes sample quantizer points cells scatter spreads axis_points axis_cells"
)
_FUNCTIONS = {
    "ExponentialUtility": ("exponential_utility", "beta"),
    "QuarticUtility": ("quartic_utility", ""),
    "PiecewiseLinearUtility": ("piecewise_linear_utility", "gain_slope loss_slope"),
    "ExponentialLoss": ("exponential_loss", "beta"),
    "PowerLoss": ("power_loss", "p"),
}
_PICKLED_ROWS = {"heads": "head", "tails": "tail", "roots": "root", "quantizers": "quantizer"}


def upgrade_snapshot(content: list[Any]) -> dict[str, Any]:
    """A monitor's was its config and its portfolios' snapshots. A portfolio's was just itself."""
    if len(content) != 2:
        return {"config": None, "layouts": LAYOUTS, "portfolios": [content]}
    config, snapshots = content
    bodies = (_PORTFOLIO_FRAME.unwrap(snapshot)[1] for snapshot in snapshots)
    portfolios: list[Any] = [_PORTFOLIO_FRAME.decode(body) for body in bodies]
    return {"config": config, "layouts": LAYOUTS, "portfolios": portfolios}


def upgrade_portfolio(content: list[Any]) -> dict[str, Any]:
    old: dict[str, Any] = _named(_PORTFOLIO, content)
    split = _named("names arrays", old.pop("split"))
    return old | {
        "basis": _named("mode feed horizon", old["basis"]),
        "limits": {
            name: {"limit": state, "raised": _named("measure component threshold", raised)}
            for name, (state, raised) in old["limits"].items()
        },
        "tails": {
            _key("level recursion utility", key): _named("tail tally marks severities", tail)
            for key, tail in old["tails"].items()
        },
        "roots": {
            _key("function threshold scale recursion", key): {"root": root}
            for key, root in old["roots"].items()
        },
        "quantizer": _named("capacity quantizer points cells", old["quantizer"]),
        "statistics": {},
        "components": split and split | {"arrays": _named(_SPLIT_ARRAYS, split["arrays"])},
    }


def own_attributes(pickled: dict[str, Any]) -> set[str]:
    """Which of a pickle's attributes the library set. Any other belongs to a subclass."""
    quantizer, root_finder, var_es = (
        ["_dimension", "_recursion", "_grid"],
        (),
        ["_level", "_tail_only"],
    )
    by_measures = {0: quantizer, 1: root_finder, 2: var_es}
    return {"_bank", "_count", *by_measures[len(pickled["_bank"]["specs"])]}


def upgrade_estimator(attributes: dict[str, Any]) -> dict[str, Any]:
    """A pickle held attributes. Its objects are the stand-ins of `estimators.old_pickles`."""
    bank = attributes["_bank"]
    document = {
        "options": vars(bank["options"]),
        "measures": [_measure(**vars(spec)) for spec in bank["specs"]],
        "count": attributes["_count"],
        "rows": {_PICKLED_ROWS.get(name, name): a.tobytes() for name, a in bank["rows"].items()},
    }
    if "_grid" not in attributes:
        return document
    grid = attributes["_grid"]
    return document | {
        "dimension": attributes["_dimension"],
        "recursion": _recursion(attributes["_recursion"]),
        "grid": grid and _named("quantizer points cells", [a.tobytes() for a in grid[:3]]),
    }


def _measure(source: Any, estimator: Any, **others: Any) -> dict[str, Any]:
    parameters = vars(estimator) | {"recursion": _recursion(estimator.recursion)}
    return {"source": source.name.lower(), "estimator": parameters, **others}


def _recursion(recursion: Any) -> Any:
    return recursion and {key: vars(recursion)[key] for key in RECURSION_KEYS.split()}


def _named(names: str, values: Any) -> Any:
    return None if values is None else dict(zip(names.split(), values, strict=True))


@lru_cache(maxsize=256)
def _key(names: str, old: str) -> str:
    """An old key was a JSON list of parameters, with an object as its class and its fields."""

    def spell(value: Any) -> Any:
        if not isinstance(value, list):
            return value
        name, *fields = value
        if name == "Recursion":
            return _named(RECURSION_KEYS, fields)
        kind, parameters = _FUNCTIONS[name]
        return {"kind": kind} | _named(parameters, fields)

    return stable_key(_named(names, [spell(value) for value in json.loads(old)]))
