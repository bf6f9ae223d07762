"""Events from files as people save them."""

from tailwatch.files.chunk import Chunk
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
    "NumericTime",
    "RowOrder",
    "read_events",
]
