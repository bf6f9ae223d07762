"""Keeps the names that pickles refer to, so that the code behind them can move and change.

Pickles of format 1 name internal classes. Each is now a stand-in that only holds what was pickled,
for `storage.format1` to read. Pickles of every format name public classes by the module that
defined them: when such a module goes, its name here leads to the class in `tailwatch`.
"""

import sys
from collections import namedtuple
from enum import IntEnum
from functools import partial
from importlib import import_module
from importlib.util import find_spec
from types import ModuleType
from typing import Any


class _Fields:
    """Stands in for any dataclass. Unpickling sets its fields as attributes."""


_Source = IntEnum("_Source", {"VAR": 0, "ES": 1, "ROOT": 2, "QUANTIZER": 3})
_Grid = namedtuple("_Grid", "state points cells scatter spreads")

_STAND_INS: dict[str, dict[str, type]] = {
    "options": {"Options": _Fields},
    "specs": {"MeasureSpec": _Fields, "RootSpec": _Fields, "TailSpec": _Fields},
    "kernels.tables": {"Source": _Source},
    "kernels.grid": {"Grid": _Grid},
}
_PUBLIC_HOMES = ["estimate", "oce", "options", "quantizer", "var_es"]


def install() -> None:
    """Unpickling imports `tailwatch.estimators` before any module in it, and that calls this."""
    for name in {*_STAND_INS, *_PUBLIC_HOMES}:
        path = f"tailwatch.estimators.{name}"
        if path not in sys.modules and find_spec(path) is None:
            sys.modules[path] = ModuleType(path)
            vars(sys.modules[path])["__getattr__"] = partial(_public, path)
        for old_class, stand_in in _STAND_INS.get(name, {}).items():
            setattr(import_module(path), old_class, stand_in)


def _public(path: str, name: str) -> Any:
    tailwatch = import_module("tailwatch")
    if name not in tailwatch.__all__:
        raise AttributeError(f"{path} is kept only for old pickles, and has no {name!r}")
    return getattr(tailwatch, name)
