"""The records of the checkpoints topic.

A snapshot's key is ``position/portfolio`` and a manifest's is ``position``. A key is deleted
only after one with a higher position is stored, and a restore takes the highest. So a worker
that has lost its partition, and does not know yet, cannot replace anything with an older state.
"""

import msgspec

from tailwatch.service.kafka.writer import Message
from tailwatch.service.parcel import Stream
from tailwatch.storage.framing import UnreadableError, frame


class Manifest(msgspec.Struct):
    """Says that every event before ``position`` is in its portfolio's snapshot.

    Attributes:
        events: The least that the snapshots can have counted between them.
    """

    position: int
    marks: list[tuple[Stream, int]]
    events: int
    rules: str
    layout: str


def key_of(position: int, portfolio: str | None = None) -> bytes:
    return b"%d" % position if portfolio is None else b"%d/%b" % (position, portfolio.encode())


def parse_key(key: bytes) -> tuple[int, str | None]:
    position, slash, portfolio = key.partition(b"/")
    try:
        return int(position), portfolio.decode() if slash else None
    except ValueError:
        raise UnreadableError("is corrupt") from None


def replacing(
    partition: int, portfolio: str | None, old: int | None, new: int, content: object
) -> list[Message]:
    """The messages that store ``content`` at position ``new``, and only then delete ``old``."""
    key = key_of(new, portfolio)
    messages = [Message(key, frame(key, content), partition)]
    if old is not None and old < new:
        messages.append(Message(key_of(old, portfolio), None, partition))
    return messages
