"""The groups of a monitor: changes wait until their step closes, and then make its event."""

from collections.abc import Callable, Container, Iterator

import numpy as np

from tailwatch._jit import Table
from tailwatch.config import Config
from tailwatch.config.clock import SECOND, duration_ns
from tailwatch.events.batch import MAX_COMPONENTS, NO_TIME, EventBatch
from tailwatch.events.flags import BEHIND
from tailwatch.events.numbering import UNKNOWN
from tailwatch.monitor.directory import Directory
from tailwatch.monitor.groups import describing
from tailwatch.monitor.groups.members import Members, new_steps
from tailwatch.monitor.groups.retractions import Retractions
from tailwatch.monitor.groups.rows import GroupRows, Row
from tailwatch.monitor.groups.waiting import Changes, Waiting, joined, picked
from tailwatch.monitor.kernels.books import BOOK, HELD
from tailwatch.monitor.kernels.changes import CHANGE, FIRST_TIMED, ROLLED_BACK, Kind
from tailwatch.monitor.kernels.sums import Steps
from tailwatch.monitor.outputs.outcome import Outcome, gather, traced_among
from tailwatch.monitor.schema import Record
from tailwatch.monitor.snapshot.stored import StoredPortfolio
from tailwatch.monitor.snapshot.stored_groups import StoredGroups

Wanted = Callable[[EventBatch], bool | Container[str]]
"""Says whose history to give with the outcome of a batch."""

_REVIEW_AFTER, _FEWEST_BOOKS = 20, 100
"""Changes a book, after which a group that cannot name all its members looks for the largest."""

_SPIKE_OBSERVATIONS = 30
"""That waits so long after a spike, which could not be taken out afterwards."""

MOST_WAITING = 4_000_000
"""Changes beyond this are not waited with: the older steps close, whoever is behind."""

_OVERTAKEN, _FAR_AHEAD = 3, 10
_SEEDED_SHARE = 0.9
_BOOKS_A_STEP = 250


