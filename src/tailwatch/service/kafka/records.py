"""From the bytes of a fetch to columns of records, with no Python object for each."""

import struct
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

import google_crc32c
import numpy as np
from aiokafka import codec
from aiokafka.errors import CorruptRecordException
from aiokafka.record.default_records import DefaultRecordBatchBuilder
from aiokafka.record.memory_records import MemoryRecords
from numpy.typing import NDArray

from tailwatch.events.deserializer import Payloads
from tailwatch.service.kafka.kernels import records as kernel

_PREFIX = struct.Struct(">qi4xb")  # offset, length, format
_HEADER = struct.Struct(">q4xixIhiqqq6xi")
_LENGTH_END, _CRC_END = 12, 21
_CODEC, _APPEND_TIME, _TRANSACTIONAL, _CONTROL = 0x07, 0x08, 0x10, 0x20
_CODECS: dict[int, Callable[[bytes], bytes]] = {
    0: bytes,
    1: codec.gzip_decode,
    2: codec.snappy_decode,
    3: codec.lz4_decode,
    4: codec.zstd_decode,
}

MAX_UNPACKED_BYTES = 8 << 20
"""Of one partition in one fetch. Batches that decompress to more are left for the next."""


class Record(NamedTuple):
    offset: int
    key: bytes | None
    value: bytes | None


@dataclass(frozen=True, slots=True)
class Records:
    """Records in columns. A timestamp is in milliseconds, or -1 if there is none.

    Attributes:
        unsplit: What they were taken from, in case a header is asked for.
    """

    offsets: NDArray[np.int64]
    timestamps: NDArray[np.int64]
    keys: Payloads
    values: Payloads
    unsplit: tuple[bytes, NDArray[np.void], int] | None = None

    @classmethod
    def of(cls, records: Sequence[Record]) -> Self:
        offsets = np.array([record.offset for record in records], np.int64)
        keys, values = [record.key for record in records], [record.value for record in records]
        return cls(offsets, np.full(len(records), -1), Payloads.of(keys), Payloads.of(values))

    def __len__(self) -> int:
        return len(self.offsets)

    def __iter__(self) -> Iterator[Record]:
        return map(self.__getitem__, range(len(self)))

    def __getitem__(self, index: int) -> Record:
        return Record(self.offsets.item(index), self.keys[index], self.values[index])

    def before(self, offset: int) -> "Records":
        count = int(self.offsets.searchsorted(offset))
        keys, values = self.keys.part(0, count), self.values.part(0, count)
        return Records(self.offsets[:count], self.timestamps[:count], keys, values, self.unsplit)

    def header(self, name: str) -> Payloads:
        """The value of each record's last header of that name."""
        if not self.unsplit:
            return Payloads.of([None] * len(self))
        data, batches, start = self.unsplit
        room = int(batches["count"].sum())
        payload, nulls = np.empty(len(data), np.uint8), np.empty(room, np.bool_)
        starts = np.empty(room + 1, np.int64)
        bodies, wanted = np.frombuffer(data, np.uint8), np.frombuffer(name.encode(), np.uint8)
        if kernel.find_header(bodies, batches, start, wanted, payload, starts, nulls) < len(self):
            raise CorruptRecordException(f"the headers from offset {start} do not fit their record")
        return Payloads(payload, starts, nulls).part(0, len(self))


class Fetched(NamedTuple):
    """Every committed record of a partition from offset ``start`` to just before ``end``.

    Attributes:
        epoch: Of the leader that wrote the last of them, or -1 if that is not known.
        compacted: Whether compaction has removed records from among them.
    """

    topic: str
    partition: int
    start: int
    end: int
    records: Records
    epoch: int = -1
    compacted: bool = False


class Written(NamedTuple):
    """One message that Kafka has acknowledged. It can stand in for a fetch of it."""

    topic: str
    partition: int
    start: int
    end: int
    records: tuple[Record]


def read_batches(
    data: bytes, start: int, aborted: list[tuple[int, int]]
) -> tuple[Records, int, int, bool]:
    """The committed records from offset ``start`` on, and the rest of a ``Fetched``, end first.

    Args:
        data: Record batches, the first of which may begin before ``start``.
        aborted: The producer and the first offset of each transaction that was aborted.
    """
    pending, aborting = sorted(aborted, key=lambda transaction: -transaction[1]), set()
    bodies, batches, size, end = [], [], 0, start
    epoch, compacted = -1, False
    for offset, batch in _whole_batches(data):
        _, epoch, crc, flags, last, created, latest, producer, count = _HEADER.unpack_from(batch)
        if google_crc32c.value(batch[_CRC_END:]) != crc:
            raise CorruptRecordException(f"the batch at offset {offset} fails its checksum")
        compacted |= offset > end or count <= last
        end = max(end, offset + last + 1)
        while pending and pending[-1][1] <= offset:
            aborting.add(pending.pop()[0])
        if flags & _CONTROL:
            aborting.discard(producer)  # Either marker ends its producer's transaction.
        elif count > 0 and not (flags & _TRANSACTIONAL and producer in aborting):
            bodies.append(_CODECS[flags & _CODEC](batch[_HEADER.size :]))
            size += len(bodies[-1])
            appended = flags & _APPEND_TIME
            batches.append((size, count, offset, latest if appended else created, appended))
            if size > MAX_UNPACKED_BYTES and end > start:
                break
    return _split(b"".join(bodies), np.array(batches, kernel.BATCH), start), end, epoch, compacted


def _whole_batches(data: bytes) -> Iterator[tuple[int, bytes]]:
    """Each with its first offset. A fetch may end with part of a batch."""
    at = 0
    while at + _PREFIX.size <= len(data):
        offset, length, version = _PREFIX.unpack_from(data, at)
        batch = data[at : at + _LENGTH_END + length]
        if len(batch) < _LENGTH_END + length:
            return
        if len(batch) < (_PREFIX.size if version < 2 else _HEADER.size):
            raise CorruptRecordException(f"the batch at offset {offset} has no header")
        yield _upgraded(batch) if version < 2 else (offset, batch)
        at += len(batch)


def _upgraded(old: bytes) -> tuple[int, bytes]:
    """Brokers before Kafka 4 may still hold messages in the formats from before 0.11."""
    batch = MemoryRecords(old).next_batch()
    if not batch.validate_crc():
        raise CorruptRecordException("a message in an old format fails its checksum")
    records, builder = list(batch), DefaultRecordBatchBuilder(2, 0, 0, -1, -1, -1, 1 << 30)
    for each in records:
        timestamp = -1 if each.timestamp is None else each.timestamp
        builder.append(each.offset - records[0].offset, timestamp, each.key, each.value, [])
    return records[0].offset, bytes(builder.build())


def _split(data: bytes, batches: NDArray[np.void], start: int) -> Records:
    room = min(int(batches["count"].sum()), len(data))
    offsets, timestamps = np.empty((2, room), np.int64)
    payloads, nulls = np.empty((2, len(data)), np.uint8), np.empty((2, room), np.bool_)
    starts = np.empty((2, room + 1), np.int64)
    count = kernel.split(
        np.frombuffer(data, np.uint8), batches, start, offsets, timestamps, payloads, starts, nulls
    )
    if count == kernel.CORRUPT:
        raise CorruptRecordException(f"the records from offset {start} do not fit their batch")
    keys, values = map(Payloads, payloads, starts[:, : count + 1], nulls[:, :count])
    return Records(offsets[:count], timestamps[:count], keys, values, (data, batches, start))
