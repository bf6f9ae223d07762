"""The portfolios that share a profile: their tables, and running a batch through them."""

import math
from collections.abc import Callable, Iterator, Sequence

import numpy as np

from tailwatch._jit import Table
from tailwatch.config import Config
from tailwatch.config.clock import MILLISECOND, duration_ns
from tailwatch.config.groups import GroupProfile
from tailwatch.config.measures import (
    TailMeasure,
)
from tailwatch.config.profile import Profile
from tailwatch.estimators.kernels.readings import READING
from tailwatch.estimators.table import EstimatorTable, grown, lazy_zeros
from tailwatch.events.batch import NO_TIME, EventBatch, with_flow_ids
from tailwatch.monitor.kernels import (
    backtest,
    changes,
    clock,
    closes,
    doubts,
    limits,
    pattern,
    periods,
    processing,
    risk,
)
from tailwatch.monitor.kernels.arrays import (
    FEED,
    FEED_RULES,
    FIGURES,
    LOOKUP,
    OBSERVATION,
    PROGRESS,
    QUEUED,
    STEP,
    Entries,
    Events,
    Output,
    PortfolioTable,
    Queue,
    Rules,
)
from tailwatch.monitor.kernels.processing import Stop
from tailwatch.monitor.state.calendar import Calendar
from tailwatch.monitor.state.components import (
    NO_ENTRIES,
    SplitStore,
    entries_of,
    find_new_components,
)
from tailwatch.monitor.state.dispatch import TypedCall
from tailwatch.monitor.state.limit_rules import LimitRules, LimitSet, Rule
from tailwatch.monitor.state.periods import period_table
from tailwatch.monitor.state.specs import options_of, spec_of

_NO_STEPS = np.zeros(0, STEP), NO_ENTRIES


