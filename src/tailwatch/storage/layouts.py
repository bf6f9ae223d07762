"""The layout of stored arrays, as text that is stored with them.

A layout is a type, or a record's fields in order, each ``name:type``. A type is a little-endian
number as NumPy spells it, or the name of another layout, and a field may have a shape. Fields are
aligned as a C compiler aligns them.

>>> gain = np.dtype([("count", "i8"), ("weight", "f8")], align=True)
>>> tail = np.dtype([("gain", gain), ("mass", "f8", 24)], align=True)
>>> describe({"gain": gain, "tail": tail, "ids": np.dtype("u8")})
{'gain': 'count:i8 weight:f8', 'tail': 'gain:gain mass:f8[24]', 'ids': 'u8'}
"""

import math
import re
import zlib
from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, TypeAlias

import msgspec
import numpy as np

from tailwatch.storage.framing import SnapshotError

Types: TypeAlias = Mapping[str, np.dtype[Any]]

_NUMBERS = ("b1", "u1", "u2", "u4", "u8", "i1", "i2", "i4", "i8", "f4", "f8")
_FIELD = re.compile(r"(\w+):(\w+)(?:\[([1-9]\d{0,5}(?:,[1-9]\d{0,5}){0,2})\])?", re.ASCII)
_MOST_BYTES = 2**16
_DEEPEST = 8


@dataclass(frozen=True)
class Layout:
    """A number, or a record with the layout of each of its fields.

    Attributes:
        records: Its own name and those of all the records inside it.
    """

    name: str
    dtype: np.dtype[Any]
    fields: Mapping[str, "Layout"]
    records: frozenset[str]


def describe(types: Types) -> dict[str, str]:
    """The layout of each type. A record that is part of another must be listed too."""
    names = {dtype: name for name, dtype in reversed([*types.items()])}
    names |= {np.dtype("<" + code): code for code in _NUMBERS}

    def spell(name: str, dtype: np.dtype[Any]) -> str:
        if dtype.base not in names:
            raise TypeError(f"the field {name} is neither a number nor a record that has a name")
        shape = f"[{','.join(map(str, dtype.shape))}]" if dtype.shape else ""
        return f"{name}:{names[dtype.base]}{shape}"

    return {
        name: " ".join(spell(field, dtype[field]) for field in dtype.names)
        if dtype.names and (names[dtype] == name or types[names[dtype]] is not dtype)
        else names[dtype]
        for name, dtype in types.items()
    }


def pack(layouts: Mapping[str, str]) -> bytes:
    """Deflated, since every portfolio's snapshot in Kafka holds a copy."""
    return zlib.compress(msgspec.msgpack.encode(layouts), 9)


def unpack(packed: bytes) -> dict[str, str]:
    try:
        text = zlib.decompressobj().decompress(packed, _MOST_BYTES)
        return msgspec.msgpack.decode(text, type=dict[str, str])
    except (zlib.error, msgspec.DecodeError, UnicodeDecodeError):
        raise SnapshotError("the snapshot is corrupt: its layouts cannot be read") from None


@lru_cache(maxsize=16)
def parse(packed: bytes) -> Mapping[str, Layout]:
    """Read layouts from outside. They can spell nothing but numbers, in records of a sane size."""
    texts = unpack(packed)
    known = {code: Layout(code, np.dtype("<" + code), {}, frozenset()) for code in _NUMBERS}

    def resolve(name: str, depth: int) -> Layout:
        if name not in known:
            _require(name in texts and depth < _DEEPEST, name)
            text = texts[name]
            known[name] = record(name, depth) if ":" in text else resolve(text, depth + 1)
        return known[name]

    def record(name: str, depth: int) -> Layout:
        fields, formats, size = {}, [], 0
        for text in texts[name].split():
            match = _FIELD.fullmatch(text)
            if match is None or match[1] in fields:
                raise _bad(name)
            layout = fields[match[1]] = resolve(match[2], depth + 1)
            shape = tuple(map(int, match[3].split(","))) if match[3] else ()
            formats.append((match[1], layout.dtype, shape))
            size += layout.dtype.itemsize * math.prod(shape)
        _require(size <= _MOST_BYTES, name)
        records = frozenset({name}).union(*(layout.records for layout in fields.values()))
        return Layout(name, np.dtype(formats, align=True), fields, records)

    return {name: resolve(name, 0) for name in texts}


def _require(holds: bool, name: str) -> None:
    if not holds:
        raise _bad(name)


def _bad(name: str) -> SnapshotError:
    return SnapshotError(f"the snapshot is corrupt: {name[:40]!r} is not a usable layout")
