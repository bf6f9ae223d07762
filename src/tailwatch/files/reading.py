"""Reading events from a path."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import count
from pathlib import Path

from tailwatch.config import Config
from tailwatch.files.chunk import Chunk, Notes
from tailwatch.files.io.following import GrowingFile
from tailwatch.files.io.sources import File, Pipe, Source
from tailwatch.files.options import FileError, FileOptions, FlagError, RowOrder
from tailwatch.files.order import last_to_first, oldest_first

_LIVE_LINGER = 0.02
_BULK_LINGER = 0.5


def read_events(
    path: str | Path, config: Config, options: FileOptions | None = None, *, follow: bool = False
) -> Iterator[Chunk]:
    """Read a file, or standard input for ``"-"``, in chunks of bounded size.

    This blocks, but while it waits for input it yields an empty chunk ten times a second. With
    ``follow`` it waits at the end of a file for more, for ever.

    Raises:
        FileError: If the file cannot be read, or can be read in more than one way.
    """
    file = None if str(path) == "-" else Path(path)
    notes = Notes()
    try:
        for chunk in _in_order(file, config, options or FileOptions(), follow, notes):
            yield replace(chunk, notes=notes.take())
    except (FileError, OSError) as error:
        cause = error.strerror if isinstance(error, OSError) and error.strerror else error
        kind = FlagError if isinstance(error, FlagError) else FileError
        raise kind(f"{file or 'standard input'}: {cause}") from None


def _in_order(
    file: Path | None, config: Config, options: FileOptions, follow: bool, notes: Notes
) -> Iterator[Chunk]:
    from tailwatch.files.chunking import Chunker  # Loads polars, which not every command needs.

    name = Path(file.name.removesuffix(".gz")).stem if file else "stdin"
    chunker = Chunker(config, options, name.encode(errors="replace").decode(), notes)
    chunks = (chunk for source in _sources(file, follow, notes) for chunk in chunker.chunks(source))
    if options.row_order is None:
        return oldest_first(chunks, follow, notes)
    if options.row_order is RowOrder.AS_IS:
        return chunks
    if follow:
        raise FlagError("--row-order reversed needs the whole file, so it cannot be followed")
    return last_to_first(chunks)


def _sources(file: Path | None, follow: bool, notes: Notes) -> Iterator[Source]:
    if file is None or (file.exists() and not file.is_file()):
        yield Pipe(file, _LIVE_LINGER if follow else _BULK_LINGER)
    elif not follow:
        yield File(file)
    else:
        for number in count(1):
            yield GrowingFile(file, notes)
            notes.add("the file was replaced, and is read from its start", topic=f"file {number}")
