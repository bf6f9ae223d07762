"""Moving portfolios between a profile's rows and their stored form."""

import math
import zlib
from dataclasses import asdict
from functools import lru_cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike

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
        tables = self.tables
        portfolios, rows = tables.portfolios, tables.estimators.rows
        sampled, split = rows.heads["sampled"][row], tables.splits.by_row.get(row)
        running = rows.heads["stage"][row] == Stage.RUNNING.value
        return StoredPortfolio(
            name=tables.names[row],
            basis=self.basis,
            day_start=tables.profile.day_start,
            feed=portfolios.feeds[row, None].tobytes(),
            ids=portfolios.ids[row, : portfolios.feeds["ids"][row]].tobytes(),
            silences=silences if any(silences := portfolios.silences[row].tobytes()) else b"",
            limits=self._store_limits(row),
            head=rows.heads[row, None].tobytes(),
            sample=rows.sample[row, :sampled].tobytes(),
            ranking=rows.ranking[row, :sampled].tobytes(),
            tails={
                key: StoredTail(
                    rows.tails[row, index, None].tobytes(), *self._store_backtest(row, index)
                )
                for index, key in enumerate(self.tails)
                if running and rows.tails["stage"][row, index]
            },
            roots={
                key: StoredRoot(rows.roots[row, index, None].tobytes())
                for index, key in enumerate(self.roots)
                if running
            },
            quantizer=self._store_quantizer(row) if running else None,
            statistics={
                key: {
                    "statistic": rows.statistics[row, index, None].tobytes(),
                    name: rows.statistic_states[row, span].tobytes(),
                }
                for index, (key, (name, span)) in enumerate(self.statistics.items())
                if rows.statistics["stage"][row, index]
            },
            daily=self._store_pattern(row),
            periods={
                key: StoredPeriod(
                    portfolios.periods[row, index, None].tobytes(),
                    *self._store_backtest(row, len(self.tails) + index),
                )
                for index, key in enumerate(self.periods)
            },
            components=StoredComponents.of(split) if split else None,
            undo=self.store_undo(row),
            books=[],
        )

    def restore(self, row: int, stored: StoredPortfolio) -> list[Alert]:
        """Fill an empty row with all of a portfolio that still means the same.

        Gives an alert for each limit that was raised and is gone.
        """
        tables = self.tables
        self._restore_feed(row, stored)
        names, alerts = tables.limit_sets[row].names, []
        for name, limit in stored.limits.items():
            if name in names:
                _put(tables.portfolios.limits[row, names.index(name), None], limit.limit)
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
            feeds["seed"][rows] = 0
        if basis.feed != self.basis.feed:
            feeds["base"][rows], feeds["levelled"][rows] = 0, False

    def fit_severities(self, tallies: Table, severities: Table) -> Table:
        """These rings of some backtests, at this window's size."""
        if severities.shape[-1] == (room := self.tables.portfolios.severities.shape[2]):
            return severities
        typical = tallies["severity"] / np.maximum(tallies["exceptions"], 1)
        return refilled(severities, room, tallies["exceptions"], typical)

    def fit_marks(self, tallies: Table, marks: Table) -> Table:
        """Likewise. The tallies note what is lost."""
        if (length := marks.shape[-1]) == (room := self.tables.portfolios.marks.shape[2]):
            return marks
        bits = np.unpackbits(marks, axis=-1, bitorder="little")
        bits = refilled(bits, 8 * room, tallies["latest"] + 1, 0)
        tallies["forgotten"] = np.maximum(tallies["forgotten"], tallies["latest"] - 8 * length)
        return np.packbits(bits, axis=-1, bitorder="little")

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

    def store_undo(self, row: int) -> StoredUndo | None:
        if row in self.undos:
            spike, (before, log) = self.tables.portfolios.feeds[row]["spike"], self.undos[row]
            if spike["stage"] == Undo.LOGGING:
                return StoredUndo(
                    [zlib.decompress(before)], log[: spike["logged"] * spike["width"]].tobytes()
                )
        return None

    def _store_limits(self, row: int) -> dict[str, StoredLimit]:
        tables, stored = self.tables, {}
        for slot, name in enumerate(tables.limit_sets[row].names):
            count = tables.portfolios.limits["withheld"][row, slot]
            withheld = tables.portfolios.withheld[row, slot, :count].tobytes() if count else b""
            state = tables.portfolios.limits[row, slot, None].tobytes()
            stored[name] = StoredLimit(state, withheld, None)
            if tables.portfolios.limits["severity"][row, slot]:
                stored[name].raised = self.raised_limit(row, slot)
        return stored

    def _store_backtest(self, row: int, index: int) -> list[bytes]:
        portfolios = self.tables.portfolios
        arrays = portfolios.tallies, portfolios.marks, portfolios.severities
        return [table[row, index, None].tobytes() for table in arrays]

    def _store_pattern(self, row: int) -> StoredPattern | None:
        portfolios, size = self.tables.portfolios, pattern.SLOT.itemsize
        if not portfolios.patterns["days"][row]:
            return None
        slots = portfolios.slots[row].tobytes()
        first = (len(slots) - len(slots.lstrip(b"\0"))) // size
        end = math.ceil(len(slots.rstrip(b"\0")) / size)
        state = portfolios.patterns[row, None].tobytes()
        return StoredPattern(state, first, slots[first * size : end * size])

    def _store_quantizer(self, row: int) -> StoredQuantizer | None:
        rows = self.tables.estimators.rows
        if rows.quantizers["stage"][row] == Stage.WARMING.value:
            return None
        state, size = rows.quantizers[row, None].tobytes(), rows.quantizers["size"][row]
        points, cells = rows.points[row, :size].tobytes(), rows.cells[row, :size].tobytes()
        return StoredQuantizer(rows.points.shape[1], state, points, cells)

    def _restore_feed(self, row: int, stored: StoredPortfolio) -> None:
        tables = self.tables
        _put(tables.portfolios.feeds[row, None], stored.feed)
        state = tables.portfolios.feeds[row]
        if state["retired"]:
            tables.retired.add(row)
        if stored.silences:
            _put(tables.portfolios.silences[row], stored.silences)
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
        _put(estimators.rows.heads[row, None], stored.head)
        self._restore_pattern(row, stored)

        whole = self._restore_quantizer(row, stored.quantizer)
        for index, key in enumerate(self.tails):
            if tail := stored.tails.get(key):
                _put(estimators.rows.tails[row, index, None], tail.tail)
                self._restore_backtest(row, index, tail)
            whole &= key in stored.tails
        for index, key in enumerate(self.roots):
            if key in stored.roots:
                _put(estimators.rows.roots[row, index, None], stored.roots[key].root)
            whole &= key in stored.roots
        for index, (key, (name, span)) in enumerate(self.statistics.items()):
            if records := stored.statistics.get(key):
                require(name in records)
                _put(estimators.rows.statistics[row, index, None], records["statistic"])
                _put(estimators.rows.statistic_states[row, span], records[name])
            whole &= key in stored.statistics
        if not whole:
            estimators.rows.heads[row]["settled"] = False

    def _restore_quantizer(self, row: int, stored: StoredQuantizer | None) -> bool:
        rows = self.tables.estimators.rows
        if stored is None or stored.capacity != rows.points.shape[1]:
            return False
        points = np.frombuffer(stored.points)
        _put(rows.quantizers[row, None], stored.quantizer)
        rows.points[row, : len(points)] = points
        _put(rows.cells[row, : len(points)], stored.cells)
        return True

    def _restore_pattern(self, row: int, stored: StoredPortfolio) -> None:
        """Slots are counted from the day's start, so under another the pattern is learnt anew."""
        tables, daily = self.tables, stored.daily
        portfolios, season = tables.portfolios, 0.0
        if daily and tables.patterned and stored.day_start == tables.profile.day_start:
            _put(portfolios.patterns[row, None], daily.pattern)
            end = daily.first_slot + len(daily.slots) // pattern.SLOT.itemsize
            _put(portfolios.slots[row, daily.first_slot : end], daily.slots)
            season = tables.estimators.rows.heads["season"][row] * tables.profile.is_seasonal
            for index, key in enumerate(self.periods):
                if period := stored.periods.get(key):
                    _put(portfolios.periods[row, index, None], period.period)
                    self._restore_backtest(row, len(self.tails) + index, period)
        tables.estimators.rows.heads["season"][row] = season + 0.0

    def _restore_backtest(self, row: int, index: int, stored: StoredTail | StoredPeriod) -> None:
        portfolios = self.tables.portfolios
        _put(portfolios.tallies[row, index, None], stored.tally)
        tally = portfolios.tallies[row, index, ...]
        marks, severities = np.frombuffer(stored.marks, np.uint8), np.frombuffer(stored.severities)
        portfolios.marks[row, index] = self.fit_marks(tally, marks)
        portfolios.severities[row, index] = self.fit_severities(tally, severities)


