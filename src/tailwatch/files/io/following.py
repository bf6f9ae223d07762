"""Following a file that grows, is truncated, is rotated or is saved again."""

import os
import re
import time
from collections.abc import Generator
from contextlib import suppress
from pathlib import Path
from typing import BinaryIO

from xxhash import xxh3_64

from tailwatch.files.chunk import Notes
from tailwatch.files.io.sources import IDLE_SECONDS, READ_BYTES, ByteStream, Source
from tailwatch.files.options import FileError

_REMEMBERED_BYTES = 1 << 16
_MATCHING_ROWS = 3
"""A file that opens with this many of the rows already read is the same file, saved again."""

_ROW = re.compile(rb"[0-9][^\n]*+\n")


class GrowingFile(Source):
    """A file's bytes as they come. They end when a file with other rows takes its place."""

    path: Path
    growing = True

    def __init__(self, path: Path, notes: Notes) -> None:
        self.path = path
        self._notes = notes
        self._digest = xxh3_64()
        self._first = self._last = b""

    def read(self) -> ByteStream:
        while True:
            with self.path.open("rb", buffering=0) as file:
                yield from self._follow(file)
            if not (yield from self._saved_again()):
                return

    def _follow(self, file: BinaryIO) -> ByteStream:
        while True:
            # Asked before reading, so that a rotated file is read to its very end.
            replaced = self._replaced(file)
            file.seek(self.done - len(self._last))
            data = file.read(len(self._last) + READ_BYTES)
            if not data.startswith(self._last):
                return
            data = data[len(self._last) :]
            if replaced and not data:
                return
            self._remember(data)
            self.total = max(self.done, os.fstat(file.fileno()).st_size)
            yield data
            if not data:
                time.sleep(IDLE_SECONDS)

    def _replaced(self, file: BinaryIO) -> bool:
        try:
            status = self.path.stat()
        except FileNotFoundError:
            return False
        # A writer keeps to the old file until it has been told of the new, still empty one.
        return status.st_size > 0 and not os.path.samestat(status, os.fstat(file.fileno()))

    def _remember(self, data: bytes) -> None:
        self.done += len(data)
        self._digest.update(data)
        self._first += data[: _REMEMBERED_BYTES - len(self._first)]
        self._last = (self._last + data[-_REMEMBERED_BYTES:])[-_REMEMBERED_BYTES:]

    def _saved_again(self) -> Generator[bytes, None, bool]:
        """Wait until it is clear whether the file now there begins with all that was read."""
        while True:
            with suppress(FileNotFoundError), self.path.open("rb") as file:
                head = file.read(len(self._first))
                pairs = enumerate(zip(head, self._first, strict=False))
                shared = head[: next((n for n, (new, old) in pairs if new != old), None)]
                familiar = len(_ROW.findall(shared)) >= _MATCHING_ROWS
                if shared == head and os.fstat(file.fileno()).st_size < self.done:
                    if familiar:
                        self._notes.add("the file has shrunk: waiting for rows past those read")
                elif shared == head and self._begins_as_read(file):
                    return True
                elif familiar:
                    raise FileError(
                        "rows that were already read have been changed; start again to take them in"
                    )
                else:
                    return False
            yield b""
            time.sleep(IDLE_SECONDS)

    def _begins_as_read(self, file: BinaryIO) -> bool:
        digest = xxh3_64()
        file.seek(0)
        while data := file.read(min(READ_BYTES, self.done - file.tell())):
            digest.update(data)
        return digest.digest() == self._digest.digest()
