"""Rows of tables as bytes and back, many at a time."""

from collections.abc import Iterable, Sequence
from itertools import repeat
from typing import TypeVar

import numpy as np
from numpy.typing import ArrayLike

from tailwatch._jit import Table

T = TypeVar("T")


def lines(table: Table, rows: Table) -> list[bytes]:
    """The bytes of each of some rows."""
    taken = table.take(rows, axis=0)
    found: list[bytes] = np.frombuffer(taken, f"V{taken.nbytes // len(rows)}").tolist()
    return found


def columns(table: Table, rows: Table) -> list[list[bytes]]:
    """For each column, the bytes of its cell in each of some rows."""
    if not (width := table.shape[1]):
        return []
    taken = table.take(rows, axis=0)
    cells = np.frombuffer(taken, f"V{taken.nbytes // len(rows) // width}").tolist()
    return [cells[index::width] for index in range(width)]


def starts(table: Table, rows: Table, counts: Table) -> list[bytes]:
    """The bytes of the first so many items of each row."""
    if not (counts.any() and table.size):
        return [b""] * len(rows)
    sizes = (counts * table.itemsize).tolist()
    return [line[:size] for line, size in zip(lines(table, rows), sizes, strict=True)]


def maps(keys: Sequence[str], values: Sequence[Iterable[T]], kept: Table) -> list[dict[str, T]]:
    """A map for each row, given a column of values for each key.

    ``kept`` says which rows have each key, or in one line which have all of them.
    """
    if not keys:
        return [{} for _ in range(kept.shape[-1])]
    found: list[dict[str, T]] = [*map(dict, map(zip, repeat(keys), zip(*values, strict=True)))]
    if not kept.all():
        for index, line in np.argwhere(
            np.broadcast_to(kept == 0, (len(keys), len(found)))
        ).tolist():
            del found[line][keys[index]]
    return found


def put(record: Table, data: bytes) -> None:
    """Copy bytes over an array, which is many times quicker than assigning field by field."""
    record.view(np.uint8)[:] = np.frombuffer(data, np.uint8)


def refilled(rings: Table, length: int, counts: ArrayLike, fillers: ArrayLike) -> Table:
    """Rings along the last axis, which have taken so many items, as rings of another length."""
    held, counts = rings.shape[-1], np.asarray(counts)
    if held == length:
        return rings
    new = np.zeros((*rings.shape[:-1], length), rings.dtype)
    new[..., :held] = rings[..., :length]
    moved = (counts > held) | (held > length)
    count, filler = counts[moved][:, None], np.broadcast_to(fillers, counts.shape)[moved][:, None]
    ages = (count - 1 - np.arange(length)) % length  # 0 for the newest item
    items = np.take_along_axis(rings[moved], (count - 1 - ages) % held, axis=-1)
    new[moved] = np.where(ages < count, np.where(ages < held, items, filler.astype(new.dtype)), 0)
    return new