class ProfileTables:
    """A row for each portfolio, in the table of estimators and in the table of all else.

    Attributes:
        retired: Rows whose portfolios have been removed. An event brings one back.
        summed: Whether they are groups.
        backtested: The name, the level and the index among the tallies of each VaR and ES.
    """

    def __init__(self, config: Config, profile: Profile) -> None:
        self.config, self.profile = config, profile
        self.summed = isinstance(profile, GroupProfile)
        self.currency = profile.currency or config.currencies.base
        self.estimators = EstimatorTable(
            options_of(profile), [*map(spec_of, config.measures.values())], 0
        )
        self.limit_rules = LimitRules(config, profile)
        self.splits = SplitStore(profile)
        self.names: list[str] = []
        self.retired: set[int] = set()
        self.limit_sets: list[LimitSet] = []
        self.horizon = duration_ns(profile.horizon) if profile.horizon else 0
        self.calendar = Calendar(profile.day_start)
        planner = self.estimators.planner
        memory = profile.memory if profile.mode == "tracking" else math.inf
        self.period_specs = period_table(planner.periods, memory)
        stop_loss = any(limit.measure == "day_loss" for limit in config.limits)
        self.patterned = profile.is_seasonal or stop_loss or bool(planner.periods)
        typical = {limit.measure for limit in config.limits if limit.basis == "typical"}
        rules = {
            "running": profile.feed != "increment",
            "cumulative": profile.feed == "cumulative",
            "summed": self.summed,
            "horizon": self.horizon,
            "max_future": duration_ns(config.input.max_future),
            "patterned": self.patterned,
            "seasonal": profile.is_seasonal,
            "typical": sum(1 << at for at, name in enumerate(config.measures) if name in typical),
            "small_hours": self.calendar.small_hours // MILLISECOND,
        }
        self._feed_rules = np.array([tuple(map(rules.get, FEED_RULES.names or ()))], FEED_RULES)
        self._readings = np.zeros(len(config.measures), READING)
        self._process = TypedCall(processing.process)
        self._spent_samples = 0
        self._has_books = bool(config.groups) and not self.summed

        levels = [spec.level for spec in planner.tails] + [spec.level for spec in planner.periods]
        self.backtested = [
            (name, measure.level, int(planned["index"]) + len(planner.tails) * bool(measure.over))
            for (name, measure), planned in zip(
                config.measures.items(), planner.plan.measures, strict=True
            )
            if isinstance(measure, TailMeasure)
        ]
        window = profile.backtest_window
        self.portfolios = PortfolioTable(
            lookups=np.zeros(0, LOOKUP),
            feeds=np.zeros(0, FEED),
            ids=np.zeros((0, 0), np.uint64),
            silences=np.zeros((0, clock.SILENCES), clock.SILENCE),
            tallies=np.zeros((0, len(levels)), backtest.TALLY),
            marks=np.zeros((0, len(levels), math.ceil(window / 8)), np.uint8),
            severities=np.zeros((0, len(levels), _severities_kept(window, levels))),
            limits=np.zeros((0, 0), limits.LIMIT),
            withheld=np.zeros((0, 0, limits.MOST_WITHHELD), limits.CHANGE),
            patterns=np.zeros(0, pattern.PATTERN),
            slots=np.zeros((0, pattern.SLOTS), pattern.SLOT),
            periods=np.zeros((0, len(planner.periods)), periods.PERIOD),
        )

    @property
    def rules(self) -> Rules:
        return Rules(
            self._feed_rules, self.calendar.boundaries, self.limit_rules.table, self.period_specs
        )

    def read(self, row: int) -> Table:
        """A ``READING`` of each measure, valid until the next call."""
        risk.read_row(self.estimators.arrays, self.portfolios, self.rules, row, self._readings)
        return self._readings

    def add(self, names: Sequence[str]) -> None:
        """Give each new portfolio an empty row."""
        rows = range(len(self.names), len(self.names) + len(names))
        if rows.stop > len(self.portfolios.feeds):
            self._resize(max(rows.stop, 2 * len(self.portfolios.feeds)))
        sets = [self.limit_rules.limits_of(name) for name in names]
        self.names += names
        self.limit_sets += sets
        lookups = self.portfolios.lookups[rows.start : rows.stop]
        lookups["first_rule"] = [limit_set.rules.start for limit_set in sets]
        lookups["rules"] = [len(limit_set.rules) for limit_set in sets]
        lookups["temporary"] = [limit_set.temporary for limit_set in sets]
        missing = max(len(limit_set.names) for limit_set in sets) - self.portfolios.limits.shape[1]
        if missing > 0:
            length, width = self.portfolios.limits.shape
            wider = grown(self.portfolios.limits, np.arange(rows.start), length, width + missing)
            self.portfolios = self.portfolios._replace(limits=wider, withheld=self._withheld(wider))

    def clear(self, row: int) -> None:
        self.clear_estimators(row)
        portfolios = self.portfolios
        for table in (portfolios.feeds, portfolios.ids, portfolios.silences, portfolios.limits):
            table[row] = 0
        portfolios.lookups[row]["split"] = 0
        self.splits.by_row.pop(row, None)
        self.retired.discard(row)

    def retire(self, row: int) -> None:
        feed = self.portfolios.feeds[row]
        events = feed["events"] + feed["retired_events"]
        self.clear(row)
        feed["retired"], feed["retired_events"] = True, events
        self.retired.add(row)

    def clear_estimators(self, row: int) -> None:
        """And their backtests and the daily pattern, but not the components."""
        portfolios = self.portfolios
        backtests = portfolios.tallies, portfolios.marks, portfolios.severities
        daily = portfolios.patterns, portfolios.slots, portfolios.periods
        for table in (*self.estimators.rows, *backtests, *daily):
            table[row] = 0

    def admit_components(self, batch: EventBatch, rows: Table) -> list[int]:
        """Make room for a batch's new components. Gives the events that would add too many."""
        if batch.components is None:
            return []
        added, over_limit = find_new_components(
            self.splits, batch.components, rows[batch.portfolio]
        )
        for row, names in added.items():
            split = self.splits.extend(row, names, self.sample_rows(row))
            self.portfolios.lookups[row]["split"] = split.index
        return over_limit

    def sample_rows(self, row: int) -> int:
        """How long a row's first warm-up can get, or 0 if it is over."""
        head = self.estimators.rows.heads[row]
        return 0 if head["stage"] else max(self.profile.warmup, int(head["sampled"]) + 1)

    def rules_in_force(self, row: int) -> Iterator[Rule]:
        """One for each of a portfolio's limits."""
        now, found = self.present(row), -1
        for index in self.limit_sets[row].rules:
            rule = self.limit_rules.rules[index]
            if rule.slot != found and rule.start <= now < rule.until:
                found = rule.slot
                yield rule

    def newest_time(self, row: int) -> int:
        state = self.portfolios.feeds[row]
        return int(state["ts"]) if state["timed"] else NO_TIME

    def present(self, row: int) -> int:
        state = self.portfolios.feeds[row]
        return int(state["clock"]) if state["timed"] else NO_TIME

    def due_for_tick(self, now: int, *, live_only: bool) -> Table:
        """The rows in which the passing of time may change something."""
        count, feeds = len(self.names), self.portfolios.feeds[: len(self.names)]
        if not live_only:
            return np.flatnonzero(feeds["timed"])
        due = (feeds["ts"] < now - clock.SHORTEST_SILENCE) & (feeds["doubts"] & doubts.SILENT == 0)
        due |= (feeds["day_end"] <= now) & ~feeds["between_days"]
        due |= self.portfolios.lookups["temporary"][:count] | feeds["jump"]["open"]
        if self.horizon:
            due |= feeds["bucket_open"] & (feeds["bucket_start"] <= now - self.horizon)
        return np.flatnonzero(due & feeds["live"])

    def expect_ids(self) -> None:
        """Make room for ids, which until now took none."""
        if self.portfolios.ids.shape[1] < self.profile.id_window:
            shape = len(self.portfolios.ids), self.profile.id_window
            ids = lazy_zeros(shape, self.portfolios.ids.dtype)
            self.portfolios = self.portfolios._replace(ids=ids)

    def process(
        self,
        batch: EventBatch,
        rows: Table,
        traced: Table | None,
        undo: Callable[[Stop, int], None],
        keeps_closes: bool,
        summed: tuple[Table, Entries] = _NO_STEPS,
    ) -> Output:
        """Apply the events of the names that have a row here, tracing the names so marked.

        ``undo`` saves or restores a row's estimators when the kernel stops for that. ``summed``
        has the ``STEP`` and the components of each event of a group.
        """
        flow = batch.flow if self.profile.feed == "cumulative" else None
        ids = batch.id if flow is None else with_flow_ids(batch, flow)
        use_ids = ids is not None and self.profile.id_window > 0
        if use_ids:
            self.expect_ids()
        events = Events(
            _column(rows, np.int64),
            _column(batch.portfolio, np.int32),
            _column(batch.ts, np.int64),
            _column(batch.pnl, np.float64),
            _column(ids if use_ids else None, np.uint64),
            _column(batch.adjustment, np.bool_),
            _column(flow, np.float64),
            _column(batch.flags, np.uint8),
            entries_of(self.splits, batch.components, rows[batch.portfolio])
            if batch.components
            else summed[1],
            summed[0],
        )
        lines = 0
        if traced is not None:
            traced = traced * (rows >= 0)
            lines, chosen = int(np.count_nonzero(traced[batch.portfolio])), traced.nonzero()
            self.portfolios.lookups["traced"][rows[chosen]] = traced[chosen]
        out = self._run(
            events, self.room_for_output(len(rows), len(batch), lines, keeps_closes), undo
        )
        if traced is not None:
            self.portfolios.lookups["traced"][rows[chosen]] = 0
        if finished := int(out.progress["warmups"][0]):
            self._release_samples(finished, rows[out.touched])
        if self.retired:
            self.retired.difference_update(rows[out.touched].tolist())
        return out

    def room_for_output(self, names: int, events: int, lines: int, keeps_closes: bool) -> Output:
        """``lines`` is how many of the events are traced."""
        shape = (lines, len(self.estimators.specs))
        return Output(
            progress=np.zeros(1, PROGRESS),
            touched=np.zeros(names, np.bool_),
            alerts=np.zeros(
                16 + processing.ALERTS_A_STEP * self.portfolios.limits.shape[1], limits.ALERT
            ),
            observations=np.zeros(lines, OBSERVATION),
            figures=np.empty(shape, FIGURES),
            exceptions=np.zeros(shape, np.bool_),
            reading=self._readings,
            changes=np.zeros(events * self._has_books, changes.CHANGE),
            **self._room_for_closes(16 * keeps_closes),
        )

    def _room_for_closes(self, lines: int) -> dict[str, Table]:
        return {
            "closes": np.zeros(lines, closes.CLOSE),
            "peaks": np.zeros((lines, self.portfolios.limits.shape[1]), limits.PEAK),
            "counts": np.zeros((lines, self.portfolios.tallies.shape[1]), closes.COUNTS),
        }

    def _run(self, events: Events, out: Output, undo: Callable[[Stop, int], None]) -> Output:
        queue = Queue(
            names=events.rows.argsort(),  # Memory is read fastest from one end to the other.
            ends=np.empty(len(events.rows), np.int64),
            events=np.empty(len(events.pnl), QUEUED),
        )
        while True:
            tables, rules = (
                (self.estimators.arrays, self.portfolios, self.splits.arrays),
                self.rules,
            )
            fixed = *tables, *rules, events.entries, events.steps
            stop = self._process(fixed, *tables, rules, events, queue, out)
            if stop == Stop.DONE:
                return out
            if stop == Stop.NEEDS_CALENDAR:
                self.calendar.cover(int(out.progress["ts"][0]))
            elif stop == Stop.ALERTS_FULL:
                out = out._replace(alerts=np.resize(out.alerts, 4 * len(out.alerts)))
            elif stop == Stop.CLOSES_FULL:
                more = self._room_for_closes(4 * len(out.closes))
                for name, table in more.items():
                    table[: len(out.closes)] = getattr(out, name)
                out = out._replace(**more)
            else:
                undo(Stop(stop), int(out.progress["row"][0]))

    def _release_samples(self, finished: int, rows: Table) -> None:
        """Give back the memory of finished warm-ups, once that is worth copying the others."""
        for row in rows[self.portfolios.lookups["split"][rows] > 0].tolist():
            self.splits.release_sample(self.splits.by_row[row])
        self._spent_samples += finished
        if self._spent_samples > max(len(self.names) // 4, 1000):
            self._spent_samples = 0
            self.estimators.renew_samples(*self.estimators.rows.sample.shape)

    def _resize(self, capacity: int) -> None:
        portfolios, every = self.portfolios, np.arange(len(self.names))
        scored = portfolios.tallies["observations"] | portfolios.tallies["closed_observations"]
        running = np.flatnonzero(scored.any(axis=1))
        patterned = np.flatnonzero(portfolios.patterns["days"])
        self.estimators.resize(capacity)
        more_limits = grown(portfolios.limits, every, capacity)
        self.portfolios = PortfolioTable(
            lookups=grown(portfolios.lookups, every, capacity),
            feeds=grown(portfolios.feeds, every, capacity),
            ids=grown(portfolios.ids, np.flatnonzero(portfolios.feeds["ids"]), capacity),
            silences=grown(portfolios.silences, every, capacity),
            tallies=grown(portfolios.tallies, running, capacity),
            marks=grown(portfolios.marks, running, capacity),
            severities=grown(portfolios.severities, running, capacity),
            limits=more_limits,
            withheld=self._withheld(more_limits),
            patterns=grown(portfolios.patterns, patterned, capacity),
            slots=grown(portfolios.slots, patterned, capacity),
            periods=grown(portfolios.periods, patterned, capacity),
        )

    def _withheld(self, states: Table) -> Table:
        """The table of withheld changes, grown to match a larger table of limits."""
        old = self.portfolios.withheld
        new = lazy_zeros((*states.shape, limits.MOST_WITHHELD), old.dtype)
        used = states["withheld"].nonzero()
        new[used] = old[used]
        return new


def _severities_kept(window: int, levels: Sequence[float]) -> int:
    """Enough for any window that is not far into the red zone."""
    return min(window, 16 + math.ceil(3 * window * (1 - min(levels, default=1))))


def _column(values: Table | None, dtype: type[np.generic]) -> Table:
    """The one layout that the kernel is compiled for."""
    if values is None:
        return np.zeros(0, dtype)
    ready = values.dtype == dtype and values.flags.carray
    return values if ready else np.array(values, dtype, order="C")
