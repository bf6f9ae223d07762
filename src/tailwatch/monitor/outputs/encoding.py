"""Tables as JSON, a document for each line. It has ``null`` for NaN and infinity."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import pairwise
from typing import Any, Generic, NamedTuple, TypeVar

import msgspec
import numpy as np

from tailwatch._jit import Table
from tailwatch.events.batch import NO_TIME
from tailwatch.events.times import format_time
from tailwatch.monitor.kernels.templates import NONE, PART, fill

Source = TypeVar("Source")

MEMBERS = object()
"""A key whose value is the JSON of some members of its object, without braces."""

_FEW_TIMES = 32
_TYPES = np.dtype(np.float64), np.dtype(np.int64)
_ENCODER = msgspec.json.Encoder()


class Either(NamedTuple):
    """One shape for the lines whose ``flag`` is set, and another.

    Neither may hold an `Either`, nor a view of a truth value.
    """

    flag: Table
    shape: object
    otherwise: object = None


class _Part(NamedTuple):
    text: bytes
    value: Any = None
    flag: int = NONE
    wanted: bool = True


class Template(Generic[Source]):
    """The keys and constants of a document are encoded once, and only its values for each line.

    Args:
        shape: The document, of dictionaries, lists and `Either`. In it, a view of one of the
            ``samples`` stands for that number or truth value of each line, with no sign on a
            zero. A function gives a value for each line. Anything else is a constant.
        samples: Tables of one line, of the types of those to be encoded.
    """

    def __init__(self, shape: object, samples: Sequence[Table]) -> None:
        self._samples = samples
        parts = _merged(self._parts_of(shape))
        values = {at: part.value for at, part in enumerate(parts) if part.value is not None}
        order, self._cells = [], []
        for dtype in _TYPES:
            own = [at for at, each in values.items() if getattr(each, "dtype", "") == dtype]
            offsets = np.array([self._offset(values.pop(at)) for at in own], np.int64)
            self._cells.append((dtype, offsets // dtype.itemsize))
            order += own
        self._functions: list[Callable[[Source], Iterable[Any]]] = [*values.values()]
        columns = {at: column for column, at in enumerate([*order, *values])}
        spans = pairwise(np.cumsum([0, *(len(part.text) for part in parts)]))
        self._parts = np.array(
            [
                (*span, columns.get(at, NONE), part.flag, part.wanted, False)
                for at, (span, part) in enumerate(zip(spans, parts, strict=True))
            ],
            PART,
        )
        self._texts = np.frombuffer(b"".join(part.text for part in parts), np.uint8)
        self._columns = len(columns)

    def encode(self, tables: Sequence[Table], source: Source) -> list[bytes]:
        """A document for each line of the tables. The shape's functions are given ``source``."""
        if not (count := len(tables[0])):
            return []
        lines = np.hstack([table.reshape(count, -1).view(np.uint8) for table in tables])
        floats, integers = (lines.view(dtype).T[columns] for dtype, columns in self._cells)
        listed = (floats + 0.0).ravel().tolist()
        listed += integers.ravel().tolist()
        for function in self._functions:
            listed += function(source)
        values = np.frombuffer(_ENCODER.encode_lines(listed), np.uint8)
        breaks = np.flatnonzero(values == ord("\n"))
        starts = np.concatenate([[0], breaks + 1])[:-1]
        addresses = (starts + values.ctypes.data).reshape(self._columns, count)
        sizes = (breaks - starts).reshape(self._columns, count)
        out, ends = np.empty(count * len(self._texts) + len(values), np.uint8), np.empty(count, int)
        fill(self._parts, self._texts, lines, addresses, sizes, out, ends)
        written = out.data
        return [written[start:end].tobytes() for start, end in pairwise([0, *ends.tolist()])]

    def _parts_of(self, shape: object) -> Iterator[_Part]:
        if isinstance(shape, np.ndarray) and shape.dtype == np.bool_:
            shape = Either(shape, True, False)
        if isinstance(shape, Either):
            flag = self._offset(shape.flag)
            for wanted, each in ((True, shape.shape), (False, shape.otherwise)):
                yield from (
                    part._replace(flag=flag, wanted=wanted) for part in self._parts_of(each)
                )
        elif isinstance(shape, dict | list):
            is_list = isinstance(shape, list)
            yield _Part(b"[" if is_list else b"{")
            items = shape.items() if isinstance(shape, dict) else [(MEMBERS, x) for x in shape]
            for index, (key, value) in enumerate(items):
                label = b"" if key is MEMBERS else _ENCODER.encode(key) + b":"
                yield _Part(b"," * bool(index) + label)
                yield from self._parts_of(value)
            yield _Part(b"]" if is_list else b"}")
        elif isinstance(shape, np.ndarray) or callable(shape):
            yield _Part(b"", shape)
        else:
            yield _Part(_ENCODER.encode(shape))

    def _offset(self, view: Table) -> int:
        """Where a cell is in a line of all the tables, side by side."""
        before = 0
        for sample in self._samples:
            if 0 <= (offset := view.ctypes.data - sample.ctypes.data) < sample.nbytes:
                return before + offset
            before += sample.nbytes
        raise ValueError("a cell is not a view of a sample")


def _merged(parts: Iterable[_Part]) -> list[_Part]:
    """With each text that no value follows joined to the next, if they are written together."""
    merged: list[_Part] = []
    for part in parts:
        joins = merged and merged[-1].value is None and merged[-1][2:] == part[2:]
        merged.append(part._replace(text=merged.pop().text + part.text) if joins else part)
    return merged


def times(ts: Table) -> Iterable[str | None]:
    """`format_time` of each."""
    if len(ts) < _FEW_TIMES:
        return map(format_time, ts.tolist())
    texts, left = np.full(len(ts), None), ts != NO_TIME
    for unit, nanoseconds in (("s", 10**9), ("ms", 10**6), ("us", 10**3), ("ns", 1)):
        whole = left & (ts % nanoseconds == 0)
        moments = (ts[whole] // nanoseconds).astype(f"datetime64[{unit}]")
        texts[whole], left = np.datetime_as_string(moments, timezone="UTC"), left & ~whole
    listed: list[str | None] = texts.tolist()
    return listed
