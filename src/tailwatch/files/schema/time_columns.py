"""Choosing the columns of the time, and what their headings and gaps say."""

import re
from contextlib import suppress
from dataclasses import replace

import numpy as np
import polars as pl

from tailwatch.config import parse_config
from tailwatch.config.clock import SECOND, time_zone
from tailwatch.events.time_column import Times
from tailwatch.events.zones import Zones
from tailwatch.files.chunk import Notes
from tailwatch.files.options import FileOptions
from tailwatch.files.schema.columns import Columns, Content
from tailwatch.files.schema.headings import CLOSING, TIME, Role, word_set, words
from tailwatch.files.table import Block, as_text
from tailwatch.files.values.timestamps import is_compact_date

_OFFSET = re.compile(
    r"(?:UTC|GMT|\() ?([-+−]) ?(1[0-4]|0?[0-9])(?::?([0-5][0-9]))?(?![0-9.])", re.I
)
_EPOCH = re.compile(r"(?:1[0-9]|2[01])[0-9]{8}(?:[0-9]{3}){0,3}(?:\.[0-9]+)?")  # 2001 to 2039
_ZONE_NAME = re.compile(r"[A-Z][a-z]+/[A-Z][A-Za-z_/]+")
_CITY = re.compile(r"[(\[]([a-z]{3,20}(?: (?!time)[a-z]{3,20})?)(?: time)?[)\]]", re.I | re.A)
_REGIONS = ("America", "Europe", "Asia", "Australia", "Africa")
_SERIAL = re.compile(r"(?:4[0-9]|5[0-4])[0-9]{3}(?:[.,][0-9]+)?")  # 2009 to 2050
_ABBREVIATIONS = {
    word: zone
    for zone, spellings in {
        "UTC": "utc gmt",
        "America/New_York": "et est edt eastern ny",
        "America/Chicago": "ct cdt",
        "America/Los_Angeles": "pt pst pdt",
        "Europe/Berlin": "cet cest",
        "Europe/Athens": "eet eest",
        "Europe/Moscow": "msk",
        "Asia/Tokyo": "jst",
        "Asia/Shanghai": "beijing",
        "Asia/Seoul": "kst",
        "Asia/Hong_Kong": "hkt",
        "Asia/Singapore": "sgt",
    }.items()
    for word in spellings.split()
}
_UNCLEAR_ZONES = word_set("cst ist bst mst mt aest aedt central pacific server exchange")
_LEAST_BLANK_SHARE = 0.2


def find_time(columns: Columns, options: FileOptions, notes: Notes) -> tuple[int, ...]:
    """None, one, or a date and a time of day."""
    if (asked := options.time_column) is not None:
        names = [asked] if columns.has(asked) else asked.split(",", 1)
        return tuple(columns.named(name, Role.TIME) for name in names if name)
    headed = columns.headed(Role.TIME)
    clocks = [index for index in headed if columns.is_time_of_day(index)]
    time = columns.best([index for index in headed if index not in clocks], Role.TIME)
    if not time and (time := _last(columns, columns.holding(Content.DATE) or _in_digits(columns))):
        notes.add(f"the time is read from {columns.label(time[0])} (--time-column)")
    if not time:
        time = columns.best(clocks, Role.TIME)
    elif columns.is_bare_date(time[0]):
        named_time = [index for index in clocks if "time" in columns.heading(index).casefold()]
        time += _last(columns, columns.holding(Content.CLOCK) or named_time)
    columns.claim(*time, *headed)
    return tuple(time)


def _last(columns: Columns, indexes: list[int]) -> list[int]:
    """The only one; of a trade's two times, that at which its result was made."""
    closing = [index for index in indexes if columns.says(index, CLOSING)]
    return columns.sole(closing or indexes, Role.TIME)


def _in_digits(columns: Columns) -> list[int]:
    """Numbers such as 20260105, with no heading or one that speaks of time."""
    found = []
    for index in columns.holding(Content.NUMBER):
        is_hinted = columns.is_nameless(index) or columns.says(index, TIME)
        if columns.headings and columns.rank(index) is None and (is_hinted or index == 0):
            cells = columns.filled(index)
            are_serial = columns.is_nameless(index) and all(map(_SERIAL.fullmatch, cells))
            if are_serial or all(
                is_compact_date(c) or (is_hinted and _EPOCH.fullmatch(c)) for c in cells
            ):
                found.append(index)
    return found


