"""The frame around stored state: a tag, the format's version, a checksum, then MessagePack."""

import struct
import zlib
from typing import TypeVar

import msgspec

VERSION = 1
MONITOR, PORTFOLIO = b"TWMS", b"TWPS"

_HEADER = struct.Struct("<4sHI")
_Content = TypeVar("_Content")


class SnapshotError(ValueError):
    """Stored state that is damaged, or was written by a newer Tailwatch."""


def seal(tag: bytes, content: object) -> bytes:
    body = msgspec.msgpack.encode(content)
    return _HEADER.pack(tag, VERSION, zlib.crc32(body)) + body


def unseal(tag: bytes, data: bytes, shape: type[_Content]) -> _Content:
    if len(data) < _HEADER.size or data[: len(tag)] != tag:
        raise SnapshotError("this is not a Tailwatch snapshot")
    _, version, checksum = _HEADER.unpack_from(data)
    if version != VERSION:
        raise SnapshotError(
            f"the snapshot has format {version}, and this Tailwatch reads format {VERSION}; "
            "open it with the newer release that wrote it"
        )
    body = memoryview(data)[_HEADER.size :]
    if zlib.crc32(body) != checksum:
        raise SnapshotError("the snapshot is corrupt: its checksum does not match")
    try:
        return msgspec.msgpack.decode(body, type=shape)
    except msgspec.DecodeError as error:
        raise SnapshotError(f"the snapshot is corrupt: {error}") from None
