"""Moving portfolios between a profile's rows and their stored form."""

import zlib
from collections.abc import Iterable
from dataclasses import asdict
from functools import lru_cache
from itertools import repeat
from typing import Any

import numpy as np

from tailwatch._jit import Floats, Struct, Table
from tailwatch.config.clock import duration_ns
from tailwatch.config.groups import GroupProfile
from tailwatch.config.limits import Limit
from tailwatch.config.profile import Profile
from tailwatch.estimators.kernels.arrays import Stage
from tailwatch.estimators.stored import key_of, require
from tailwatch.monitor.kernels import pattern
from tailwatch.monitor.kernels.limits import Cause
from tailwatch.monitor.kernels.spikes import LOG_SIZE, Undo
from tailwatch.monitor.outputs.alerts import removal_alert
from tailwatch.monitor.schema import REMAINDER, Alert
from tailwatch.monitor.snapshot.rows import columns, lines, maps, put, refilled, starts
from tailwatch.monitor.snapshot.stored import (
    SUMMED,
    Basis,
    RaisedLimit,
    StoredComponents,
    StoredLimit,
    StoredPattern,
    StoredPeriod,
    StoredPortfolio,
    StoredQuantizer,
    StoredRoot,
    StoredTail,
    StoredUndo,
    one,
)
from tailwatch.monitor.state.components import Arrays
from tailwatch.monitor.state.profile_tables import ProfileTables
from tailwatch.storage.keys import stable_key


def basis_of(profile: Profile) -> Basis:
    feed = SUMMED if isinstance(profile, GroupProfile) else profile.feed
    return Basis(profile.mode, feed, duration_ns(profile.horizon) if profile.horizon else 0)


