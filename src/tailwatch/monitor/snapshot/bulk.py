"""Storing many portfolios a table at a time, in under half the time for each."""

from collections.abc import Iterable, Sequence
from itertools import repeat
from typing import Any, TypeVar

import numpy as np

from tailwatch._jit import Table
from tailwatch.estimators.kernels.arrays import Stage
from tailwatch.monitor.kernels import pattern
from tailwatch.monitor.snapshot.serializer import Serializer
from tailwatch.monitor.snapshot.stored import (
    StoredComponents,
    StoredLimit,
    StoredPattern,
    StoredPeriod,
    StoredPortfolio,
    StoredQuantizer,
    StoredRoot,
    StoredTail,
)

T = TypeVar("T")

_FEWEST, _MOST = 12, 512
"""Rows that make up for the cost of going through the tables, and that are copied at once."""


def store_rows(serializer: Serializer, rows: Table) -> list[StoredPortfolio]:
    """What `Serializer.store` gives for each row."""
    if len(rows) < _FEWEST:
        return [*map(serializer.store, rows.tolist())]
    if len(rows) > _MOST:
        pieces = np.array_split(rows, len(rows) // _MOST + 1)
        return [state for piece in pieces for state in store_rows(serializer, piece)]
    tables, listed = serializer.tables, rows.tolist()
    portfolios, estimators = tables.portfolios, tables.estimators.rows
    heads = estimators.heads.take(rows)
    running = heads["stage"] == Stage.RUNNING.value
    backtests = portfolios.tallies, portfolios.marks, portfolios.severities
    by_level = [*zip(*(_columns(table, rows) for table in backtests), strict=True)]
    tails = [
        map(StoredTail, states, *by_level[index])
        for index, states in enumerate(_columns(estimators.tails, rows))
    ]
    periods = [
        map(StoredPeriod, states, *by_level[index])
        for index, states in enumerate(_columns(portfolios.periods, rows), len(tails))
    ]
    roots = [map(StoredRoot, states) for states in _columns(estimators.roots, rows)]
    blank, splits = bytes(portfolios.silences[0].nbytes), tables.splits.by_row
    fields: dict[str, Iterable[Any]] = {
        "name": map(tables.names.__getitem__, listed),
        "basis": repeat(serializer.basis),
        "day_start": repeat(tables.profile.day_start),
        "feed": _lines(portfolios.feeds, rows),
        "ids": _starts(portfolios.ids, rows, portfolios.feeds["ids"][rows]),
        "silences": [b"" if each == blank else each for each in _lines(portfolios.silences, rows)],
        "limits": _limits(serializer, rows),
        "head": _lines(estimators.heads, rows),
        "sample": _starts(estimators.sample, rows, heads["sampled"]),
        "ranking": _starts(estimators.ranking, rows, heads["sampled"]),
        "tails": _maps(
            serializer.tails, tails, running & estimators.tails["stage"][rows].T.astype(bool)
        ),
        "roots": _maps(serializer.roots, roots, running),
        "quantizer": _quantizers(serializer, rows, running),
        "statistics": _statistics(serializer, rows),
        "daily": _patterns(serializer, rows),
        "periods": _maps(serializer.periods, periods, np.ones_like(running)),
        "components": [
            StoredComponents.of(splits[row]) if row in splits else None for row in listed
        ],
        "undo": [serializer.store_undo(row) if row in serializer.undos else None for row in listed],
        "books": [[] for _ in listed],
    }
    return [*map(StoredPortfolio, *map(fields.__getitem__, StoredPortfolio.__struct_fields__))]


def _limits(serializer: Serializer, rows: Table) -> list[dict[str, StoredLimit]]:
    portfolios, sets = serializer.tables.portfolios, serializer.tables.limit_sets
    states = portfolios.limits.take(rows, axis=0)
    slots = [
        [StoredLimit(state, b"", None) for state in column]
        for column in _columns(portfolios.limits, rows)
    ]
    for line, slot in np.argwhere(states["withheld"]).tolist():
        changes = portfolios.withheld[rows[line], slot, : states["withheld"][line, slot]]
        slots[slot][line].withheld = changes.tobytes()
    for line, slot in np.argwhere(states["severity"]).tolist():
        slots[slot][line].raised = serializer.raised_limit(rows[line], slot)
    names = [sets[row].names for row in rows.tolist()]
    by_row = zip(*slots, strict=True) if slots else repeat(())
    return [*map(dict, map(zip, names, by_row))]


def _statistics(serializer: Serializer, rows: Table) -> list[dict[str, dict[str, bytes]]]:
    estimators = serializer.tables.estimators.rows
    states = _lines(estimators.statistic_states, rows) if serializer.statistics else []
    found = [
        [{"statistic": head, name: state[span]} for head, state in zip(heads, states, strict=True)]
        for (name, span), heads in zip(
            serializer.statistics.values(), _columns(estimators.statistics, rows), strict=True
        )
    ]
    return _maps([*serializer.statistics], found, estimators.statistics["stage"][rows].T)


def _patterns(serializer: Serializer, rows: Table) -> list[StoredPattern | None]:
    portfolios, size = serializer.tables.portfolios, pattern.SLOT.itemsize
    slots = portfolios.slots.take(rows, axis=0).view(np.uint8)
    used = slots != 0
    firsts = np.where(used.any(axis=1), used.argmax(axis=1) // size, pattern.SLOTS).tolist()
    ends = (pattern.SLOTS - used[:, ::-1].argmax(axis=1) // size).tolist()
    states, days = _lines(portfolios.patterns, rows), portfolios.patterns["days"][rows].tolist()
    return [
        StoredPattern(state, first, own[first * size : end * size].tobytes()) if begun else None
        for state, own, first, end, begun in zip(states, slots, firsts, ends, days, strict=True)
    ]


def _quantizers(
    serializer: Serializer, rows: Table, running: Table
) -> list[StoredQuantizer | None]:
    estimators = serializer.tables.estimators.rows
    heads = estimators.quantizers.take(rows)
    stored = map(
        StoredQuantizer,
        repeat(estimators.points.shape[1]),
        _lines(estimators.quantizers, rows),
        _starts(estimators.points, rows, heads["size"]),
        _starts(estimators.cells, rows, heads["size"]),
    )
    kept = (running & (heads["stage"] != Stage.WARMING.value)).tolist()
    return [each if is_kept else None for each, is_kept in zip(stored, kept, strict=True)]


def _lines(table: Table, rows: Table) -> list[bytes]:
    """The bytes of each of some rows."""
    taken = table.take(rows, axis=0)
    found: list[bytes] = np.frombuffer(taken, f"V{taken.nbytes // len(rows)}").tolist()
    return found


def _columns(table: Table, rows: Table) -> list[list[bytes]]:
    """For each column, the bytes of its cell in each of some rows."""
    if not (width := table.shape[1]):
        return []
    taken = table.take(rows, axis=0)
    cells = np.frombuffer(taken, f"V{taken.nbytes // len(rows) // width}").tolist()
    return [cells[index::width] for index in range(width)]


def _starts(table: Table, rows: Table, counts: Table) -> list[bytes]:
    """The bytes of the first so many items of each row."""
    if not (counts.any() and table.size):
        return [b""] * len(rows)
    if 2 * counts.sum() < len(rows) * table.shape[1]:  # Ids and samples may have far more room.
        pairs = zip(rows.tolist(), counts.tolist(), strict=True)
        return [table[row, :count].tobytes() if count else b"" for row, count in pairs]
    sizes = (counts * table.itemsize).tolist()
    return [line[:size] for line, size in zip(_lines(table, rows), sizes, strict=True)]


def _maps(keys: Sequence[str], values: Sequence[Iterable[T]], kept: Table) -> list[dict[str, T]]:
    """A map for each row, given a column of values for each key.

    ``kept`` says which rows have each key, or in one line which have all of them.
    """
    if not keys:
        return [{} for _ in range(kept.shape[-1])]
    found: list[dict[str, T]] = [*map(dict, map(zip, repeat(keys), zip(*values, strict=True)))]
    if not kept.all():
        for index, line in np.argwhere(
            np.broadcast_to(kept == 0, (len(keys), len(found)))
        ).tolist():
            del found[line][keys[index]]
    return found
