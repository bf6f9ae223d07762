"""Reading many times at once. What it leaves unread is for the one-by-one reader to judge."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from operator import countOf
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tailwatch.config.clock import SECOND
from tailwatch.events.batch import NO_TIME
from tailwatch.events.spelling import MAX_TIME_LENGTH, TO_SHAPE, Grammar
from tailwatch.events.times import END_OF_TIME, UNIT_BOUNDS

Rows = NDArray[np.intp] | slice

_EPOCH_SHAPE = re.compile(rb"(0{9,19})(?:\.(0*))? *")
_FEW_SHAPES = 6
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
    width = len(texts[0])
    if not 0 < width <= MAX_TIME_LENGTH or countOf(map(len, texts), width) < len(texts):
        width = min(max(*map(len, texts), 1), MAX_TIME_LENGTH)
        texts = [(text if len(text) <= width else "").ljust(width) for text in texts]
    return np.frombuffer("".join(texts).encode("ascii", "replace"), np.uint8).reshape(-1, width)


def read_matrix(matrix: NDArray[np.uint8], grammar: Grammar, fewest: int = 1) -> Times:
    """Read the rows that are epochs or that the grammar knows, if so many are spelt alike."""
    times = Times.unread(len(matrix))
    for rows, digits in _by_shape(matrix):
        if digits.places.shape[1] < fewest:
            continue
        if spelling := grammar(digits.shape):
            ts, possible = spelling.read_many(digits.number)
            times.ts[rows] = np.where(possible, ts, NO_TIME)
            times.local[rows] = False if spelling.zoned else possible
        elif epoch := _EPOCH_SHAPE.fullmatch(digits.shape):
            times.ts[rows] = _read_epoch_digits(digits, len(epoch[1]), len(epoch[2] or b""))
    return times


class _Digits:
    """Texts by place. Places where they all agree, as most in a run of times do, cost nothing."""

    def __init__(self, matrix: NDArray[np.uint8]) -> None:
        self.places = np.ascontiguousarray(matrix.T)
        self._low, self._high = self.places.min(axis=1).tobytes(), self.places.max(axis=1).tobytes()
        self.shape = self._low.translate(TO_SHAPE)
        self.uniform = self.shape == self._high.translate(TO_SHAPE)

    def number(self, start: int, end: int) -> Any:
        """What up to nine digits spell: an integer if it is the same in all texts."""
        if self._low[start:end] == self._high[start:end]:
            return int(self._low[start:end] or 0)
        number = np.zeros(self.places.shape[1], np.int32)
        for digit in self.places[start:end] - np.uint8(ord("0")):
            number *= 10
            number += digit
        return number


def _by_shape(matrix: NDArray[np.uint8]) -> Iterator[tuple[Rows, _Digits]]:
    if (digits := _Digits(matrix)).uniform:
        yield slice(None), digits
        return
    shapes = np.frombuffer(matrix.tobytes().translate(TO_SHAPE), f"S{matrix.shape[1]}")
    rest = np.arange(len(matrix))
    for _ in range(_FEW_SHAPES):
        same = shapes[rest] == shapes[rest[0]]
        yield rest[same], _Digits(matrix[rest[same]])
        if not len(rest := rest[~same]):
            return
    # Sorting is slower for the usual few shapes, but its cost does not grow with their number.
    rest = rest[np.argsort(shapes[rest])]
    for rows in np.split(rest, np.flatnonzero(shapes[rest[1:]] != shapes[rest[:-1]]) + 1):
        yield rows, _Digits(matrix[rows])


def _read_epoch_digits(digits: _Digits, whole: int, decimals: int) -> NDArray[np.int64]:
    # Whatever the unit, the seconds end at `split`.
    split = whole - 3 * sum(10 ** (whole - 1) >= bound for bound in UNIT_BOUNDS)
    decimals = min(decimals, 9 - (whole - split))
    seconds = np.int64(10**6) * digits.number(0, split - 6) + digits.number(split - 6, split)
    nanos = digits.number(split, whole) * 10 ** (9 - (whole - split))
    if decimals:
        scale = 10 ** (9 - (whole - split) - decimals)
        nanos = nanos + digits.number(whole + 1, whole + 1 + decimals) * scale
    # A leading zero hides the unit.
    possible = (seconds < END_OF_TIME // SECOND) & (digits.places[0] != ord("0"))
    return np.where(possible, np.where(possible, seconds, 0) * SECOND + nanos, NO_TIME)


def read_epochs(epochs: NDArray[np.int64]) -> Times:
    """Read whole epochs, each in the unit that its size tells."""
    unit = _UNITS[np.searchsorted(UNIT_BOUNDS, epochs, side="right")]
    possible = (epochs >= 0) & (epochs < END_OF_TIME // unit)
    return Times(np.where(possible, epochs * unit, NO_TIME), np.zeros(len(epochs), np.bool_))
