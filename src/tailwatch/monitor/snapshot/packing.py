"""A MessagePack document for each of some rows, copied straight from the tables."""

from collections.abc import Iterable
from itertools import accumulate, pairwise

import msgspec
import numpy as np

from tailwatch._jit import Table
from tailwatch.monitor.kernels.templates import LONGEST_HEADER, NONE, PART, fill

_GAP = b"\xc1\xc0a gap\xfe"
"""Marks where a value goes. It is neither MessagePack nor UTF-8, and cannot overlap itself."""

_NO_FLAGS = np.zeros((0, 0), np.uint8)
_encode = msgspec.msgpack.Encoder().encode


class Each:
    """A value for each row."""

    def __init__(self, values: Iterable[object]) -> None:
        encoded = [*map(_encode, values)]
        self.data = np.frombuffer(b"".join(encoded), np.uint8)
        self.sizes = np.fromiter(map(len, encoded), np.int64, len(encoded))


class Items:
    """The bytes of some items of each row of a table, as far as the row has them."""

    def __init__(self, table: Table, counts: Table, firsts: Table | int = 0) -> None:
        start = np.minimum(np.maximum(firsts, 0, dtype=np.int64), table.shape[1])
        self.table, self.starts = table, start * table.itemsize
        self.sizes = np.minimum(np.maximum(counts, 0), table.shape[1] - start) * table.itemsize


def pack(shape: object, rows: Table) -> list[memoryview]:
    """What msgspec would give for each row.

    In the ``shape`` a table stands for the bytes of each row, which must be contiguous. Any key or
    value may also be `Each` or `Items`.
    """
    values: list[Table | Each | Items] = []

    def leave_gap(value: Table | Each | Items) -> msgspec.Raw:
        values.append(value)
        return msgspec.Raw(_GAP)

    texts = msgspec.msgpack.encode(shape, enc_hook=leave_gap).split(_GAP)
    addresses, sizes = _locate(values, rows)
    spans = pairwise(accumulate(map(len, texts), initial=0))
    gaps = [(column, not isinstance(value, Each)) for column, value in enumerate(values)]
    parts = [
        (*span, column, NONE, True, binary)
        for span, (column, binary) in zip(spans, [*gaps, (NONE, False)], strict=True)
    ]
    fixed, ends = np.frombuffer(b"".join(texts), np.uint8), np.empty(len(rows), np.int64)
    out = np.empty(len(rows) * (len(fixed) + LONGEST_HEADER * len(values)) + sizes.sum(), np.uint8)
    fill(np.array(parts, PART), fixed, _NO_FLAGS, addresses, sizes, out, ends)
    written = out.data
    return [written[start:end] for start, end in pairwise([0, *ends.tolist()])]


def _locate(values: list[Table | Each | Items], rows: Table) -> tuple[Table, Table]:
    """The address and the size of each value in each row. The kernel does not check them."""
    addresses, sizes = np.empty((2, len(values), len(rows)), np.int64)
    lowest, highest = int(rows.min()), int(rows.max())
    for column, value in enumerate(values):
        if isinstance(value, Each):
            addresses[column] = value.data.ctypes.data + value.sizes.cumsum() - value.sizes
            sizes[column] = value.sizes
            continue
        table = value.table if isinstance(value, Items) else value
        last = table[highest : highest + 1]
        if lowest < 0 or not len(last) or not last.flags.c_contiguous:
            raise ValueError("a row is not in its table, or not contiguous")
        addresses[column], sizes[column] = table.ctypes.data + rows * table.strides[0], last.nbytes
        if isinstance(value, Items):
            addresses[column] += value.starts
            sizes[column] = value.sizes
    return addresses, sizes
