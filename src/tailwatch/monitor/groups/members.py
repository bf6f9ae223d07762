"""The books that groups have heard from, where each counts, and the sums over them."""

from collections.abc import Mapping, Sequence
from itertools import product

import numpy as np

from tailwatch._jit import Floats, Table
from tailwatch.config import Config
from tailwatch.config.clock import SECOND
from tailwatch.config.groups import Tree
from tailwatch.estimators.table import raw
from tailwatch.events.batch import MAX_COMPONENTS, NO_TIME
from tailwatch.events.numbering import UNKNOWN, Numbering
from tailwatch.monitor.kernels import sums
from tailwatch.monitor.kernels.arrays import STEP, Entries
from tailwatch.monitor.kernels.books import BOOK, HELD
from tailwatch.monitor.kernels.changes import FIRST_TIMED
from tailwatch.monitor.kernels.clock import NEVER
from tailwatch.monitor.state.calendar import Calendar

UNDECIDED = -1
"""The axis of a member that will be named when it first moves, if there is still room."""


class Members:
    """Books are numbered in order of arrival, and groups as in the tree.

    A direct member of a group goes by a code: a book's number, or ``~number`` for a group.

    Attributes:
        groups: Their names.
        day_starts: Each distinct one of the groups.
        currencies: Each distinct one of the books, the base first.
        patterns: For each book, the groups' patterns that it fits.
        own_day_starts: Each book's.
    """

    def __init__(self, config: Config, tree: Tree) -> None:
        self._config, self._tree = config, tree
        self.numbering, self.groups = Numbering(), list(tree.groups)
        self.indexes = {name: index for index, name in enumerate(self.groups)}
        starts = [group.over(config.defaults).day_start for group in tree.groups.values()]
        self.day_starts = sorted(set(starts))
        self._calendars = [*map(Calendar, self.day_starts)]
        base = config.currencies.base
        named = {each.currency for each in (config.defaults, *config.portfolios)}
        self.currencies = [base, *sorted(filter(None, named - {base}))]
        self.patterns: list[tuple[str, ...]] = []
        self.own_day_starts: list[str] = []
        self._link_count = 0
        self._holders: dict[tuple[str, ...], list[tuple[int, int | None]]] = {}
        self._codes = np.zeros(0, np.int64)
        self._by_name = self._ranks = np.zeros(0, np.int64)
        self._by_group: list[Table] = []

        count = len(self.groups)
        self._books = sums.Books(
            state=np.zeros(0, BOOK),
            held=np.zeros((0, len(self.day_starts) + 1, 2), HELD),
            places=np.zeros(0, sums.PLACE),
            links=np.zeros(0, sums.LINK),
        )
        self.sums = sums.Sums(
            groups=np.zeros(count, sums.GROUP),
            calendars=np.zeros(len(self.day_starts), sums.CALENDAR),
            boundaries=np.zeros((len(self.day_starts), 2), np.int64),
            rates=np.array([*map(config.currencies.rate, self.currencies)], np.float64),
            levels=np.zeros((count, 2, len(self.currencies), 3), np.int64),
            spikes=np.zeros((count, 2), np.int64),
            amounts=np.zeros((count, MAX_COMPONENTS + 1, 3), np.int64),
            opened=np.zeros(count + 1, np.int64),
        )
        self.sums.groups["calendar"] = [*map(self.day_starts.index, starts)]
        self.sums.calendars["days"] = NEVER

    @property
    def names(self) -> list[str]:
        return self.numbering.names

    @property
    def books(self) -> sums.Books:
        """Without the room to grow."""
        *by_book, links = self._books
        state, held, places = (table[: len(self.names)] for table in by_book)
        return sums.Books(state, held, places, links[: self._link_count])

    @property
    def codes(self) -> Table:
        """For each link, the direct member through which the group holds the book."""
        return self._codes[: self._link_count]

    @property
    def rates(self) -> Floats:
        """Units of base for one of each book's."""
        rates: Floats = self.sums.rates[self.books.places["currency"]]
        return rates

    def sizes_of(self, books: Table) -> Floats:
        """The variance that each has lately made in a second, in the base currency."""
        active, square, time = (self._books.state[n][books] for n in ("active", "square", "time"))
        rates = self.sums.rates[self._books.places["currency"][books]]
        sizes: Floats = active * rates**2 * square / (time + 1)
        return sizes

    def number(self, names: Sequence[str]) -> Table:
        """The number of each book, which is added if it is new."""
        numbers = self.numbering.look_up(names)
        if numbers.min(initial=0) == UNKNOWN:
            self._add([names[index] for index in np.flatnonzero(numbers == UNKNOWN).tolist()])
            numbers = self.numbering.look_up(names)
        return numbers

    def restore(self, names: list[str], state: Table, held: Mapping[str | None, Table]) -> None:
        """``held`` is by ``day_start``, and by ``None`` for the books' own days."""
        self.number(names)
        books = self.books
        books.state[:], books.held[:, -1] = state, held[None]
        for index, day_start in enumerate(self.day_starts):
            books.held[:, index] = held.get(day_start, np.zeros((), HELD))
            if day_start not in held:
                own = held[None][used := np.flatnonzero(held[None]["used"].any(axis=1))]
                latest = np.where(own["used"], own["day"] // 2, NO_TIME).argmax(axis=1)
                books.held[used, index, 0] = own[np.arange(len(used)), latest]
                steps, places = np.unique(state["step"][used], return_inverse=True)
                days = np.array([self.day_of(index, step) for step in steps.tolist()], np.int64)
                books.held["day"][used, index, 0] = days[places]

    def links_of(self, book: int) -> Table:
        place = self._books.places[book]
        return self._books.links[place["first"] : place["first"] + place["links"]]

    def links_in(self, group: int) -> Table:
        """Their indexes, in order. Without these, a small group would cost as much as the firm."""
        if not self._by_group:
            groups = self.books.links["group"].astype(np.uint16)  # which is sorted in one pass
            ends = np.bincount(groups, minlength=len(self.groups)).cumsum()
            self._by_group = np.split(groups.argsort(kind="stable"), ends[:-1])
        return self._by_group[group]

    def books_of(self, group: int) -> Table:
        """The numbers of its books, the retired too."""
        books: Table = self._books.links["book"][self.links_in(group)]
        return books

    def alphabetical(self, books: Table) -> Table:
        """Some distinct books' numbers, in the order of their names."""
        if len(self._by_name) < len(self.names):
            order = [*self._by_name.tolist(), *range(len(self._by_name), len(self.names))]
            self._by_name = np.array(sorted(order, key=self.names.__getitem__))
            self._ranks = self._by_name.argsort()
        found: Table = self._by_name[np.sort(self._ranks[books])]
        return found

    def names_of(self, books: Table) -> list[str]:
        return [*map(self.names.__getitem__, books.tolist())]

    def member_named(self, code: int) -> str:
        return self.names[code] if code >= 0 else self.groups[~code]

    def member_count(self, group: int) -> int:
        """The direct ones, with the retired."""
        codes = self.codes[self.links_in(group)]
        return int(np.count_nonzero(codes >= 0)) + len(np.unique(codes[codes < 0]))

    def sizes_within(self, group: int) -> dict[str, float]:
        """Of each direct member, as the sum of its books' sizes."""
        codes, sizes = self.codes[self.links_in(group)], self.sizes_of(self.books_of(group))
        direct = codes >= 0
        found = dict(zip(self.names_of(codes[direct]), sizes[direct].tolist(), strict=True))
        for code in np.unique(codes[~direct]).tolist():
            found[self.groups[~code]] = sum(np.sort(sizes[codes == code]).tolist())
        return found

    def component_of(self, book: int, group: int) -> str:
        return self._tree.holders(self.names[book])[self.groups[group]]

    def set_axes(self, group: int, axes: Mapping[str, int]) -> None:
        """Follow a group's named components."""
        otherwise = UNDECIDED if len(axes) <= MAX_COMPONENTS else 0
        by_code = np.full(len(self.names) + len(self.groups), otherwise, np.int32)
        for name, axis in axes.items():
            if name in self.indexes:
                by_code[~self.indexes[name]] = axis
            elif name in self.numbering.numbers:
                by_code[self.numbering.numbers[name]] = axis
        own = self.links_in(group)
        self._books.links["axis"][own] = by_code[self.codes[own]]

    def day_of(self, calendar: int, step: int) -> int:
        timed = step > FIRST_TIMED
        return self._calendars[calendar].day_of(step * SECOND)[0] if timed else NO_TIME

    def totals(self, group: int, day: int) -> tuple[float, list[float]]:
        """A group's P&L of a day, in the base currency and by currency."""
        by_currency = np.zeros(len(self.currencies))
        return sums.read_totals(
            self.books, self.sums, group, day, by_currency
        ), by_currency.tolist()

    def spikes_in_doubt(self, group: int, day: int) -> bool:
        self.totals(group, day)
        kept = self.sums.calendars["latest"][self.sums.groups["calendar"][group]]
        return bool(self.sums.spikes[group, kept])

    def sum(self, changes: Table) -> sums.Steps:
        """Take changes that are sorted by step, and give the groups' events."""
        steps = changes["step"]
        if steps[-1] > FIRST_TIMED:
            self._cover(int(steps[steps.searchsorted(FIRST_TIMED)]), int(steps[-1]))
        room = int(self._books.places["links"][changes["book"]].sum())
        out = new_steps(room)
        sums.sum_changes(self.books, self.sums, changes, out)
        count, (start, axis, pnl) = int(out.written[0]), out.entries
        group, ts, total, flags, summed = (column[:count] for column in out[1:-1])
        return sums.Steps(out.written, group, ts, total, flags, summed, Entries(start, axis, pnl))

    def _cover(self, *steps: int) -> None:
        known = self.sums.boundaries
        if not known[:, 0].max() <= steps[0] * SECOND <= steps[-1] * SECOND < known[:, -1].min():
            calendars = [*map(Calendar, self.day_starts)]
            for calendar, step in product(calendars, steps):
                calendar.cover(step * SECOND)
            boundaries = np.array([each.boundaries for each in calendars])
            self.sums = self.sums._replace(boundaries=boundaries)

    def _holders_of(self, book: str, patterns: tuple[str, ...]) -> list[tuple[int, int | None]]:
        """Each group, with the code of the group through which it holds the book, if any."""
        if patterns not in self._holders:
            self._holders[patterns] = [
                (self.indexes[group], None if member == book else ~self.indexes[member])
                for group, member in self._tree.holders(book).items()
            ]
        return self._holders[patterns]

    def _add(self, names: list[str]) -> None:
        places, codes, links, first = [], [], list[tuple[int, int, int]](), len(self.names)
        for book, name in enumerate(names, first):
            profile, start = self._config.profile_of(name), self._link_count + len(links)
            patterns = self._tree.patterns_of(name)
            holders = [] if name in self._tree else self._holders_of(name, patterns)
            currency = self.currencies.index(profile.currency or self.currencies[0])
            places.append((start, len(holders), currency))
            for group, code in holders:
                codes.append(book if code is None else code)
                links.append((book, group, UNDECIDED))
            self.numbering.add(name)
            self.patterns.append(patterns)
            self.own_day_starts.append(profile.day_start)
        linked, self._link_count = self._link_count, self._link_count + len(links)
        sizes = (*[len(self.names)] * 3, self._link_count)
        self._books = sums.Books(*map(_with_room, self._books, sizes))
        self._books.places[first : len(self.names)] = places
        self._books.links[linked : self._link_count] = links
        self._codes = _with_room(self._codes, self._link_count)
        self._codes[linked : self._link_count] = codes
        self._by_group = []


def new_steps(room: int) -> sums.Steps:
    start = np.empty(room + 1, np.int64)
    start[0] = 0
    return sums.Steps(
        written=np.zeros(1, np.int64),
        group=np.empty(room, np.int32),
        ts=np.empty(room, np.int64),
        pnl=np.empty(room),
        flags=np.empty(room, np.uint8),
        steps=np.empty(room, STEP),
        entries=Entries(start, np.empty(room, np.int64), np.empty(room)),
    )


def _with_room(table: Table, length: int) -> Table:
    if length <= len(table):
        return table
    longer = np.zeros((2 * length, *table.shape[1:]), table.dtype)
    raw(longer)[: len(table)] = raw(table)
    return longer
