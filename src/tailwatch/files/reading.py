"""The entry point: reading events from a path, oldest first."""

import pickle
import tempfile
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cache
from itertools import chain, count
from pathlib import Path

import numpy as np

from tailwatch.config import Config
from tailwatch.events.batch import NO_TIME, EventBatch
from tailwatch.events.exchange import Exchange
from tailwatch.files.chunk import Chunk, Notes
from tailwatch.files.io.following import GrowingFile
from tailwatch.files.io.sources import File, Pipe, Source
from tailwatch.files.options import FileError, FileOptions, FlagError, RowOrder

_LIVE_LINGER = 0.02
_BULK_LINGER = 0.5

_ENOUGH_STEPS = 1000
_STEPS_TO_STOP_A_STREAM = 20
_LOOK_LIMIT = 1 << 18


def read_events(
    path: str | Path,
    config: Config,
    options: FileOptions | None = None,
    *,
    follow: bool = False,
    exchange: Callable[[], Exchange] | None = None,
    notes: Notes | None = None,
) -> Iterator[Chunk]:
    """Read a file, or standard input for ``"-"``, in chunks of bounded size.

    This blocks, but while it waits for input it yields an empty chunk ten times a second. With
    ``follow`` it waits at the end of a file for more, for ever.

    Args:
        exchange: Asked for each chunk, so that rates can change. By default, the config's hold.
        notes: Gathers the account of the reading, and keeps the notes that a stop cuts off.

    Raises:
        FileError: If the file cannot be read, or can be read in more than one way.
    """
    file = None if str(path) == "-" else Path(path)
    notes = notes or Notes()
    exchange = exchange or cache(lambda: Exchange(config))
    chunk = Chunk()
    try:
        for chunk in _in_order(file, config, options or FileOptions(), follow, notes, exchange):
            yield replace(chunk, notes=notes.take())
        if last := notes.take():
            yield Chunk(notes=last, done=chunk.done, total=chunk.total)
    except (FileError, OSError) as error:
        cause = error.strerror if isinstance(error, OSError) and error.strerror else error
        kind = FlagError if isinstance(error, FlagError) else FileError
        raise kind(f"{file or 'standard input'}: {cause}") from None


def _in_order(
    file: Path | None,
    config: Config,
    options: FileOptions,
    follow: bool,
    notes: Notes,
    exchange: Callable[[], Exchange],
) -> Iterator[Chunk]:
    from tailwatch.files.chunking import ChunkReader  # Loads polars, which not every command needs.

    name = Path(file.name.removesuffix(".gz")).stem if file else "stdin"
    reader = ChunkReader(config, options, name.encode(errors="replace").decode(), notes, exchange)
    chunks = (chunk for source in _sources(file, follow, notes) for chunk in reader.chunks(source))
    if options.row_order is None:
        return _oldest_first(chunks, follow, notes)
    if options.row_order is RowOrder.AS_IS:
        return chunks
    if follow:
        raise FlagError("--row-order reversed needs the whole file, so it cannot be followed")
    return _reversed(chunks)


def _sources(file: Path | None, follow: bool, notes: Notes) -> Iterator[Source]:
    if file is None or (file.exists() and not file.is_file()):
        yield Pipe(file, _LIVE_LINGER if follow else _BULK_LINGER)
    elif not follow:
        yield File(file)
    else:
        for number in count(1):
            yield GrowingFile(file, notes)
            notes.add("the file was replaced, and is read from its start", topic=f"file {number}")


class _TimeDirection:
    """Whether time runs backwards, by the first steps from a portfolio's event to its next."""

    def __init__(self) -> None:
        self.back = self.forward = 0
        self._latest: dict[str, int] = {}
        self._looked_at = 0

    @property
    def backwards(self) -> bool:
        """One step back is only a late event."""
        return self.back >= 2 and self.back > 4 * self.forward

    def add(self, batch: EventBatch) -> None:
        if self.back + self.forward >= _ENOUGH_STEPS or self._looked_at >= _LOOK_LIMIT:
            return
        self._looked_at += len(batch)
        for code, ts in zip(batch.portfolio.tolist(), batch.ts.tolist(), strict=True):
            if ts != NO_TIME:
                previous = self._latest.get(name := batch.names[code], ts)
                self._latest[name] = ts
                self.back += ts < previous
                self.forward += ts > previous
                if self.back + self.forward >= _ENOUGH_STEPS:
                    return


def _oldest_first(chunks: Iterator[Chunk], follow: bool, notes: Notes) -> Iterator[Chunk]:
    """Pass the chunks on, or reverse them all if the first shows time running backwards.

    Raises:
        FileError: If that shows too late, or in a file that is being followed.
    """
    direction = _TimeDirection()
    started = False
    for chunk in chunks:
        direction.add(chunk.batch)
        if direction.backwards and not (follow or started):
            notes.add("the rows are newest first, and are read from the last (--row-order as-is)")
            yield from _reversed(chain([chunk], chunks))
            return
        if direction.backwards and (not started or direction.back >= _STEPS_TO_STOP_A_STREAM):
            advice = "use replay" if follow else "pass --row-order reversed"
            raise FileError(
                f"the rows are newest first; {advice}, or pass --row-order as-is to keep that order"
            )
        started = started or len(chunk.batch) > 0
        yield chunk


def _reversed(chunks: Iterator[Chunk]) -> Iterator[Chunk]:
    """Reverse the events. They wait in an unnamed temporary file, which no one else can write."""
    with tempfile.TemporaryFile() as spool:
        places = []
        last = Chunk()
        for last in chunks:
            if len(last.batch) or last.rejects:
                places.append(spool.tell())
                pickle.dump(last, spool)
            yield Chunk(done=last.done // 2, total=last.total)
        for turned, place in enumerate(reversed(places), 1):
            spool.seek(place)
            chunk: Chunk = pickle.load(spool)
            yield replace(
                chunk,
                batch=chunk.batch.take(np.arange(len(chunk.batch))[::-1]),
                done=last.done * (len(places) + turned) // (2 * len(places)),
            )
