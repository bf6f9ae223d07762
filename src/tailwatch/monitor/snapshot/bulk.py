"""Storing many portfolios at once. Those that have the same parts share a template."""

from collections import defaultdict
from collections.abc import Callable
from typing import Any, TypeVar

import msgspec
import numpy as np

from tailwatch._jit import Table
from tailwatch.estimators.kernels.arrays import Stage
from tailwatch.monitor.kernels import pattern
from tailwatch.monitor.snapshot import stored
from tailwatch.monitor.snapshot.packing import Each, Items, pack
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

_FEWEST, _MOST = 16, 512
"""Rows that make up for the cost of a template, and that are copied at once."""

_decode = msgspec.msgpack.Decoder(StoredPortfolio).decode


def store_rows(serializer: Serializer, rows: Table) -> list[StoredPortfolio]:
    """What `Serializer.store` gives for each row."""
    return _by_template(
        serializer,
        rows,
        lambda state: state,
        lambda shape, some: [*map(_decode, pack(shape, some))],
    )


def snapshot_rows(serializer: Serializer, rows: Table) -> list[bytes]:
    """The snapshot of each row's portfolio, which must not be a group."""

    def snapshots(shape: StoredPortfolio, some: Table) -> list[bytes]:
        bodies = pack(stored.snapshot_of(None, [shape]), some)
        return [*map(stored.PORTFOLIO.wrap_encoded, bodies)]

    return _by_template(
        serializer, rows, lambda state: stored.write(stored.PORTFOLIO, None, [state]), snapshots
    )


def _by_template(
    serializer: Serializer,
    rows: Table,
    of_one: Callable[[StoredPortfolio], T],
    of_many: Callable[[StoredPortfolio, Table], list[T]],
) -> list[T]:
    if len(rows) < _FEWEST:
        return [of_one(serializer.store(row)) for row in rows.tolist()]
    found: dict[int, T] = {}
    for alike in _alike(serializer, rows):
        for start in range(0, len(alike), _MOST):
            some = rows[lines := alike[start : start + _MOST]]
            made = (
                _by_template(serializer, some, of_one, of_many)
                if len(some) < _FEWEST
                else of_many(_shape(serializer, some), some)
            )
            found.update(zip(lines, made, strict=True))
    return [*map(found.__getitem__, range(len(rows)))]


def _alike(serializer: Serializer, rows: Table) -> list[list[int]]:
    """The indexes of rows that agree in all that decides which parts `Serializer.store` keeps."""
    tables, listed = serializer.tables, rows.tolist()
    estimators, sets, splits = tables.estimators.rows, tables.limit_sets, tables.splits.by_row
    begun = np.column_stack(
        [
            estimators.heads["stage"][rows] == Stage.RUNNING.value,
            estimators.quantizers["stage"][rows] != Stage.WARMING.value,
            estimators.tails["stage"][rows] != 0,
            estimators.statistics["stage"][rows] != 0,
            tables.portfolios.patterns["days"][rows] != 0,
        ]
    )
    keys = zip(
        np.frombuffer(begun.tobytes(), f"V{begun.shape[1]}").tolist(),
        [len(sets[row].names) for row in listed],
        map(splits.__contains__, listed),
        map(serializer.undos.__contains__, listed),
        strict=True,
    )
    lines = defaultdict(list)
    for line, key in enumerate(keys):
        lines[key].append(line)
    return [*lines.values()]


def _shape(serializer: Serializer, rows: Table) -> StoredPortfolio:
    """For `pack`, of rows that are alike. It has the parts that the first of them has."""
    tables, listed = serializer.tables, rows.tolist()
    # Tables take the place of bytes, so the types are not those that the fields declare.
    portfolios: Any = tables.portfolios
    estimators: Any = tables.estimators.rows
    first, splits = serializer.store(listed[0]), tables.splits.by_row
    sampled, size = estimators.heads["sampled"][rows], estimators.quantizers["size"][rows]
    silences = portfolios.silences.take(rows, axis=0)

    def backtest(index: int) -> list[Any]:
        return [t[:, index] for t in (portfolios.tallies, portfolios.marks, portfolios.severities)]

    grid: Any = Items(estimators.points, size), Items(estimators.cells, size)
    fields: dict[str, Any] = {
        "name": Each(map(tables.names.__getitem__, listed)),
        "feed": portfolios.feeds,
        "ids": Items(portfolios.ids, portfolios.feeds["ids"][rows]),
        "silences": Items(
            portfolios.silences, silences.view(np.uint8).any(axis=1) * silences.shape[1]
        ),
        "limits": _limits(serializer, rows),
        "head": estimators.heads,
        "sample": Items(estimators.sample, sampled),
        "ranking": Items(estimators.ranking, sampled),
        "tails": {
            key: StoredTail(estimators.tails[:, index], *backtest(index))
            for index, key in enumerate(serializer.tails)
            if key in first.tails
        },
        "roots": {
            key: StoredRoot(estimators.roots[:, index])
            for index, key in enumerate(serializer.roots)
            if key in first.roots
        },
        "quantizer": first.quantizer
        and StoredQuantizer(first.quantizer.capacity, estimators.quantizers, *grid),
        "statistics": {
            key: {
                "statistic": estimators.statistics[:, index],
                name: estimators.statistic_states[:, span],
            }
            for index, (key, (name, span)) in enumerate(serializer.statistics.items())
            if key in first.statistics
        },
        "daily": first.daily
        and StoredPattern(portfolios.patterns, *_slots(portfolios.slots, rows)),
        "periods": {
            key: StoredPeriod(
                portfolios.periods[:, index], *backtest(len(serializer.tails) + index)
            )
            for index, key in enumerate(serializer.periods)
        },
        "components": first.components and Each(StoredComponents.of(splits[r]) for r in listed),
        "undo": Each(map(serializer.store_undo, listed)) if listed[0] in serializer.undos else None,
    }
    return StoredPortfolio(basis=first.basis, day_start=first.day_start, books=[], **fields)


def _limits(serializer: Serializer, rows: Table) -> dict[object, StoredLimit]:
    portfolios: Any = serializer.tables.portfolios
    states, listed = portfolios.limits.take(rows, axis=0), rows.tolist()
    names = [serializer.tables.limit_sets[row].names for row in listed]
    same, limits = len({*names}) == 1, dict[object, StoredLimit]()
    for slot, name in enumerate(names[0]):
        severities = states["severity"][:, slot]
        withheld: Any = Items(portfolios.withheld[:, slot], states["withheld"][:, slot])
        raised: Any = None
        if severities.any():
            raised = Each(
                serializer.raised_limit(row, slot) if severity else None
                for row, severity in zip(listed, severities.tolist(), strict=True)
            )
        key = name if same else Each(own[slot] for own in names)
        limits[key] = StoredLimit(portfolios.limits[:, slot], withheld, raised)
    return limits


def _slots(slots: Table, rows: Table) -> tuple[Any, Any]:
    """The first that is in use, and those from there to the last."""
    used, size = slots.take(rows, axis=0).view(np.uint32) != 0, pattern.SLOT.itemsize // 4
    firsts = np.where(used.any(axis=1), used.argmax(axis=1) // size, pattern.SLOTS)
    ends = pattern.SLOTS - used[:, ::-1].argmax(axis=1) // size
    return Each(firsts.tolist()), Items(slots, ends - firsts, firsts)