class Groups:
    """The figures depend on which changes there are, and on none of these: their order among
    books, how they are batched, or when steps are closed, so long as no change misses its step.

    Attributes:
        closings: How often steps have been closed. With no clock, it stands for time of arrival.
        restated: Whether their P&L may differ from their books' though no step has said so.
    """

    def __init__(self, config: Config, directory: Directory) -> None:
        self._directory = directory
        self._members = Members(config, directory.tree)
        self._rows = GroupRows(directory, self._members)
        self._retractions = Retractions(self._members, self._rows)
        self.waiting = Waiting()
        self.grace = -(-duration_ns(config.input.grace) // SECOND)
        self.closings, self._until_review = 0, _REVIEW_AFTER * _FEWEST_BOOKS
        self.restated = False
        self._doubts: Table | None = None

    def numbered(self, changes: Changes) -> Table:
        """A copy whose ``book`` is the groups' own number for it."""
        rows = joined([changes.rows])
        numbers = np.bincount(rows["book"])
        used = np.flatnonzero(numbers)
        numbers[used] = self._members.number([changes.names[index] for index in used.tolist()])
        rows["book"] = numbers[rows["book"]]
        return rows

    def place_books(self, changes: Changes) -> Iterator[None]:
        """Do ahead, a few at each step, what `add` would do for books that are new to the tree."""
        used = np.flatnonzero(np.bincount(changes.rows["book"]))
        names = [*map(changes.names.__getitem__, used.tolist())]
        new = np.flatnonzero(self._members.numbering.look_up(names) == UNKNOWN).tolist()
        for start in range(0, len(new), _BOOKS_A_STEP):
            self._members.number([names[index] for index in new[start : start + _BOOKS_A_STEP]])
            yield

    def add(self, changes: Changes, arrived: int) -> None:
        """Statuses of books that have nothing waiting need wait for no step."""
        if not len(changes.rows):
            return
        rows = self.numbered(changes)
        if (rows["kind"] <= Kind.RETIREMENT).all():
            behind = np.isin(rows["book"], self.waiting.everything()["book"])
            at_once, rows = picked(rows, ~behind), picked(rows, behind)
            if len(at_once):
                self._members.sum(picked(at_once, at_once["step"].argsort(kind="stable")))
                self.restated, self._doubts = True, None
        self.waiting.add(rows, arrived)

    def follow(self, arrivals: list[Changes], before: int | None) -> Iterator[Outcome]:
        """With no clock: add changes, and close the earlier steps or else those now passed.

        A book has a wrong clock if its change is still ahead after a few closings, or is far ahead
        of one that comes later and in time.
        """
        passed, waiting = FIRST_TIMED, self.waiting
        for changes in arrivals:
            steps = changes.rows["step"][changes.rows["kind"] >= Kind.ADJUSTMENT]
            if len(steps) and (latest := int(steps[-1])) > FIRST_TIMED:
                ahead = waiting.books_after(latest + self.grace + _FAR_AHEAD, self.closings)
                if not (len(ahead) and latest > self._newest()):
                    ahead = waiting.books_after(latest + self.grace, self.closings - _OVERTAKEN)
                waiting.bring_forward(ahead, latest)
                passed = latest - self.grace
            self.add(changes, self.closings)
        return self.close(passed if before is None else before, lambda _: False)

    def waited_for(self, arrived_by: int, now: int) -> int:
        """The first step that stays open if all have closed that had a change by some time.

        Changes that are still dated ahead of the clock count now, or the books with true clocks
        would be late. If there are no such books, their time stands.
        """
        waiting, second = self.waiting, now // SECOND
        if waiting.newest(arrived_by) > second + 1 and self._any_on_time(second):
            waiting.bring_forward(waiting.books_after(second + 1, arrived_by), second - self.grace)
        newest = waiting.newest(arrived_by)
        return second if second <= newest <= second + 1 else max(newest + 1, FIRST_TIMED)

    def close(self, before: int, wanted: Wanted) -> Iterator[Outcome]:
        """Close the earlier steps. Each outcome is worked out only when it is asked for."""
        if len(self.waiting) > MOST_WAITING:
            before = max(before, int(np.median(self.waiting.everything()["step"])) + 1)
        changes = self.waiting.take(before)
        if len(changes):
            self.closings += 1
            self.restated |= bool((changes["kind"] <= Kind.RETIREMENT).any())
            yield from self.take(changes, wanted)
        if self.restated:
            self.restated = False
            yield self._feed(self._differences(), wanted)

    def take(self, changes: Table, wanted: Wanted) -> Iterator[Outcome]:
        """Changes that are `numbered` and sorted by step, with every step whole."""
        steps, start = changes["step"], 0
        alone = (changes["kind"] >= Kind.SPIKE) | (changes["flags"] & ROLLED_BACK > 0)
        special = np.unique(steps[alone])
        cuts = np.sort(
            np.r_[steps.searchsorted(special), steps.searchsorted(special, "right"), len(steps)]
        )
        counted = np.r_[0, np.cumsum(changes["kind"] >= Kind.ADJUSTMENT)]
        while start < len(steps):
            last = min(counted.searchsorted(counted[start] + self._until_review), len(steps)) - 1
            stop = min(
                cuts[cuts.searchsorted(start, "right")], steps.searchsorted(steps[last], "right")
            )
            self._until_review -= int(counted[stop] - counted[start])
            some, start = changes[start:stop], stop
            self._rows.name_newcomers(some)
            self._retractions.before(some)
            self._note_times()
            summed = self._members.sum(some)
            self._rows.follow_roll_backs(some)
            outcome = self._feed(summed, wanted)
            self._retractions.after()
            if self._until_review <= 0:
                self._review()
            yield outcome

    def pass_doubts_up(self) -> Table:
        """Bring the groups' doubts up to date, and give each book's."""
        if self._doubts is None:
            self._doubts = describing.doubts_of_books(self._members, self._newest())
            describing.pass_doubts_up(self._members, self._doubts, self._rows.present())
        return self._doubts

    def describe(self, record: Record) -> None:
        row = Row(*self._directory.find(record["portfolio"]))
        describing.describe(record, self._members, self._directory.tree, row, self.pass_doubts_up())

    def books_of(self, group: str) -> list[str]:
        members = self._members
        return members.names_of(members.alphabetical(members.books_of(members.indexes[group])))

    def missing_from(self, history: StoredPortfolio) -> str | None:
        """A large book that a group's history lacks or, before any has moved, a whole pattern."""
        members, known = self._members, set(history.books)
        books = members.books_of(members.indexes[history.name])
        sizes = dict(zip(members.names_of(books), members.sizes_of(books), strict=True))
        lacking = {name: size for name, size in sizes.items() if name not in known}
        if not any(sizes.values()):
            fitted = set().union(*map(self._directory.tree.patterns_of, known))
            return min(self._directory.tree.patterns_under(history.name) - fitted, default=None)
        if sum(lacking.values()) > (1 - _SEEDED_SHARE) * sum(sizes.values()):
            return max(sorted(lacking), key=lacking.__getitem__)
        return None

    def seed(self, history: StoredPortfolio) -> None:
        group = self._members.indexes[history.name]
        row, named = self._rows.open(group), history.components.names if history.components else []
        if len({*named, *row.axes}) > MAX_COMPONENTS + 1:
            self._rows.drop(group, row, [name for name in row.axes if name not in named])
        row.profile.replacer.seed(row.number, history)
        self.note_new_estimators(history.name)

    def note_new_estimators(self, group: str) -> None:
        self._retractions.spikes.pop(group, None)
        self._rows.follow(self._members.indexes[group])

    def note_ticks(self) -> None:
        self._doubts = None

    def store(self) -> StoredGroups:
        members = self._members
        return StoredGroups(
            names=members.names,
            members=members.books.state.tobytes(),
            calendars=members.day_starts,
            held=members.books.held.tobytes(),
            waiting=self.waiting.everything().tobytes(),
            arrivals=self.waiting.arrivals,
            closings=self.closings,
            restated=self.restated,
            until_review=self._until_review,
            base=members.currencies[0],
            spikes=self._retractions.spikes,
        )

    def meet(self, old: "Groups", most: int) -> bool:
        """Place some more of another's books in this tree, ahead of `restore`. Were there any?"""
        known = len(self._members.names)
        return len(self._members.number(old._members.names[known : known + most])) > 0

    def restore(self, stored: StoredGroups) -> None:
        """Carry on under this tree and these rates, once the groups' rows are restored."""
        members, calendars = self._members, [*stored.calendars, None]
        held = np.frombuffer(stored.held, HELD).reshape(len(stored.names), len(calendars), 2)
        by_calendar = dict(zip(calendars, held.swapaxes(0, 1), strict=True))
        members.restore(stored.names, np.frombuffer(stored.members, BOOK), by_calendar)
        changes = np.frombuffer(bytearray(stored.waiting), CHANGE)
        for length, arrived in stored.arrivals:
            self.waiting.append(changes[:length], arrived)
            changes = changes[length:]
        self.closings, self.restated = stored.closings, stored.restated
        self._until_review = stored.until_review
        for group, row in self._rows.present().items():
            name, parents = members.groups[group], self._directory.tree.parents
            self._rows.drop(group, row, [n for n in [*row.axes][1:] if name not in parents(n)])
            if stored.base and stored.base != (members.currencies[0] or stored.base):
                row.profile.replacer.reset(row.number)
                row.feed["bucket_open"], row.feed["peak"] = False, 0.0
            elif name in stored.spikes and row.feed["observations"] + row.feed["bucket_open"]:
                self._retractions.spikes[name] = stored.spikes[name]

    def _any_on_time(self, second: int) -> bool:
        newest, waiting = self._members.books.state["step"].copy(), self.waiting.everything()
        np.maximum.at(newest, waiting["book"], waiting["step"])
        return bool(((second - BEHIND // SECOND < newest) & (newest <= second + 1)).any())

    def _review(self) -> None:
        members = self._members
        self._until_review = _REVIEW_AFTER * max(
            int(np.count_nonzero(members.books.state["moves"])), _FEWEST_BOOKS
        )
        for group, row in self._rows.present().items():
            pools = len(row.axes) > MAX_COMPONENTS and members.member_count(group) > MAX_COMPONENTS
            if pools and not self._retractions.is_recent(group, row, _SPIKE_OBSERVATIONS):
                self._rows.name_largest(group, row)

    def _newest(self) -> int:
        """The latest step that any group has taken."""
        self._note_times()
        return int(self._members.sums.groups["newest"].max())

    def _note_times(self) -> None:
        groups = self._members.sums.groups
        groups["newest"] = groups["day"] = NO_TIME
        for profile in self._directory.profiles:
            if (tables := profile.tables).summed and tables.names:
                feeds = tables.portfolios.feeds[: len(tables.names)]
                own = [*map(self._members.indexes.__getitem__, tables.names)]
                groups["newest"][own] = np.where(feeds["timed"], feeds["ts"] // SECOND, NO_TIME)
                groups["day"][own] = np.where(feeds["timed"], feeds["day_start"], NO_TIME)

    def _differences(self) -> Steps:
        """An adjustment for each group whose P&L has changed with its tree, a rate or a status."""
        members, found = self._members, []
        self._note_times()
        times = members.sums.groups[["calendar", "newest"]].tolist()
        for group, (calendar, newest) in enumerate(times):
            state, books, row = members.books.state, members.books_of(group), self._rows.find(group)
            latest = int(state["step"][books][state["active"][books]].max(initial=NO_TIME))
            if row and row.feed["timed"] and not row.feed["between_days"]:
                latest = newest  # A book's may be wrong.
            day = members.day_of(calendar, max(latest, newest))
            level = members.totals(group, day)[0]
            if level != (_booked(row, day) if row else 0.0):
                ts = latest * SECOND if latest > max(newest, FIRST_TIMED) else NO_TIME
                holds = members.spikes_in_doubt(group, day)
                found.append((group, ts, (day, level, NO_TIME, 0.0, False, holds, 0, 0, 1, 0)))
        steps = new_steps(len(found))
        steps.pnl[:] = steps.entries.start[:] = 0
        steps.flags[:] = 0
        for index, (group, ts, step) in enumerate(found):
            steps.group[index], steps.ts[index], steps.steps[index] = group, ts, step
        return steps

    def _feed(self, steps: Steps, wanted: Wanted) -> Outcome:
        names, directory, self._doubts = self._members.groups, self._directory, None
        numbers = directory.numbering.look_up(names)
        for group in np.unique(steps.group[numbers[steps.group] < 0]).tolist():
            self._rows.open(group)
        numbers = directory.numbering.look_up(names)
        order = np.arange(len(steps.ts))
        batch = EventBatch(names, steps.group, steps.ts, steps.pnl, order, flags=steps.flags)
        traced = traced_among(names, wanted(batch))
        summed = steps.steps, steps.entries
        results = [
            (each.tables, each.process(batch, rows, traced, directory.keeps_closes, summed))
            for each, rows in directory.rows_by_profile(numbers)
        ]
        return gather(batch, numbers, results, [], traced is not None)


def _booked(row: Row, day: int) -> float:
    feed = row.feed
    if feed["between_days"]:
        return float(feed["closed"]["pnl"]) if day == feed["closed"]["start"] else 0.0
    return float(feed["day_pnl"]) if day == feed["day_start"] or not feed["timed"] else 0.0
