"""The messages of the routed topic: decoded events in columns, for one partition's portfolios."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import msgspec
import numpy as np
from numpy.typing import NDArray
from xxhash import xxh3_64_intdigest

from tailwatch.config.clock import MILLISECOND
from tailwatch.events.batch import NO_TIME, Components, EventBatch, Reject
from tailwatch.events.flags import against_clock, with_rejects
from tailwatch.service.topics.layout import MAX_BYTES
from tailwatch.storage.framing import frame, unframe

OFFSET_BITS = 48
OFFSET_MASK = (1 << OFFSET_BITS) - 1

_NO_EVENTS = EventBatch([], np.zeros(0, np.int32), np.zeros(0, int), np.zeros(0), np.zeros(0, int))


class SourcePartition(NamedTuple):
    """A partition of the source, for as long as no offset in it is used for a second event."""

    topic_id: str
    partition: int
    rewinds: int = 0


class Receipt(NamedTuple):
    """What a router had sent of one source to one routed partition, before this message.

    An owner that has counted less knows that the routed topic has lost something.

    Attributes:
        sent: The offset after the last such event; 0 if there has been none.
        origin: The offset from which the source has been routed with receipts.
        epoch: Of the source's leader, at the last record that the router has read.
    """

    sent: int
    origin: int
    epoch: int


class Watermarks(NamedTuple):
    """For some source partitions, a time before which all that was sent has been routed.

    Attributes:
        partitions: How many the source has.
        times: By partition, in milliseconds, and less the grace.
    """

    partitions: int
    times: dict[int, int]


class Progress(NamedTuple):
    """How far a source partition has been routed.

    Attributes:
        passed: The second of event time that it has reached.
        read_at: A time, in milliseconds, when it had been routed to its end.
        at_end: Whether it was so at the latest look.
    """

    passed: int | None
    read_at: int | None
    at_end: bool


class SourceProgress(NamedTuple):
    """That of some of the source's ``partitions``."""

    partitions: int
    by_partition: dict[int, Progress]

    def updated(self, later: "SourceProgress") -> "SourceProgress":
        merged = dict(self.by_partition)
        for partition, (passed, read_at, at_end) in later.by_partition.items():
            old = merged.get(partition, Progress(None, None, False))
            passed = old.passed if passed is None else passed
            merged[partition] = Progress(
                passed, max(read_at or 0, old.read_at or 0) or None, at_end
            )
        return SourceProgress(later.partitions, merged)

    def slowest(self) -> int:
        """The second that all have reached which still have something to read."""
        known = [self.by_partition.get(partition) for partition in range(self.partitions)]
        behind = [each.passed if each else None for each in known if not (each and each.at_end)]
        return min((NO_TIME if passed is None else passed for passed in behind), default=-NO_TIME)


class RoutedCommand(NamedTuple):
    """A message of the commands topic, and where it stood there."""

    source: SourcePartition
    offset: int
    value: bytes


@dataclass(frozen=True, slots=True)
class RoutedBatch:
    """Events and where they came from.

    Attributes:
        batch: An event's ``position`` is its source offset, with its index in ``sources``
            above the lowest ``OFFSET_BITS``.
        produced_at: Kafka's time of the oldest of the messages, in milliseconds.
        receipts: One for each source; none in the messages of the first release.
        watermarks: Only in a message with no events, as are a ``command`` and ``progress``.
    """

    batch: EventBatch
    sources: list[SourcePartition]
    produced_at: int
    receipts: Sequence[Receipt] = ()
    watermarks: Watermarks | None = None
    command: RoutedCommand | None = None
    progress: SourceProgress | None = None


class _Packed(msgspec.Struct, array_like=True):
    """Columns are little-endian, and bytearrays because the kernels need writable arrays."""

    sources: list[SourcePartition]
    produced_at: int
    names: list[str]
    portfolio: bytearray
    ts: bytearray
    pnl: bytearray
    position: bytearray
    id: bytearray | None
    adjustment: bytearray | None
    components: tuple[list[str], bytearray, bytearray, bytearray] | None
    receipts: tuple[Receipt, ...] = ()
    flags: bytearray | None = None
    watermarks: Watermarks | None = None
    command: RoutedCommand | None = None
    progress: SourceProgress | None = None
    flow: bytearray | None = None


def owners_of(portfolios: list[str], partitions: int) -> NDArray[np.int16]:
    """The routed partition of each portfolio. Stored state depends on this never changing."""
    hashes = np.fromiter(map(xxh3_64_intdigest, map(str.encode, portfolios)), np.uint64)
    return (hashes % partitions).astype(np.int16)


