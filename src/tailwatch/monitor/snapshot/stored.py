"""One portfolio's state as it is stored, in format 1.

Each ``bytes`` is the little-endian memory of kernel records or numbers. Estimators and limits are
filed under what they mean, not where they sat, so that state outlives a change of config.
Changing any of these shapes, or a kernel record, needs a new format and a migration.
"""

import json
from typing import Any, Self

import msgspec
import numpy as np

from tailwatch.config import Config, parse_config
from tailwatch.estimators.kernels import arrays, clvq, components, histogram, root, tail
from tailwatch.estimators.options import MAX_POINTS, MAX_WARMUP
from tailwatch.events.batch import MAX_COMPONENTS
from tailwatch.monitor.kernels import backtest, feed, limits
from tailwatch.monitor.snapshot.envelope import PORTFOLIO, SnapshotError, seal, unseal
from tailwatch.monitor.state.components import Arrays, Split


class Basis(msgspec.Struct, array_like=True, frozen=True):
    """What an observation means. Under another basis, estimators start afresh."""

    mode: str
    feed: str
    horizon: int


class StoredTail(msgspec.Struct, array_like=True):
    state: bytes
    tally: bytes
    marks: bytes
    severities: bytes


class StoredLimit(msgspec.Struct, array_like=True):
    """``raised`` is the measure, component and threshold of a limit in warning or breach."""

    state: bytes
    raised: tuple[str, str | None, float] | None = None


class StoredQuantizer(msgspec.Struct, array_like=True):
    capacity: int
    state: bytes
    points: bytes
    cells: bytes


class StoredSplit(msgspec.Struct, array_like=True):
    """The names of the components, the remainder first, and the used rows of their ``Arrays``."""

    names: list[str]
    arrays: list[bytes]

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
        return cls(list(split.axes), [array.tobytes() for array in used])

    def read(self) -> Arrays:
        require(0 < len(set(self.names)) == len(self.names) <= MAX_COMPONENTS + 1)
        require(len(self.arrays) == len(Arrays._fields))
        stored = dict(zip(Arrays._fields, self.arrays, strict=True))
        sampled = one(stored["joint"], components.JOINT)["sampled"]
        size = one(stored["quantizer"], clvq.QUANTIZER)["size"]
        require(0 <= sampled <= MAX_WARMUP and 0 <= size <= MAX_POINTS)
        arrays = Arrays.empty(len(self.names), sampled, size)
        for array, data in zip(arrays, self.arrays, strict=True):
            require(len(data) == array.nbytes)
            array.reshape(-1).view(np.uint8)[:] = np.frombuffer(data, np.uint8)
        sizes = arrays.axes["quantizer"]["size"]
        require(0 <= sizes.min() <= sizes.max() <= components.AXIS_POINTS)
        return arrays


class StoredPortfolio(msgspec.Struct, array_like=True):
    """Tails and the quantizer are left out while they are warming."""

    name: str
    basis: Basis
    day_start: str
    feed: bytes
    ids: bytes
    limits: dict[str, StoredLimit]
    head: bytes
    sample: bytes
    ranking: bytes
    tails: dict[str, StoredTail]
    roots: dict[str, bytes]
    quantizer: StoredQuantizer | None
    split: StoredSplit | None

    @classmethod
    def read(cls, snapshot: bytes) -> Self:
        stored = unseal(PORTFOLIO, snapshot, cls)
        stored._check()
        return stored

    def write(self) -> bytes:
        return seal(PORTFOLIO, self)

    def _check(self) -> None:
        """Kernels do not check their indexes, so all that can become one is checked here."""
        sampled = one(self.head, arrays.HEAD)["sampled"]
        require(len(self.sample) == 8 * sampled and len(self.ranking) == 2 * sampled)
        require(not sampled or np.frombuffer(self.ranking, np.uint16).max() < sampled)
        require(one(self.feed, feed.FEED)["ids"] >= len(self.ids) / 8 and not len(self.ids) % 8)
        for limit in self.limits.values():
            require(0 <= one(limit.state, limits.LIMIT)["severity"] <= limits.Severity.BREACH)
        for state in self.roots.values():
            one(state, root.ROOT)
        for stored in self.tails.values():
            cells = one(stored.state, tail.TAIL)["cells"]
            require(0 < cells["size"] < histogram.CELLS and cells["low"][cells["size"]] == np.inf)
            require(min(one(stored.tally, backtest.TALLY).item()[:5]) >= 0)
            require(
                len(stored.marks) > 0 < len(stored.severities) and not len(stored.severities) % 8
            )
        if self.quantizer:
            size = one(self.quantizer.state, clvq.QUANTIZER)["size"]
            require(0 < size <= self.quantizer.capacity and len(self.quantizer.points) == 8 * size)
            require(len(self.quantizer.cells) == clvq.CELL.itemsize * size)
        if self.split:
            require(self.split.read().joint[0]["sampled"] <= sampled)


class StoredMonitor(msgspec.Struct, array_like=True):
    """A monitor's config as JSON, without its connections, and each portfolio's snapshot."""

    config: str
    portfolios: list[bytes]

    def read_config(self) -> Config:
        return parse_config(json.loads(self.config))


def one(data: bytes, dtype: np.dtype[Any]) -> Any:
    require(len(data) == dtype.itemsize)
    return np.frombuffer(data, dtype)[0]


def require(holds: object) -> None:
    if not holds:
        raise SnapshotError("the snapshot is corrupt: its parts do not fit together")
