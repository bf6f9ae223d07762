"""Measures with state of their own, a module each, named after the ``kind`` in the config.

Each is compiled apart from the kernels, when a config first needs it. The kernels call it by
address, so a new one does not recompile them. CONTRIBUTING.md has a worked example.
"""

import pkgutil
from functools import cache
from importlib import import_module
from typing import Any, Protocol, cast

import numba
import numpy as np

from tailwatch._jit import Floats, Struct, c_function


class Statistic(Protocol):
    """What such a module declares.

    Attributes:
        STATE: A record of numbers, which begins as zeros.
        PARAMETERS: A record with a field for each key of the config model that the code reads.
        MAX_TAIL_SHAPE: The heaviest generalised Pareto tail on which its error has a variance.
    """

    STATE: np.dtype[Any]
    PARAMETERS: np.dtype[Any]
    MAX_TAIL_SHAPE: float

    def update(self, state: Struct, parameters: Struct, loss: float, gain: float) -> None:
        """Take a loss, whose share of all the weight so far is ``gain``."""

    def value(self, state: Struct, parameters: Struct) -> float:
        """The measure, in money."""

    def variance(self, state: Struct, parameters: Struct) -> float:
        """n times the variance of the value on n independent losses."""

    def exact(self, losses: Floats, weights: Floats, **parameters: Any) -> float:
        """The value on a whole sample, by its definition. Only the shared checks call this."""


def kinds() -> list[str]:
    return sorted(module.name for module in pkgutil.iter_modules(__path__))


def load(kind: str) -> Statistic:
    return cast(Statistic, import_module(f"{__name__}.{kind}"))


@cache
def compiled(kind: str) -> dict[str, Any]:
    """Its C functions by name. They live as long as the process, as their addresses must."""
    module, number = load(kind), numba.float64
    records = numba.from_dtype(module.STATE), numba.from_dtype(module.PARAMETERS)
    return {
        "update": c_function(module.update, numba.void(*records, number, number)),
        "value": c_function(module.value, number(*records)),
        "variance": c_function(module.variance, number(*records)),
    }
