"""Finding values in messages that share a template. A span is a value's start and its end."""

import numpy as np

from tailwatch._jit import Table, entry, inline

_QUOTE, _BACKSLASH, _NEWLINE, _SPACE = b'"\\\n '
_ZERO, _NINE, _MINUS, _PLUS, _POINT, _E = b"09-+.e"
_LONGEST_NUMBER, _LONGEST_EXPONENT = 40, 2
_MOST_COLLISIONS = 64


@entry
def match(
    data: Table, start: Table, fixed: Table, ends: Table, slots: Table, spans: Table, alike: Table
) -> int:
    """Mark and count the messages that are the fixed texts, with a value between each and the next.

    Args:
        ends: Where each text ends in ``fixed``. If one ends with a quote, a string follows.
        slots: For each value, the row of ``spans`` in which to note it, or -1.
        spans: Has a column for each such message.
    """
    count = 0
    for message in range(len(start) - 1):
        at, end, first = start[message], start[message + 1] - 1, 0
        for index in range(len(ends)):
            at, first = _text_end(data, at, end, fixed, first, ends[index]), ends[index]
            if at >= 0 and index < len(slots):
                is_string = _byte(fixed, first - 1) == _QUOTE
                after = _string_end(data, at) if is_string else _number_end(data, at)
                if slots[index] >= 0:
                    spans[slots[index], count, 0], spans[slots[index], count, 1] = at, after
                at = after
            if at < 0:
                break
        alike[message] = at == end
        count += at == end
    return count


@entry
def copy_lines(data: Table, spans: Table, lines: Table) -> None:
    at = 0
    for index in range(len(spans)):
        for place in range(spans[index, 0], spans[index, 1]):
            lines[np.uint64(at)] = _byte(data, place)
            at += 1
        lines[at] = _NEWLINE
        at += 1


@entry
def factorise(data: Table, spans: Table, table: Table, codes: Table, firsts: Table) -> int:
    """Number the distinct values, note where each first comes, and count them; or give up with 0.

    Args:
        table: All -1. Its length is a power of two, and more than that of ``spans``.
    """
    count, mask = 0, np.uint64(len(table) - 1)
    for index in range(len(spans)):
        hashed = np.uint64(0xCBF29CE484222325)  # FNV-1a
        for place in range(spans[index, 0], spans[index, 1]):
            hashed = (hashed ^ np.uint64(_byte(data, place))) * np.uint64(0x100000001B3)
        hashed ^= hashed >> np.uint64(32)
        for probe in range(_MOST_COLLISIONS):
            slot = (hashed + np.uint64(probe)) & mask
            if table[slot] < 0:
                table[slot] = count
                firsts[count, 0], firsts[count, 1] = spans[index, 0], spans[index, 1]
                count += 1
            if _are_equal(data, firsts[table[slot]], spans[index]):
                codes[index] = table[slot]
                break
        else:
            return 0
    return count


@inline
def _byte(data: Table, at: int) -> int:
    """An unsigned index spares numba the test for a negative one."""
    byte: int = data[np.uint64(at)]
    return byte


@inline
def _are_equal(data: Table, one: Table, other: Table) -> bool:
    if one[1] - one[0] != other[1] - other[0]:
        return False
    for place in range(one[1] - one[0]):
        if _byte(data, one[0] + place) != _byte(data, other[0] + place):
            return False
    return True


@inline
def _text_end(data: Table, at: int, end: int, fixed: Table, first: int, stop: int) -> int:
    """Or -1, unless that part of ``fixed`` comes next."""
    if stop - first > end - at:
        return -1
    for place in range(stop - first):
        if _byte(data, at + place) != _byte(fixed, first + place):
            return -1
    return at + stop - first


@inline
def _string_end(data: Table, at: int) -> int:
    """At the first quote or escape. The newline after each message stops these loops."""
    while _byte(data, at) >= _SPACE and _byte(data, at) not in (_QUOTE, _BACKSLASH):
        at += 1
    return at


@inline
def _number_end(data: Table, first: int) -> int:
    """Or -1, unless it is a number by JSON's grammar that is surely in a float's range."""
    at = first + (_byte(data, first) == _MINUS)
    end = at + 1 if _byte(data, at) == _ZERO else _digits_end(data, at)
    if end > at and _byte(data, end) == _POINT:
        at = end + 1
        end = _digits_end(data, at)
    if end > at and _byte(data, end) | 0x20 == _E:
        at = end + 1 + (_byte(data, end + 1) == _MINUS or _byte(data, end + 1) == _PLUS)
        end = min(_digits_end(data, at), at + _LONGEST_EXPONENT)
    return end if at < end <= first + _LONGEST_NUMBER else -1


@inline
def _digits_end(data: Table, at: int) -> int:
    while _ZERO <= _byte(data, at) <= _NINE:
        at += 1
    return at
