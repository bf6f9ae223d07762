"""A simulated stock exchange, whose every bar is normal with a known standard deviation."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from tests.support.monitoring import batch_of, monitor_with

ZONE = "America/New_York"
DAY_START = f"17:00 {ZONE}"
NIGHT, WEEKEND = 5.0, 7.0


class Bars(NamedTuple):
    """``ts`` is in milliseconds. ``day`` counts trading days, and ``minute`` runs from the open."""

    ts: np.ndarray
    pnl: np.ndarray
    sigma: np.ndarray
    day: np.ndarray
    minute: np.ndarray

    def part(self, which):
        return Bars(*(column[which] for column in self))

    @property
    def first(self):
        return np.diff(self.day, prepend=-1) > 0

    @property
    def last(self):
        return np.roll(self.first, -1)


def smile(minute):
    """Three times as restless at the open as at noon, and twice at the close."""
    return 1 + 2 * np.exp(-minute / 45) + np.exp((minute - 390) / 30)


def bars(rng, days, minutes=15, start="2025-01-06", holidays=(), half_days=(), irregular=False):
    """From 09:30 to 16:00 on weekdays. Holidays and half days are given by their numbers."""
    rows, previous = [], None
    for number, date in enumerate(pd.bdate_range(start, periods=days)):
        if number in holidays:
            continue
        length = 210 if number in half_days else 390
        minute = np.arange(minutes, length + minutes / 2, minutes)
        if irregular:
            minute = np.sort(rng.uniform(0, length, len(minute)))
        sigma = smile(minute)
        if previous is not None:
            sigma[0] = 3 * (WEEKEND if (date - previous).days > 1 else NIGHT) / 2
        opening = (date + pd.Timedelta("9h30m")).tz_localize(ZONE).value // 10**6
        ts = opening + (minute * 60_000).astype(np.int64) - 1
        rows.append(
            (ts, sigma * rng.standard_normal(len(ts)), sigma, np.full(len(ts), number), minute)
        )
        previous = date
    return Bars(*map(np.concatenate, zip(*rows, strict=True)))


def monitor_of(measures=None, limits=(), **defaults):
    return monitor_with(measures=measures, limits=limits, day_start=DAY_START, **defaults)


def feed(monitor, pnl, ts=None, history=True):
    """Give the outcome of some events of the portfolio "book". ``ts`` is in milliseconds."""
    batch = batch_of(np.negative(pnl), "book")
    if ts is not None:
        batch = replace(batch, ts=np.asarray(ts, np.int64) * 10**6)
    return monitor.apply(batch, history)


def forecasts(monitor, pnl, ts=None):
    """The first measure as it stood before each event."""
    return np.roll(feed(monitor, pnl, ts).history.values[:, 0], 1)


def all_day(days, minutes=15):
    """The times of a market that never shuts, from the start of a day in winter."""
    start = pd.Timestamp("2025-11-03 17:00", tz=ZONE).value // 10**6
    return start + 60_000 * minutes * np.arange(1, days * 1440 // minutes + 1) - 1
