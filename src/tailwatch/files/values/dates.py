"""Dates as people write them: 31/01/2024, Jan 31, 2024 2:30 PM, 31-Jan-24, 45322.5."""

import re
from decimal import Decimal
from functools import lru_cache

from tailwatch.config.clock import SECOND
from tailwatch.events.batch import EventError, Reason
from tailwatch.events.fields import show
from tailwatch.events.spelling import (
    CLOCK,
    MAX_TIME_LENGTH,
    TO_SHAPE,
    ZONE,
    Grammar,
    Spelling,
    standard_spelling,
)
from tailwatch.events.times import DAY, END_OF_TIME
from tailwatch.files.options import DateOrder

_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_NAME = (
    "(?P<name>jan(?:uary)?|feb(?:ruary)?|mar(?:ch)?|apr(?:il)?|may|june?|july?|aug(?:ust)?"
    r"|sep(?:t|tember)?|oct(?:ober)?|nov(?:ember)?|dec(?:ember)?)\.?"
)
_WEEKDAY = r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? )?"
_TIME = rf"(?:(?:T|,? +| at |[-_:]){CLOCK}(?: ?(?P<half>[ap])\.?m\.?)?(?:{ZONE})?)?"
_DAY, _MONTH, _YEAR = "(?P<day>00?)", "(?P<month>00?)", "(?P<year>0000|00)"
_ORDINAL = rf"{_DAY}(?:st|nd|rd|th|\.)?"
_GAP, _SAME_GAP = r"(?P<gap>[-/]|\. ?)", "(?P=gap)"

_SERIAL = re.compile(r"[0-9]{1,6}(?:[.,][0-9]{1,20})?")
_SERIAL_OF_1970 = 25_569
_FIRST_SERIAL = 61  # Spreadsheets count a 29 February 1900, so earlier days are off by one.


def _grammar(*dates: str, otherwise: Grammar | None = None) -> Grammar:
    patterns = [re.compile(f"{_WEEKDAY}{date}{_TIME} *", re.IGNORECASE) for date in dates]

    @lru_cache(maxsize=1024)
    def spelling(shape: bytes) -> Spelling | None:
        for pattern in patterns:
            if match := pattern.fullmatch(shape.decode("ascii", "replace")):
                name, half = match.groupdict().get("name"), match["half"]
                month = _MONTHS.index(name[:3].lower()) + 1 if name else 0
                return Spelling.of(match, month, half.lower() == "p" if half else None)
        return otherwise(shape) if otherwise else None

    return spelling


UNMISTAKABLE = _grammar(
    f"(?P<year>0000){_GAP}{_MONTH}{_SAME_GAP}{_DAY}",
    f"(?P<year>0000)[-/ ]{_NAME}[-/ ]{_DAY}",
    f"{_ORDINAL}[-/ ]?{_NAME},?[-/ ]?{_YEAR}",
    f"{_NAME}[-/ ]{_ORDINAL}(?:, ?|[-/ ]){_YEAR}",
    otherwise=standard_spelling,
)
COMPACT = _grammar(
    "(?P<year>0000)(?P<month>00)(?P<day>00)",
    otherwise=lambda shape: _compact_with_clock(shape) or UNMISTAKABLE(shape),
)
BY_ORDER = {
    DateOrder.DMY: _grammar(f"{_DAY}{_GAP}{_MONTH}{_SAME_GAP}{_YEAR}"),
    DateOrder.MDY: _grammar(f"{_MONTH}{_GAP}{_DAY}{_SAME_GAP}{_YEAR}"),
    DateOrder.YMD: _grammar(f"(?P<year>00){_GAP}{_MONTH}{_SAME_GAP}{_DAY}"),
}

_COMPACT_WITH_CLOCK = re.compile(
    "(?P<year>0000)(?P<month>00)(?P<day>00) ?(?P<hour>00)(?P<minute>00)"
    "(?:(?P<second>00)(?P<fraction>000)?)? *"
)
_CLOCK_ALONE = re.compile(r"[0-9]{1,2}:[0-9]{2}[0-9:.,]*(?: ?[ap]\.?m\.?)?(?: ?Z)?", re.IGNORECASE)


def _compact_with_clock(shape: bytes) -> Spelling | None:
    match = _COMPACT_WITH_CLOCK.fullmatch(shape.decode("ascii", "replace"))
    return Spelling.of(match) if match else None


def is_date(text: str) -> bool:
    """Whether a text is spelled like a calendar date, in any order of its parts."""
    if len(text) > MAX_TIME_LENGTH:
        return False
    shape = " ".join(text.split()).encode("ascii", "replace").translate(TO_SHAPE)
    return any(grammar(shape) for grammar in (UNMISTAKABLE, *BY_ORDER.values()))


def is_compact_date(text: str) -> bool:
    """Whether a text is a date of 1900 to 2099 in bare digits, such as 20240131."""
    encoded = text.encode("ascii", "replace")
    if is_date(text) or not text.startswith(("19", "20")):
        return False
    spelling = COMPACT(encoded[: MAX_TIME_LENGTH + 1].translate(TO_SHAPE))
    return spelling is not None and spelling.read(encoded) is not None


def is_clock(text: str) -> bool:
    """Whether a text is a time of day with no date."""
    return _CLOCK_ALONE.fullmatch(text) is not None


def read_serial(text: str) -> int:
    """Read a spreadsheet's day number, to the millisecond, which is all that it holds.

    >>> read_serial("25569.5") / SECOND
    43200.0
    """
    if _SERIAL.fullmatch(text) and (days := Decimal(text.replace(",", "."))) >= _FIRST_SERIAL:
        millisecond = SECOND // 1000
        time = round((days - _SERIAL_OF_1970) * (DAY // millisecond)) * millisecond
        if time < END_OF_TIME:
            return time
    raise EventError(f"the time {show(text)} is not a spreadsheet's day number", Reason.BAD_TIME)
