"""When trading days begin."""

from datetime import UTC, date, datetime, timedelta
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from tailwatch.config.clock import SECOND, time_of_day

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)


class Calendar:
    """The starts of the days in a span of years, which widens as events need."""

    def __init__(self, day_start: str) -> None:
        self._day_start = day_start
        self._years: tuple[int, ...] = ()
        self.boundaries = np.zeros(1, np.int64)

    @property
    def small_hours(self) -> int:
        """How long after the day's start it is 02:00, which is about when clocks are changed."""
        start = time_of_day(self._day_start)[0]
        return (120 - 60 * start.hour - start.minute) % (24 * 60) * 60 * SECOND

    def day_of(self, ts: int) -> tuple[int, int]:
        """The start and the end of the trading day that holds a time."""
        if not self.boundaries[0] <= ts < self.boundaries[-1]:
            self.cover(ts)
        after = np.searchsorted(self.boundaries, ts, side="right")
        return int(self.boundaries[after - 1]), int(self.boundaries[after])

    def date_of(self, start: int) -> str:
        """The ISO date of the trading day that starts then."""
        return _date(self._day_start, start)

    def cover(self, ts: int) -> None:
        year = (_EPOCH + timedelta(microseconds=ts // 1000)).year
        self._years = min((year - 1, *self._years)), max((year + 1, *self._years))
        years = range(self._years[0], self._years[1] + 1)
        self.boundaries = np.concatenate([_starts(self._day_start, year) for year in years])


@lru_cache(maxsize=2048)
def _date(day_start: str, start: int) -> str:
    """The midpoint is by the wall clock, or a short day from noon would repeat a date."""
    local = (_EPOCH + timedelta(seconds=start // SECOND)).astimezone(time_of_day(day_start)[1])
    return (local + timedelta(hours=12)).date().isoformat()


@lru_cache(maxsize=2048)
def _starts(day_start: str, year: int) -> NDArray[np.int64]:
    """A start that the clocks repeat is its first occurrence; one that they skip is put off."""
    clock, zone = time_of_day(day_start)
    days = range(date(year, 1, 1).toordinal(), date(year + 1, 1, 1).toordinal())
    starts = [datetime.combine(date.fromordinal(day), clock, zone).timestamp() for day in days]
    return np.array(starts, np.int64) * SECOND
