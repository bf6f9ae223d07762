"""Where the parts of a time stand in its text.

A text's *shape* is the text with every digit turned to 0. A feed has a handful of shapes, so each
is matched against the grammar once, and then read by position: one text or a million at a time.
"""

import re
from collections.abc import Callable
from dataclasses import dataclass
from datetime import date
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from tailwatch.config.clock import SECOND

FIRST_YEAR, LAST_YEAR = 1800, 2199
MAX_TIME_LENGTH = 64
TO_SHAPE = bytes.maketrans(b"123456789", b"000000000")

CLOCK = r"(?P<hour>00?):(?P<minute>00)(?::(?P<second>00)(?:[.,](?P<fraction>0+))?)?"
ZONE = (
    r" ?(?P<zone>Z|UTC|GMT|(?:UTC|GMT)?(?P<sign>[+-])(?P<zone_hour>00)(?::?(?P<zone_minute>00))?"
    r"(?: UTC)?)"
)
_BASIC_CLOCK = r"(?P<hour>00)(?P<minute>00)(?:(?P<second>00)(?:[.,](?P<fraction>0+))?)?"
_BASIC_DATE = "(?P<year>0000)(?P<month>00)(?P<day>00)"
_STANDARD = [
    re.compile(pattern, re.IGNORECASE)
    for pattern in (
        rf"(?P<year>0000)-(?P<month>00)-(?P<day>00)(?:[T ]{CLOCK}(?:{ZONE})?)?",
        rf"{_BASIC_DATE}[-T ]{CLOCK}(?:{ZONE})?",
        rf"{_BASIC_DATE}T{_BASIC_CLOCK}(?:{ZONE})?",
    )
]
_PARTS = ("year", "month", "day", "hour", "minute", "second", "zone_hour", "zone_minute")
_MONTH_STARTS = np.arange(f"{FIRST_YEAR}-01", f"{LAST_YEAR + 1}-02", dtype="M8[M]")
_MONTH_STARTS = _MONTH_STARTS.astype("M8[D]").astype(np.int64)
_EPOCH_DAY = date(1970, 1, 1).toordinal()
_CENTURY_PIVOT = 69  # as in POSIX


@dataclass(frozen=True)
class Spelling:
    """One shape of a calendar time.

    Attributes:
        spans: The digits of each of year, month, day, hour, minute, second, the zone's hours
            and minutes, and the fraction. An empty span counts as 0.
        zoned: Whether the text names its zone.
        sign: Of the zone's offset.
        month: If the month is spelled as a word.
        afternoon: ``None`` on a 24-hour clock.
    """

    spans: tuple[tuple[int, int], ...]
    zoned: bool
    sign: int
    month: int = 0
    afternoon: bool | None = None

    @classmethod
    def of(cls, match: re.Match[str], month: int = 0, afternoon: bool | None = None) -> "Spelling":
        """The spelling that a pattern with named groups has found in a shape."""
        found = match.groupdict()
        spans = [match.span(part) if found.get(part) else (0, 0) for part in (*_PARTS, "fraction")]
        start, end = spans.pop()
        spans.append((start, min(end, start + 9)))
        sign = -1 if found.get("sign") == "-" else 1
        return cls(tuple(spans), bool(found.get("zone")), sign, month, afternoon)

    def read(self, text: bytes) -> int | None:
        """Nanoseconds since 1970 (on the wall clock, if not ``zoned``); ``None`` if impossible."""
        parts = [int(text[start:end]) if end else 0 for start, end in self.spans]
        year, month, day, seconds, nanos, possible = self._combine(*parts)
        try:
            days = date(year, month, day).toordinal() - _EPOCH_DAY
        except ValueError:
            return None
        return int((days * 86_400 + seconds) * SECOND + nanos) if possible else None

    def read_many(self, number: Callable[[int, int], Any]) -> tuple[Any, Any]:
        """Read many texts, given what a span spells in each: the times, and which are possible."""
        parts = [number(start, end) for start, end in self.spans]
        year, month, day, seconds, nanos, possible = self._combine(*parts)
        index = (year - FIRST_YEAR) * 12 + month - 1
        days = _MONTH_STARTS.take(index, mode="clip") + (day - 1)
        possible &= (month >= 1) & (month <= 12) & (day >= 1)
        possible &= days < _MONTH_STARTS.take(index + 1, mode="clip")
        return (days * 86_400 + seconds) * SECOND + nanos, possible

    @cached_property
    def _tick(self) -> int:
        start, end = self.spans[-1]
        return int(10 ** (9 - (end - start)))

    def _combine(self, *parts: Any) -> tuple[Any, ...]:
        """The arithmetic that is the same for integers and for arrays of them."""
        year, month, day, hour, minute, second, zone_hour, zone_minute, fraction = parts
        if self.spans[0][1] - self.spans[0][0] == 2:
            year = year + 1900 + 100 * (year < _CENTURY_PIVOT)
        possible = (year >= FIRST_YEAR) & (year <= LAST_YEAR) & (minute < 60)
        if self.afternoon is not None:
            possible &= hour <= 12
            hour = hour % 12 + 12 * self.afternoon
        clock = (hour * 60 + minute) * 60 + second
        # A leap second and 24:00:00 both run into the next minute.
        possible &= (second < 60 + (minute == 59)) & ((hour < 24) | (clock + fraction == 86_400))
        possible &= (zone_hour < 24) & (zone_minute < 60)
        seconds = clock - self.sign * (zone_hour * 60 + zone_minute) * 60
        return year, month + self.month, day, seconds, fraction * self._tick, possible


Grammar = Callable[[bytes], Spelling | None]
"""Finds the spelling of a shape, which has no leading blanks and may have trailing ones."""


@lru_cache(maxsize=1024)
def standard_spelling(shape: bytes) -> Spelling | None:
    """The grammar of ISO 8601 and FIX."""
    text = shape.decode("ascii", "replace").rstrip(" ")
    for pattern in _STANDARD:
        if match := pattern.fullmatch(text):
            return Spelling.of(match)
    return None