def flagged(
    events: EventBatch,
    rejects: list[Reject],
    now: int,
    positions: NDArray[np.int64],
    timestamps: NDArray[np.int64],
) -> EventBatch:
    """Decoded events as they are routed, given each message's position and Kafka's time of it."""
    if rejects:
        timestamps = timestamps[np.isin(positions, events.position)]
    sent = np.minimum(timestamps, now // MILLISECOND) * MILLISECOND
    return with_rejects(against_clock(events, now, np.where(timestamps < 0, now, sent)), rejects)


def pack(
    routed: RoutedBatch,
    owners: NDArray[np.int16],
    sent: NDArray[np.int64],
    limit: int = MAX_BYTES,
) -> Iterator[tuple[int, bytes]]:
    """Split events among the owners of their names, keeping their order: partitions and values.

    Args:
        sent: For the receipts, by routed partition and source. It is moved past the events.
        limit: The most bytes in a value of more than one event.
    """
    batch = replace(routed.batch, raw_id=None)
    owner = owners[batch.portfolio]
    order, start = owner.argsort(kind="stable"), 0
    for partition, count in enumerate(np.bincount(owner).tolist()):
        if count:
            rows = order[start : start + count]
            for value in _pack_within_limit(routed, batch, rows, sent[partition], limit):
                yield partition, value
            start += count


def pack_receipts(
    receipts: dict[SourcePartition, Receipt],
    watermarks: Watermarks | None = None,
    progress: SourceProgress | None = None,
) -> bytes:
    """A value with no events."""
    routed = RoutedBatch(_NO_EVENTS, [*receipts], 0, watermarks=watermarks, progress=progress)
    return frame(b"", _packed(routed, _NO_EVENTS, [*receipts.values()]))


def pack_command(command: RoutedCommand) -> bytes:
    return frame(b"", _packed(RoutedBatch(_NO_EVENTS, [], 0, command=command), _NO_EVENTS, []))


def unpack(value: bytes | None) -> RoutedBatch:
    packed = unframe(b"", value, _Packed)
    components = None
    if packed.components:
        names, start, key, pnl = packed.components
        components = Components(
            names, np.frombuffer(start, "<i8"), np.frombuffer(key, "<i4"), np.frombuffer(pnl, "<f8")
        )
    batch = EventBatch(
        packed.names,
        np.frombuffer(packed.portfolio, "<i4"),
        np.frombuffer(packed.ts, "<i8"),
        np.frombuffer(packed.pnl, "<f8"),
        np.frombuffer(packed.position, "<i8"),
        None if packed.id is None else np.frombuffer(packed.id, "<u8"),
        None if packed.adjustment is None else np.frombuffer(packed.adjustment, np.bool_),
        components,
        flags=None if packed.flags is None else np.frombuffer(packed.flags, np.uint8),
        flow=None if packed.flow is None else np.frombuffer(packed.flow, "<f8"),
    )
    return RoutedBatch(
        batch,
        packed.sources,
        packed.produced_at,
        packed.receipts,
        packed.watermarks,
        packed.command,
        packed.progress,
    )


def _pack_within_limit(
    routed: RoutedBatch,
    batch: EventBatch,
    rows: NDArray[np.intp],
    sent: NDArray[np.int64],
    limit: int,
) -> Iterator[bytes]:
    events = batch.take(rows)
    receipts = [Receipt(n, *of[1:]) for n, of in zip(sent.tolist(), routed.receipts, strict=True)]
    value = frame(b"", _packed(routed, events, receipts))
    if len(value) <= limit or len(rows) == 1:
        np.maximum.at(sent, events.position >> OFFSET_BITS, (events.position & OFFSET_MASK) + 1)
        yield value
    else:
        for part in np.array_split(rows, min(len(value) // limit + 1, len(rows))):
            yield from _pack_within_limit(routed, batch, part, sent, limit)


def _packed(routed: RoutedBatch, batch: EventBatch, receipts: list[Receipt]) -> _Packed:
    names, portfolio = only_used(batch.names, batch.portfolio)
    components = None
    if batch.components and len(batch.components.key):
        parts = batch.components
        keys, key = only_used(parts.names, parts.key)
        components = (keys, _raw(parts.start, "<i8"), _raw(key, "<i4"), _raw(parts.pnl, "<f8"))
    return _Packed(
        routed.sources,
        routed.produced_at,
        names,
        _raw(portfolio, "<i4"),
        _raw(batch.ts, "<i8"),
        _raw(batch.pnl, "<f8"),
        _raw(batch.position, "<i8"),
        None if batch.id is None else _raw(batch.id, "<u8"),
        None if batch.adjustment is None else _raw(batch.adjustment, "?"),
        components,
        tuple(receipts),
        None if batch.flags is None else _raw(batch.flags, "u1"),
        routed.watermarks,
        routed.command,
        routed.progress,
        _raw(batch.flow, "<f8") if batch.flow is not None and batch.flow.any() else None,
    )


def only_used(names: list[str], codes: NDArray[np.int32]) -> tuple[list[str], NDArray[np.int32]]:
    listed = np.zeros(len(names), np.bool_)
    listed[codes] = True
    used = listed.nonzero()[0]
    recode = np.empty(len(names), np.int32)
    recode[used] = np.arange(len(used))
    return [names[code] for code in used.tolist()], recode[codes]


def _raw(column: NDArray[Any], kind: str) -> bytearray:
    return bytearray(column.astype(kind, copy=False).data)
