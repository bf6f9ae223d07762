"""From messages to the bytes of a record batch.

aiokafka's builder would take a fifth of a stop's time, for its checksum and its growing buffer.
Its compression holds the interpreter, and is the slow kind of LZ4.
"""

from collections.abc import Sequence
from functools import lru_cache
from struct import Struct
from typing import NamedTuple

import cramjam
import google_crc32c

_UNCHECKED = Struct(">8xiibI")  # length, leader's epoch, format, checksum of all that follows
_CHECKED = Struct(">hiqqqhii")
_HEADER_BYTES = _UNCHECKED.size + _CHECKED.size
_LENGTH_END, _FORMAT, _LZ4 = 12, 2, 3
_NULL = b"\x01"

_LZ4_START, _LZ4_END, _LZ4_BLOCK_BYTES = bytes.fromhex("04224d18606051"), bytes(4), 1 << 20
"""A frame of independent blocks of up to 1 MiB, with no checksums but that of this start."""

_FEWEST_COMPRESSED = 16 << 10
_ACCELERATION = 8
"""It takes a fifth off the time to compress snapshots, and adds a twentieth to their size."""


class Message(NamedTuple):
    """With no ``partition`` it goes where Java's producer would put its key."""

    key: bytes | None
    value: bytes | None
    partition: int | None = None
    headers: Sequence[tuple[str, bytes]] = ()


class Batch(NamedTuple):
    """Encoded messages. ``size`` is that of the whole batch, if it is not compressed."""

    body: bytes
    messages: int
    size: int
    codec: int = 0

    @classmethod
    def of(cls, messages: Sequence[Message], limit: int) -> "Batch":
        """As many of the first messages as fit in ``limit`` bytes, and at least one."""
        parts: list[bytes] = []
        size, count = _HEADER_BYTES, 0
        for key, value, _, headers in messages:
            before = b"\0\0%b%b%b" % (
                _varint(count),
                _NULL if key is None else _varint(len(key)) + key,
                _NULL if value is None else _varint(len(value)),
            )
            value, after = value or b"", _headers(headers) if headers else b"\0"
            prefix = _varint(length := len(before) + len(value) + len(after))
            if (grown := size + len(prefix) + length) > limit and count:
                break
            parts += prefix, before, value, after
            size, count = grown, count + 1
        return cls(b"".join(parts), count, size)

    @property
    def is_worth_compressing(self) -> bool:
        return _FEWEST_COMPRESSED <= len(self.body) <= _LZ4_BLOCK_BYTES

    def compressed(self) -> "Batch":
        """Of one that is worth it. Other threads run meanwhile."""
        block = cramjam.lz4.compress_block(
            self.body, mode="fast", acceleration=_ACCELERATION, store_size=False
        )
        body = b"".join([_LZ4_START, len(block).to_bytes(4, "little"), block, _LZ4_END])
        return self._replace(body=body, codec=_LZ4) if len(body) < len(self.body) else self

    def signed(self, producer: int, epoch: int, sequence: int, now: int) -> bytes:
        """With its header. ``now`` is the time of every message, in milliseconds."""
        count, body = self.messages, self.body
        checked = _CHECKED.pack(self.codec, count - 1, now, now, producer, epoch, sequence, count)
        checksum = google_crc32c.extend(google_crc32c.value(checked), body)
        length = _HEADER_BYTES - _LENGTH_END + len(body)
        return _UNCHECKED.pack(length, -1, _FORMAT, checksum) + checked + body


def _headers(headers: Sequence[tuple[str, bytes]]) -> bytes:
    fields = [field for name, value in headers for field in (name.encode(), value)]
    return _varint(len(headers)) + b"".join(_varint(len(field)) + field for field in fields)


@lru_cache(maxsize=1 << 14)
def _varint(number: int) -> bytes:
    """Kafka's zigzag encoding, of a number that is not negative."""
    digits, number = bytearray(), number << 1
    while number >= 0x80:
        digits.append(number & 0x7F | 0x80)
        number >>= 7
    return bytes([*digits, number])
