"""The wrapping of everything that workers store in Kafka: a format version and a checksum."""

import struct
from typing import TypeVar

import msgspec
from xxhash import xxh3_64_intdigest

VERSION = 1

_MAGIC = b"TW"
_HEAD = struct.Struct("<2sHQ")

T = TypeVar("T")


class UnreadableError(ValueError):
    """A stored record cannot be used. The message completes "The record ..."."""


def frame(key: bytes, content: object) -> bytes:
    """A record's value. The checksum covers its key too."""
    body = msgspec.msgpack.encode(content)
    return _HEAD.pack(_MAGIC, VERSION, _checksum(key, body)) + body


def unframe(key: bytes, value: bytes | None, shape: type[T]) -> T:
    if value is None or len(value) < _HEAD.size or not value.startswith(_MAGIC):
        raise UnreadableError("is corrupt")
    _, version, checksum = _HEAD.unpack_from(value)
    if version > VERSION:
        raise UnreadableError(
            f"has format {version}, newer than this Tailwatch's {VERSION}: upgrade it"
        )
    body = memoryview(value)[_HEAD.size :]
    if checksum != _checksum(key, body):
        raise UnreadableError("is corrupt")
    try:
        return msgspec.msgpack.decode(body, type=shape)
    except msgspec.DecodeError:
        raise UnreadableError("is corrupt") from None


def _checksum(key: bytes, body: bytes | memoryview) -> int:
    return xxh3_64_intdigest(body, seed=xxh3_64_intdigest(key))
