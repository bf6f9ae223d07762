"""A snapshot's shape, and the checks that one from outside must pass.

Each ``bytes`` is an array, of the type that the catalog lists under the same name. Estimators and
limits are filed under what they mean, not where they sat, so that state outlives a change of
config. A change to a shape or a record needs an entry in `storage.migrations`.
"""

from collections.abc import Iterable, Iterator
from typing import Any, Generic, NamedTuple, Self, TypeVar

import msgspec
import numpy as np

from tailwatch.estimators import statistics
from tailwatch.estimators import stored as estimators
from tailwatch.estimators.kernels import betas, clvq, components, histogram, vector_grid
from tailwatch.estimators.kernels.statistic import STATISTIC
from tailwatch.estimators.options import MAX_POINTS, MAX_WARMUP
from tailwatch.estimators.stored import require, restore_arrays, store_arrays
from tailwatch.events.batch import MAX_COMPONENTS
from tailwatch.monitor.kernels import (
    backtest,
    clock,
    limits,
    outlook,
    pattern,
    periods,
)
from tailwatch.monitor.kernels.arrays import CLOSED_DAY, FEED, JUMP, MOVES, SPIKE
from tailwatch.monitor.kernels.components import PART, SPLIT
from tailwatch.monitor.kernels.spikes import LOG_SIZE, Undo
from tailwatch.monitor.snapshot import stored_groups
from tailwatch.monitor.snapshot.stored_groups import StoredGroups
from tailwatch.monitor.state.components import Arrays, Split
from tailwatch.storage import migrations
from tailwatch.storage.catalog import Catalog
from tailwatch.storage.framing import SnapshotFrame

MONITOR = SnapshotFrame(b"TWMS", migrations.VERSION)
PORTFOLIO = SnapshotFrame(b"TWPS", migrations.VERSION)

CATALOG = Catalog(
    {
        **estimators.CATALOG.types,
        "moves": MOVES,
        "spike": SPIKE,
        "jump": JUMP,
        "closed_day": CLOSED_DAY,
        "feed": FEED,
        "silences": clock.SILENCE,
        "withheld": limits.CHANGE,
        "log": np.dtype(np.float64),
        "ids": np.dtype(np.uint64),
        "peak": limits.PEAK,
        "limit": limits.LIMIT,
        "tally": backtest.TALLY,
        "marks": np.dtype(np.uint8),
        "severities": np.dtype(np.float64),
        "outlook": outlook.OUTLOOK,
        "pattern": pattern.PATTERN,
        "slots": pattern.SLOT,
        "period": periods.PERIOD,
        "split": SPLIT,
        "parts": PART,
        "regression": betas.REGRESSION,
        "moments": betas.MOMENTS,
        "joint": components.JOINT,
        "axes": components.AXIS,
        "scatter": np.dtype(np.float64),
        "spreads": vector_grid.SPREAD,
        "axis_points": np.dtype(np.float64),
        "axis_cells": clvq.CELL,
        **stored_groups.TYPES,
        "statistic": STATISTIC,
        **{f"statistic_{kind}": statistics.load(kind).STATE for kind in statistics.kinds()},
    }
)

_IN_WARMUP = (
    *("volatility", "head", "sample", "ranking", "ids", "peak", "limit", "withheld"),
    *("moves", "spike", "jump", "closed_day", "feed", "silences"),
    *("outlook", "pattern", "slots"),
)
_WARMUP_LAYOUTS = Catalog({name: CATALOG.types[name] for name in _IN_WARMUP}).layouts
"""All the layouts together would outweigh a portfolio that has only just begun."""

_OF_BOOKS = CATALOG.types.keys() - stored_groups.TYPES
_BOOK_LAYOUTS = Catalog({k: v for k, v in CATALOG.types.items() if k in _OF_BOOKS}).layouts

SUMMED = "summed"
"""The ``feed`` in a group's basis."""

_TALLY_COUNTS = ("observations", "exceptions", "repeats", "first", "latest", "forgotten")
_Portfolio = TypeVar("_Portfolio")
_Groups = TypeVar("_Groups")


class _Stored(msgspec.Struct, forbid_unknown_fields=True, gc=False):
    """A map. No field has a default here, since only a migration may supply one."""


class Basis(_Stored):
    """What an observation means. Under another basis, estimators start afresh."""

    mode: str
    feed: str
    horizon: int


class StoredTail(_Stored):
    tail: bytes
    tally: bytes
    marks: bytes
    severities: bytes


class StoredPeriod(_Stored):
    period: bytes
    tally: bytes
    marks: bytes
    severities: bytes


