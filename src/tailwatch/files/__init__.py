"""Events from files as people save them.

A row takes this way::

    io          a path or a pipe -> bytes -> lines of UTF-8
    formats     bytes or lines -> blocks of cells (`table.Block`)
    schema      which rows are data, and which column holds what
    values      cells -> amounts and times
    evidence    what the values say against that reading
    conversion  a block -> events and rejects

`chunking` drives these stages, and `reading` opens the source and puts the events oldest first.
"""

from tailwatch.files.chunk import Chunk, Notes
from tailwatch.files.options import (
    DateOrder,
    DecimalMark,
    FileError,
    FileOptions,
    FlagError,
    NumericTime,
    RowOrder,
)
from tailwatch.files.reading import read_events

__all__ = [
    "Chunk",
    "DateOrder",
    "DecimalMark",
    "FileError",
    "FileOptions",
    "FlagError",
    "Notes",
    "NumericTime",
    "RowOrder",
    "read_events",
]
