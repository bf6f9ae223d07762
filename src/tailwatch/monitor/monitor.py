"""The monitor: events in; records, alerts and snapshots out."""

import json
from collections.abc import Container, Iterable, Iterator, Mapping, Sequence
from itertools import islice
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from tailwatch.config import Config, ConfigError, parse_config
from tailwatch.config.clock import SECOND
from tailwatch.config.root import for_history, rules_text
from tailwatch.events.arguments import column_events, single_event
from tailwatch.events.batch import (
    MAX_COMPONENTS,
    NO_TIME,
    EventBatch,
    EventError,
    Reason,
)
from tailwatch.events.times import read_time
from tailwatch.events.zones import to_utc
from tailwatch.measures import Distortion
from tailwatch.monitor import admission
from tailwatch.monitor.directory import Directory, without_pnl
from tailwatch.monitor.groups.groups import Groups
from tailwatch.monitor.groups.outbox import Outbox
from tailwatch.monitor.kernels.clock import NEVER
from tailwatch.monitor.outputs.attribution import scenarios, split_of
from tailwatch.monitor.outputs.outcome import Outcome, gather, traced_among
from tailwatch.monitor.outputs.pattern import pattern_of
from tailwatch.monitor.outputs.what_if import what_if
from tailwatch.monitor.schema import Alert, Distribution, Pattern, Record, Scenario, WhatIf
from tailwatch.monitor.snapshot import stored
from tailwatch.monitor.snapshot.bulk import store_rows
from tailwatch.monitor.snapshot.serializer import basis_of
from tailwatch.monitor.snapshot.stored import SUMMED, StoredPortfolio


