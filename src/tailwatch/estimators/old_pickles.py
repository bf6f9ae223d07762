"""Keeps the names that pickles refer to, so that the code behind them can move and change.

Pickles of format 1 name internal classes. Each is now a stand-in that only holds what was pickled,
for `storage.format1` to read. Pickles of every format name public classes by the module that
defined them: when such a module goes, its name here leads to the class in `tailwatch`.
"""

import sys
from functools import partial
from importlib import import_module
from importlib.util import find_spec
from types import ModuleType
from typing import Any, Self

import tailwatch

_INTERNAL_CLASSES = {
    "options": ["Options"],
    "specs": ["MeasureSpec", "RootSpec", "TailSpec"],
    "kernels.tables": ["Source"],
    "kernels.grid": ["Grid"],
}
_PUBLIC_HOMES = ["estimate", "oce", "options", "quantizer", "var_es"]

FORMAT_1_ATTRIBUTES = frozenset(
    {"_bank", "_count", "_level", "_tail_only", "_dimension", "_recursion", "_grid"}
)
"""Those of the library's own classes. Any other belongs to a subclass."""


class StandIn:
    """A dataclass leaves its fields as attributes; a named tuple or an enum leaves ``args``."""

    __slots__ = ("__dict__", "args")
    args: tuple[Any, ...]

    def __new__(cls, *args: Any) -> Self:
        self = super().__new__(cls)
        self.args = args
        return self


def install() -> None:
    """Unpickling imports `tailwatch.estimators` before any module in it, and that calls this."""
    for name in {*_INTERNAL_CLASSES, *_PUBLIC_HOMES}:
        path = f"tailwatch.estimators.{name}"
        if path not in sys.modules and find_spec(path) is None:
            sys.modules[path] = ModuleType(path)
            vars(sys.modules[path])["__getattr__"] = partial(_public, path)
        for old_class in _INTERNAL_CLASSES.get(name, ()):
            setattr(import_module(path), old_class, StandIn)


def _public(path: str, name: str) -> Any:
    if name not in tailwatch.__all__:
        raise AttributeError(f"{path} is kept only for old pickles, and has no {name!r}")
    return getattr(tailwatch, name)
