"""Names, numbered in order of arrival."""

from collections import defaultdict
from collections.abc import Sequence
from itertools import count, repeat
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

UNKNOWN = -1

_MANY_NAMES, _MANY_WANTED = 8192, 512
_SLOTS_A_NAME = 8
_GROWTH_BEFORE_RENEWAL = 1.125


T = TypeVar("T")


def factorise(values: Sequence[T]) -> tuple[list[T], NDArray[np.int32]]:
    """The distinct values in order of appearance, and each value's index among them."""
    index: defaultdict[T, int] = defaultdict(count().__next__)
    codes = np.fromiter(map(index.__getitem__, values), np.int32, len(values))
    return list(index), codes


class Numbering:
    """Only ever added to, so that a number keeps its meaning.

    Among many names, a dictionary waits for main memory several times at each, one after another.
    NumPy overlaps those waits. So a long list is first guessed from a table of hashes, and the
    dictionary is asked only where the guess turns out to be another name.
    """

    def __init__(self) -> None:
        self.names: list[str] = []
        self.numbers: dict[str | None, int] = {}
        self._guessable = np.zeros(0, object)
        self._slots = np.zeros(0, np.int32)

    def add(self, name: str) -> None:
        """Number a name, unless it has a number already."""
        if self.numbers.setdefault(name, len(self.names)) == len(self.names):
            self.names.append(name)

    def look_up(self, wanted: Sequence[str | None]) -> NDArray[np.int64]:
        """The number of each, or ``UNKNOWN``."""
        if len(self.names) < _MANY_NAMES or len(wanted) < _MANY_WANTED:
            return self._ask(wanted)
        if len(self.names) > _GROWTH_BEFORE_RENEWAL * len(self._guessable):
            self._renew_guesses()
        numbers = self._slots[self._slots_of(wanted)].astype(np.int64)
        names = np.fromiter(wanted, object, len(wanted))
        wrong = (self._guessable[numbers] != names).nonzero()[0]
        numbers[wrong] = self._ask(names[wrong].tolist())
        return numbers

    def _ask(self, wanted: Sequence[str | None]) -> NDArray[np.int64]:
        return np.fromiter(map(self.numbers.get, wanted, repeat(UNKNOWN)), np.int64, len(wanted))

    def _renew_guesses(self) -> None:
        size = len(self.names)
        self._guessable = np.fromiter(self.names, object, size)
        self._slots = np.zeros(1 << (_SLOTS_A_NAME * size).bit_length(), np.int32)
        self._slots[self._slots_of(self.names)] = np.arange(size)

    def _slots_of(self, names: Sequence[str | None]) -> NDArray[np.int64]:
        return np.fromiter(map(hash, names), np.int64, len(names)) & (len(self._slots) - 1)
