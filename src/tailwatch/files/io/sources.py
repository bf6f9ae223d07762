"""Where the bytes come from: a file or a pipe, gzipped or not."""

import queue
import sys
import threading
import time
import zlib
from abc import ABC, abstractmethod
from collections.abc import Iterator
from contextlib import nullcontext, suppress
from itertools import chain
from pathlib import Path

from tailwatch.files.options import FileError

PIECE_BYTES = 2 << 20
IDLE_SECONDS = 0.1

Pieces = Iterator[bytes]
"""An empty piece means that nothing has come for ``IDLE_SECONDS``."""

_PIPE_BYTES = 1 << 16
_GZIP_WINDOW = 16 + zlib.MAX_WBITS


class Source(ABC):
    """Bytes, and how far through them the reader is.

    Attributes:
        path: Set if the same bytes can be read again from there.
        growing: Whether a last line with no line end may be half written.
    """

    path: Path | None = None
    growing = False
    gzipped = False
    done = 0
    total: int | None = None

    @abstractmethod
    def pieces(self) -> Pieces: ...

    def unzipped(self) -> Pieces:
        """The pieces, decompressed if they are gzip."""
        pieces = with_opening(self.pieces(), 4)
        for piece in pieces:
            self.gzipped = piece.startswith(b"\x1f\x8b")
            if self.gzipped:
                yield from _gunzip(chain([piece], pieces))
            else:
                yield piece
                yield from pieces if piece else ()


class File(Source):
    """A regular file, as it is now."""

    path: Path

    def __init__(self, path: Path, growing: bool = False) -> None:
        self.path = path
        self.growing = growing

    def pieces(self) -> Pieces:
        with self.path.open("rb") as file:
            self.total = self.path.stat().st_size
            while piece := file.read(PIECE_BYTES):
                self.done += len(piece)
                yield piece


class Pipe(Source):
    """A named pipe or, for ``None``, standard input. A thread does the waiting.

    What arrives within ``linger`` seconds makes one piece.
    """

    def __init__(self, path: Path | None, linger: float) -> None:
        self._path = path
        self._linger = linger
        self._arrivals: queue.Queue[bytes | OSError] = queue.Queue(PIECE_BYTES // _PIPE_BYTES)
        self._ended = False

    def pieces(self) -> Pieces:
        threading.Thread(target=self._pump, name="tailwatch-pipe", daemon=True).start()
        while not self._ended:
            piece = bytearray(self._receive(IDLE_SECONDS))
            deadline = time.monotonic() + self._linger
            while 0 < len(piece) < PIECE_BYTES and (more := self._receive_by(deadline)):
                piece += more
            self.done += len(piece)
            yield bytes(piece)

    def _receive_by(self, deadline: float) -> bytes:
        return b"" if self._ended else self._receive(max(deadline - time.monotonic(), 0))

    def _receive(self, timeout: float) -> bytes:
        with suppress(queue.Empty):
            arrival = self._arrivals.get(timeout=timeout)
            if isinstance(arrival, OSError):
                raise arrival
            self._ended = not arrival
            return arrival
        return b""

    def _pump(self) -> None:
        try:
            with self._path.open("rb") if self._path else nullcontext(sys.stdin.buffer) as stream:
                # Waiting in the buffered reader would hold its lock as the interpreter exits.
                while piece := getattr(stream, "raw", stream).read(_PIPE_BYTES):
                    self._arrivals.put(piece)
            self._arrivals.put(b"")
        except OSError as error:
            self._arrivals.put(error)


def with_opening(pieces: Pieces, length: int) -> Pieces:
    """Make the first piece that is not empty hold ``length`` bytes, or a whole line."""
    opening = b""
    for piece in pieces:
        opening += piece
        if len(opening) >= length or b"\n" in opening:
            break
        yield b""
    yield opening
    yield from pieces


def _gunzip(pieces: Pieces) -> Pieces:
    member = zlib.decompressobj(_GZIP_WINDOW)
    for piece in pieces:
        if not piece:
            yield piece
        while piece := piece.lstrip(b"\0") if member.eof else piece:
            if member.eof:
                member = zlib.decompressobj(_GZIP_WINDOW)
            try:
                yield member.decompress(piece, PIECE_BYTES)
            except zlib.error as error:
                raise FileError(f"the gzip data is damaged ({error})") from None
            piece = member.unused_data if member.eof else member.unconsumed_tail
    if not member.eof:
        raise FileError("the gzip data stops short: the file is cut off")
