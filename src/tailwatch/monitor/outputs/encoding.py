"""Columns of values, as objects to encode. JSON has ``null`` for NaN and infinity."""

from collections.abc import Iterable, Iterator
from functools import cache
from itertools import repeat
from typing import Any

import msgspec
import numpy as np

from tailwatch._jit import Table
from tailwatch.events.batch import NO_TIME
from tailwatch.events.times import format_time

Column = Iterable[Any]
"""A value for each row. One that is the same for all is a ``repeat``."""

_FEW_TIMES = 32


def objects(**columns: Column) -> Iterator[Any]:
    """A JSON object for each row. Structs are made and encoded in half the time of dictionaries."""
    return map(_struct(*columns), *columns.values())


def maps(keys: list[str], columns: list[Iterator[Any]]) -> Column:
    """As `objects`, for keys that are the user's."""
    return map(dict, map(zip, repeat(keys), zip(*columns, strict=True))) if keys else repeat({})


def floats(values: Table) -> list[float]:
    """With no sign on a zero."""
    listed: list[float] = (values + 0.0).tolist()
    return listed


def where(present: Table, values: Column) -> Column:
    if present.all():
        return values
    return [each if kept else None for each, kept in zip(values, present.tolist(), strict=True)]


def times(ts: Table) -> Column:
    """`format_time` of each."""
    if len(ts) < _FEW_TIMES:
        return map(format_time, ts.tolist())
    texts, left = np.full(len(ts), None), ts != NO_TIME
    for unit, nanoseconds in (("s", 10**9), ("ms", 10**6), ("us", 10**3), ("ns", 1)):
        whole = left & (ts % nanoseconds == 0)
        moments = (ts[whole] // nanoseconds).astype(f"datetime64[{unit}]")
        texts[whole], left = np.datetime_as_string(moments, timezone="UTC"), left & ~whole
    listed: list[str | None] = texts.tolist()
    return listed


@cache
def _struct(*keys: str) -> type[msgspec.Struct]:
    return msgspec.defstruct("Object", keys, gc=False)
