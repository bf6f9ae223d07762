"""Where each portfolio's row is."""

from array import array
from collections import defaultdict
from collections.abc import Callable, Container, Iterable, Sequence
from dataclasses import dataclass
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from tailwatch._jit import Table
from tailwatch.config import Config
from tailwatch.config.groups import Tree
from tailwatch.config.profile import Profile
from tailwatch.events.batch import LIVE, EventBatch
from tailwatch.events.numbering import UNKNOWN, Numbering
from tailwatch.monitor.kernels.arrays import Entries, Output
from tailwatch.monitor.kernels.limits import Cause
from tailwatch.monitor.outputs.alerts import removal_alert
from tailwatch.monitor.outputs.bulk_records import RecordEncoder
from tailwatch.monitor.outputs.closes import ClosedDays
from tailwatch.monitor.outputs.records import RecordBuilder
from tailwatch.monitor.schema import Alert
from tailwatch.monitor.snapshot.moving import Move
from tailwatch.monitor.snapshot.replacing import Replacer
from tailwatch.monitor.snapshot.serializer import Serializer
from tailwatch.monitor.state.profile_tables import ProfileTables

_ROW_BITS = 32

T = TypeVar("T")


@dataclass(frozen=True)
class ProfileState:
    """A profile's tables, with what reads and stores them."""

    tables: ProfileTables
    records: RecordBuilder
    encoder: RecordEncoder
    serializer: Serializer
    replacer: Replacer

    def process(
        self,
        batch: EventBatch,
        rows: Table,
        traced: Table | None,
        keeps_closes: bool,
        *summed: tuple[Table, Entries],
    ) -> Output:
        out = self.tables.process(batch, rows, traced, self.replacer.undo, keeps_closes, *summed)
        if self.serializer.undos and (out.progress["expired"][0] or out.progress["reversed"][0]):
            self.replacer.forget_settled_spikes()
        return out


