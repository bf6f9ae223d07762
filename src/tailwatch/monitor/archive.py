"""Moving portfolios between a book's rows and their stored form."""

import dataclasses
import json
from typing import Any

import numpy as np

from tailwatch._jit import Table
from tailwatch.estimators.kernels import clvq, root, tables, tail
from tailwatch.estimators.kernels.tables import Stage
from tailwatch.monitor.alerts import lifting_alert
from tailwatch.monitor.book import Book
from tailwatch.monitor.kernels import backtest, feed, limits
from tailwatch.monitor.schema import Alert
from tailwatch.monitor.stored import (
    Basis,
    StoredLimit,
    StoredPortfolio,
    StoredQuantizer,
    StoredSplit,
    StoredTail,
    one,
)


class Archive:
    """Stores the portfolios of one book, and restores them under its config."""

    def __init__(self, book: Book) -> None:
        self._book = book
        self._basis = Basis(book.profile.mode, book.profile.feed, book.horizon)
        self._tails = [_key(spec) for spec in book.bank.planner.tails]
        self._roots = [_key(spec) for spec in book.bank.planner.roots]

    def store(self, row: int) -> StoredPortfolio:
        book = self._book
        ledger, rows = book.ledger, book.bank.rows
        head, state = rows.heads[row], ledger.feeds[row]
        return StoredPortfolio(
            name=book.names[row],
            basis=self._basis,
            day_start=book.profile.day_start,
            feed=state.tobytes(),
            ids=ledger.ids[row, : state["ids"]].tobytes(),
            limits=self._store_limits(row),
            head=head.tobytes(),
            sample=rows.sample[row, : head["sampled"]].tobytes(),
            ranking=rows.ranking[row, : head["sampled"]].tobytes(),
            tails={
                key: self._store_tail(row, index)
                for index, key in enumerate(self._tails)
                if head["stage"] and rows.tails[row, index]["stage"]
            },
            roots={key: rows.roots[row, index].tobytes() for index, key in enumerate(self._roots)},
            quantizer=self._store_quantizer(row),
            split=StoredSplit.of(split) if (split := book.splits.by_row.get(row)) else None,
        )

    def restore(self, row: int, stored: StoredPortfolio) -> list[Alert]:
        """Fill an empty row with all of a portfolio that still means the same.

        Gives an alert for each limit that was raised and is gone.
        """
        book = self._book
        self._restore_feed(row, stored)
        names, alerts = book.limit_sets[row].names, []
        for name, limit in stored.limits.items():
            if name in names:
                book.ledger.limits[row, names.index(name)] = one(limit.state, limits.LIMIT)
            elif limit.raised:
                alerts.append(lifting_alert(book, row, name, limit))
        if stored.basis == self._basis:
            self._restore_estimators(row, stored)
            if stored.split:
                parts, arrays = stored.split.names, stored.split.read()
                split = book.splits.open(row, parts, arrays, book.sample_rows(row))
                book.ledger.places[row]["split"] = split.place
        return alerts

    def _store_limits(self, row: int) -> dict[str, StoredLimit]:
        book, stored = self._book, {}
        for slot, name in enumerate(book.limit_sets[row].names):
            state = book.ledger.limits[row, slot]
            stored[name] = StoredLimit(state.tobytes())
            if state["severity"]:
                (limit,) = (rule.limit for rule in book.rules_in_force(row) if rule.slot == slot)
                stored[name].raised = limit.measure, limit.component, limit.limit
        return stored

    def _store_tail(self, row: int, index: int) -> StoredTail:
        ledger = self._book.ledger
        tables = (self._book.bank.rows.tails, ledger.tallies, ledger.marks, ledger.severities)
        return StoredTail(*(table[row, index].tobytes() for table in tables))

    def _store_quantizer(self, row: int) -> StoredQuantizer | None:
        rows = self._book.bank.rows
        state, size = rows.quantizers[row], rows.quantizers[row]["size"]
        if state["stage"] == Stage.WARMING:
            return None
        points, cells = rows.points[row, :size].tobytes(), rows.cells[row, :size].tobytes()
        return StoredQuantizer(rows.points.shape[1], state.tobytes(), points, cells)

    def _restore_feed(self, row: int, stored: StoredPortfolio) -> None:
        book = self._book
        book.ledger.feeds[row] = one(stored.feed, feed.FEED)
        state = book.ledger.feeds[row]
        if stored.ids and book.profile.id_window:
            book.expect_ids()
            _refill(book.ledger.ids[row], np.frombuffer(stored.ids, np.uint64), state["ids"], 0)
        else:
            state["ids"] = 0
        if stored.day_start != book.profile.day_start and state["timed"]:
            state["day_start"], state["day_end"] = book.calendar.day_of(int(state["ts"]))
        if stored.basis != self._basis:
            state["bucket_open"] = False

    def _restore_estimators(self, row: int, stored: StoredPortfolio) -> None:
        bank = self._book.bank
        head = one(stored.head, tables.HEAD)
        if size := head["sampled"]:
            if size >= bank.rows.sample.shape[1]:
                bank.renew_samples(len(bank.rows.sample), size + 1)
            bank.rows.sample[row, :size] = np.frombuffer(stored.sample)
            bank.rows.ranking[row, :size] = np.frombuffer(stored.ranking, np.uint16)
        bank.rows.heads[row] = head

        whole = self._restore_quantizer(row, stored.quantizer)
        for index, key in enumerate(self._tails):
            if key in stored.tails:
                self._restore_tail(row, index, stored.tails[key])
            whole &= key in stored.tails
        for index, key in enumerate(self._roots):
            if key in stored.roots:
                bank.rows.roots[row, index] = one(stored.roots[key], root.ROOT)
            whole &= key in stored.roots
        if not whole:
            bank.rows.heads[row]["settled"] = False

    def _restore_quantizer(self, row: int, stored: StoredQuantizer | None) -> bool:
        rows = self._book.bank.rows
        if stored is None or stored.capacity != rows.points.shape[1]:
            return False
        points = np.frombuffer(stored.points)
        rows.quantizers[row] = one(stored.state, clvq.QUANTIZER)
        rows.points[row, : len(points)] = points
        rows.cells[row, : len(points)] = np.frombuffer(stored.cells, clvq.CELL)
        return True

    def _restore_tail(self, row: int, index: int, stored: StoredTail) -> None:
        ledger = self._book.ledger
        self._book.bank.rows.tails[row, index] = one(stored.state, tail.TAIL)
        ledger.tallies[row, index] = one(stored.tally, backtest.TALLY)
        tally, severities = ledger.tallies[row, index], np.frombuffer(stored.severities)
        typical = tally["severity"] / max(tally["exceptions"], 1)
        _refill(ledger.severities[row, index], severities, tally["exceptions"], typical)

        marks, room = np.frombuffer(stored.marks, np.uint8), ledger.marks.shape[2]
        if len(marks) != room:
            bits = np.zeros(8 * room, np.uint8)
            _refill(bits, np.unpackbits(marks, bitorder="little"), tally["latest"] + 1, 0)
            tally["forgotten"] = max(tally["forgotten"], tally["latest"] - 8 * len(marks))
            marks = np.packbits(bits, bitorder="little")
        ledger.marks[row, index] = marks


def _refill(ring: Table, old: Table, count: int, filler: float) -> None:
    """Copy a ring that has taken ``count`` items to another, which may differ in length."""
    if len(old) == len(ring) or count <= len(old) <= len(ring):
        ring[: len(old)] = old
        return
    items = np.arange(max(count - len(ring), 0), count)
    ring[items % len(ring)] = np.where(items >= count - len(old), old[items % len(old)], filler)


def _key(spec: Any) -> str:
    def spell(part: Any) -> Any:
        if not dataclasses.is_dataclass(part):
            return part
        values = (spell(getattr(part, field.name)) for field in dataclasses.fields(part))
        return [type(part).__name__, *values]

    return json.dumps(spell(spec)[1:], separators=(",", ":"))