@lru_cache(maxsize=1024)
def _removed_limit(name: str, measure: str, component: str | None, threshold: float) -> Limit:
    return Limit.model_construct(name=name, measure=measure, component=component, limit=threshold)


def refilled(rings: Table, length: int, counts: ArrayLike, fillers: ArrayLike) -> Table:
    """Rings along the last axis, which have taken so many items, as rings of another length."""
    held, counts = rings.shape[-1], np.asarray(counts)
    if held == length:
        return rings
    new = np.zeros((*rings.shape[:-1], length), rings.dtype)
    new[..., :held] = rings[..., :length]
    moved = (counts > held) | (held > length)
    if len(count := counts[moved]):
        kept = min(held, length)
        in_order = np.empty((len(count), length), rings.dtype)  # The newest item is the last.
        in_order[:, :-kept] = np.broadcast_to(fillers, counts.shape)[moved][:, None]
        in_order[:, -kept:] = _rotated(rings[moved], count)[:, -kept:]
        in_order[np.arange(length) < length - count[:, None]] = 0
        new[moved] = _rotated(in_order, -count)
    return new


def _rotated(rings: Table, starts: Table) -> Table:
    """Each row, read round from a start of its own."""
    length = rings.shape[1]
    rotations = sliding_window_view(np.hstack([rings, rings]), length, axis=1)
    rotated: Table = rotations[np.arange(len(rings)), starts % length]
    return rotated


def _put(record: Table, data: bytes) -> None:
    """Copy bytes over an array, which is many times quicker than assigning field by field."""
    record.view(np.uint8)[:] = np.frombuffer(data, np.uint8)
