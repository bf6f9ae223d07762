"""Snapshots are taken one after another, so some have counted more than their manifest."""

from collections import defaultdict

import msgspec
import numpy as np
from numpy.typing import NDArray

from tailwatch.service.topics.routed import OFFSET_BITS, OFFSET_MASK, RoutedBatch, SourcePartition

Counted = dict[SourcePartition, int]
"""The next offset not yet counted of each source partition."""


def encode_counted(counted: Counted) -> bytes:
    """Every snapshot carries this, so a topic's id is written once."""
    by_topic = defaultdict(list)
    for (topic_id, partition, rewinds), offset in counted.items():
        by_topic[topic_id].append((partition, rewinds, offset))
    return msgspec.msgpack.encode(by_topic)


def decode_counted(data: bytes) -> Counted:
    by_topic = msgspec.msgpack.decode(data, type=dict[str, list[tuple[int, int, int]]])
    return {
        SourcePartition(topic_id, partition, rewinds): offset
        for topic_id, entries in by_topic.items()
        for partition, rewinds, offset in entries
    }


class SnapshotsAhead:
    """What such portfolios must skip.

    Source offsets say it, because they stay true when the routed topic loses its tail and is
    filled again. A snapshot from before they were stored has only its routed position.
    """

    def __init__(self) -> None:
        self.positions: dict[str, int] = {}
        self._counted: dict[str, Counted] = {}
        self._furthest: Counted = {}

    def add(self, portfolios: list[str], counted: Counted, manifest: Counted) -> None:
        if any(offset > manifest.get(source, 0) for source, offset in counted.items()):
            self._counted.update(dict.fromkeys(portfolios, counted))
            self._furthest = _further(self._furthest, counted)

    def skip(self, fresh: NDArray[np.bool_], routed: RoutedBatch, offset: int) -> None:
        """Clear ``fresh`` for the events of the routed message at ``offset`` that are counted."""
        batch = routed.batch
        if self.positions:
            positions = np.array([self.positions.get(name, 0) for name in batch.names], np.int64)
            fresh &= positions[batch.portfolio] <= offset
        if self._counted:
            rows = [self._counted.get(name, {}) for name in batch.names]
            table = np.array([[row.get(each, 0) for row in rows] for each in routed.sources])
            counted = table[batch.position >> OFFSET_BITS, batch.portfolio]
            fresh &= batch.position & OFFSET_MASK >= counted

    def catch_up(self, position: int, counted: Counted) -> None:
        """Forget them once the shard has got as far as they all had."""
        if self.positions and position >= max(self.positions.values()):
            self.positions = {}
        if self._counted and _further(counted, self._furthest) == counted:
            self._counted, self._furthest = {}, {}

    def past(self, source: SourcePartition, offset: int) -> set[str]:
        """The portfolios that have counted this offset already."""
        return {name for name, own in self._counted.items() if own.get(source, 0) > offset}

    def counted_by(self, portfolio: str, counted: Counted) -> Counted:
        """What a portfolio has counted, given what its shard has."""
        own = self._counted.get(portfolio)
        return _further(counted, own) if own else counted


def _further(one: Counted, other: Counted) -> Counted:
    return {source: max(one.get(source, 0), other.get(source, 0)) for source in one | other}
