"""Moving portfolios to the tables of another config, a table at a time.

The result is that of storing each and restoring it there, which takes a hundred times as long.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from tailwatch._jit import Table
from tailwatch.estimators.kernels.arrays import Rows, Stage
from tailwatch.events.numbering import factorise
from tailwatch.monitor.kernels.arrays import PortfolioTable
from tailwatch.monitor.kernels.spikes import Undo
from tailwatch.monitor.schema import Alert
from tailwatch.monitor.snapshot.serializer import Serializer, refilled
from tailwatch.monitor.snapshot.stored import StoredComponents
from tailwatch.monitor.state.profile_tables import ProfileTables

_ITEMS_AT_ONCE = 1 << 17


class Move:
    """Some rows of one profile, to empty rows of another. The old ones are not to be used again.

    When a whole profile moves, the tables that keep their shape are handed over and not copied.
    """

    def __init__(self, old: Serializer, old_rows: Table, new: Serializer, rows: Table) -> None:
        self._was, self._now = old, new
        self._old, self._old_rows, self._new, self._rows = old.tables, old_rows, new.tables, rows
        self._whole = len(rows) == len(old.tables.names) == len(new.tables.names)

    def run(self) -> list[Alert]:
        """Gives an alert for each limit that was raised and is gone."""
        if self._whole:
            self._fit_capacity()
        self._move_feeds()
        alerts = [*self._move_limits()]
        if self._was.basis == self._now.basis:
            self._move_estimators()
            self._move_components()
            self._move_undos()
        return alerts

    def _fit_capacity(self) -> None:
        """Tables that are handed over must be as long as the rest."""
        new, room = self._new, len(self._old.portfolios.feeds)
        new.portfolios = PortfolioTable._make(table[:room] for table in new.portfolios)
        new.estimators.set_rows(Rows._make(table[:room] for table in new.estimators.rows))

    def _move_feeds(self) -> None:
        old, new, every = self._old, self._new, np.ones(len(self._rows), np.bool_)
        self._carry(["feeds", "silences"], every)
        self._now.fit_feeds(self._rows, old.profile.day_start, self._was.basis)
        feeds = new.portfolios.feeds
        new.retired.update(self._rows[feeds["retired"][self._rows]].tolist())
        counts = feeds["ids"][self._rows]
        if not (old.portfolios.ids.shape[1] and new.profile.id_window):
            feeds["ids"][self._rows] = 0
        elif counts.any():
            new.expect_ids()
            if old.profile.id_window == new.profile.id_window:
                self._carry(["ids"], counts > 0)
            else:
                width = new.profile.id_window
                for old_rows, rows in self._pieces(counts > 0, max(width, old.profile.id_window)):
                    rings = old.portfolios.ids[old_rows]
                    new.portfolios.ids[rows] = refilled(rings, width, feeds["ids"][rows], 0)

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
        _raw(new.limits)[places] = _raw(old.limits)[sources]
        held = np.flatnonzero(old.limits["withheld"][sources])
        new.withheld[places[0][held], places[1][held]] = old.withheld[sources[0][held], slots[held]]

        raised = (targets < 0) & (old.limits["severity"][self._old_rows] > 0)
        for line, slot in np.argwhere(raised).tolist():
            name, old_row = pairs[kinds[line]][0][slot], self._old_rows[line]
            limit, state = self._was.raised_limit(old_row, slot), old.limits[old_row, slot]
            yield self._now.close_limit(self._rows[line], name, limit, state)

    def _move_estimators(self) -> None:
        was, now, old, new = self._was, self._now, self._old, self._new
        heads = old.estimators.rows.heads
        running, sampled = heads["stage"][self._old_rows] > 0, heads["sampled"][self._old_rows]
        self._carry(["heads"], np.ones_like(running))
        if (longest := int(sampled.max())) >= new.estimators.rows.sample.shape[1]:
            new.estimators.renew_samples(len(new.estimators.rows.sample), longest + 1)
        self._carry(["sample", "ranking"], sampled > 0)

        tails, roots = _places(now.tails, was.tails), _places(now.roots, was.roots)
        self._carry(["tails"], running, tails)
        self._carry(["roots"], running, roots)
        if same_size := old.profile.quantizer_points == new.profile.quantizer_points:
            begun = old.estimators.rows.quantizers["stage"][self._old_rows] != Stage.WARMING.value
            self._carry(["quantizers", "points", "cells"], running & begun)
        statistics = _places([*now.statistics], [*was.statistics])
        self._carry(["statistics"], running, statistics)
        for key in now.statistics.keys() & was.statistics.keys():
            states = old.estimators.rows.statistic_states[self._old_rows, was.statistics[key][1]]
            new.estimators.rows.statistic_states[self._rows, now.statistics[key][1]] = states
        if not same_size or -1 in (*tails, *roots, *statistics):
            new.estimators.rows.heads["settled"][self._rows] = False

        # Slots are counted from the day's start, so under another the pattern is learnt anew.
        lasts = new.patterned and old.profile.day_start == new.profile.day_start
        daily = (old.portfolios.patterns["days"][self._old_rows] > 0) & lasts
        periods = _places(now.periods, was.periods) if lasts else [-1] * len(now.periods)
        self._carry(["patterns", "slots"], daily)
        self._carry(["periods"], daily, periods)
        seasons = new.estimators.rows.heads["season"]
        seasons[self._rows] = (
            np.where(daily & new.profile.is_seasonal, seasons[self._rows], 0) + 0.0
        )
        levels = tails + [at + len(was.tails) if at >= 0 else -1 for at in periods]
        self._move_backtests(running | daily, levels)

    def _move_backtests(self, kept: Table, levels: list[int]) -> None:
        self._carry(["tallies"], kept, levels)
        old, new = self._old.portfolios, self._new.portfolios
        if all(
            a.shape[2] == b.shape[2]
            for a, b in ((old.marks, new.marks), (old.severities, new.severities))
        ):
            self._carry(["marks", "severities"], kept, levels)
            return
        for old_rows, rows in self._pieces(kept, 8 * max(old.marks.shape[2], new.marks.shape[2])):
            for level, at in enumerate(levels):
                if at >= 0:
                    tallies = new.tallies[rows, level]
                    new.marks[rows, level], new.severities[rows, level] = self._now.fit_backtests(
                        tallies, old.marks[old_rows, at], old.severities[old_rows, at]
                    )
                    new.tallies[rows, level] = tallies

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

    def _carry(self, names: list[str], kept: Table, columns: list[int] | None = None) -> None:
        """Move the rows that are ``kept`` of some tables.

        Args:
            columns: The old column of each new one, or -1. By default each stays where it is.
        """
        for name in names:
            old, new = self._table(self._old, name), self._table(self._new, name)
            same = old.shape[1:] == new.shape[1:] and columns in (
                None,
                [*range(len(columns or ()))],
            )
            if not (old.size and new.size):
                continue
            if same and self._whole and 2 * kept.sum() >= len(kept):
                _raw(old)[self._rows[~kept]] = np.zeros((), _raw(old).dtype)
                self._replace(name, old[: len(new)])
                continue
            for old_rows, rows in self._pieces(kept, old[0].nbytes // 8):
                taken = _raw(old).take(old_rows, axis=0)
                if same:
                    _raw(new)[rows] = taken
                elif columns is None:
                    _raw(new)[rows, : old.shape[1]] = taken[:, : new.shape[1]]
                else:
                    for column, at in enumerate(columns):
                        if at >= 0:
                            _raw(new)[rows, column] = taken[:, at]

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


def _raw(table: Table) -> Table:
    """Without its fields, which NumPy would copy one by one."""
    return table.view(f"V{table.itemsize}")
