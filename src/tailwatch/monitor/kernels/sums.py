"""Summing books' changes into their groups' steps.

Amounts are added as whole numbers of three sizes, which is exact. So no sum depends on the order of
its terms, and one that is kept up to date equals one that is worked out anew.
"""

from typing import NamedTuple

import numpy as np

from tailwatch._jit import Floats, Struct, Table, entry, inline, kernel, struct
from tailwatch.config.clock import SECOND
from tailwatch.estimators.kernels.linking import by_reference
from tailwatch.events.batch import EARLY, LIVE, NO_TIME
from tailwatch.monitor.kernels import books, days
from tailwatch.monitor.kernels.arrays import STEP, Entries
from tailwatch.monitor.kernels.changes import FIRST_TIMED, Kind

_HIGH, _MIDDLE, _LOW, _BITS = 2.0**20, 2.0**-20, 2.0**-60, 40

PLACE = struct(first="i8", links="i8", currency="i8")
"""Where a book's links are."""

LINK = struct(book="i4", group="i4", axis="i4")
"""A book in a group, and the component that it counts under: 0 for the remainder."""

GROUP = struct(
    calendar="i8",
    newest="i8",  # the latest step that it has taken
    day="i8",  # the start of its present day
    open="?",  # whether the step in hand has anything for it; the rest is of that step
    live="?",
    axes="u8",  # a bit for each component that has moved
    step=STEP,
)

CALENDAR = struct(days=("i8", 2), latest="i8", day="i8")
"""The two days whose totals are kept, which of them was last wanted, and the step's own day."""


@by_reference
class Books(NamedTuple):
    """``held`` is by book, then by calendar with the book's own last, then two days."""

    state: Table
    held: Table
    places: Table
    links: Table


@by_reference
class Sums(NamedTuple):
    """All of this can be worked out again from the books."""

    groups: Table
    calendars: Table
    boundaries: Table  # of each calendar's days
    rates: Floats
    levels: Table  # by group, kept day and currency
    spikes: Table  # by group and kept day: books with a gain that is yet to be borne out
    amounts: Table  # by group and component, with the total in place of the remainder
    opened: Table  # the groups that are open, after their count


@by_reference
class Steps(NamedTuple):
    """A group's event for each step in which it has changes. ``written`` counts them."""

    written: Table
    group: Table
    ts: Table
    pnl: Floats
    flags: Table
    steps: Table
    entries: Entries


@entry
def sum_changes(members: Books, sums: Sums, changes: Table, out: Steps) -> None:
    """Take changes that are sorted by step, with every step whole."""
    step = NO_TIME
    for change in changes:
        if change.step != step:
            _close(members, sums, step, out)
            step = change.step
            for index, calendar in enumerate(sums.calendars):
                calendar.day = _day_of(sums.boundaries[index], step)
        _take(members, sums, change)
    _close(members, sums, step, out)


@entry
def read_totals(members: Books, sums: Sums, group: int, day: int, out: Floats) -> float:
    """A group's P&L of a day in the base currency, and in ``out`` by currency."""
    kept = _keep(members, sums, sums.groups[group].calendar, day)
    for currency in range(len(out)):
        out[currency] = _value(sums.levels[group, kept, currency])
    return _level(sums, group, kept)


@inline
def _take(members: Books, sums: Sums, change: Struct) -> None:
    place, held = members.places[change.book], members.held[change.book]
    links = members.links[place.first : place.first + place.links]
    state = members.state[change.book]
    restated = change.kind == Kind.STATUS and change.step == state.step
    moved = books.hold(held[-1], change, change.day, restated)
    for index, calendar in enumerate(sums.calendars):
        slots, day = held[index], change.day
        before = books.on(slots, calendar.days[0]), books.on(slots, calendar.days[1])
        if day in (calendar.day, NO_TIME) or day == days.start_of(sums.boundaries[index], day):
            books.hold(slots, change, day, False)
        else:
            day = calendar.day
            books.add(slots, change, day, moved)
        for kept in range(2):
            after = books.on(slots, calendar.days[kept])
            if after != before[kept]:
                for link in links:
                    if sums.groups[link.group].calendar == index:
                        _move(sums, link.group, kept, place.currency, before[kept], after)
        if change.kind >= Kind.ADJUSTMENT and day not in (NO_TIME, calendar.day):
            for link in links:
                if sums.groups[link.group].calendar == index:
                    step = _open(sums, link.group).step
                    step.other_day = max(step.other_day, day)

    late, amount = False, change.amount * sums.rates[place.currency]
    if change.kind >= Kind.ADJUSTMENT:
        for link in links:
            late |= _count(sums, link, change, amount)
    books.note(state, change, late)


