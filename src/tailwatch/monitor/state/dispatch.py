"""Calling a kernel with many tables, without numba working out all their types each time."""

from operator import is_
from typing import Any


class TypedCall:
    """Finding the types costs as much as applying a hundred events.

    So it is done only when one of the ``fixed`` objects is not that of the last call. Arguments
    that they do not cover must have the same types at every call. Nothing checks that they do.
    """

    def __init__(self, entry: Any) -> None:
        self._entry = self._compiled = entry
        self._fixed: tuple[object, ...] = ()

    def __call__(self, fixed: tuple[object, ...], *arguments: object) -> int:
        is_known = self._fixed and all(map(is_, fixed, self._fixed))
        result: int = (self._compiled if is_known else self._entry)(*arguments)
        if not is_known:
            only, *others = self._entry.overloads.values()
            self._fixed, self._compiled = fixed, self._entry if others else only.entry_point
        return result
