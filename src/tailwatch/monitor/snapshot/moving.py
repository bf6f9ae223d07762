"""Moving portfolios to the tables of another config, a table at a time.

The result is that of storing each and restoring it there, which takes a hundred times as long.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from tailwatch._jit import Table
from tailwatch.estimators.kernels.arrays import Rows, Stage
from tailwatch.estimators.table import raw
from tailwatch.events.numbering import factorise
from tailwatch.monitor.kernels.arrays import PortfolioTable
from tailwatch.monitor.kernels.spikes import Undo
from tailwatch.monitor.schema import Alert
from tailwatch.monitor.snapshot.serializer import Serializer, refilled
from tailwatch.monitor.snapshot.stored import StoredComponents
from tailwatch.monitor.state.profile_tables import ProfileTables

_ITEMS_AT_ONCE = 1 << 17


class _Carry(NamedTuple):
    """The rows that are ``kept`` of one table.

    Attributes:
        columns: The old column of each new one, or -1. By default each stays where it is.
        resized: Whether it holds rings that must be refilled at another length.
    """

    table: str
    kept: Table
    columns: list[int] | None = None
    resized: bool = False


class Move:
    """Some rows of one profile, to empty rows of another. The old ones are not to be used again.

    When a whole profile moves, the tables that keep their shape are handed over and not copied.
    """

    def __init__(self, old: Serializer, old_rows: Table, new: Serializer, rows: Table) -> None:
        self._was, self._now = old, new
        self._old, self._old_rows, self._new, self._rows = old.tables, old_rows, new.tables, rows
        self._whole = len(rows) == len(old.tables.names) == len(new.tables.names)

    def reserve(self) -> Iterator[None]:
        """Touch the rows that `run` would now copy to, a few at each step. No value changes."""
        for carry in self._carries():
            if not self._hands_over(carry):
                table = raw(self._table(self._new, carry.table))
                for _, rows in self._pieces(carry.kept, table[0].nbytes // 8):
                    table[rows] = table.take(rows, axis=0)
                    yield

    def run(self) -> list[Alert]:
        """Gives an alert for each limit that was raised and is gone."""
        if self._whole:
            self._fit_capacity()
        if same_basis := self._was.basis == self._now.basis:
            self._widen_samples()
        for carry in self._carries():
            self._carry(carry)
        self._fit_feeds()
        alerts = [*self._move_limits()]
        if same_basis:
            self._fit_estimators()
            self._move_components()
            self._move_undos()
        return alerts

    def _fit_capacity(self) -> None:
        """Tables that are handed over must be as long as the rest."""
        new, room = self._new, len(self._old.portfolios.feeds)
        new.portfolios = PortfolioTable._make(table[:room] for table in new.portfolios)
        new.estimators.set_rows(Rows._make(table[:room] for table in new.estimators.rows))

    def _widen_samples(self) -> None:
        longest = int(self._old.estimators.rows.heads["sampled"][self._old_rows].max())
        if longest >= (sample := self._new.estimators.rows.sample).shape[1]:
            self._new.estimators.renew_samples(len(sample), longest + 1)

    def _carries(self) -> list[_Carry]:
        old, new, every = self._old, self._new, np.ones(len(self._rows), np.bool_)
        carries = [_Carry("feeds", every), _Carry("silences", every)]
        has_ids = old.portfolios.feeds["ids"][self._old_rows] > 0
        if old.portfolios.ids.shape[1] and has_ids.any():
            new.expect_ids()
            resized = old.profile.id_window != new.profile.id_window
            carries.append(_Carry("ids", has_ids, resized=resized))
        if self._was.basis == self._now.basis:
            carries += [_Carry("heads", every), *self._estimator_carries()]
        return [
            carry
            for carry in carries
            if self._table(old, carry.table).size and self._table(new, carry.table).size
        ]

    def _estimator_carries(self) -> Iterator[_Carry]:
        was, now, old, new = self._was, self._now, self._old, self._new
        heads, quantizers = old.estimators.rows.heads, old.estimators.rows.quantizers
        running, sampled = heads["stage"][self._old_rows] > 0, heads["sampled"][self._old_rows] > 0
        yield from (_Carry(table, sampled) for table in ("sample", "ranking"))
        yield _Carry("tails", running, tails := _places(now.tails, was.tails))
        yield _Carry("roots", running, _places(now.roots, was.roots))
        yield _Carry("statistics", running, _places([*now.statistics], [*was.statistics]))
        if old.profile.quantizer_points == new.profile.quantizer_points:
            begun = running & (quantizers["stage"][self._old_rows] != Stage.WARMING.value)
            yield from (_Carry(table, begun) for table in ("quantizers", "points", "cells"))

        # Slots are counted from the day's start, so under another the pattern is learnt anew.
        lasts = new.patterned and old.profile.day_start == new.profile.day_start
        daily = (old.portfolios.patterns["days"][self._old_rows] > 0) & lasts
        periods = _places(now.periods, was.periods) if lasts else [-1] * len(now.periods)
        yield from (_Carry(table, daily) for table in ("patterns", "slots"))
        yield _Carry("periods", daily, periods)

        levels = tails + [at + len(was.tails) if at >= 0 else -1 for at in periods]
        yield _Carry("tallies", running | daily, levels)
        for table in ("severities", "marks"):
            resized = self._table(old, table).shape[2] != self._table(new, table).shape[2]
            yield _Carry(table, running | daily, levels, resized)

    def _fit_feeds(self) -> None:
        old, new = self._old, self._new
        self._now.fit_feeds(self._rows, old.profile.day_start, self._was.basis)
        feeds = new.portfolios.feeds
        new.retired.update(self._rows[feeds["retired"][self._rows]].tolist())
        if not (old.portfolios.ids.shape[1] and new.profile.id_window):
            feeds["ids"][self._rows] = 0

    def _move_limits(self) -> Iterator[Alert]:
        old, new = self._old.portfolios, self._new.portfolios
        pairs, kinds = factorise(
            [
                (self._old.limit_sets[old_row].names, self._new.limit_sets[row].names)
                for old_row, row in zip(self._old_rows.tolist(), self._rows.tolist(), strict=True)
            ]
        )
        targets = np.full((len(pairs), old.limits.shape[1]), -1)
        for target, (before, after) in zip(targets, pairs, strict=True):
            target[: len(before)] = _places(before, after)
        targets = targets[kinds]
        lines, slots = np.nonzero(targets >= 0)
        sources, places = (self._old_rows[lines], slots), (self._rows[lines], targets[lines, slots])
        raw(new.limits)[places] = raw(old.limits)[sources]
        held = np.flatnonzero(old.limits["withheld"][sources])
        new.withheld[places[0][held], places[1][held]] = old.withheld[sources[0][held], slots[held]]

        raised = (targets < 0) & (old.limits["severity"][self._old_rows] > 0)
        for line, slot in np.argwhere(raised).tolist():
            name, old_row = pairs[kinds[line]][0][slot], self._old_rows[line]
            limit, state = self._was.raised_limit(old_row, slot), old.limits[old_row, slot]
            yield self._now.close_limit(self._rows[line], name, limit, state)

    def _fit_estimators(self) -> None:
        was, now, old, new = self._was, self._now, self._old, self._new
        for key in now.statistics.keys() & was.statistics.keys():
            states = old.estimators.rows.statistic_states[self._old_rows, was.statistics[key][1]]
            new.estimators.rows.statistic_states[self._rows, now.statistics[key][1]] = states
        heads = new.estimators.rows.heads
        added = any(
            {*after} - {*before}
            for before, after in (
                (was.tails, now.tails),
                (was.roots, now.roots),
                (was.statistics, now.statistics),
            )
        )
        if added or old.profile.quantizer_points != new.profile.quantizer_points:
            heads["settled"][self._rows] = False
        seasonal = (new.portfolios.patterns["days"][self._rows] > 0) & new.profile.is_seasonal
        heads["season"][self._rows] = np.where(seasonal, heads["season"][self._rows], 0) + 0.0

    def _move_components(self) -> None:
        old, new = self._old, self._new
        indexes = old.portfolios.lookups["split"][self._old_rows]
        sizes = [(each.profile.scenario_points, each.profile.warmup) for each in (old, new)]
        if self._whole and sizes[0] == sizes[1]:
            new.splits, new.portfolios.lookups["split"][self._rows] = old.splits, indexes
            return
        for old_row, row in self._pairs(indexes > 0):
            stored = StoredComponents.of(old.splits.by_row[old_row])
            split = new.splits.open(row, stored.names, stored.read(), new.sample_rows(row))
            new.portfolios.lookups["split"][row] = split.index

    def _move_undos(self) -> None:
        lookups, stages = self._new.portfolios.lookups, self._new.portfolios.feeds["spike"]["stage"]
        logging = stages[self._rows] == Undo.LOGGING.value
        for old_row, row in self._pairs(logging):
            self._now.undos[row] = self._was.undos[old_row]
        for field in ("log", "log_size"):
            logs = self._old.portfolios.lookups[field][self._old_rows[logging]]
            lookups[field][self._rows[logging]] = logs

    def _hands_over(self, carry: _Carry) -> bool:
        return self._whole and 2 * carry.kept.sum() >= len(carry.kept) and self._is_same(carry)

    def _is_same(self, carry: _Carry) -> bool:
        old, new = self._table(self._old, carry.table), self._table(self._new, carry.table)
        in_place = carry.columns is None or carry.columns == [*range(len(carry.columns))]
        return old.shape[1:] == new.shape[1:] and in_place

    def _carry(self, carry: _Carry) -> None:
        name, kept, columns, resized = carry
        old, new = self._table(self._old, name), self._table(self._new, name)
        if self._hands_over(carry):
            raw(old)[self._rows[~kept]] = np.zeros((), raw(old).dtype)
            self._replace(name, old[: len(new)])
            return
        same = self._is_same(carry)
        for old_rows, rows in self._pieces(kept, max(old[0].nbytes, new[0].nbytes) // 8):
            taken = raw(old).take(old_rows, axis=0)
            if same:
                raw(new)[rows] = taken
            elif resized:
                self._refill(name, taken.view(old.dtype), rows, columns or [])
            elif columns is None:
                raw(new)[rows, : old.shape[1]] = taken[:, : new.shape[1]]
            else:
                for column, at in enumerate(columns):
                    if at >= 0:
                        raw(new)[rows, column] = taken[:, at]

    def _refill(self, name: str, rings: Table, rows: Table, columns: list[int]) -> None:
        """The feeds and the tallies, which count the rings' items, have been carried."""
        new = self._new.portfolios
        if name == "ids":
            new.ids[rows] = refilled(rings, new.ids.shape[1], new.feeds["ids"][rows], 0)
        fit = self._now.fit_marks if name == "marks" else self._now.fit_severities
        for level, at in enumerate(columns):
            if at >= 0:
                tallies = raw(new.tallies)[rows, level]
                self._table(self._new, name)[rows, level] = fit(
                    tallies.view(new.tallies.dtype), rings[:, at]
                )
                raw(new.tallies)[rows, level] = tallies

    def _table(self, tables: ProfileTables, name: str) -> Table:
        owner = tables.portfolios if name in tables.portfolios._fields else tables.estimators.rows
        table: Table = getattr(owner, name)
        return table

    def _replace(self, name: str, table: Table) -> None:
        new = self._new
        if name in new.portfolios._fields:
            new.portfolios = new.portfolios._replace(**{name: table})
        else:
            new.estimators.set_rows(new.estimators.rows._replace(**{name: table}))

    def _pieces(self, kept: Table, width: int) -> Iterator[tuple[Table, Table]]:
        """The old and the new rows that are kept, few enough at once to stay in the cache."""
        old_rows, rows, step = (
            self._old_rows[kept],
            self._rows[kept],
            _ITEMS_AT_ONCE // (width + 1) + 1,
        )
        for start in range(0, len(rows), step):
            yield old_rows[start : start + step], rows[start : start + step]

    def _pairs(self, kept: Table) -> Iterator[tuple[int, int]]:
        return zip(self._old_rows[kept].tolist(), self._rows[kept].tolist(), strict=True)


def _places(keys: Sequence[str], among: Sequence[str]) -> list[int]:
    return [among.index(key) if key in among else -1 for key in keys]