class StoredPattern(_Stored):
    """``slots`` run from the first that is in use to the last."""

    pattern: bytes
    first_slot: int
    slots: bytes

    def check(self) -> None:
        state, (count, odd) = (
            one("pattern", self.pattern),
            divmod(len(self.slots), pattern.SLOT.itemsize),
        )
        require(0 <= self.first_slot <= pattern.SLOTS - count and not odd)
        require(0 <= state["slot"] < pattern.DAY_SLOTS and 0 <= state["step"] < 2**53)
        require(0 <= state["gap"] < len(pattern.Gap) > max(state["gap_daily"].tolist()))


class StoredRoot(_Stored):
    root: bytes


class RaisedLimit(_Stored):
    """Enough of a limit in warning or breach to close it, should a new config drop it."""

    measure: str
    component: str | None
    threshold: float


class StoredLimit(_Stored):
    limit: bytes
    withheld: bytes
    raised: RaisedLimit | None


class StoredQuantizer(_Stored):
    capacity: int
    quantizer: bytes
    points: bytes
    cells: bytes


class StoredComponents(_Stored):
    """The names of the components, the remainder first, and the used rows of their ``Arrays``."""

    names: list[str]
    arrays: dict[str, bytes]

    @classmethod
    def of(cls, split: Split) -> Self:
        arrays = split.arrays
        sampled, size = arrays.joint[0]["sampled"], arrays.quantizer[0]["size"]
        used = arrays._replace(
            sample=arrays.sample[:sampled],
            points=arrays.points[:size],
            cells=arrays.cells[:size],
            spreads=arrays.spreads[:size],
        )
        return cls(list(split.axes), store_arrays(used._asdict()))

    def read(self) -> Arrays:
        require(0 < len(set(self.names)) == len(self.names) <= MAX_COMPONENTS + 1)
        sampled = one("joint", self.arrays.get("joint", b""))["sampled"]
        size = one("quantizer", self.arrays.get("quantizer", b""))["size"]
        require(0 <= sampled <= MAX_WARMUP and 0 <= size <= MAX_POINTS)
        arrays = Arrays.empty(len(self.names), sampled, size)
        restore_arrays(arrays._asdict(), self.arrays)
        sizes = arrays.axes["quantizer"]["size"]
        require(0 <= sizes.min() <= sizes.max() <= components.AXIS_POINTS)
        return arrays


class StoredUndo(_Stored):
    """The portfolio's own snapshot from just before a spike, and its observations since."""

    before: list[bytes]  # In a list, so that it is not taken for an array.
    log: bytes


