"""A group's row among the portfolios: its time, and which members are its named components."""

import heapq
from typing import NamedTuple

import numpy as np

from tailwatch._jit import Struct, Table
from tailwatch.config.clock import SECOND
from tailwatch.config.patterns import matches
from tailwatch.events.batch import MAX_COMPONENTS
from tailwatch.monitor.directory import Directory, ProfileState
from tailwatch.monitor.groups.members import UNDECIDED, Members
from tailwatch.monitor.groups.waiting import picked
from tailwatch.monitor.kernels.changes import ROLLED_BACK, Kind
from tailwatch.monitor.kernels.clock import REFUTED
from tailwatch.monitor.kernels.spikes import Undo
from tailwatch.monitor.schema import REMAINDER

_LARGER = 4.0
"""A pooled member takes the place of a named one that has this many times less variance."""


class Row(NamedTuple):
    profile: ProfileState
    number: int

    @property
    def feed(self) -> Struct:
        return self.profile.tables.portfolios.feeds[self.number]

    @property
    def axes(self) -> dict[str, int]:
        split = self.profile.tables.splits.by_row.get(self.number)
        return split.axes if split else {REMAINDER: 0}


class GroupRows:
    """A group gets its row with its first step."""

    def __init__(self, directory: Directory, members: Members) -> None:
        self._directory, self._members = directory, members

    def find(self, group: int) -> Row | None:
        name = self._members.groups[group]
        return Row(*self._directory.find(name)) if name in self._directory else None

    def present(self) -> dict[int, Row]:
        found = map(self.find, range(len(self._members.groups)))
        return {group: row for group, row in enumerate(found) if row}

    def open(self, group: int) -> Row:
        if (name := self._members.groups[group]) not in self._directory.numbering.numbers:
            self._directory.add([name])
        return Row(*self._directory.locate(name))

    def follow(self, group: int) -> None:
        """Point a group's links at its components as they now are."""
        row = self.find(group)
        self._members.set_axes(group, row.axes if row else {REMAINDER: 0})

    def follow_roll_backs(self, changes: Table) -> None:
        """Have a step refute a group's time, if the books that led it there have all gone back."""
        members, steps = self._members, self._members.books.state["step"]
        for change in picked(changes, changes["flags"] & ROLLED_BACK > 0):
            for group in members.links_of(change["book"])["group"].tolist():
                row = self.find(group)
                if row and row.feed["ts"] // SECOND > steps[members.books_of(group)].max():
                    jump = row.feed["jump"]
                    jump["open"], jump["behind"], jump["ahead"] = True, REFUTED - 1, 0
                    jump["before"], jump["to"] = change["step"] * SECOND, row.feed["ts"]

    def name_newcomers(self, changes: Table) -> None:
        """Name members as they first move, and among those of one step the larger first."""
        members, links = self._members, self._members.books.links
        undecided = np.zeros(len(members.names), np.bool_)
        undecided[links["book"][links["axis"] == UNDECIDED]] = True
        if not undecided.any():
            return
        moves = picked(changes, undecided[changes["book"]] & (changes["kind"] >= Kind.OBSERVATION))
        moves = picked(moves, np.unique(moves["book"], return_index=True)[1])
        books, smallness = moves["book"], -np.abs(moves["amount"]) * members.rates[moves["book"]]
        first_move = np.full(len(members.names), -1)
        first_move[books] = np.arange(len(books))
        wanted = np.flatnonzero((links["axis"] == UNDECIDED) & (first_move[links["book"]] >= 0))
        groups, lines = links["group"][wanted], first_move[links["book"][wanted]]
        found = zip(
            groups.tolist(),
            moves["step"][lines].tolist(),
            smallness[lines].tolist(),
            map(members.member_named, members.codes[wanted].tolist()),
            strict=True,
        )
        by_group: dict[int, list[tuple[int, float, str]]] = {}
        for group, step, rank, name in found:
            by_group.setdefault(group, []).append((step, rank, name))
        for group, newcomers in by_group.items():
            self._name(group, [name for _, _, name in sorted(newcomers)])

    def name_largest(self, group: int, row: Row) -> None:
        """Exchange named members for pooled ones that are far larger, or that have a limit."""
        members, limits = self._members, row.profile.tables.config.limits
        size = members.sizes_within(group)
        size.pop(REMAINDER, None)
        for limit in limits:
            if (
                limit.group
                and size.get(limit.component or "")
                and matches(limit.group, members.groups[group])
            ):
                size[limit.component or ""] = np.inf
        axes = row.axes
        named = sorted((size.get(name, 0.0), name) for name in axes if name != REMAINDER)
        least = _LARGER * named[0][0]
        pooled = heapq.nsmallest(
            len(named),
            ((-big, name) for name, big in size.items() if big > least and name not in axes),
        )
        swaps = [
            (old, new)
            for (small, old), (large, new) in zip(named, pooled, strict=False)
            if -large > _LARGER * small
        ]
        if swaps:
            self.drop(group, row, [old for old, _ in swaps])
            self._name(group, [new for _, new in swaps])

    def drop(self, group: int, row: Row, names: list[str]) -> None:
        """Components that are no longer to be named. A spike from before cannot be undone."""
        tables = row.profile.tables
        if names:
            tracking, length = tables.estimators.options.tracking, tables.sample_rows(row.number)
            tables.splits.drop(row.number, names, tracking, length)
            row.profile.serializer.undos.pop(row.number, None)
            row.feed["spike"]["stage"] = Undo.NONE
        self._members.set_axes(group, row.axes)

    def _name(self, group: int, names: list[str]) -> None:
        row = self.open(group)
        tables, room = row.profile.tables, MAX_COMPONENTS + 1 - len(row.axes)
        if new := [name for name in dict.fromkeys(names) if name not in row.axes][:room]:
            split = tables.splits.extend(row.number, new, tables.sample_rows(row.number))
            tables.portfolios.lookups[row.number]["split"] = split.index
        self._members.set_axes(group, row.axes)
