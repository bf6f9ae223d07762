"""A quicker way through JSON messages that differ only in their strings and numbers.

One producer's messages usually do. A template is made from one that has been read in the ordinary
way. The values of those that match it byte for byte are copied out with no object for each.
"""

import re
from contextlib import suppress
from dataclasses import replace
from typing import Annotated, Any, NamedTuple

import msgspec
import numpy as np
from numpy.typing import NDArray

from tailwatch.config.paths import VALUE
from tailwatch.events.batch import MAX_MESSAGE_BYTES, MAX_SIZE, NO_TIME
from tailwatch.events.deserializer import Payloads
from tailwatch.events.extraction import Envelope
from tailwatch.events.formats.base import Wanted, find
from tailwatch.events.formats.text import Text
from tailwatch.events.json_format import PARSE_ERRORS
from tailwatch.events.kernels import spans as kernels
from tailwatch.events.mapping import FieldMap
from tailwatch.events.spelling import MAX_TIME_LENGTH, standard_spelling
from tailwatch.events.time_column import Times, read_matrix, text_matrix

Spans = NDArray[np.int64]

_LONGEST_MODEL = 4096
_KEY_OR_VALUE = re.compile(rb'"(?:[^"\\]|\\.)*+"\s*+:|"((?:[^"\\]|\\.)*+)"|(-?[0-9][-+.eE0-9]*+)')
_NUMBERS: dict[str, msgspec.json.Decoder[Any]] = {
    "pnl": msgspec.json.Decoder(float),
    "id": msgspec.json.Decoder(int),
    "flow": msgspec.json.Decoder(Annotated[float, msgspec.Meta(gt=-MAX_SIZE, lt=MAX_SIZE)]),
}
_AS_STRINGS, _AS_NUMBERS = {"portfolio", "ts", "currency", *_NUMBERS}, {"ts", *_NUMBERS}


class Factorised(NamedTuple):
    distinct: list[str | None]
    codes: NDArray[np.int32]


class UnsuitedError(Exception):
    """These messages must be read in the ordinary way."""


class Template:
    """The text between the values of a message, and which values are which fields.

    Args:
        model: A message that the ordinary way has accepted.
    """

    def __init__(self, model: bytes, mapping: FieldMap) -> None:
        if len(model) > _LONGEST_MODEL or not model.startswith(b"{"):
            raise UnsuitedError
        values = [each for each in _KEY_OR_VALUE.finditer(model) if each.lastindex]
        cuts = [0, *(at for each in values for at in each.span(each.lastindex or 0)), len(model)]
        fixed = [model[start:end] for start, end in zip(cuts[::2], cuts[1::2], strict=True)]
        self._fixed = np.frombuffer(b"".join(fixed), np.uint8)
        self._ends = np.cumsum([*map(len, fixed)])
        self._is_string = [each.lastindex == 1 for each in values]
        self._constants: dict[str, bool | None] = {}
        self._fields: dict[str, int] = {}
        self._name_in: str | None = None
        self._find_fields(_numbered(fixed), mapping)
        self._slots = np.full(len(values), -1)
        used = sorted(set(self._fields.values()))
        self._slots[used] = range(len(used))

    def columns(
        self, values: Payloads, envelope: Envelope, fewest: int
    ) -> tuple[NDArray[np.bool_], dict[str, Any]]:
        """Which messages match, if at least so many do, and their fields.

        Those are as the ordinary way gives them, but ready for use where that is quicker.
        ``portfolio`` is `Factorised`, any ``ts`` is `Times`, and ``pnl`` may be an array.
        """
        data, spans = _frozen(values.data), np.empty((len(self._fields), len(values), 2), np.int64)
        start, alike = np.ascontiguousarray(values.start), np.empty(len(values), np.bool_)
        count = kernels.match(data, start, self._fixed, self._ends, self._slots, spans, alike)
        if count < fewest or np.diff(start).max() > MAX_MESSAGE_BYTES:
            raise UnsuitedError
        columns: dict[str, Any] = {f: [it] * count for f, it in self._constants.items()}
        try:
            if values.text.max() > 127:
                values.text.tobytes().decode()
            for field, index in self._fields.items():
                own, is_string = spans[self._slots[index], :count], self._is_string[index]
                columns[field] = _column(field, data, own, is_string=is_string)
        except PARSE_ERRORS:
            raise UnsuitedError from None
        if self._name_in:
            columns["portfolio"] = _names_in(envelope.parts.get(self._name_in), alike.nonzero()[0])
        return alike, columns

    def _find_fields(self, tree: Any, mapping: FieldMap) -> None:
        for field, paths in mapping.paths.items():
            if any(path.source != VALUE for path in paths):
                if field != "portfolio" or len(paths) > 1 or paths[0].steps:
                    raise UnsuitedError
                self._name_in = paths[0].source
                continue
            found = next((it for path in paths if (it := find(tree, path.steps)) is not None), None)
            if found is None or (field == "adjustment" and type(found) is bool):
                self._constants[field] = found
            elif type(found) not in (int, str):
                raise UnsuitedError
            elif field in (_AS_STRINGS if self._is_string[int(found)] else _AS_NUMBERS):
                self._fields[field] = int(found)
            else:
                raise UnsuitedError


