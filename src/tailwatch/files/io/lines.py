"""Cutting text into runs of whole, numbered lines."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from tailwatch.files.chunk import Notes
from tailwatch.files.io.sources import Pieces

MAX_LINE_BYTES = 4 << 20
_PATIENCE = 20
"""Idle spells after which the user hears of a line that has no end yet."""


@dataclass(frozen=True)
class Lines:
    """Lines that each end in a line feed, the first of which has the number ``first``."""

    first: int
    text: bytes

    def __add__(self, later: "Lines") -> "Lines":
        return Lines(self.first, self.text + later.text) if self.text else later

    @cached_property
    def count(self) -> int:
        # Several times as fast as bytes.count.
        return int(np.count_nonzero(np.frombuffer(self.text, np.uint8) == ord("\n")))

    @cached_property
    def each(self) -> list[bytes]:
        return self.text.split(b"\n")[:-1]

    def head(self, count: int) -> list[bytes]:
        return self.text.split(b"\n", count)[:-1]

    def after(self, count: int) -> "Lines":
        return Lines(self.first + count, self.text.split(b"\n", count)[-1])

    def line(self, number: int) -> bytes:
        return self.each[number - self.first]


class LineCutter:
    """Makes runs of lines, with any kind of line end, from pieces. An idle spell is an empty run.

    Attributes:
        unfinished: What follows the last line end.
    """

    def __init__(self, notes: Notes) -> None:
        self._notes = notes
        self._number = 1
        self._rest = b""
        self._after_return = False

    @property
    def unfinished(self) -> Lines:
        return Lines(self._number, self._rest + b"\n" if self._rest.strip() else b"")

    def runs(self, pieces: Pieces, growing: bool) -> Iterator[Lines]:
        idle = 0
        for piece in pieces:
            idle = 0 if piece else idle + 1
            if idle == _PATIENCE and self.unfinished.text:
                note = f"line {self._number} has no line end yet, and is read once it has"
                self._notes.add(note, topic="line end")
            yield self._cut(self._with_line_feeds(piece))
        if not growing:
            last, self._rest = self.unfinished, b""
            yield last

    def _with_line_feeds(self, piece: bytes) -> bytes:
        if not piece:
            return piece
        if self._after_return:
            piece = piece.removeprefix(b"\n")
        self._after_return = piece.endswith(b"\r")
        return piece.replace(b"\r\n", b"\n").replace(b"\r", b"\n") if b"\r" in piece else piece

    def _cut(self, piece: bytes) -> Lines:
        end = piece.rfind(b"\n") + 1
        if not end:
            # One byte past the limit is enough to have the line refused.
            self._rest += piece[: max(MAX_LINE_BYTES + 1 - len(self._rest), 0)]
            return Lines(self._number, b"")
        lines = Lines(self._number, b"".join([self._rest, memoryview(piece)[:end]]))
        self._rest = piece[end:]
        self._number += lines.count
        return lines
