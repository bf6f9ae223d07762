"""Putting values between the fixed texts of a template, for many lines at once."""

from numba.core.unsafe.bytes import memcpy_region

from tailwatch._jit import Table, entry, inline, struct
from tailwatch.estimators.kernels.machine import pointer

NONE = -1

LONGEST_HEADER = 5
_BIN_8 = 0xC4

PART = struct(
    start="i8",  # of its fixed text
    end="i8",
    column="i8",  # of the value that follows the text, or NONE
    flag="i8",  # the byte of a line that says whether the part is written, or NONE
    wanted="?",  # whether it is written if that byte is set, or if it is clear
    binary="?",  # whether the value gets the header of MessagePack's binary type
)


@entry
def fill(
    parts: Table,
    texts: Table,
    lines: Table,
    addresses: Table,
    sizes: Table,
    out: Table,
    ends: Table,
) -> None:
    """Write the parts for each line, and note where they end.

    Args:
        addresses: Of the values, by column and line, like their ``sizes``.
    """
    at = 0
    for line in range(len(ends)):
        for part in parts:
            if part.flag != NONE and (lines[line, part.flag] != 0) != part.wanted:
                continue
            at = _copy(texts.ctypes.data, part.start, part.end - part.start, out, at)
            if part.column != NONE:
                size = sizes[part.column, line]
                if part.binary:
                    at = _write_header(size, out, at)
                at = _copy(addresses[part.column, line], 0, size, out, at)
        ends[line] = at


@inline
def _copy(address: int, start: int, size: int, out: Table, at: int) -> int:
    memcpy_region(pointer(out.ctypes.data), at, pointer(address), start, size, 1)
    return at + size


@inline
def _write_header(size: int, out: Table, at: int) -> int:
    """The shortest of bin 8, bin 16 and bin 32."""
    kind = int(size >= 1 << 8) + int(size >= 1 << 16)
    out[at], width = _BIN_8 + kind, 1 << kind
    for place in range(width):
        out[at + width - place] = size >> 8 * place & 0xFF
    return at + 1 + width
