"""The frame around all stored bytes: a tag, a format version, a checksum, then MessagePack.

Each kind of record has a version of its own. Every release finds the tag and the version in the
same place, so an old one can say that what it was given is newer.
"""

import struct
import zlib
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, ClassVar, TypeVar

import msgspec
from xxhash import xxh3_64_intdigest

T = TypeVar("T")


class UnreadableError(ValueError):
    """A record in Kafka cannot be used. The message completes "The record ..."."""


class SnapshotError(ValueError):
    """Stored state that is damaged, or was written by a newer Tailwatch."""


@dataclass(frozen=True)
class Frame(ABC):
    """One kind of record. ``version`` is the format that is written, and the newest read."""

    tag: bytes
    version: int
    _head: ClassVar[struct.Struct]

    def wrap(self, content: object, key: bytes = b"") -> bytes:
        return self.wrap_encoded(msgspec.msgpack.encode(content), key)

    def wrap_encoded(self, body: bytes | memoryview, key: bytes = b"") -> bytes:
        return self._head.pack(self.tag, self.version, self._checksum(key, body)) + body

    def unwrap(self, value: bytes | None, key: bytes = b"") -> tuple[int, memoryview]:
        """The format of a record that is whole, and its body for `decode`."""
        if value is None or len(value) < self._head.size or value[: len(self.tag)] != self.tag:
            raise self.foreign()
        _, version, checksum = self._head.unpack_from(value)
        if version > self.version:
            raise self.newer(version)
        if not version:
            raise self.corrupt("it has no format")
        body = memoryview(value)[self._head.size :]
        if checksum != self._checksum(key, body):
            raise self.corrupt("its checksum does not match")
        return version, body

    def decode(self, body: memoryview, shape: type[T] | Any = Any) -> T:
        try:
            return msgspec.msgpack.decode(body, type=shape)
        except (msgspec.DecodeError, UnicodeDecodeError, RecursionError) as error:
            raise self.corrupt(str(error)) from None

    @abstractmethod
    def _checksum(self, key: bytes, body: bytes | memoryview) -> int: ...

    @abstractmethod
    def foreign(self) -> ValueError: ...

    @abstractmethod
    def newer(self, version: int) -> ValueError: ...

    @abstractmethod
    def corrupt(self, cause: str) -> ValueError: ...


class KafkaFrame(Frame):
    """The value of a record in one of the workers' topics. The checksum covers its key too."""

    _head = struct.Struct("<2sHQ")

    def _checksum(self, key: bytes, body: bytes | memoryview) -> int:
        return xxh3_64_intdigest(body, seed=xxh3_64_intdigest(key))

    def foreign(self) -> ValueError:
        return UnreadableError("is corrupt")

    def newer(self, version: int) -> ValueError:
        return UnreadableError(
            f"has format {version}, newer than this Tailwatch's {self.version}: upgrade it"
        )

    def corrupt(self, cause: str) -> ValueError:
        return UnreadableError("is corrupt")


class SnapshotFrame(Frame):
    """The snapshot of a monitor or of a portfolio."""

    _head = struct.Struct("<4sHI")

    def _checksum(self, key: bytes, body: bytes | memoryview) -> int:
        return zlib.crc32(body)

    def foreign(self) -> ValueError:
        return SnapshotError("this is not a Tailwatch snapshot")

    def newer(self, version: int) -> ValueError:
        return too_new("snapshot", version, self.version)

    def corrupt(self, cause: str) -> ValueError:
        return SnapshotError(f"the snapshot is corrupt: {cause}")


def too_new(what: str, version: int, readable: int) -> SnapshotError:
    return SnapshotError(
        f"the {what} has format {version}, and this Tailwatch reads format {readable}; "
        "open it with the newer release that wrote it"
    )


_KAFKA_RECORD = KafkaFrame(b"TW", 2)
"""Routed batches, offsets, manifests and checkpoints. Format 2 only added fields, with defaults."""


def frame(key: bytes, content: object) -> bytes:
    """The value of a record in Kafka."""
    return _KAFKA_RECORD.wrap(content, key)


def unframe(key: bytes, value: bytes | None, shape: type[T]) -> T:
    """The content of a record in Kafka. Raises `UnreadableError`."""
    return _KAFKA_RECORD.decode(_KAFKA_RECORD.unwrap(value, key)[1], shape)
