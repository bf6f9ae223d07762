"""The monitor as Tailwatch's own commands drive it. What it adds is not a public interface."""

from collections.abc import Container, Iterable, Iterator, Sequence

import msgspec
import numpy as np

from tailwatch._jit import Table
from tailwatch.config import Config
from tailwatch.config.clock import SECOND
from tailwatch.config.root import rules_text
from tailwatch.events.batch import NO_TIME, EventBatch
from tailwatch.events.fields import show
from tailwatch.monitor.directory import ProfileState
from tailwatch.monitor.groups.groups import Groups
from tailwatch.monitor.groups.waiting import Changes
from tailwatch.monitor.monitor import Monitor
from tailwatch.monitor.outputs.closes import ClosedDays
from tailwatch.monitor.outputs.outcome import Outcome
from tailwatch.monitor.outputs.overview import Overview
from tailwatch.monitor.schema import Alert, LimitRecord
from tailwatch.monitor.snapshot import stored
from tailwatch.monitor.snapshot.bulk import snapshot_rows

_NAMES_A_STEP = 100
_FEWEST_IN_BULK = 2


class BatchMonitor(Monitor):
    """Takes batches that a reader has checked, and is read and stored a part at a time.

    Its books' changes wait for `take_changes`, since their groups may be in another process.
    """

    _successor: Monitor | None = None

    @property
    def groups(self) -> Groups | None:
        """Where to add changes and close steps. A new config makes a new one."""
        return self._groups

    @property
    def keeps_closes(self) -> bool:
        """Whether the outcomes of `apply` and of `groups` have closes. False until it is set."""
        return self._directory.keeps_closes

    @keeps_closes.setter
    def keeps_closes(self, keeps: bool) -> None:
        self._directory.keeps_closes = keeps

    @property
    def names(self) -> Sequence[str]:
        """As ``portfolios``, but usually not a copy."""
        names = self._directory.numbering.names
        return names if len(names) == len(self) else self.portfolios

    @property
    def numbers(self) -> range:
        """Of all portfolios, the retired too. Each keeps its number under any config."""
        return range(len(self._directory.numbering.names))

    @property
    def numbered_names(self) -> list[str]:
        """By number, with the retired."""
        return self._directory.numbering.names

    def is_group(self, name: str) -> bool:
        """Whether the config has a group of that name, which need not be here."""
        return name in self._directory.tree

    def name_of(self, number: int) -> str:
        return self._directory.numbering.names[number]

    def number_of(self, portfolio: str) -> int:
        return self._directory.numbering.numbers[portfolio]

    def apply(self, batch: EventBatch, history: bool | Container[str] = False) -> Outcome:
        """Take a batch of events. ``history`` asks for each observation, of all or of some."""
        outcome = self._apply(batch, history)
        outcome.closed[:0] = self.take_days_cut_short()
        return outcome

    def take_days_cut_short(self) -> list[ClosedDays]:
        """Those of retired portfolios and removed groups. Otherwise the next `apply` has them."""
        taken, self._directory.cut_short = self._directory.cut_short, []
        return taken

    def ticks(self, now: int, skip: Container[str] = ()) -> EventBatch:
        """A batch that does what `advance` does, for the portfolios whose events are live."""
        return self._directory.ticks(now, live_only=True, skip=skip)

    def group_ticks(self, now: int) -> EventBatch:
        """The same for groups, whose time must not pass a step that is still open."""
        first = self._groups.waiting.first if self._groups else None
        now = now if first is None else min(now, max(first * SECOND, NO_TIME + 1))
        return self._directory.ticks(now, live_only=True, groups=True)

    def take_changes(self) -> list[Changes]:
        """Those of events and retirements, since the last call. They index `numbered_names`."""
        return self._outbox.take()

    def take_statuses(self, *, of_all: bool = False) -> Changes:
        """How the books now stand that something else has changed. Take the changes first."""
        if of_all:
            self._outbox.to_restate = dict.fromkeys(self.names)
        return self._outbox.take_statuses(self._directory)

    def seed_with(self, portfolio: str, snapshot: bytes) -> list[Alert]:
        """As `seed`, given one portfolio's snapshot from a monitor that has read the history.

        Raises:
            ValueError: It is unreadable, or was made under another mode, feed or horizon.
        """
        histories = stored.read(stored.PORTFOLIO, snapshot).portfolios
        if not (own := [each for each in histories if each.name == portfolio]):
            raise ValueError("the history is another portfolio's")
        if missing := self._missing_from(own[0]):
            raise ValueError(f"the history of the group has nothing for {show(missing)}")
        return self._seed(own)

    def doubts(self, portfolio: str) -> list[str]:
        """Just the ``doubts`` of a portfolio's record."""
        profile, row = self._directory.find(portfolio)
        if self._groups and profile.tables.summed:
            self._groups.pass_doubts_up()
        return profile.records.doubts(row)

    def events_of(self, portfolio: str) -> int:
        profile, row = self._directory.find(portfolio)
        return int(profile.tables.portfolios.feeds[row]["events"])

    def observations_of(self, portfolio: str) -> int:
        profile, row = self._directory.find(portfolio)
        return int(profile.tables.portfolios.feeds[row]["observations"])

    def limits(self, portfolio: str, *, forecast: bool = True) -> list[LimitRecord]:
        """Just the ``limits`` of a portfolio's record, at a fraction of its cost.

        Without ``forecast`` it is cheaper still, and every ``breach_probability`` is None.
        """
        profile, row = self._directory.find(portfolio)
        return profile.records.limits(row, forecast=forecast)

    def overview(self) -> Overview:
        """Every portfolio's limit state and progress, far cheaper than their records."""
        if self._groups:
            self._groups.pass_doubts_up()
        return Overview([profile.tables for profile in self._directory.profiles])

    def encoded_records(self, portfolios: Sequence[str]) -> list[bytes]:
        """The JSON of each one's `record`, at a fraction of the cost. None may be retired."""
        parents = self._directory.tree.parents if self._groups else None

        def encode(profile: ProfileState, rows: Table) -> list[bytes]:
            tables = profile.tables
            plain = (tables.portfolios.lookups["split"][rows] == 0) & (not tables.summed)
            plain &= np.count_nonzero(plain) >= _FEWEST_IN_BULK
            bulk = iter(profile.encoder.encoded(rows[plain], parents) if plain.any() else ())
            return [
                next(bulk) if is_plain else msgspec.json.encode(self.record(tables.names[row]))
                for row, is_plain in zip(rows.tolist(), plain.tolist(), strict=True)
            ]

        return self._directory.by_profile(portfolios, encode)

    def prepare(self, config: Config) -> bool:
        """Do a little of the work of `reconfigure` ahead, and tell whether more is left.

        That is finding each portfolio's settings, limits and groups. It changes no state, so
        events may be applied between the calls.
        """
        if self._successor is None or self._successor.config is not config:
            if config is self._config or rules_text(config) == rules_text(self._config):
                self._successor = None
                return False
            self._successor = self._successor_for(config)
            self._successor._config = config
        successor, names = self._successor, self._directory.numbering.names
        done = len(successor._directory.numbering.names)
        successor._directory.add(names[done : done + _NAMES_A_STEP])
        if self._groups and successor._groups:
            return successor._groups.meet(self._groups, _NAMES_A_STEP) or done < len(names)
        return done < len(names)

    def reserve(self) -> Iterator[None]:
        """Take the memory that a prepared `reconfigure` will copy to, a little at each step.

        Getting it from the system costs several times as much as the copy. It changes no state.
        """
        if (successor := self._successor) is not None:
            for move in successor._directory.moves_from(self._directory):
                for _ in move.reserve():
                    yield
                    if successor is not self._successor:
                        return

    def snapshot_portfolios(self, portfolios: Sequence[str]) -> list[bytes]:
        """The state of each of some portfolios."""

        def snapshot(profile: ProfileState, rows: Table) -> list[bytes]:
            if not profile.tables.summed:
                return snapshot_rows(profile.serializer, rows)
            groups = self._store([profile.tables.names[row] for row in rows.tolist()])
            return [stored.write(stored.PORTFOLIO, None, [each]) for each in groups]

        return self._directory.by_profile(portfolios, snapshot)

    def restore_portfolios(self, snapshots: Iterable[bytes]) -> None:
        """Add portfolios, or replace those of the same name. Raises as `restore` does."""
        contents = (stored.read(stored.PORTFOLIO, each) for each in snapshots)
        self._load(state for each in contents for state in each.portfolios)

    def _successor_for(self, config: Config) -> Monitor:
        prepared, self._successor = self._successor, None
        if prepared is not None and (
            prepared.config is config or rules_text(prepared.config) == rules_text(config)
        ):
            return prepared
        return Monitor(config)

    def _sum(self, before: int | None = None) -> list[Alert]:
        """Only `advance` and `flush` sum here."""
        return [] if before is None else super()._sum(before)
