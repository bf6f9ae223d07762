"""Which book and row each portfolio is in."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import repeat

import numpy as np
from numpy.typing import NDArray

from tailwatch.config import Config
from tailwatch.config.profile import Profile
from tailwatch.monitor.archive import Archive
from tailwatch.monitor.book import Book
from tailwatch.monitor.records import Recorder

UNKNOWN = -1
_ROW_BITS = 32


@dataclass(frozen=True)
class Shelf:
    """A book, with what reads and stores it."""

    book: Book
    recorder: Recorder
    archive: Archive


class Directory:
    """Portfolios in order of arrival. An address holds a shelf's number and a row."""

    def __init__(self, config: Config) -> None:
        self._config = config
        self._numbers: dict[Profile, int] = {}
        self.shelves: list[Shelf] = []
        self.addresses: dict[str, int] = {}
        self._number(config.defaults)

    def find(self, name: str) -> tuple[Shelf, int]:
        number, row = divmod(self.addresses[name], 1 << _ROW_BITS)
        return self.shelves[number], row

    def look_up(self, names: Sequence[str]) -> NDArray[np.int64]:
        return np.fromiter(map(self.addresses.get, names, repeat(UNKNOWN)), np.int64, len(names))

    def rows_by_book(self, addresses: NDArray[np.int64]) -> list[tuple[Book, NDArray[np.int64]]]:
        """For at least one book, the row of each address, or -1 for one that is not there."""
        if len(self.shelves) == 1:
            return [(self.shelves[0].book, addresses)]
        numbers, rows = np.divmod(addresses, 1 << _ROW_BITS)
        return [
            (self.shelves[number].book, np.where(numbers == number, rows, UNKNOWN))
            for number in np.unique(numbers[numbers >= 0]).tolist() or [0]
        ]

    def add(self, names: Iterable[str]) -> None:
        """Give each of some new portfolios an empty row."""
        arrivals: dict[int, list[str]] = {}
        for name in names:
            self.addresses[name] = UNKNOWN
            number = self._number(self._config.profile_of(name)) if self._config.portfolios else 0
            arrivals.setdefault(number, []).append(name)
        for number, group in arrivals.items():
            rows = self.shelves[number].book.add(group)
            self.addresses.update(
                zip(group, ((number << _ROW_BITS) + row for row in rows), strict=True)
            )

    def _number(self, profile: Profile) -> int:
        if profile not in self._numbers:
            self._numbers[profile] = len(self.shelves)
            book = Book(self._config, profile)
            self.shelves.append(Shelf(book, Recorder(book), Archive(book)))
        return self._numbers[profile]
