"""Turning wall-clock times into instants, in each portfolio's time zone."""

from datetime import timedelta
from functools import lru_cache
from zoneinfo import ZoneInfo

import numpy as np
from numpy.typing import NDArray

from tailwatch.config import Config
from tailwatch.config.clock import SECOND
from tailwatch.events.time_column import Times
from tailwatch.events.times import DAY, EPOCH


def to_utc(wall: int, zone: str) -> int:
    """The instant of a wall-clock time.

    In the hour that daylight saving repeats or skips, the offset before the change holds.
    """
    moment = EPOCH + timedelta(seconds=wall // SECOND)
    offset = ZoneInfo(zone).utcoffset(moment) or timedelta()
    return wall - int(offset.total_seconds()) * SECOND


def _many_to_utc(wall: NDArray[np.int64], zone: str) -> NDArray[np.int64]:
    days, day = np.unique(wall // DAY, return_inverse=True)
    shifts = np.array([_shifts(number, zone) for number in days.tolist()], np.int64)
    utc: NDArray[np.int64] = wall + shifts[day, 0]
    changing = (shifts[:, 0] != shifts[:, 1])[day]
    utc[changing] = [to_utc(time, zone) for time in wall[changing].tolist()]
    return utc


@lru_cache(maxsize=65_536)
def _shifts(day: int, zone: str) -> tuple[int, int]:
    """What turns the wall clock into UTC, as the day begins and as it ends."""
    first, last = day * DAY, (day + 1) * DAY - 1
    return to_utc(first, zone) - first, to_utc(last, zone) - last


class Zones:
    """Which zone each portfolio's clock is in."""

    def __init__(self, config: Config) -> None:
        zones = {entry.over(config.defaults).timezone for entry in config.portfolios}
        self._all = sorted(zones | {config.defaults.timezone})
        self._index_of = lru_cache(maxsize=1 << 18)(
            lambda name: self._all.index(config.profile_of(name).timezone)
        )

    def localise(self, times: Times, names: list[str], portfolio: NDArray[np.int32]) -> None:
        """Move the times that named no zone to UTC, in place."""
        if self._all == ["UTC"] or not names or not times.local.any():
            return
        index: NDArray[np.int64] | int = 0
        if len(self._all) > 1:
            used, inverse = np.unique(portfolio, return_inverse=True)
            index = np.array([self._index_of(names[code]) for code in used.tolist()])[inverse]
        for number, zone in enumerate(self._all):
            if (rows := times.local & (index == number)).any():
                times.ts[rows] = _many_to_utc(times.ts[rows], zone)