class Directory:
    """Portfolios, numbered in order of arrival. An address holds a profile's index and a row.

    Attributes:
        keeps_closes: Whether the days that end are given out.
        cut_short: The unfinished days of those that have gone, until somebody takes them.
    """

    def __init__(self, config: Config) -> None:
        self._config = config
        self.tree = Tree(config.groups)
        self._profile_indexes: dict[Profile, int] = {}
        self._addresses = array("q")
        self.profiles: list[ProfileState] = []
        self.numbering = Numbering()
        self.keeps_closes = False
        self.cut_short: list[ClosedDays] = []
        self._profile_index(config.defaults)

    @property
    def retired(self) -> set[str]:
        """They keep their numbers and rows, which are empty, but no snapshot holds them."""
        tables = [profile.tables for profile in self.profiles]
        return {each.names[row] for each in tables for row in each.retired}

    def __len__(self) -> int:
        return len(self.numbering.names) - sum(len(each.tables.retired) for each in self.profiles)

    def __contains__(self, name: object) -> bool:
        if not (isinstance(name, str) and name in self.numbering.numbers):
            return False
        profile, row = self.locate(name)
        return row not in profile.tables.retired

    def find(self, name: str) -> tuple[ProfileState, int]:
        profile, row = self.locate(name)
        if row in profile.tables.retired:
            raise KeyError(name)
        return profile, row

    def locate(self, name: str) -> tuple[ProfileState, int]:
        """Finds the retired too."""
        index, row = divmod(self._addresses[self.numbering.numbers[name]], 1 << _ROW_BITS)
        return self.profiles[index], row

    def rows_by_profile(
        self, numbers: NDArray[np.int64]
    ) -> list[tuple[ProfileState, NDArray[np.int64]]]:
        """For at least one profile, the row of each number, or -1 for one that is not there."""
        if len(self.profiles) == 1:
            return [(self.profiles[0], numbers)]
        addresses = np.where(numbers == UNKNOWN, UNKNOWN, np.asarray(self._addresses)[numbers])
        indexes, rows = np.divmod(addresses, 1 << _ROW_BITS)
        return [
            (self.profiles[index], np.where(indexes == index, rows, UNKNOWN))
            for index in np.unique(indexes[indexes >= 0]).tolist() or [0]
        ]

    def by_profile(
        self, names: Sequence[str], work: Callable[[ProfileState, Table], list[T]]
    ) -> list[T]:
        """What ``work`` gives for the rows of some portfolios, in the order of their names."""
        numbers = np.array([*map(self.numbering.numbers.__getitem__, names)], np.int64)
        found: dict[int, T] = {}
        for profile, rows in self.rows_by_profile(numbers) if names else ():
            lines = np.flatnonzero(rows >= 0)
            found.update(zip(lines.tolist(), work(profile, rows[lines]), strict=True))
        return [*map(found.__getitem__, range(len(names)))]

    def moves_from(self, old: "Directory") -> list[Move]:
        """What brings the portfolios of another config here, where they have the same numbers.

        Those that either config has as groups are left out, as are any not yet numbered here.
        """
        indexes, rows = np.divmod(np.array(self._addresses, np.int64), 1 << _ROW_BITS)
        old_addresses = np.array(old._addresses[: len(rows)], np.int64)
        old_indexes, old_rows = np.divmod(old_addresses, 1 << _ROW_BITS)
        pairs, moves = old_indexes * len(self.profiles) + indexes, []
        order = pairs.argsort(kind="stable")
        for some in (
            np.split(order, np.flatnonzero(np.diff(pairs[order])) + 1) if len(order) else ()
        ):
            was, now = old.profiles[old_indexes[some[0]]], self.profiles[indexes[some[0]]]
            if not (was.tables.summed or now.tables.summed):
                moves.append(Move(was.serializer, old_rows[some], now.serializer, rows[some]))
        return moves

    def add(self, names: Iterable[str]) -> None:
        """Give each of some new portfolios a number and an empty row."""
        config = self._config
        added: dict[int, list[str]] = defaultdict(list)
        for name in names:
            has_own = config.portfolios or name in self.tree
            index = self._profile_index(self.profile_of(name)) if has_own else 0
            row = len(self.profiles[index].tables.names) + len(added[index])
            added[index].append(name)
            self.numbering.add(name)
            self._addresses.append((index << _ROW_BITS) + row)
        for index, some in added.items():
            tables = self.profiles[index].tables
            tables.add(some)
            if config.groups and not tables.summed:
                rows = slice(len(tables.names) - len(some), len(tables.names))
                held = map(bool, map(self.tree.patterns_of, some))
                tables.portfolios.lookups["member"][rows] = [*held]

    def remove(self, name: str) -> list[Alert]:
        """Retire a portfolio, and give the alerts that clear it."""
        profile, row = self.find(name)
        tables = profile.tables
        alerts = [
            removal_alert(tables, row, rule.limit, state, Cause.RETIRED)
            for rule in tables.rules_in_force(row)
            if (state := tables.portfolios.limits[row, rule.slot])["severity"]
        ]
        tables.retire(row)
        return alerts

    def cut_day_short(self, name: str) -> None:
        """Before a portfolio or a group goes."""
        profile, row = self.find(name)
        feed = profile.tables.portfolios.feeds[row]
        if self.keeps_closes and feed["timed"] and not feed["between_days"]:
            self.cut_short.append(ClosedDays.unfinished(profile.tables, row))

    def hand_closes_to(self, successor: "Directory") -> None:
        """As another config takes over, which may lack some of the groups."""
        for name in self.tree.groups:
            if name in self and name not in successor.tree:
                self.cut_day_short(name)
        successor.keeps_closes, successor.cut_short = self.keeps_closes, self.cut_short

    def ticks(
        self, now: int, *, live_only: bool, skip: Container[str] = (), groups: bool = False
    ) -> EventBatch:
        names = [
            name
            for each in self.profiles
            if each.tables.summed == groups
            for row in each.tables.due_for_tick(now, live_only=live_only).tolist()
            if (name := each.tables.names[row]) not in skip
        ]
        return without_pnl(names, now, LIVE if live_only else 0)

    def profile_of(self, name: str) -> Profile:
        group = self.tree.groups.get(name)
        return group.over(self._config.defaults) if group else self._config.profile_of(name)

    def _profile_index(self, profile: Profile) -> int:
        if profile not in self._profile_indexes:
            self._profile_indexes[profile] = len(self.profiles)
            tables = ProfileTables(self._config, profile)
            serializer = Serializer(tables)
            replacer = Replacer(tables, serializer)
            records = RecordBuilder(tables), RecordEncoder(tables)
            self.profiles.append(ProfileState(tables, *records, serializer, replacer))
        return self._profile_indexes[profile]


def without_pnl(names: list[str], ts: int, flags: int = 0) -> EventBatch:
    """A tick for each portfolio or, with no time, a call to judge its limits."""
    count = len(names)
    each = np.arange(count)
    columns = each.astype(np.int32), np.full(count, ts), np.full(count, np.nan), each
    return EventBatch(names, *columns, flags=np.full(count, flags, np.uint8))