class Serializer:
    """Stores the portfolios of one profile, and restores them under its config.

    Attributes:
        undos: For each row with a spike to undo, its compressed snapshot from before and its log.
    """

    def __init__(self, tables: ProfileTables) -> None:
        self.tables = tables
        self.undos: dict[int, tuple[bytes, Floats]] = {}
        self.basis = basis_of(tables.profile)
        planner = tables.estimators.planner
        self.tails = [key_of(spec) for spec in planner.tails]
        self.roots = [key_of(spec) for spec in planner.roots]
        self.periods = [stable_key(asdict(spec)) for spec in planner.periods]
        spans = [slice(at["offset"], at["offset"] + at["size"]) for at in planner.plan.statistics]
        self.statistics = {
            spec.key: (f"statistic_{spec.kind}", span)
            for spec, span in zip(planner.statistics, spans, strict=True)
        }

    def store(self, row: int) -> StoredPortfolio:
        return self.store_rows(np.array([row]))[0]

    def store_rows(self, rows: Table) -> list[StoredPortfolio]:
        """A table at a time, which costs far less than a portfolio at a time."""
        tables, listed = self.tables, rows.tolist()
        portfolios, estimators = tables.portfolios, tables.estimators.rows
        heads = estimators.heads.take(rows)
        running = heads["stage"] == Stage.RUNNING.value
        backtests = portfolios.tallies, portfolios.marks, portfolios.severities
        by_level = [*zip(*(columns(table, rows) for table in backtests), strict=True)]
        tails = [
            map(StoredTail, states, *by_level[index])
            for index, states in enumerate(columns(estimators.tails, rows))
        ]
        periods = [
            map(StoredPeriod, states, *by_level[index])
            for index, states in enumerate(columns(portfolios.periods, rows), len(tails))
        ]
        roots = [map(StoredRoot, states) for states in columns(estimators.roots, rows)]
        blank, splits = bytes(portfolios.silences[0].nbytes), tables.splits.by_row
        fields: dict[str, Iterable[Any]] = {
            "name": map(tables.names.__getitem__, listed),
            "basis": repeat(self.basis),
            "day_start": repeat(tables.profile.day_start),
            "feed": lines(portfolios.feeds, rows),
            "ids": starts(portfolios.ids, rows, portfolios.feeds["ids"][rows]),
            "silences": [
                b"" if each == blank else each for each in lines(portfolios.silences, rows)
            ],
            "limits": self._store_limits(rows),
            "head": lines(estimators.heads, rows),
            "sample": starts(estimators.sample, rows, heads["sampled"]),
            "ranking": starts(estimators.ranking, rows, heads["sampled"]),
            "tails": maps(
                self.tails, tails, running & estimators.tails["stage"][rows].T.astype(bool)
            ),
            "roots": maps(self.roots, roots, running),
            "quantizer": self._store_quantizers(rows, running),
            "statistics": self._store_statistics(rows),
            "daily": self._store_patterns(rows),
            "periods": maps(self.periods, periods, np.ones_like(running)),
            "components": [
                StoredComponents.of(splits[row]) if row in splits else None for row in listed
            ],
            "undo": [self._store_undo(row) if row in self.undos else None for row in listed],
            "books": [[] for _ in listed],
        }
        return [*map(StoredPortfolio, *map(fields.__getitem__, StoredPortfolio.__struct_fields__))]

    def restore(self, row: int, stored: StoredPortfolio) -> list[Alert]:
        """Fill an empty row with all of a portfolio that still means the same.

        Gives an alert for each limit that was raised and is gone.
        """
        tables = self.tables
        self._restore_feed(row, stored)
        names, alerts = tables.limit_sets[row].names, []
        for name, limit in stored.limits.items():
            if name in names:
                put(tables.portfolios.limits[row, names.index(name), None], limit.limit)
                if limit.withheld:
                    changes = np.frombuffer(limit.withheld, tables.portfolios.withheld.dtype)
                    tables.portfolios.withheld[row, names.index(name), : len(changes)] = changes
            elif limit.raised:
                alerts.append(self.close_limit(row, name, limit.raised, one("limit", limit.limit)))
        if stored.basis == self.basis:
            self._restore_estimators(row, stored)
            if stored.components:
                parts, arrays = stored.components.names, stored.components.read()
                split = tables.splits.open(row, parts, arrays, tables.sample_rows(row))
                tables.portfolios.lookups[row]["split"] = split.index
            if stored.undo:
                self.keep_undo(
                    row, zlib.compress(stored.undo.before[0], 1), np.frombuffer(stored.undo.log)
                )
        return alerts

    def fit_feeds(self, rows: Table, day_start: str, basis: Basis) -> None:
        """Bring feeds that were kept under these settings into line with the profile's."""
        tables, feeds = self.tables, self.tables.portfolios.feeds
        if day_start != tables.profile.day_start and len(timed := rows[feeds["timed"][rows]]):
            clocks, ends = feeds["clock"][timed], feeds["closed"]["end"]
            tables.calendar.day_of(int(clocks.min()))
            tables.calendar.day_of(int(clocks.max()))
            boundaries = tables.calendar.boundaries
            after = boundaries.searchsorted(clocks, side="right")
            feeds["day_start"][timed] = boundaries[after - 1]
            feeds["day_end"][timed] = boundaries[after]
            ends[timed] = np.minimum(ends[timed], boundaries[after - 1])
        if basis != self.basis:
            feeds["bucket_open"][rows], feeds["spike"]["stage"][rows] = False, Undo.NONE
            feeds["base"][rows] = feeds["seed"][rows] = 0

    def fit_backtests(self, tallies: Table, marks: Table, severities: Table) -> tuple[Table, Table]:
        """The rings of some backtests, at this window's size. Their tallies note what is lost."""
        portfolios = self.tables.portfolios
        if severities.shape[-1] != (room := portfolios.severities.shape[2]):
            typical = tallies["severity"] / np.maximum(tallies["exceptions"], 1)
            severities = refilled(severities, room, tallies["exceptions"], typical)
        if (length := marks.shape[-1]) != (room := portfolios.marks.shape[2]):
            bits = np.unpackbits(marks, axis=-1, bitorder="little")
            bits = refilled(bits, 8 * room, tallies["latest"] + 1, 0)
            tallies["forgotten"] = np.maximum(tallies["forgotten"], tallies["latest"] - 8 * length)
            marks = np.packbits(bits, axis=-1, bitorder="little")
        return marks, severities

    def close_limit(self, row: int, name: str, raised: RaisedLimit, state: Struct) -> Alert:
        """The alert for a limit that was in warning or breach, and that this config lacks."""
        gone = _removed_limit(name, raised.measure, raised.component, raised.threshold)
        return removal_alert(self.tables, row, gone, state, Cause.LIMIT_REMOVED)

    def raised_limit(self, row: int, slot: int) -> RaisedLimit:
        (limit,) = (rule.limit for rule in self.tables.rules_in_force(row) if rule.slot == slot)
        return RaisedLimit(limit.measure, limit.component, limit.limit)

    def replace_estimators(self, row: int, stored: StoredPortfolio | None) -> None:
        """Give a row another's estimators and backtests, or fresh ones. All else stays."""
        tables = self.tables
        tables.clear_estimators(row)
        if stored:
            self._restore_estimators(row, stored)
        components = stored.components if stored else None
        if components or row in tables.splits.by_row:
            names = components.names if components else [REMAINDER]
            arrays = components.read() if components else Arrays.empty(1, 0, 0)
            split = tables.splits.replace_estimates(row, names, arrays, tables.sample_rows(row))
            tables.portfolios.lookups[row]["split"] = split.index

    def keep_undo(self, row: int, before: bytes, logged: Floats) -> None:
        """Keep a compressed snapshot, and a log with room for more than has been logged."""
        width = self.tables.portfolios.feeds[row]["spike"]["width"]
        log = np.empty(min(2 * len(logged) + 8 * width, LOG_SIZE))
        log[: len(logged)] = logged
        self.undos[row] = before, log
        self.tables.portfolios.lookups[row]["log"] = log.ctypes.data
        self.tables.portfolios.lookups[row]["log_size"] = len(log)

    def _store_undo(self, row: int) -> StoredUndo | None:
        spike, (before, log) = self.tables.portfolios.feeds[row]["spike"], self.undos[row]
        if spike["stage"] != Undo.LOGGING:
            return None
        logged = log[: spike["logged"] * spike["width"]]
        return StoredUndo([zlib.decompress(before)], logged.tobytes())

    def _store_limits(self, rows: Table) -> list[dict[str, StoredLimit]]:
        portfolios, sets = self.tables.portfolios, self.tables.limit_sets
        states = portfolios.limits.take(rows, axis=0)
        slots = [
            [StoredLimit(state, b"", None) for state in column]
            for column in columns(portfolios.limits, rows)
        ]
        for line, slot in np.argwhere(states["withheld"]).tolist():
            changes = portfolios.withheld[rows[line], slot, : states["withheld"][line, slot]]
            slots[slot][line].withheld = changes.tobytes()
        for line, slot in np.argwhere(states["severity"]).tolist():
            slots[slot][line].raised = self.raised_limit(rows[line], slot)
        names = [sets[row].names for row in rows.tolist()]
        by_row = zip(*slots, strict=True) if slots else repeat(())
        return [*map(dict, map(zip, names, by_row))]

    def _store_statistics(self, rows: Table) -> list[dict[str, dict[str, bytes]]]:
        estimators = self.tables.estimators.rows
        states = lines(estimators.statistic_states, rows) if self.statistics else []
        found = [
            [
                {"statistic": head, name: state[span]}
                for head, state in zip(heads, states, strict=True)
            ]
            for (name, span), heads in zip(
                self.statistics.values(), columns(estimators.statistics, rows), strict=True
            )
        ]
        return maps([*self.statistics], found, estimators.statistics["stage"][rows].T)

    def _store_patterns(self, rows: Table) -> list[StoredPattern | None]:
        portfolios, size = self.tables.portfolios, pattern.SLOT.itemsize
        slots = portfolios.slots.take(rows, axis=0).view(np.uint8)
        used = slots != 0
        firsts = np.where(used.any(axis=1), used.argmax(axis=1) // size, pattern.SLOTS).tolist()
        ends = (pattern.SLOTS - used[:, ::-1].argmax(axis=1) // size).tolist()
        states, days = lines(portfolios.patterns, rows), portfolios.patterns["days"][rows].tolist()
        return [
            StoredPattern(state, first, own[first * size : end * size].tobytes()) if begun else None
            for state, own, first, end, begun in zip(states, slots, firsts, ends, days, strict=True)
        ]

    def _store_quantizers(self, rows: Table, running: Table) -> list[StoredQuantizer | None]:
        estimators = self.tables.estimators.rows
        heads = estimators.quantizers.take(rows)
        stored = map(
            StoredQuantizer,
            repeat(estimators.points.shape[1]),
            lines(estimators.quantizers, rows),
            starts(estimators.points, rows, heads["size"]),
            starts(estimators.cells, rows, heads["size"]),
        )
        kept = (running & (heads["stage"] != Stage.WARMING.value)).tolist()
        return [each if is_kept else None for each, is_kept in zip(stored, kept, strict=True)]

    def _restore_feed(self, row: int, stored: StoredPortfolio) -> None:
        tables = self.tables
        put(tables.portfolios.feeds[row, None], stored.feed)
        state = tables.portfolios.feeds[row]
        if state["retired"]:
            tables.retired.add(row)
        if stored.silences:
            put(tables.portfolios.silences[row], stored.silences)
        if stored.ids and tables.profile.id_window:
            tables.expect_ids()
            ring, ids = tables.portfolios.ids[row], np.frombuffer(stored.ids, np.uint64)
            ring[:] = refilled(ids, len(ring), state["ids"], 0)
        else:
            state["ids"] = 0
        if (stored.day_start, stored.basis) != (tables.profile.day_start, self.basis):
            self.fit_feeds(np.array([row]), stored.day_start, stored.basis)

    def _restore_estimators(self, row: int, stored: StoredPortfolio) -> None:
        estimators = self.tables.estimators
        head = one("head", stored.head)
        if size := head["sampled"]:
            if size >= estimators.rows.sample.shape[1]:
                estimators.renew_samples(len(estimators.rows.sample), size + 1)
            estimators.rows.sample[row, :size] = np.frombuffer(stored.sample)
            estimators.rows.ranking[row, :size] = np.frombuffer(stored.ranking, np.uint16)
        put(estimators.rows.heads[row, None], stored.head)
        self._restore_pattern(row, stored)

        whole = self._restore_quantizer(row, stored.quantizer)
        for index, key in enumerate(self.tails):
            if tail := stored.tails.get(key):
                put(estimators.rows.tails[row, index, None], tail.tail)
                self._restore_backtest(row, index, tail)
            whole &= key in stored.tails
        for index, key in enumerate(self.roots):
            if key in stored.roots:
                put(estimators.rows.roots[row, index, None], stored.roots[key].root)
            whole &= key in stored.roots
        for index, (key, (name, span)) in enumerate(self.statistics.items()):
            if records := stored.statistics.get(key):
                require(name in records)
                put(estimators.rows.statistics[row, index, None], records["statistic"])
                put(estimators.rows.statistic_states[row, span], records[name])
            whole &= key in stored.statistics
        if not whole:
            estimators.rows.heads[row]["settled"] = False

    def _restore_quantizer(self, row: int, stored: StoredQuantizer | None) -> bool:
        rows = self.tables.estimators.rows
        if stored is None or stored.capacity != rows.points.shape[1]:
            return False
        points = np.frombuffer(stored.points)
        put(rows.quantizers[row, None], stored.quantizer)
        rows.points[row, : len(points)] = points
        put(rows.cells[row, : len(points)], stored.cells)
        return True

    def _restore_pattern(self, row: int, stored: StoredPortfolio) -> None:
        """Slots are counted from the day's start, so under another the pattern is learnt anew."""
        tables, daily = self.tables, stored.daily
        portfolios, season = tables.portfolios, 0.0
        if daily and tables.patterned and stored.day_start == tables.profile.day_start:
            put(portfolios.patterns[row, None], daily.pattern)
            end = daily.first_slot + len(daily.slots) // pattern.SLOT.itemsize
            put(portfolios.slots[row, daily.first_slot : end], daily.slots)
            season = tables.estimators.rows.heads["season"][row] * tables.profile.is_seasonal
            for index, key in enumerate(self.periods):
                if period := stored.periods.get(key):
                    put(portfolios.periods[row, index, None], period.period)
                    self._restore_backtest(row, len(self.tails) + index, period)
        tables.estimators.rows.heads["season"][row] = season + 0.0

    def _restore_backtest(self, row: int, index: int, stored: StoredTail | StoredPeriod) -> None:
        portfolios = self.tables.portfolios
        put(portfolios.tallies[row, index, None], stored.tally)
        tally = portfolios.tallies[row, index, ...]
        marks, severities = np.frombuffer(stored.marks, np.uint8), np.frombuffer(stored.severities)
        portfolios.marks[row, index], portfolios.severities[row, index] = self.fit_backtests(
            tally, marks, severities
        )


@lru_cache(maxsize=1024)
def _removed_limit(name: str, measure: str, component: str | None, threshold: float) -> Limit:
    return Limit.model_construct(name=name, measure=measure, component=component, limit=threshold)