def taken(values: Payloads, rows: NDArray[np.intp]) -> Payloads:
    """A copy of some of the messages."""
    return replace(_lines(_frozen(values.data), _spans(values, rows)), null=values.null[rows])


def compile_templates() -> None:
    model = b'{"portfolio":"a","pnl":1}'
    Template(model, FieldMap(None)).columns(Payloads.of([model]), Envelope(), 1)


def _numbered(fixed: list[bytes]) -> Any:
    """The message with each value replaced by its index. A repeated key would hide one."""
    text = b"".join(b"%s%d" % (each, index) for index, each in enumerate(fixed[:-1])) + fixed[-1]
    with suppress(*PARSE_ERRORS):
        tree = msgspec.json.decode(text)
        kept = _KEY_OR_VALUE.findall(msgspec.json.encode(tree))
        if len(kept) == len(_KEY_OR_VALUE.findall(text)):
            return tree
    raise UnsuitedError


def _column(field: str, data: NDArray[np.uint8], spans: Spans, *, is_string: bool) -> Any:
    if field == "portfolio":
        firsts, codes = _factorised(data, spans)
        return Factorised(_strings(_lines(data, firsts)), codes)
    lines = _lines(data, spans)
    if field == "ts":
        return _times(lines)
    if is_string:
        return _strings(lines)
    numbers = _NUMBERS[field].decode_lines(lines.data.data)
    return np.fromiter(numbers, np.float64, len(numbers)) if field == "pnl" else numbers


def _times(lines: Payloads) -> Times:
    width = lines.start.item(1)
    if 1 < width <= MAX_TIME_LENGTH and (np.diff(lines.start) == width).all():
        matrix = lines.data.reshape(-1, width)[:, :-1]
    else:
        matrix = text_matrix(_strings(lines))
    if ((times := read_matrix(matrix, standard_spelling)).ts == NO_TIME).any():
        raise UnsuitedError
    return times


def _names_in(keys: Payloads | None, rows: NDArray[np.intp]) -> Factorised:
    """The keys, or one header."""
    if keys is None or keys.null[rows].any():
        raise UnsuitedError
    data = _frozen(keys.data)
    firsts, codes = _factorised(data, _spans(keys, rows))
    if not (found := Text().in_bulk(_lines(data, firsts), (Wanted("portfolio", ()),))):
        raise UnsuitedError
    return Factorised(found[0], codes)


def _spans(values: Payloads, rows: NDArray[np.intp]) -> Spans:
    return np.stack((values.start[rows], values.start[rows + 1] - 1), axis=1)


def _factorised(data: NDArray[np.uint8], spans: Spans) -> tuple[Spans, NDArray[np.int32]]:
    table = np.full(2 << len(spans).bit_length(), -1, np.int32)
    codes, firsts = np.empty(len(spans), np.int32), np.empty_like(spans)
    if not (distinct := kernels.factorise(data, spans, table, codes, firsts)):
        raise UnsuitedError
    return firsts[:distinct], codes


def _lines(data: NDArray[np.uint8], spans: Spans) -> Payloads:
    start = np.zeros(len(spans) + 1, np.int64)
    np.cumsum(spans[:, 1] - spans[:, 0] + 1, out=start[1:])
    lines = np.empty(start[-1], np.uint8)
    kernels.copy_lines(data, spans, lines)
    return Payloads(lines, start, np.zeros(len(spans), np.bool_))


def _strings(lines: Payloads) -> list[Any]:
    return lines.data.tobytes().decode().split("\n")[:-1]


def _frozen(data: NDArray[np.uint8]) -> NDArray[np.uint8]:
    """Numba would compile each kernel again for an array that can be written to."""
    view = data.view()
    view.flags.writeable = False
    return view