class StoredPortfolio(_Stored):
    """Estimators hold nothing until the first warm-up ends, and are left out until then."""

    name: str
    basis: Basis
    day_start: str
    feed: bytes
    ids: bytes
    silences: bytes
    limits: dict[str, StoredLimit]
    head: bytes
    sample: bytes
    ranking: bytes
    tails: dict[str, StoredTail]
    roots: dict[str, StoredRoot]
    quantizer: StoredQuantizer | None
    statistics: dict[str, dict[str, bytes]]  # each a ``statistic`` and a ``statistic_<kind>``
    daily: StoredPattern | None
    periods: dict[str, StoredPeriod]
    components: StoredComponents | None
    undo: StoredUndo | None
    books: list[str]  # of a group, so that a seed says whose history it holds

    @property
    def only_begun(self) -> bool:
        """Whether it holds no arrays but those that ``_IN_WARMUP`` lists."""
        return not (
            self.tails
            or self.roots
            or self.quantizer
            or self.statistics
            or self.periods
            or self.components
            or self.undo
        )

    def checked(self) -> Self:
        """Kernels do not check their indexes, so all that can become one is checked here."""
        sampled = int(one("head", self.head)["sampled"])
        require(len(self.sample) == 8 * sampled and len(self.ranking) == 2 * sampled)
        require(not sampled or np.frombuffer(self.ranking, np.uint16).max() < sampled)
        require(int(one("feed", self.feed)["ids"]) >= len(self.ids) / 8 and not len(self.ids) % 8)
        require(len(self.silences) in (0, clock.SILENCES * clock.SILENCE.itemsize))
        spike = one("feed", self.feed)["spike"]
        require(spike["stage"] in ((Undo.LOGGING,) if self.undo else (Undo.NONE, Undo.UNOBSERVED)))
        if self.undo:
            require(0 < spike["width"] <= LOG_SIZE and len(self.undo.before) == 1)
            require(0 < spike["logged"] < LOG_SIZE // spike["width"])
            require(len(self.undo.log) == 8 * spike["logged"] * spike["width"])
        for limit in self.limits.values():
            state = one("limit", limit.limit)
            require(0 <= int(state["severity"]) <= limits.Severity.BREACH)
            require(len(limit.withheld) == int(state["withheld"]) * limits.CHANGE.itemsize)
            if limit.withheld:
                changes = np.frombuffer(limit.withheld, limits.CHANGE)
                severities = changes["severity"].tolist()
                require({*changes["cause"].tolist()} <= {*limits.Cause})
                require(len(severities) <= limits.MOST_WITHHELD and {*severities} <= {0, 1, 2})
        for root in self.roots.values():
            one("root", root.root)
        for tail in self.tails.values():
            cells = one("tail", tail.tail)["cells"]
            require(0 < cells["size"] < histogram.CELLS and cells["low"][cells["size"]] == np.inf)
        for period in self.periods.values():
            one("period", period.period)
        tested: tuple[StoredTail | StoredPeriod, ...] = (
            *self.tails.values(),
            *self.periods.values(),
        )
        for each in tested:
            tally = one("tally", each.tally)
            require(min([tally[name] for name in _TALLY_COUNTS]) >= 0)
            require(len(each.marks) > 0 < len(each.severities) and not len(each.severities) % 8)
        if self.daily:
            self.daily.check()
        for records in self.statistics.values():
            require(one("statistic", records.get("statistic", b""))["gain"]["count"] > 0)
            for name, data in records.items():
                require(name in CATALOG.types and len(data) == CATALOG.types[name].itemsize)
        if self.quantizer:
            size = int(one("quantizer", self.quantizer.quantizer)["size"])
            require(0 < size <= self.quantizer.capacity and len(self.quantizer.points) == 8 * size)
            require(len(self.quantizer.cells) == clvq.CELL.itemsize * size)
        if self.components:
            require(self.components.read().joint[0]["sampled"] <= sampled)
        return self


class Snapshot(_Stored, Generic[_Portfolio, _Groups]):
    """``config`` is a monitor's, as JSON. The snapshot of one portfolio has none."""

    config: str | None
    layouts: bytes
    portfolios: list[_Portfolio]
    groups: _Groups | None


Current = Snapshot[StoredPortfolio, StoredGroups]


class Contents(NamedTuple):
    config: str | None
    portfolios: Iterator[StoredPortfolio]
    groups: StoredGroups | None


def snapshot_of(
    config: str | None, portfolios: list[StoredPortfolio], groups: StoredGroups | None = None
) -> Current:
    whole = not all(each.only_begun for each in portfolios)
    layouts = CATALOG.layouts if groups else _BOOK_LAYOUTS if whole else _WARMUP_LAYOUTS
    return Snapshot(config, layouts, portfolios, groups)


def write(
    frame: SnapshotFrame,
    config: str | None,
    portfolios: Iterable[StoredPortfolio],
    groups: StoredGroups | None = None,
) -> bytes:
    return frame.wrap(snapshot_of(config, list(portfolios), groups))


def read(frame: SnapshotFrame, data: bytes) -> Contents:
    """A snapshot of any format, in today's layouts."""
    version, body = frame.unwrap(data)
    if version == frame.version:
        current: Current = frame.decode(body, Current)
        if current.layouts in (CATALOG.layouts, _BOOK_LAYOUTS, _WARMUP_LAYOUTS):
            portfolios = map(StoredPortfolio.checked, current.portfolios)
            return Contents(current.config, portfolios, current.groups and current.groups.checked())

    def shaped(content: Any, shape: Any) -> Any:
        try:
            return msgspec.convert(content, shape, builtin_types=(bytes,))
        except msgspec.ValidationError as error:
            raise frame.corrupt(str(error)) from None

    content: Any = frame.decode(body)
    for migration in migrations.since(version):
        content = migration.apply("snapshot", content)
    old: Snapshot[Any, Any] = shaped(content, Snapshot)
    upgraded = (CATALOG.upgrade("portfolio", each, version, old.layouts) for each in old.portfolios)
    groups = old.groups and CATALOG.upgrade("groups", old.groups, version, old.layouts)
    return Contents(
        old.config,
        (shaped(each, StoredPortfolio).checked() for each in upgraded),
        groups and shaped(groups, StoredGroups).checked(),
    )


def one(name: str, data: bytes) -> Any:
    """The single record that some bytes must be."""
    dtype = CATALOG.types[name]
    require(len(data) == dtype.itemsize)
    return np.frombuffer(data, dtype)[0]
