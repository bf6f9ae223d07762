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

READ_BYTES = 2 << 20
IDLE_SECONDS = 0.1

ByteStream = Iterator[bytes]
"""Bytes as they are read. An empty item means that nothing has come for ``IDLE_SECONDS``."""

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
    def read(self) -> ByteStream: ...

    def unzipped(self) -> ByteStream:
        """The bytes, decompressed if they are gzip."""
        stream = buffer_head(self.read(), 4)
        for data in stream:
            self.gzipped = data.startswith(b"\x1f\x8b")
            if self.gzipped:
                yield from _gunzip(chain([data], stream))
            else:
                yield data
                yield from stream if data else ()


class File(Source):
    """A regular file, as it is now."""

    path: Path

    def __init__(self, path: Path, growing: bool = False) -> None:
        self.path = path
        self.growing = growing

    def read(self) -> ByteStream:
        with self.path.open("rb") as file:
            self.total = self.path.stat().st_size
            while data := file.read(READ_BYTES):
                self.done += len(data)
                yield data


class Pipe(Source):
    """A named pipe or, for ``None``, standard input. A thread does the waiting.

    What arrives within ``linger`` seconds is yielded together.
    """

    def __init__(self, path: Path | None, linger: float) -> None:
        self._path = path
        self._linger = linger
        self._arrivals: queue.Queue[bytes | OSError] = queue.Queue(READ_BYTES // _PIPE_BYTES)
        self._ended = False

    def read(self) -> ByteStream:
        threading.Thread(target=self._pump, name="tailwatch-pipe", daemon=True).start()
        while not self._ended:
            data = bytearray(self._receive(IDLE_SECONDS))
            deadline = time.monotonic() + self._linger
            while 0 < len(data) < READ_BYTES and (more := self._receive_by(deadline)):
                data += more
            self.done += len(data)
            yield bytes(data)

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
                while data := getattr(stream, "raw", stream).read(_PIPE_BYTES):
                    self._arrivals.put(data)
            self._arrivals.put(b"")
        except OSError as error:
            self._arrivals.put(error)


def buffer_head(stream: ByteStream, length: int) -> ByteStream:
    """Make the first item that is not empty hold ``length`` bytes, or a whole line."""
    head = b""
    for data in stream:
        head += data
        if len(head) >= length or b"\n" in head:
            break
        yield b""
    yield head
    yield from stream


def _gunzip(stream: ByteStream) -> ByteStream:
    member = zlib.decompressobj(_GZIP_WINDOW)
    for data in stream:
        if not data:
            yield data
        while data := data.lstrip(b"\0") if member.eof else data:
            if member.eof:
                member = zlib.decompressobj(_GZIP_WINDOW)
            try:
                yield member.decompress(data, READ_BYTES)
            except zlib.error as error:
                raise FileError(f"the gzip data is damaged ({error})") from None
            data = member.unused_data if member.eof else member.unconsumed_tail
    if not member.eof:
        raise FileError("the gzip data stops short: the file is cut off")
