"""Seeded P&L, the same for every contender."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import UTC, datetime

import numpy as np
import polars as pl

from benchmarks.rig.kafka import Message

OPEN = datetime(2025, 1, 6, 8, tzinfo=UTC)
CHUNK = 200_000


def name_of(portfolio: int) -> str:
    return f"book-{portfolio}"


@dataclass(frozen=True)
class Feed:
    """An event an element: its portfolio's number and its P&L in cents.

    Attributes:
        first: The number of events before these, each of which takes a millisecond.
    """

    portfolio: np.ndarray
    cents: np.ndarray
    first: int = 0

    @classmethod
    def of(cls, portfolio: np.ndarray, first: int = 0) -> "Feed":
        draws = np.random.default_rng(first).standard_t(4, len(portfolio))
        return cls(portfolio.astype(np.int32), (draws * 100_000).astype(np.int32), first)

    @classmethod
    def shuffled(cls, portfolios: int, events: int, first: int = 0) -> "Feed":
        """Each event is for any portfolio, at random."""
        return cls.of(np.random.default_rng([first, 1]).integers(portfolios, size=events), first)

    @classmethod
    def warm_up(cls, portfolios: int, each: int) -> "Feed":
        """The same number of events for every portfolio, a thousand portfolios at a time."""
        groups = np.array_split(np.arange(portfolios), -(-portfolios // 1000))
        return cls.of(np.concatenate([np.tile(group, each) for group in groups]))

    def __len__(self) -> int:
        return len(self.cents)

    def split(self, at: int) -> tuple["Feed", "Feed"]:
        head = Feed(self.portfolio[:at], self.cents[:at], self.first)
        return head, Feed(self.portfolio[at:], self.cents[at:], self.first + at)

    def __iter__(self) -> Iterator[Message]:
        name = pl.format(name_of("{}"), "portfolio")
        ts = pl.from_epoch("ms", "ms").dt.strftime("%Y-%m-%dT%H:%M:%S%.3fZ")
        value = pl.struct(portfolio=name, ts=ts, pnl="pnl").struct.json_encode()
        for start in range(0, len(self), CHUNK):
            rows = np.arange(start, min(start + CHUNK, len(self)))
            columns = {
                "portfolio": self.portfolio[rows],
                "ms": int(OPEN.timestamp() * 1000) + self.first + rows,
                "pnl": self.cents[rows] / 100,
            }
            chunk = pl.DataFrame(columns).select(key=name, value=value)
            yield from zip(chunk["key"].to_list(), chunk["value"].to_list(), strict=True)

    def pnl_of(self, portfolio: int) -> np.ndarray:
        return self.cents[self.portfolio == portfolio] / 100
