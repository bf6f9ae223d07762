"""Kafka's records, from the bodies of their batches to columns.

A record is its length, a byte of attributes, its time and offset as differences from the batch's,
its key, its value and its headers. Every number is a zigzag varint.
"""

from tailwatch._jit import Table, entry, inline, struct

BATCH = struct(
    end="i8",  # of its body among all the bodies
    count="i8",
    offset="i8",
    timestamp="i8",
    appended="i8",  # whether the broker's time, in ``timestamp``, replaces the records' own
)

CORRUPT = -1
_NEWLINE = 10


@entry
def split(
    data: Table,
    batches: Table,
    first: int,
    offsets: Table,
    timestamps: Table,
    payloads: Table,
    starts: Table,
    nulls: Table,
) -> int:
    """Fill the columns with the records from offset ``first`` on, and count them.

    The last three have a row for keys and one for values, laid out as in ``Payloads``. A row of
    ``payloads`` is as long as ``data``, which is enough: a record's length takes a byte too.
    """
    at = count = starts[0, 0] = starts[1, 0] = 0
    for batch in batches:
        for _ in range(batch.count):
            length, at = _varint(data, at, batch.end)
            if not 0 < length <= batch.end - at:
                return CORRUPT
            end = at + length
            elapsed, at = _varint(data, at + 1, end)
            later, at = _varint(data, at, end)
            offsets[count] = batch.offset + later
            timestamps[count] = batch.timestamp + (0 if batch.appended else elapsed)
            for part in range(2):
                size, at = _varint(data, at, end)
                nulls[part, count], size = size < 0, max(size, 0)
                if size > end - at:
                    return CORRUPT
                start = starts[part, count]
                _copy(data[at : at + size], payloads[part, start : start + size])
                payloads[part, start + size] = _NEWLINE
                starts[part, count + 1], at = start + size + 1, at + size
            count += offsets[count] >= first
            at = end
        if at != batch.end:
            return CORRUPT
    return count


@entry
def find_header(
    data: Table,
    batches: Table,
    first: int,
    name: Table,
    payload: Table,
    starts: Table,
    nulls: Table,
) -> int:
    """Fill a column with the last header of that name, for records that `split` has passed."""
    at = count = starts[0] = 0
    for batch in batches:
        for _ in range(batch.count):
            length, at = _varint(data, at, batch.end)
            end = at + length
            _elapsed, at = _varint(data, at + 1, end)
            later, at = _varint(data, at, end)
            for _part in range(2):
                size, at = _varint(data, at, end)
                at += max(size, 0)
            headers, at = _varint(data, at, end)
            found, found_size = 0, -1
            for _header in range(headers):
                size, at = _varint(data, at, end)
                if not 0 <= size <= end - at:
                    return CORRUPT
                is_named = _are_equal(data[at : at + size], name)
                size, at = _varint(data, at + size, end)
                if max(size, 0) > end - at:
                    return CORRUPT
                if is_named:
                    found, found_size = at, size
                at += max(size, 0)
            nulls[count], size, start = found_size < 0, max(found_size, 0), starts[count]
            _copy(data[found : found + size], payload[start : start + size])
            payload[start + size] = _NEWLINE
            starts[count + 1] = start + size + 1
            count += batch.offset + later >= first
            at = end
    return count


@inline
def _are_equal(one: Table, other: Table) -> bool:
    same = len(one) == len(other)
    for index in range(len(one) if same else 0):
        same &= one[index] == other[index]
    return same


@inline
def _varint(data: Table, at: int, end: int) -> tuple[int, int]:
    """A number and the place after it, which is past ``end`` if the number is cut short."""
    bits = 0
    for shift in range(0, 64, 7):
        if at >= end:
            break
        bits |= (data[at] & 0x7F) << shift
        at += 1
        if data[at - 1] < 0x80:
            return (bits >> 1 & 0x7FFF_FFFF_FFFF_FFFF) ^ -(bits & 1), at
    return 0, end + 1


@inline
def _copy(source: Table, target: Table) -> None:
    for index in range(len(source)):
        target[index] = source[index]
