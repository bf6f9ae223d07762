"""Live intraday risk from a stream of P&L.

`Monitor` takes P&L events of many portfolios, and gives their risk and the alerts of their limits.
`VarEs`, `Oce`, `ShortfallRisk` and `Quantizer` each estimate the risk of one stream of losses.
The exact mathematics on a whole sample is in `tailwatch.measures`.
"""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from tailwatch.config import Config, ConfigError, load_config, parse_config
    from tailwatch.estimators.estimate import Estimate
    from tailwatch.estimators.oce import Oce, ShortfallRisk
    from tailwatch.estimators.options import Recursion
    from tailwatch.estimators.quantizer import Quantizer
    from tailwatch.estimators.var_es import VarEs
    from tailwatch.events.batch import EventError
    from tailwatch.monitor import Monitor, SnapshotError, WhatIfError

__all__ = [
    "Config",
    "ConfigError",
    "Estimate",
    "EventError",
    "Monitor",
    "Oce",
    "Quantizer",
    "Recursion",
    "ShortfallRisk",
    "SnapshotError",
    "VarEs",
    "WhatIfError",
    "load_config",
    "parse_config",
]

# Importing numba takes most of a second, which `tailwatch --help` should not pay.
_HOMES = {
    "config": ("Config", "ConfigError", "load_config", "parse_config"),
    "estimators.estimate": ("Estimate",),
    "estimators.oce": ("Oce", "ShortfallRisk"),
    "estimators.options": ("Recursion",),
    "estimators.quantizer": ("Quantizer",),
    "estimators.var_es": ("VarEs",),
    "events.batch": ("EventError",),
    "monitor": ("Monitor", "SnapshotError", "WhatIfError"),
}


def __getattr__(name: str) -> object:
    for module, names in _HOMES.items():
        if name in names:
            return getattr(import_module(f"{__name__}.{module}"), name)
    if name == "measures":
        return import_module(f"{__name__}.measures")
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "measures"]
