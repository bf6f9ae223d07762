"""The interface between a message's bytes and the fields of an event."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, Self

import msgspec
import numpy as np
from numpy.typing import NDArray


class EventFields(msgspec.Struct, gc=False, omit_defaults=True):
    """An event as its message spells it. The rules for events are applied afterwards."""

    portfolio: str | None = None
    ts: Any = None
    pnl: float | str | None = None
    id: str | int | None = None
    adjustment: bool | None = None
    components: dict[str, float | str | None] | None = None
    currency: Any = None  # Only a portfolio that has a currency asks for text.
    flow: Any = None  # Only a cumulative feed asks for a number.


@dataclass(frozen=True, slots=True)
class Payloads:
    """Many messages in one buffer, so that none needs a Python object.

    Message ``i`` begins at ``data[start[i]]``, and a newline follows it.

    >>> payloads = Payloads.of([b"first", None, b"third"])
    >>> payloads[2], payloads[1], bytes(payloads.part(1, 3).text)
    (b'third', None, b'\\nthird\\n')
    """

    data: NDArray[np.uint8]
    start: NDArray[np.int64]
    null: NDArray[np.bool_]

    @classmethod
    def of(cls, values: Sequence[bytes | None]) -> Self:
        present = [value or b"" for value in values]
        start = np.arange(len(values) + 1)
        start[1:] += np.fromiter(map(len, present), np.int64, len(values)).cumsum()
        data = np.frombuffer(b"\n".join([*present, b""]), np.uint8)
        return cls(data, start, np.array([value is None for value in values], np.bool_))

    @classmethod
    def joined(cls, parts: Sequence[Self]) -> Self:
        starts, end = [], 0
        for part in parts:
            starts.append(part.start[:-1] + (end - part.start[0]))
            end += len(part.text)
        data = np.concatenate([part.text for part in parts])
        start = np.concatenate([*starts, [end]])
        return cls(data, start, np.concatenate([part.null for part in parts]))

    @property
    def text(self) -> NDArray[np.uint8]:
        """All the messages, a line each."""
        return self.data[self.start[0] : self.start[-1]]

    def part(self, first: int, stop: int) -> Self:
        return type(self)(self.data, self.start[first : stop + 1], self.null[first:stop])

    def __len__(self) -> int:
        return len(self.null)

    def __getitem__(self, index: int) -> bytes | None:
        if self.null[index]:
            return None
        return self.data[self.start[index] : self.start[index + 1] - 1].tobytes()

    def split(self) -> list[bytes]:
        """Each message by itself. A null one is empty."""
        text, starts = self.text.tobytes(), (self.start - self.start[0]).tolist()
        return [text[start : end - 1] for start, end in pairwise(starts)]


class Deserializer(ABC):
    """One format of messages."""

    @abstractmethod
    def deserialize(self, value: bytes) -> EventFields:
        """Read one message. Raise ``EventError`` to reject it; any other error stops the reader."""

    def portfolio_of(self, value: bytes) -> str | None:
        """Whose event a message that was rejected seems to be, so that its figures are doubted."""
        return None

    def deserialize_all(self, values: Payloads) -> list[EventFields] | None:
        """A faster way to the same results, or ``None`` to have each message read by itself."""
        return None
