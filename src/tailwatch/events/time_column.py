"""Reading many times at once. What it leaves unread is for the one-by-one reader to judge."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from tailwatch.config.clock import SECOND
from tailwatch.events.batch import NO_TIME
from tailwatch.events.spelling import MAX_TIME_LENGTH, TO_SHAPE, Grammar
from tailwatch.events.times import END_OF_TIME, UNIT_BOUNDS

Rows = NDArray[np.intp] | slice

_EPOCH_SHAPE = re.compile(rb"(0{9,19})(?:\.(0*))? *")
_UNITS = SECOND // 1000 ** np.arange(len(UNIT_BOUNDS) + 1)


@dataclass(frozen=True, slots=True)
class Times:
    """A column of times. ``ts`` is ``NO_TIME`` where unread; ``local`` marks those with no zone."""

    ts: NDArray[np.int64]
    local: NDArray[np.bool_]

    @classmethod
    def unread(cls, count: int) -> "Times":
        return cls(np.full(count, NO_TIME), np.zeros(count, np.bool_))


def text_matrix(texts: Sequence[str]) -> NDArray[np.uint8]:
    """A row of ASCII for each text, filled up with blanks. One too long for a time is all blank."""
    lengths = set(map(len, texts))
    width = min(max(*lengths, 1), MAX_TIME_LENGTH)
    if lengths != {width}:
        texts = [(text if len(text) <= width else "").ljust(width) for text in texts]
    return np.frombuffer("".join(texts).encode("ascii", "replace"), np.uint8).reshape(-1, width)


def read_matrix(matrix: NDArray[np.uint8], grammar: Grammar) -> Times:
    """Read the rows that are epochs or that the grammar knows."""
    times = Times.unread(len(matrix))
    for shape, rows in _by_shape(matrix):
        if spelling := grammar(shape):
            ts, possible = spelling.read_many(matrix[rows])
            times.ts[rows] = np.where(possible, ts, NO_TIME)
            times.local[rows] = possible & (not spelling.zoned)
        elif epoch := _EPOCH_SHAPE.fullmatch(shape):
            times.ts[rows] = _read_epoch_digits(matrix[rows], len(epoch[1]), len(epoch[2] or b""))
    return times


def _by_shape(matrix: NDArray[np.uint8]) -> Iterator[tuple[bytes, Rows]]:
    count, width = matrix.shape
    joined = matrix.tobytes().translate(TO_SHAPE)
    if joined == joined[:width] * count:
        yield joined[:width], slice(None)
        return
    shapes = np.frombuffer(joined, f"V{width}")
    _, first, group = np.unique(shapes.view(f"S{width}"), return_index=True, return_inverse=True)
    members = np.split(np.argsort(group, kind="stable"), np.cumsum(np.bincount(group))[:-1])
    for row, rows in zip(first, members, strict=True):
        yield shapes[row].tobytes(), rows


def _read_epoch_digits(rows: NDArray[np.uint8], whole: int, decimals: int) -> NDArray[np.int64]:
    places = 9 - 3 * sum(10 ** (whole - 1) >= bound for bound in UNIT_BOUNDS)
    decimals = min(decimals, places)
    columns = [*range(whole), *range(whole + 1, whole + 1 + decimals)]
    if whole + places > 19:  # past the end of time, and past what 64 bits hold
        return np.full(len(rows), NO_TIME)
    weights = np.uint64(10) ** (whole + places - 1 - np.arange(len(columns))).astype(np.uint64)
    ts = (rows[:, columns] - np.uint8(ord("0"))).astype(np.uint64) @ weights
    # A leading zero hides the unit.
    return np.where((ts < END_OF_TIME) & (rows[:, 0] != ord("0")), ts.astype(np.int64), NO_TIME)


def read_epochs(epochs: NDArray[np.int64]) -> Times:
    """Read whole epochs, each in the unit that its size tells."""
    unit = _UNITS[np.searchsorted(UNIT_BOUNDS, epochs, side="right")]
    possible = (epochs >= 0) & (epochs < END_OF_TIME // unit)
    return Times(np.where(possible, epochs * unit, NO_TIME), np.zeros(len(epochs), np.bool_))
