"""Durations, time zones and times of day as the config spells them."""

import re
from collections.abc import Callable
from datetime import time
from typing import Annotated
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from pydantic import AfterValidator

SECOND, MILLISECOND = 1_000_000_000, 1_000_000
_UNITS = {"ms": MILLISECOND, "s": SECOND, "m": 60 * SECOND, "h": 3600 * SECOND}
_UNITS["d"] = 24 * _UNITS["h"]
_LONGEST = 3660 * _UNITS["d"]


def duration_ns(text: str) -> int:
    """Read a duration in nanoseconds.

    >>> duration_ns("500ms")
    500000000
    """
    match = re.fullmatch(r"([0-9]{1,12}) ?(ms|s|m|h|d)", text.strip())
    if not match or not 0 < (length := int(match[1]) * _UNITS[match[2]]) <= _LONGEST:
        raise ValueError(
            f'{text!r} is not a duration of up to ten years, such as "500ms", "30s", "1m" or "1d"'
        )
    return length


def time_zone(name: str) -> ZoneInfo:
    """Look up an IANA time zone."""
    try:
        return ZoneInfo(name)
    except (ZoneInfoNotFoundError, ValueError, OSError):
        raise ValueError(f'{name!r} is not a time zone such as "America/New_York"') from None


def time_of_day(text: str) -> tuple[time, ZoneInfo]:
    """Read a wall-clock time and its zone, which is UTC if left out."""
    match = re.fullmatch(r"([01]?[0-9]|2[0-3]):([0-5][0-9])(?: +(\S+))?", text.strip())
    if not match:
        raise ValueError(f'{text!r} is not a time of day such as "17:00 America/New_York"')
    return time(int(match[1]), int(match[2])), time_zone(match[3] or "UTC")


def _readable_by(reader: Callable[[str], object]) -> AfterValidator:
    def check(text: str) -> str:
        reader(text)
        return text.strip()

    return AfterValidator(check)


Duration = Annotated[str, _readable_by(duration_ns)]
ZoneName = Annotated[str, _readable_by(time_zone)]
TimeOfDay = Annotated[str, _readable_by(time_of_day)]