class Monitor:
    """Any number of portfolios, each with its feed rules, estimators, backtests and limits.

    Results depend on the order of the calls for each portfolio and on nothing else: not on the
    clock, on how events are cut into batches, or on a snapshot and restore between them. A monitor
    is not safe to use from two threads at once. Asking for an unknown portfolio raises KeyError.

    A group is read like a portfolio. It sums its books' events a second at a time: once an event
    comes that is ``input.grace`` later, or at `advance` or `flush`. So give events in time order.

    >>> from tailwatch import parse_config
    >>> monitor = Monitor(parse_config({"limits": [{"measure": "day_loss", "limit": 100}]}))
    >>> monitor.update("rates", pnl=-60)
    []
    >>> [alert["state"] for alert in monitor.update("rates", pnl=-60)]
    ['breach']
    >>> monitor.record("rates")["measures"]["var_99"]["value"]
    60.0
    """

    def __init__(self, config: Config | None = None) -> None:
        self._config = Config() if config is None else Config.model_validate(config)
        self._directory = Directory(self._config)
        self._unsent: list[Alert] = []
        self._outbox = Outbox()
        self._groups = Groups(self._config, self._directory) if self._config.groups else None

    @property
    def config(self) -> Config:
        """The settings in force."""
        return self._config

    @property
    def portfolios(self) -> list[str]:
        """Their names, in order of arrival."""
        retired = self._directory.retired
        return [name for name in self._directory.numbering.names if name not in retired]

    def __len__(self) -> int:
        return len(self._directory)

    def __contains__(self, portfolio: object) -> bool:
        return portfolio in self._directory

    def update(
        self,
        portfolio: str,
        pnl: object,
        ts: object = None,
        *,
        id: str | int | None = None,
        adjustment: bool = False,
        components: Mapping[str, object] | None = None,
        currency: str | None = None,
        flow: object = None,
    ) -> list[Alert]:
        """Take one event, and give the alerts that it raises.

        Args:
            portfolio: Its name. A new name starts a new portfolio.
            pnl: A number or a decimal string, negative for a loss. The portfolio's ``feed`` says
                whether it is a change, the day's total or a level.
            ts: ISO 8601 text, an epoch or a datetime. With none, the portfolio's present time.
            id: An event that repeats a recent id is ignored.
            adjustment: Whether it is a correction, which moves the day's P&L and no estimate.
            components: The P&L split by name.
            currency: That of the amounts, if it is not the portfolio's.
            flow: In a cumulative feed, the money paid in since the last event.

        Raises:
            EventError: The event cannot be used. Nothing has changed.
        """
        fields = {
            "id": id,
            "adjustment": adjustment,
            "components": components,
            "currency": currency,
            "flow": flow,
        }
        outcome = self._apply(single_event(self._config, portfolio, pnl, ts, **fields))
        if outcome.rejects:
            self._unsent = outcome.alerts
            raise EventError(outcome.rejects[0].detail, outcome.rejects[0].reason)
        return outcome.alerts + self._sum()

    def update_many(
        self,
        portfolio: str | Sequence[str],
        pnl: ArrayLike,
        ts: ArrayLike | None = None,
        *,
        flow: ArrayLike | None = None,
    ) -> list[Alert]:
        """Take events in order, given as columns: far faster than one at a time.

        The arguments are as for `update`, with an element for each event. One name serves for all.

        Raises:
            EventError: An event cannot be used. None has been taken.
        """
        batch = column_events(self._config, portfolio, pnl, ts, flow)
        for name in filter(self._directory.tree.__contains__, batch.names if self._groups else ()):
            raise EventError(admission.clash(name), Reason.BAD_PORTFOLIO)
        admission.require_room(self._directory, batch.names, self._config.input.max_portfolios)
        return self._apply(batch).alerts + self._sum()

    def advance(self, now: object) -> list[Alert]:
        """Let time pass for every portfolio, and give the alerts that this raises.

        Days and buckets end, temporary limits begin and end, and silence is noticed. ``now`` is
        spelled like an event's time.
        """
        ts, local = read_time(now)
        if ts == NO_TIME:
            raise EventError("advance needs a time", Reason.BAD_TIME)
        ts = to_utc(ts, self._config.defaults.timezone) if local else ts
        alerts = self._apply(self._directory.ticks(ts, live_only=False)).alerts + self._sum(
            ts // SECOND
        )
        if self._groups:
            alerts += self._apply(self._directory.ticks(ts, live_only=False, groups=True)).alerts
        return alerts

    def flush(self) -> list[Alert]:
        """Bring the groups up to date with their books, without waiting out ``input.grace``."""
        return self._sum(NEVER)

    def seed(
        self,
        portfolio: str | Sequence[str],
        pnl: ArrayLike,
        ts: ArrayLike | None = None,
        *,
        flow: ArrayLike | None = None,
    ) -> list[Alert]:
        """Replace estimators by ones warmed on a history, given as for `update_many`.

        The day's P&L stays, and the only alerts are those of the limits as they now stand.
        Seeding a portfolio with the same history again changes nothing. A group is seeded too,
        unless the history lacks one of its larger books.

        Raises:
            EventError: An event cannot be used. Nothing has changed.
        """
        past = Monitor(for_history(self._config))
        past.update_many(portfolio, pnl, ts, flow=flow)
        past.flush()
        histories = past._store(past.portfolios)
        return self._seed([each for each in histories if not self._missing_from(each)])

    def reset(self, portfolio: str) -> list[Alert]:
        """Start a portfolio's estimators and backtests again.

        The day's P&L stays, and so does a breach until its limit can be judged again.
        """
        profile, row = self._directory.find(portfolio)
        profile.replacer.reset(row)
        if self._groups and profile.tables.summed:
            self._groups.note_new_estimators(portfolio)
        return self._judge([portfolio])

    def retire(self, portfolio: str) -> list[Alert]:
        """Remove a portfolio, and give the alerts that clear it. A later event starts it anew.

        Its P&L stays in its groups until their day ends.

        Raises:
            ValueError: It is a group.
        """
        if portfolio in self._directory.tree:
            raise ValueError("it is a group, which goes when it is taken out of the config")
        if self._groups:
            self._outbox.note_retiring(self._directory, portfolio)
        self._directory.cut_day_short(portfolio)
        alerts = self._directory.remove(portfolio)
        alerts[:0], self._unsent = self._unsent, []
        return alerts + self._sum()

    def record(self, portfolio: str) -> Record:
        """A portfolio's state after its latest event."""
        profile, row = self._directory.find(portfolio)
        if not self._groups:
            return profile.records.record(row)
        if profile.tables.summed:
            self._groups.pass_doubts_up()
        record = profile.records.record(row)
        record["parents"] = self._directory.tree.parents(portfolio)
        if profile.tables.summed:
            self._groups.describe(record)
        return record

    def records(self, portfolios: Iterable[str] | None = None) -> Iterator[Record]:
        """The `record` of each of some portfolios, or of all."""
        return map(self.record, self.portfolios if portfolios is None else portfolios)

    def distribution(self, portfolio: str) -> Distribution:
        """The distribution of the portfolio's next loss, as a few dozen weighted points."""
        profile, row = self._directory.find(portfolio)
        points, weights, _ = profile.tables.estimators.quantized(row)
        return {"points": (points + 0.0).tolist(), "weights": weights.tolist()}

    def pattern(self, portfolio: str) -> Pattern | None:
        """The size of its moves by time of day; ``None`` unless it is seasonal and has times."""
        profile, row = self._directory.find(portfolio)
        return pattern_of(profile.tables, row)

    def scenarios(self, portfolio: str) -> list[Scenario]:
        """Representative periods with each component's loss, worst first. May be empty."""
        profile, row = self._directory.find(portfolio)
        split = split_of(profile.tables, row)
        return scenarios(profile.tables, split) if split else []

    def what_if(
        self,
        portfolio: str,
        weights: Mapping[str, float],
        measure: str | Distortion | None = None,
        *,
        mean_loss: float | None = None,
    ) -> WhatIf:
        """The risk if components were rescaled: a weight of 0.5 halves one, and 0 drops it.

        Args:
            measure: A configured VaR, ES or distortion measure, by default the first ES; or any
                distortion of `tailwatch.measures`.
            mean_loss: A view: the distribution is tilted as little as possible to have this mean.

        Raises:
            WhatIfError: It has no components, or a weight, the measure or the view is unusable.
        """
        profile, row = self._directory.find(portfolio)
        return what_if(profile.tables, row, weights, measure, mean_loss)

    def reconfigure(self, config: Config) -> list[Alert]:
        """Carry on under another config, and judge every limit by it.

        Estimators that it leaves unchanged keep their state, and new ones warm up.

        Raises:
            ConfigError: It gives a group the name of a portfolio. Nothing has changed.
        """
        if config is not self._config and rules_text(config) != rules_text(self._config):
            self._hand_over_to(self._successor_for(config))
        self._config = config
        if self._groups:
            self._groups.restated = True
        return self._judge(self.portfolios)

    def snapshot(self) -> bytes:
        """All the state, for `restore`. It holds no code, and no connection settings."""
        portfolios = self._store(self.portfolios)
        groups = self._groups.store() if self._groups else None
        return stored.write(stored.MONITOR, rules_text(self._config), portfolios, groups)

    @classmethod
    def restore(cls, snapshot: bytes, config: Config | None = None) -> Self:
        """Carry on from a snapshot, under the config that it holds unless another is given.

        Alerts that another config causes come with those of the next update.

        Raises:
            SnapshotError: It is damaged, or of a newer format.
        """
        rules, portfolios, groups = stored.read(stored.MONITOR, snapshot)
        if rules is None:
            raise stored.MONITOR.corrupt("it has no config")
        monitor = cls(parse_config(json.loads(rules)) if config is None else config)
        monitor._load(portfolios)
        if monitor._groups and groups:
            monitor._groups.restore(groups)
        if config is not None:
            monitor._unsent = monitor.reconfigure(monitor._config)
        return monitor

    def __reduce__(self) -> tuple[Any, ...]:
        # As plain settings, a config names no class and takes the defaults of later keys.
        settings = self._config.model_dump(by_alias=True) | json.loads(rules_text(self._config))
        settings["kafka"]["accept"] = [*map(str, self._config.kafka.accept)]
        own = ("_config", "_directory", "_unsent", "_outbox", "_groups")
        attributes = {name: value for name, value in vars(self).items() if name not in own}
        return type(self).restore, (self.snapshot(), settings), attributes

    def _apply(self, batch: EventBatch, history: bool | Container[str] = False) -> Outcome:
        directory = self._directory
        batch, rejects = admission.without_groups(directory, batch)
        numbers, refused = admission.admit(directory, batch, self._config.input.max_portfolios)
        rejects += refused
        profiles = directory.rows_by_profile(numbers)
        if over_limit := [
            event for each, rows in profiles for event in each.tables.admit_components(batch, rows)
        ]:
            detail = f"new components, past the limit of {MAX_COMPONENTS} a portfolio"
            rejects += admission.over_limit(batch.position[over_limit], detail)
            batch = batch.take(np.delete(np.arange(len(batch)), over_limit))
        traced = traced_among(batch.names, history)
        results = [
            (each.tables, each.process(batch, rows, traced, directory.keeps_closes))
            for each, rows in profiles
        ]
        outcome = gather(batch, numbers, results, rejects, traced is not None)
        outcome.alerts[:0], self._unsent = self._unsent, []
        if self._groups:
            self._outbox.note_batch(directory, batch, numbers, results)
            self._groups.note_ticks()
        return outcome

    def _sum(self, before: int | None = None) -> list[Alert]:
        """Bring the books' changes to their groups, and close earlier steps or those passed."""
        if not self._groups:
            return []
        changes = [*self._outbox.take(), self._outbox.take_statuses(self._directory)]
        outcomes = self._groups.follow(changes, before)
        return [alert for outcome in outcomes for alert in outcome.alerts]

    def _judge(self, names: list[str]) -> list[Alert]:
        return self._apply(without_pnl(names, NO_TIME)).alerts + self._sum()

    def _seed(self, histories: list[StoredPortfolio]) -> list[Alert]:
        names = [history.name for history in histories]
        admission.require_room(self._directory, names, self._config.input.max_portfolios)
        for history in histories:
            if history.basis != basis_of(self._directory.profile_of(history.name)):
                raise ValueError("its history was read under another mode, feed or horizon")
        self._directory.add(
            [name for name in names if name not in self._directory.numbering.numbers]
        )
        for history in histories:
            profile, row = self._directory.locate(history.name)
            if self._groups and profile.tables.summed:
                self._groups.seed(history)
            else:
                profile.replacer.seed(row, history)
        return self._judge(names)

    def _missing_from(self, history: StoredPortfolio) -> str | None:
        is_group = history.name in self._directory.tree
        return self._groups.missing_from(history) if self._groups and is_group else None

    def _store(self, names: Sequence[str]) -> list[StoredPortfolio]:
        states = self._directory.by_profile(
            names, lambda each, rows: store_rows(each.serializer, rows)
        )
        for state in states:
            if self._groups and state.basis.feed == SUMMED:
                state.books = self._groups.books_of(state.name)
        return states

    def _successor_for(self, config: Config) -> "Monitor":
        """One with no state, though it may have numbered the first of the portfolios."""
        return Monitor(config)

    def _hand_over_to(self, successor: "Monitor") -> None:
        old, new = self._directory, successor._directory
        new.add(old.numbering.names[len(new.numbering.names) :])
        numbers = old.numbering.numbers
        groups = [name for name in old.tree.groups | new.tree.groups if name in numbers]
        successor._load(iter(self._store(groups)))  # First, as only this can be refused.
        alerts = successor._unsent + [alert for move in new.moves_from(old) for alert in move.run()]
        self._unsent += sorted(alerts, key=lambda alert: numbers[alert["portfolio"]])
        if self._groups and successor._groups:
            successor._groups.restore(self._groups.store())
        old.hand_closes_to(new)
        self._directory, self._groups = new, successor._groups

    def _load(self, portfolios: Iterator[StoredPortfolio]) -> None:
        while some := {state.name: state for state in islice(portfolios, 1024)}:
            numbered = self._directory.numbering.numbers
            for name in filter(numbered.__contains__, some):
                profile, row = self._directory.locate(name)
                profile.tables.clear(row)
            self._directory.add([name for name in some if name not in numbered])
            for name, state in some.items():
                profile, row = self._directory.find(name)
                self._unsent += profile.serializer.restore(row, state)
                if profile.tables.summed != (state.basis.feed == SUMMED) and name in self:
                    if profile.tables.summed:
                        raise ConfigError(admission.clash(name))
                    self._unsent += self._directory.remove(name)
