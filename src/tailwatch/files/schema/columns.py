"""A table's columns: their headings, what their first cells hold, and which have a role."""

import re
from collections import Counter
from enum import Enum, auto
from itertools import islice

import numpy as np
from numpy.typing import NDArray

from tailwatch.events.fields import show
from tailwatch.events.numbering import factorise
from tailwatch.files.options import FileError, FileOptions
from tailwatch.files.schema.header import NO_VALUE
from tailwatch.files.schema.headings import Role, folded, has_role, role_of, words
from tailwatch.files.table import Block, as_text
from tailwatch.files.values.amounts import is_amount, roughly
from tailwatch.files.values.coincidences import Floats
from tailwatch.files.values.timestamps import is_clock, is_compact_date, is_date

_NAMELESS = re.compile(r"|Unnamed: [0-9]+|__index_level_[0-9]+__")  # as pandas saves an index
_SAMPLE = 2000
_CLASSIFIED = 20
_COMPARED = 300
_LISTED = 24


class Content(Enum):
    EMPTY = auto()
    NUMBER = auto()
    DATE = auto()
    CLOCK = auto()
    TEXT = auto()


class Columns:
    """Hands out a block's columns, each at most once. Those that flags name are taken first."""

    def __init__(self, block: Block, options: FileOptions) -> None:
        self.headings = block.headings
        self._block = block
        self._taken: set[int] = set()
        self._contents: dict[int, Content] = {}
        self._samples: dict[int, list[str]] = {}
        self._numbers: dict[int, Floats] = {}
        asked = {
            Role.PORTFOLIO: options.portfolio_column,
            Role.PNL: options.pnl_column,
            Role.ID: options.id_column,
            Role.ADJUSTMENT: options.adjustment_column,
            Role.CURRENCY: options.currency_column,
        }
        self._asked = {
            role: self.named(name, role) if name else None
            for role, name in asked.items()
            if name is not None
        }

    def heading(self, index: int) -> str:
        return self.headings[index] if self.headings else ""

    def is_nameless(self, index: int) -> bool:
        """Whether the header leaves a column out, as it does a row index."""
        return bool(self.headings and _NAMELESS.fullmatch(self.heading(index)))

    def label(self, index: int) -> str:
        return f"column {show(_name(self._block, index))}"

    def listing(self, indexes: list[int] | None = None) -> str:
        return _listing(self._block, indexes)

    def spelling(self, index: int) -> str:
        """What a flag can call a column."""
        return str(_name(self._block, index))

    def claim(self, *indexes: int) -> None:
        self._taken.update(indexes)

    def free(self) -> list[int]:
        return [index for index in range(len(self._block.columns)) if index not in self._taken]

    def has(self, name: str) -> bool:
        return folded(name) in map(folded, self.headings or ())

    def named(self, name: str, role: Role) -> int:
        """Take the column that a flag gives by its heading or its number."""
        self.claim(index := find_column(self._block, name, role.value))
        return index

    def says(self, index: int, some: frozenset[str]) -> bool:
        """Whether a column's heading has any of some words."""
        return not some.isdisjoint(words(self.heading(index)))

    def rank(self, index: int) -> int | None:
        known = role_of(self.heading(index))
        return known[1] if known else None

    def headed(self, role: Role) -> list[int]:
        """The free columns whose headings suggest a role."""
        return [index for index in self.free() if has_role(self.heading(index), role)]

    def surest(self, indexes: list[int]) -> list[int]:
        """Those whose headings have the best rank."""
        top = min((self.rank(index) or 0 for index in indexes), default=0)
        return [index for index in indexes if self.rank(index) == top]

    def best(self, indexes: list[int], role: Role) -> list[int]:
        """The one with the surest heading, if there is any."""
        return self.sole(self.surest(indexes), role)

    def find(self, role: Role) -> int | None:
        """Take the column that a flag or a heading gives a role."""
        if role in self._asked:
            return self._asked[role]
        best = self.best(self.headed(role), role)
        self.claim(*best)
        return best[0] if best else None

    def sole(self, indexes: list[int], role: Role) -> list[int]:
        """The same columns, unless more than one could have the role."""
        if len(indexes) > 1:
            what = "P&L" if role is Role.PNL else role.name.lower()
            raise FileError(
                f"the {what} could be in any of the columns {self.listing(indexes)}; "
                f"pass {role.value}"
            )
        return indexes

    def holding(self, content: Content) -> list[int]:
        return [index for index in self.free() if self.content(index) is content]

    def content(self, index: int) -> Content:
        """What most of a column's first filled cells hold."""
        if index not in self._contents:
            kinds = Counter(map(content_of, self.filled(index)))
            self._contents[index] = max(Content, key=lambda kind: kinds[kind])
        return self._contents[index]

    def is_bare_date(self, index: int) -> bool:
        """Whether a column holds days, which a time of day can be added to."""
        cells = self.filled(index)
        days = [
            cell for cell in cells if is_date(cell) or (is_compact_date(cell) and cell[8:] == "")
        ]
        return bool(days) and all(":" not in day or "00:00:00" in day for day in days)

    def is_time_of_day(self, index: int) -> bool:
        """Whether a column holds clock times, or numbers too short to hold a date as well."""
        short = all(len(cell.partition(".")[0]) <= 6 for cell in self.filled(index))
        content = self.content(index)
        return content is Content.CLOCK or (short and content is not Content.DATE)

    def is_label(self, index: int) -> bool:
        """Whether a column tells groups of rows apart: nearly all filled, and not all the same."""
        cells = self.filled(index, limit=None)
        return len(cells) > 0.9 * len(self.sample(index)) and len(set(cells)) > 1

    def repeats(self, *indexes: int) -> bool:
        """Whether the first rows have, on average, each value of these columns more than once."""
        rows = list(zip(*map(self.sample, indexes), strict=True))
        return len(set(rows)) <= 0.75 * len(rows)

    def numbers(self, index: int) -> Floats:
        """A column's first cells as numbers; NaN where they are none."""
        if index not in self._numbers:
            self._numbers[index] = roughly(as_text(self._block.columns[index][:_COMPARED]))
        return self._numbers[index]

    def codes(self, index: int | None) -> NDArray[np.intp]:
        """A code for each of the rows that ``numbers`` gives, the same where the cells are."""
        if index is None:
            return np.zeros(min(len(self._block.lines), _COMPARED), np.intp)
        return factorise(self.sample(index)[:_COMPARED])[1].astype(np.intp)

    def sample(self, index: int) -> list[str]:
        """A column's first cells, trimmed."""
        if index not in self._samples:
            text = as_text(self._block.columns[index][:_SAMPLE])
            self._samples[index] = text.fill_null("").str.strip_chars().to_list()
        return self._samples[index]

    def filled(self, index: int, limit: int | None = _CLASSIFIED) -> list[str]:
        cells = (cell for cell in self.sample(index) if cell and not NO_VALUE.fullmatch(cell))
        return list(islice(cells, limit))