class HeadingZone:
    """The zone that the time's heading names, as in Time (UTC+8). It outranks the config's."""

    def __init__(self, heading: str, notes: Notes) -> None:
        self._offset = 0
        self._zones: Zones | None = None
        self.name = _zone_named(heading)
        if found := _OFFSET.search(heading):
            sign, hours, minutes = found[1].replace("−", "-"), int(found[2]), int(found[3] or 0)
            self._offset = int(f"{sign}{hours * 60 + minutes}") * 60 * SECOND
            self.name = f"UTC{sign}{hours:02}:{minutes:02}" if self._offset else "UTC"
        elif self.name:
            self._zones = Zones(parse_config({"defaults": {"timezone": self.name}}))
        elif unclear := words(heading) & _UNCLEAR_ZONES:
            notes.add(
                f"the time's heading says {min(unclear).upper()}, which could be several zones; "
                "times are read in the timezone that the config sets, or UTC"
            )
        if self.name not in (None, "UTC"):
            notes.add(f"times that name no zone are read in {self.name}, as their heading says")

    def localise(self, times: Times) -> None:
        if self._zones:
            self._zones.localise(times, [""], np.zeros(len(times.ts), np.int32))
        if self.name:
            times.ts[times.local] -= self._offset
            times.local[:] = False


def _zone_named(heading: str) -> str | None:
    names = _ZONE_NAME.findall(heading)
    if city := _CITY.search(heading):
        names += [f"{region}/{city[1].title().replace(' ', '_')}" for region in _REGIONS]
    for name in names:
        with suppress(ValueError):  # Date/Time
            return time_zone(name).key
    return next(
        (_ABBREVIATIONS[word] for word in sorted(words(heading)) if word in _ABBREVIATIONS), None
    )


class DateFiller:
    """Gives a row the date above it, in a table that writes each day's date only once."""

    def __init__(
        self, columns: Columns, time: tuple[int, ...], others: list[int], notes: Notes
    ) -> None:
        self._notes = notes
        self._date = time[0] if time and columns.is_bare_date(time[0]) else None
        self._last: str | None = None
        # What a row must have to be an event like the rest, and not a footer.
        self._needed = list(time[1:])
        if self._date is not None and len(time) == 1:
            dated = [bool(cell) for cell in columns.sample(self._date)]
            self._needed = [
                index
                for index in others
                if all(cell for cell, has in zip(columns.sample(index), dated, strict=True) if has)
            ]
            if not self._is_habit(columns, self._date):
                self._date = None

    def _is_habit(self, columns: Columns, date: int) -> bool:
        rows = zip(*map(columns.sample, [date, *self._needed]), strict=True)
        dates = [day for day, *cells in rows if all(cells) and (day or cells)]
        given = [day for day in dates if day]
        blanks = len(dates) - len(given)
        is_footer = blanks == 1 and not dates[-1]
        is_often = blanks >= _LEAST_BLANK_SHARE * len(dates)
        return is_often and not is_footer and len(set(given)) == len(given)

    def fill(self, block: Block) -> tuple[Block, list[int]]:
        """The block, and the rows that were given a date."""
        if self._date is None or block.keyed:
            return block, []
        dates = as_text(block.columns[self._date]).str.strip_chars().replace("", None)
        carried = dates.forward_fill()
        carried = carried.fill_null(self._last) if self._last else carried
        self._last = carried[-1]
        wanted = dates.is_null() & carried.is_not_null()
        for index in self._needed if wanted.any() else ():
            wanted &= as_text(block.columns[index]).fill_null("").str.strip_chars() != ""
        if not (rows := wanted.arg_true().to_list()):
            return block, []
        note = f"line {block.lines[rows[0]]} has no date; such rows take the date above them"
        self._notes.add(note, topic="filled dates")
        columns = list(block.columns)
        columns[self._date] = pl.select(pl.when(wanted).then(carried).otherwise(dates)).to_series()
        return replace(block, columns=columns), rows
