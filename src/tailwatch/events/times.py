"""Reading and writing one event time, in nanoseconds since 1970."""

import re
from datetime import date, datetime, timedelta
from decimal import Decimal
from functools import lru_cache
from numbers import Integral, Real

import numpy as np

from tailwatch.config.clock import SECOND
from tailwatch.events.batch import NO_TIME, EventError, Reason
from tailwatch.events.fields import show
from tailwatch.events.spelling import (
    FIRST_YEAR,
    LAST_YEAR,
    MAX_TIME_LENGTH,
    TO_SHAPE,
    standard_spelling,
)

DAY = 86_400 * SECOND
EPOCH = datetime(1970, 1, 1)
EARLIEST = (datetime(FIRST_YEAR, 1, 1) - EPOCH).days * DAY
END_OF_TIME = (datetime(LAST_YEAR + 1, 1, 1) - EPOCH).days * DAY

UNIT_BOUNDS = (10**11, 10**14, 10**17)
"""An epoch below these is in seconds, milliseconds or microseconds; any other in nanoseconds."""

_NUMBER = re.compile(r"[0-9]+(?:\.[0-9]*)?(?:[eE][+-]?[0-9]{1,2})?")
_BASIC_DATE = re.compile(r"(?:19|20)[0-9]{6}")


class Instant(int):
    """Nanoseconds since 1970, from a schema that states the unit, which is then not guessed."""


class WallTime(Instant):
    """Likewise, on a wall clock whose zone is not named."""


def read_time(value: object) -> tuple[int, bool]:
    """Read any ``ts``. Gives the time, and whether it is on a wall clock whose zone is not named.

    >>> read_time("1970-01-01T01:00:01+01:00"), read_time("19700101-00:00:01"), read_time(1)
    ((1000000000, False), (1000000000, True), (1000000000, False))
    """
    if isinstance(value, str):
        return _read_text(value.strip())
    if value is None:
        return NO_TIME, False
    if isinstance(value, Instant):
        if EARLIEST <= value < END_OF_TIME:
            return int(value), isinstance(value, WallTime)
        raise EventError(
            f"ts is no time of the years {FIRST_YEAR} to {LAST_YEAR}",
            Reason.FUTURE_TIME if value > 0 else Reason.BAD_TIME,
        )
    if isinstance(value, int | Integral) and not isinstance(value, bool):
        return read_epoch(show(int(value))), False
    if isinstance(value, date):
        return _read_text(value.isoformat())
    if isinstance(value, np.datetime64):
        return _read_text(str(value))
    if isinstance(value, Real | Decimal):
        return read_epoch(str(value)), False
    raise unreadable_time(value)


def _read_text(text: str) -> tuple[int, bool]:
    if len(text) > MAX_TIME_LENGTH:
        raise unreadable_time(text)
    encoded = text.encode("ascii", "replace")
    if spelling := standard_spelling(encoded.translate(TO_SHAPE)):
        if (time := spelling.read(encoded)) is None:
            raise impossible_time(text)
        return time, not spelling.zoned
    if _BASIC_DATE.fullmatch(text):
        return _read_text(f"{text[:4]}-{text[4:6]}-{text[6:]}")
    return (read_epoch(text) if text else NO_TIME), False


def read_epoch(text: str) -> int:
    """Read an epoch, whose size tells its unit, exactly as its decimal digits say."""
    if len(text) > MAX_TIME_LENGTH or not _NUMBER.fullmatch(text):
        raise unreadable_time(text)
    top, bottom = (int(text), 1) if text.isdigit() else Decimal(text).as_integer_ratio()
    unit: int = SECOND // 1000 ** sum(top >= bound * bottom for bound in UNIT_BOUNDS)
    if (time := top * unit // bottom) >= END_OF_TIME:
        raise EventError(f"ts {text} is an epoch past the year {LAST_YEAR}", Reason.FUTURE_TIME)
    return time


def unreadable_time(value: object) -> EventError:
    """The error for something that is not spelled like a time."""
    return EventError(
        f"ts is {show(value)}, which is not ISO 8601, a FIX time or an epoch", Reason.BAD_TIME
    )


def impossible_time(text: str) -> EventError:
    """The error for something like 30 February."""
    year = text[:4]
    future = year.isascii() and year.isdigit() and int(year) > LAST_YEAR
    return EventError(
        f"ts {show(text)} is no time of the years {FIRST_YEAR} to {LAST_YEAR}",
        Reason.FUTURE_TIME if future else Reason.BAD_TIME,
    )


def format_time(time: int) -> str | None:
    """Write a time as ISO 8601 in UTC, with 0, 3, 6 or 9 decimals; ``None`` for ``NO_TIME``.

    >>> format_time(1_767_623_400_250_000_000)
    '2026-01-05T14:30:00.250Z'
    """
    if time == NO_TIME:
        return None
    seconds, nanos = divmod(int(time), SECOND)
    minutes, second = divmod(seconds, 60)
    if not nanos:
        return f"{_format_minute(minutes)}{second:02}Z"
    fraction = f"{nanos:09}".removesuffix("000").removesuffix("000")
    return f"{_format_minute(minutes)}{second:02}.{fraction}Z"


@lru_cache(maxsize=4096)
def _format_minute(minutes: int) -> str:
    return (EPOCH + timedelta(minutes=minutes)).isoformat()[:-2]