def find_column(block: Block, name: str, flag: str) -> int:
    """The column that a flag gives by its heading or its number."""
    headings = list(enumerate(block.headings or ()))
    found = [index for index, heading in headings if heading == name] or [
        index for index, heading in headings if folded(heading) == folded(name)
    ]
    if not found and name in [str(number + 1) for number in range(len(block.columns))]:
        found = [int(name) - 1]
    if not found:
        raise FileError(f"{flag} {show(name)} is none of the columns {_listing(block)}")
    if len(found) > 1:
        numbers = " or ".join(str(index + 1) for index in found[:_LISTED])
        raise FileError(f"two columns are headed {show(name)}; give {flag} a number: {numbers}")
    return found[0]


def _name(block: Block, index: int) -> str | int:
    """A column's heading, or its number if that would not tell which it is."""
    headings = block.headings or ()
    is_clear = headings and headings[index] and headings.count(headings[index]) == 1
    return headings[index] if is_clear else index + 1


def _listing(block: Block, indexes: list[int] | None = None) -> str:
    indexes = list(range(len(block.columns))) if indexes is None else indexes
    shown = [show(_name(block, index)) for index in indexes[:_LISTED]]
    return ", ".join(shown) + (", ..." if len(indexes) > _LISTED else "")


def content_of(cell: str) -> Content:
    if is_date(cell) or (is_compact_date(cell) and not is_amount(cell)):
        return Content.DATE
    if is_clock(cell):
        return Content.CLOCK
    return Content.NUMBER if is_amount(cell) else Content.TEXT