@inline
def _count(sums: Sums, link: Struct, change: Struct, amount: float) -> bool:
    """Add a change to a group's open step, and tell whether it is late."""
    group = _open(sums, link.group)
    step, late = group.step, FIRST_TIMED < change.step <= group.newest
    group.live |= change.flags & LIVE > 0
    step.early += change.flags & EARLY > 0
    step.late += late and not change.flags & EARLY
    step.adjustments += change.kind == Kind.ADJUSTMENT
    step.retractions += change.kind == Kind.RETRACTION
    if change.kind >= Kind.OBSERVATION:
        step.observed = True
        _add(sums.amounts[link.group, 0], amount, 1)
        if link.axis > 0:
            group.axes |= np.uint64(1) << np.uint64(link.axis - 1)
            _add(sums.amounts[link.group, link.axis], amount, 1)
    return bool(late)


@inline
def _open(sums: Sums, index: int) -> Struct:
    group = sums.groups[index]
    if not group.open:
        sums.opened[0] += 1
        sums.opened[sums.opened[0]] = index
        step, group.open, group.live = group.step, True, False
        step.observed, step.other_day = False, NO_TIME
        step.late = step.early = step.adjustments = step.retractions = 0
    return group


@kernel
def _close(members: Books, sums: Sums, second: int, out: Steps) -> None:
    for index in sums.opened[1 : 1 + sums.opened[0]]:
        group, event = sums.groups[index], out.written[0]
        step, timed = group.step, second > FIRST_TIMED
        if step.other_day != NO_TIME:
            kept = _keep(members, sums, group.calendar, step.other_day)
            step.other_level = _level(sums, index, kept)
        step.day = sums.calendars[group.calendar].day if timed else group.day
        kept = _keep(members, sums, group.calendar, step.day)
        step.level, step.holds = _level(sums, index, kept), sums.spikes[index, kept] > 0

        out.written[0], out.steps[event], group.open = event + 1, step, False
        out.group[event], out.flags[event] = index, LIVE * group.live
        out.ts[event] = second * SECOND if timed else NO_TIME
        out.pnl[event] = _take_out(sums.amounts[index, 0])
        entry, axis = out.entries.start[event], 1
        while group.axes:
            if group.axes & np.uint64(1):
                out.entries.axis[entry] = axis
                out.entries.pnl[entry] = _take_out(sums.amounts[index, axis])
                entry += 1
            group.axes, axis = group.axes >> np.uint64(1), axis + 1
        out.entries.start[event + 1] = entry
    sums.opened[0] = 0


@inline
def _keep(members: Books, sums: Sums, index: int, day: int) -> int:
    """Where a calendar's totals of a day are kept."""
    calendar = sums.calendars[index]
    if calendar.days[calendar.latest] != day:
        calendar.latest = 1 - calendar.latest
        if calendar.days[calendar.latest] != day:
            calendar.days[calendar.latest] = day
            _sum_day(members, sums, index, calendar.latest)
    return int(calendar.latest)


@kernel
def _sum_day(members: Books, sums: Sums, index: int, kept: int) -> None:
    for number, group in enumerate(sums.groups):
        if group.calendar == index:
            sums.spikes[number, kept] = 0
            for level in sums.levels[number, kept]:
                _take_out(level)
    for link in members.links:
        if sums.groups[link.group].calendar == index:
            held = books.on(members.held[link.book, index], sums.calendars[index].days[kept])
            _move(sums, link.group, kept, members.places[link.book].currency, (0.0, 0), held)


@inline
def _move(
    sums: Sums, group: int, kept: int, currency: int, old: tuple[float, int], new: tuple[float, int]
) -> None:
    _add(sums.levels[group, kept, currency], old[0], -1)
    _add(sums.levels[group, kept, currency], new[0], 1)
    sums.spikes[group, kept] += new[1] - old[1]


@inline
def _level(sums: Sums, group: int, kept: int) -> float:
    level = 0.0
    for currency, rate in enumerate(sums.rates):
        level += rate * _value(sums.levels[group, kept, currency])
    return level


@inline
def _day_of(boundaries: Table, step: int) -> int:
    return days.start_of(boundaries, step * SECOND) if step > FIRST_TIMED else NO_TIME


@inline
def _add(total: Table, amount: float, sign: int) -> None:
    """Exact for an amount of 1/256 or more in size. A smaller one is rounded to 1e-18."""
    high = np.rint(amount / _HIGH)
    middle = np.rint((amount - high * _HIGH) / _MIDDLE)
    low = np.rint((amount - high * _HIGH - middle * _MIDDLE) / _LOW)
    total[0] += sign * int(high)
    total[1] += sign * int(middle)
    total[2] += sign * int(low)


@inline
def _value(total: Table) -> float:
    half = 1 << _BITS - 1
    up = total[2] + half >> _BITS
    middle, low = total[1] + up, total[2] - (up << _BITS)
    up = middle + half >> _BITS
    high, middle = total[0] + up, middle - (up << _BITS)
    return float(high * _HIGH + (middle * _MIDDLE + low * _LOW))


@inline
def _take_out(total: Table) -> float:
    value = _value(total)
    total[0] = total[1] = total[2] = 0
    return value
