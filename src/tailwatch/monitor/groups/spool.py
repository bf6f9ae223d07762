"""Sorting a whole file's changes by step, on disk, so that the order of its books is no matter."""

import tempfile
from collections.abc import Iterator
from typing import Self

import numpy as np

from tailwatch._jit import Table
from tailwatch.monitor.groups.waiting import Waiting, joined, picked
from tailwatch.monitor.kernels.changes import CHANGE, IN_JUMP
from tailwatch.monitor.kernels.clock import NEVER

IN_MEMORY, BLOCK = 1 << 17, 1 << 10

_UNSETTLED = 32
"""More of a book's changes than a roll-back can date anew."""


class Spool:
    """Sorted runs are written in blocks to an unnamed file, and read back by their first steps."""

    def __enter__(self) -> Self:
        self._file = tempfile.SpooledTemporaryFile(IN_MEMORY * CHANGE.itemsize)
        self._waiting = Waiting()
        self._blocks: list[Table] = []
        self._added = self._kept = 0
        return self

    def __exit__(self, *_: object) -> None:
        self._file.close()

    def add(self, changes: Table) -> None:
        changes["number"] = np.arange(self._added, self._added + len(changes))
        self._added += len(changes)
        self._waiting.add(changes, 0)
        if len(self._waiting) > IN_MEMORY + self._kept:
            changes = self._waiting.take(NEVER)
            unsettled = _latest_in_jumps(changes)
            self._write(picked(changes, ~unsettled))
            self._waiting.append(picked(changes, unsettled), 0)
            self._kept = len(self._waiting)

    def sorted(self) -> Iterator[Table]:
        """All the changes, some whole steps at a time."""
        self._write(self._waiting.take(NEVER))
        blocks = np.concatenate([np.zeros((0, 3), np.int64), *self._blocks])
        blocks = blocks[blocks[:, 0].argsort(kind="stable")]
        many = IN_MEMORY // BLOCK
        for start in range(0, len(blocks), many):
            read = joined(self._read(*block[1:]) for block in blocks[start : start + many].tolist())
            self._waiting.append(read, 0)
            before = int(blocks[start + many, 0]) if start + many < len(blocks) else NEVER
            if len(changes := self._waiting.take(before)):
                yield picked(changes, np.lexsort((changes["number"], changes["step"])))

    def _write(self, changes: Table) -> None:
        starts = np.arange(0, len(changes), BLOCK)
        places = self._file.tell() + starts * CHANGE.itemsize
        lengths = np.minimum(len(changes) - starts, BLOCK)
        self._blocks.append(np.column_stack((changes["step"][starts], places, lengths)))
        self._file.write(changes.view(np.uint8).data)

    def _read(self, place: int, length: int) -> Table:
        self._file.seek(place)
        return np.frombuffer(self._file.read(length * CHANGE.itemsize), CHANGE)


def _latest_in_jumps(changes: Table) -> Table:
    """A mask of each book's last few changes that came while a jump in its time was in doubt."""
    doubted = np.flatnonzero(changes["flags"] & IN_JUMP)
    doubted = doubted[np.lexsort((-changes["number"][doubted], changes["book"][doubted]))]
    books = changes["book"][doubted]
    mask = np.zeros(len(changes), np.bool_)
    mask[doubted[np.arange(len(books)) - books.searchsorted(books) < _UNSETTLED]] = True
    return mask
