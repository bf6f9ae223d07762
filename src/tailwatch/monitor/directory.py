"""Which book and row each portfolio is in."""

from array import array
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from tailwatch.config import Config
from tailwatch.config.profile import Profile
from tailwatch.events.numbering import UNKNOWN, Numbering
from tailwatch.monitor.archive import Archive
from tailwatch.monitor.book import Book
from tailwatch.monitor.records import Recorder

_ROW_BITS = 32


@dataclass(frozen=True)
class Shelf:
    """A book, with what reads and stores it."""

    book: Book
    recorder: Recorder
    archive: Archive


class Directory:
    """Portfolios, numbered in order of arrival. An address holds a shelf's index and a row."""

    def __init__(self, config: Config) -> None:
        self._config = config
        self._shelf_indexes: dict[Profile, int] = {}
        self._addresses = array("q")
        self.shelves: list[Shelf] = []
        self.numbering = Numbering()
        self._shelf_index(config.defaults)

    def find(self, name: str) -> tuple[Shelf, int]:
        index, row = divmod(self._addresses[self.numbering.numbers[name]], 1 << _ROW_BITS)
        return self.shelves[index], row

    def rows_by_book(self, numbers: NDArray[np.int64]) -> list[tuple[Book, NDArray[np.int64]]]:
        """For at least one book, the row of each number, or -1 for one that is not there."""
        if len(self.shelves) == 1:
            return [(self.shelves[0].book, numbers)]
        addresses = np.where(numbers == UNKNOWN, UNKNOWN, np.asarray(self._addresses)[numbers])
        indexes, rows = np.divmod(addresses, 1 << _ROW_BITS)
        return [
            (self.shelves[index].book, np.where(indexes == index, rows, UNKNOWN))
            for index in np.unique(indexes[indexes >= 0]).tolist() or [0]
        ]

    def add(self, names: Iterable[str]) -> None:
        """Give each of some new portfolios a number and an empty row."""
        config = self._config
        arrivals: dict[int, list[str]] = defaultdict(list)
        for name in names:
            index = self._shelf_index(config.profile_of(name)) if config.portfolios else 0
            row = len(self.shelves[index].book.names) + len(arrivals[index])
            arrivals[index].append(name)
            self.numbering.add(name)
            self._addresses.append((index << _ROW_BITS) + row)
        for index, group in arrivals.items():
            self.shelves[index].book.add(group)

    def _shelf_index(self, profile: Profile) -> int:
        if profile not in self._shelf_indexes:
            self._shelf_indexes[profile] = len(self.shelves)
            book = Book(self._config, profile)
            self.shelves.append(Shelf(book, Recorder(book), Archive(book)))
        return self._shelf_indexes[profile]
