"""Putting values that are already JSON between the fixed texts of a template."""

from numba.core.unsafe.bytes import memcpy_region

from tailwatch._jit import Table, entry, inline, struct
from tailwatch.estimators.kernels.machine import pointer

NONE = -1

PART = struct(
    start="i8",  # of its fixed text
    end="i8",
    column="i8",  # of the value that follows the text, or NONE
    flag="i8",  # the byte of a line that says whether the part is written, or NONE
    wanted="?",  # whether it is written if that byte is set, or if it is clear
)


@entry
def fill(
    parts: Table, texts: Table, lines: Table, values: Table, breaks: Table, out: Table, ends: Table
) -> None:
    """Write the parts for each line, and note where they end.

    Args:
        values: One column after another, with a line break before and after each value.
        breaks: Where those are.
    """
    at = 0
    for line in range(len(lines)):
        for part in parts:
            if part.flag != NONE and (lines[line, part.flag] != 0) != part.wanted:
                continue
            at += _copy(texts, part.start, part.end, out, at)
            if part.column != NONE:
                index = part.column * len(lines) + line
                at += _copy(values, breaks[index] + 1, breaks[index + 1], out, at)
        ends[line] = at


@inline
def _copy(source: Table, start: int, end: int, out: Table, at: int) -> int:
    memcpy_region(pointer(out.ctypes.data), at, pointer(source.ctypes.data), start, end - start, 1)
    return end - start
