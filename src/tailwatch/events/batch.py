"""Events in columns, the one form in which they reach the monitor."""

import struct
from collections.abc import Sequence
from dataclasses import dataclass, field
from enum import StrEnum
from itertools import chain
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray
from xxhash import xxh3_64_intdigest

from tailwatch.estimators.options import MAX_LOSS
from tailwatch.events.numbering import factorise

NO_TIME = int(np.iinfo(np.int64).min)
"""The ``ts`` of an event that has only its place in the row order."""

MAX_SIZE = MAX_LOSS
"""Amounts of this size or more are refused: feeds send such numbers to mean "no value"."""

EARLY, LIVE, REJECTED = 1, 2, 4
"""The bits of ``EventBatch.flags``. `tailwatch.events.flags` sets them."""

MAX_NAME_LENGTH = 256
MAX_COMPONENTS = 64
MAX_MESSAGE_BYTES = 256 * 1024
MAX_DEPTH = 64


class Reason(StrEnum):
    """Why an event was set aside. The values are metric labels."""

    MALFORMED = "malformed"
    MISSING_FIELD = "missing_field"
    BAD_PORTFOLIO = "bad_portfolio"
    BAD_NUMBER = "bad_number"
    BAD_TIME = "bad_time"
    FUTURE_TIME = "future_time"
    OVER_LIMIT = "over_limit"
    NO_RATE = "no_rate"


class EventError(ValueError):
    """An event that cannot be used. The message names the cause, and ``reason`` gives its kind."""

    def __init__(self, detail: str, reason: Reason = Reason.MALFORMED) -> None:
        super().__init__(detail)
        self.reason = reason


@dataclass(frozen=True, slots=True)
class Reject:
    """An unusable event. Whoever read it finds its original bytes by ``position``.

    Attributes:
        portfolio: Its index in the batch's names, if it is known whose event it was.
    """

    position: int
    reason: Reason
    detail: str
    portfolio: int | None = field(default=None, compare=False)


@dataclass(frozen=True, slots=True)
class Components:
    """Event ``i`` owns entries ``start[i]:start[i + 1]``; ``key`` indexes ``names``."""

    names: list[str]
    start: NDArray[np.int64]
    key: NDArray[np.int32]
    pnl: NDArray[np.float64]


@dataclass(frozen=True, slots=True)
class EventBatch:
    """Valid events in arrival order, an array element each.

    Attributes:
        names: Distinct portfolio names. Some may have no event in the batch.
        portfolio: Indexes into ``names``.
        ts: Nanoseconds since the epoch, or ``NO_TIME``.
        pnl: Finite, and smaller in size than ``MAX_SIZE``.
        position: Where the event came from, such as a line number. Only rejects repeat it.
        id: A 64-bit hash of the event's id, 0 for none; ``None`` if no event has one.
        adjustment: ``None`` if no event is an adjustment.
        components: ``None`` if no event has any.
        raw_id: The ids as they were written, for sending the events on.
        flags: What the reader knows beyond the event's own fields; ``None`` if nothing.
        raw_currency: The currencies as they were written, if the amounts are left unconverted.
        flow: Money paid in since the last event, 0 for none; ``None`` if no event has any.
    """

    names: list[str]
    portfolio: NDArray[np.int32]
    ts: NDArray[np.int64]
    pnl: NDArray[np.float64]
    position: NDArray[np.int64]
    id: NDArray[np.uint64] | None = None
    adjustment: NDArray[np.bool_] | None = None
    components: Components | None = None
    raw_id: Sequence[str | int | None] | None = None
    flags: NDArray[np.uint8] | None = None
    raw_currency: Sequence[object] | None = None
    flow: NDArray[np.float64] | None = None

    def __len__(self) -> int:
        return len(self.pnl)

    def take(self, index: NDArray[np.intp]) -> "EventBatch":
        """The events at the given indexes."""
        return EventBatch(
            self.names,
            self.portfolio[index],
            self.ts[index],
            self.pnl[index],
            self.position[index],
            None if self.id is None else self.id[index],
            None if self.adjustment is None else self.adjustment[index],
            None if self.components is None else _take_components(self.components, index),
            None if self.raw_id is None else [self.raw_id[i] for i in index.tolist()],
            None if self.flags is None else self.flags[index],
            None if self.raw_currency is None else [self.raw_currency[i] for i in index.tolist()],
            None if self.flow is None else self.flow[index],
        )


def with_flow_ids(batch: EventBatch, flow: NDArray[np.float64]) -> NDArray[np.uint64]:
    """The ids, and one made from its content for each dated event that has a flow and none.

    A level that is sent twice does no harm, but its flow would count twice.
    """
    ids = np.zeros(len(batch), np.uint64) if batch.id is None else batch.id.copy()
    rows = np.flatnonzero((flow != 0) & (ids == 0) & (batch.ts != NO_TIME))
    contents = zip(*(column[rows].tolist() for column in (batch.ts, batch.pnl, flow)), strict=True)
    ids[rows] = [xxh3_64_intdigest(struct.pack("<qdd", *each)) or 1 for each in contents]
    return ids


def _take_components(components: Components, index: NDArray[np.intp]) -> Components:
    first = components.start[index]
    counts = components.start[index + 1] - first
    start = np.concatenate(([0], np.cumsum(counts)))
    entries = np.repeat(first - start[:-1], counts) + np.arange(start[-1])
    return Components(components.names, start, components.key[entries], components.pnl[entries])


def joined(batches: list[EventBatch]) -> EventBatch:
    """The events of one or more batches that share their ``names``, in order."""
    if len(batches) == 1:
        return batches[0]
    return EventBatch(
        batches[0].names,
        np.concatenate([batch.portfolio for batch in batches]),
        np.concatenate([batch.ts for batch in batches]),
        np.concatenate([batch.pnl for batch in batches]),
        np.concatenate([batch.position for batch in batches]),
        _filled(batches, [batch.id for batch in batches], np.uint64),
        _filled(batches, [batch.adjustment for batch in batches], np.bool_),
        _joined_components(batches),
        flags=_filled(batches, [batch.flags for batch in batches], np.uint8),
        flow=_filled(batches, [batch.flow for batch in batches], np.float64),
    )


def _filled(
    batches: list[EventBatch], columns: list[NDArray[Any] | None], kind: DTypeLike
) -> NDArray[Any] | None:
    """A column that only some batches have, with zeros for the others."""
    if all(column is None for column in columns):
        return None
    return np.concatenate(
        [
            np.zeros(len(batch), kind) if column is None else column
            for batch, column in zip(batches, columns, strict=True)
        ]
    )


def _joined_components(batches: list[EventBatch]) -> Components | None:
    parts = [batch.components for batch in batches]
    counts = _filled(batches, [np.diff(part.start) if part else None for part in parts], np.int64)
    if counts is None:
        return None
    present = [part for part in parts if part]
    names, codes = factorise(list(chain.from_iterable(part.names for part in present)))
    recodings = np.split(codes, np.cumsum([len(part.names) for part in present[:-1]], dtype=int))
    key = [recode[part.key] for part, recode in zip(present, recodings, strict=True)]
    pnl = [part.pnl for part in present]
    start = np.concatenate(([0], np.cumsum(counts)))
    return Components(names, start, np.concatenate(key), np.concatenate(pnl))
