"""Taking a book's spike back out of its groups, when the book reverses it.

A spike that is huge for a book may be ordinary for the firm, so groups do not look for spikes
themselves. They log their observations from a book's spike on, as the book does.
"""

import math

import numpy as np

from tailwatch._jit import Table
from tailwatch.config.clock import SECOND
from tailwatch.events.batch import NO_TIME
from tailwatch.monitor.groups.members import Members
from tailwatch.monitor.groups.rows import GroupRows, Row
from tailwatch.monitor.kernels.changes import Kind
from tailwatch.monitor.kernels.components import LOGGED
from tailwatch.monitor.kernels.processing import Stop
from tailwatch.monitor.kernels.spikes import LOG_SIZE, Undo
from tailwatch.monitor.snapshot.stored_groups import GroupSpike

REMEMBERED = 64
"""A group's latest spikes, which are those that can be taken out."""

_SHORTEST_DAY = 23 * 3600 * SECOND


class Retractions:
    """Call `before` and `after` around each step that has a spike or a retraction.

    Attributes:
        spikes: By the name of the group, oldest first.
    """

    def __init__(self, members: Members, rows: GroupRows) -> None:
        self._members, self._rows = members, rows
        self.spikes: dict[str, list[GroupSpike]] = {}
        self._begun: list[tuple[int, int, GroupSpike]] = []

    def before(self, changes: Table) -> None:
        members, new, undone = self._members, dict[int, int](), []
        for index in np.flatnonzero(changes["kind"] >= Kind.SPIKE).tolist():
            book = int(changes["book"][index])
            if changes["kind"][index] == Kind.SPIKE:
                new[book] = index
            elif book in new:
                changes["amount"][new.pop(book)] = 0.0
            else:
                undone.append(book)
        for book in sorted(undone, key=members.names.__getitem__):
            for group in members.links_of(book)["group"].tolist():
                self._retract(group, members.names[book])
        for book in sorted(new, key=members.names.__getitem__):
            amount = float(changes["amount"][new[book]] * members.rates[book])
            for group in members.links_of(book)["group"].tolist():
                spike = self._begin(group, book, amount)
                self._begun.append((group, int(changes["day"][new[book]]), spike))

    def after(self) -> None:
        for group, books_day, spike in self._begun:
            feed = self._rows.open(group).feed
            spike.observation = int(feed["observations"]) - (not feed["bucket_open"])
            if spike.day != (day := int(feed["day_start"])):
                spike.day, spike.peak = day, 0.0
            today = books_day == NO_TIME or books_day > day - _SHORTEST_DAY
            spike.booked = spike.amount * (today and not feed["between_days"])
        self._begun = []

    def is_recent(self, group: int, row: Row, observations: int) -> bool:
        spikes = self.spikes.get(self._members.groups[group])
        return bool(spikes and row.feed["observations"] - spikes[-1].observation < observations)

    def _begin(self, group: int, book: int, amount: float) -> GroupSpike:
        members, feed = self._members, self._rows.open(group).feed
        log, day = feed["spike"], int(feed["day_start"])
        half_full = log["stage"] == Undo.LOGGING and 2 * log["logged"] * log["width"] > LOG_SIZE
        if log["stage"] == Undo.NONE or half_full:
            log["stage"] = Undo.UNOBSERVED
        spikes = self.spikes.setdefault(members.groups[group], [])
        peak = float(log["peak"] if spikes and spikes[-1].day == day else feed["peak"])
        name, component = members.names[book], members.component_of(book, group)
        spikes.append(GroupSpike(name, component, amount, 0, day, 0.0, peak))
        log["peak"] = -math.inf
        if len(spikes) > REMEMBERED and (oldest := spikes.pop(0)).day == spikes[0].day:
            spikes[0].peak = max(spikes[0].peak, oldest.peak)
        return spikes[-1]

    def _retract(self, group: int, book: str) -> None:
        spikes, row = self.spikes.get(self._members.groups[group], []), self._rows.find(group)
        places = [place for place, spike in enumerate(spikes) if spike.book == book]
        if row and places:
            _unobserve(row, spikes[places[-1]])
            _unbook(row, spikes, places[-1])


def _unobserve(row: Row, spike: GroupSpike) -> None:
    """Take it from the open bucket or else from the log, which the next step then replays."""
    feed, axis = row.feed, row.axes.get(spike.component, 0)
    log, age = feed["spike"], int(feed["observations"]) - spike.observation
    if not age and feed["bucket_open"]:
        feed["bucket_pnl"] -= spike.amount
        if axis:
            row.profile.tables.splits.by_row[row.number].arrays.parts["pending"][axis] -= (
                spike.amount
            )
    elif log["stage"] in (Undo.LOGGING, Undo.REPLAYING) and 0 < age <= log["logged"]:
        row.profile.replacer.undo(Stop.LOG_FULL, row.number)
        line = row.profile.serializer.undos[row.number][1][(log["logged"] - age) * log["width"] :]
        line[0] += spike.amount
        if axis and LOGGED + axis < log["width"]:
            line[LOGGED + axis] -= spike.amount
        if log["stage"] == Undo.LOGGING:
            log["replayed"] = 0
            row.profile.replacer.undo(Stop.RESTORE_ESTIMATORS, row.number)


def _unbook(row: Row, spikes: list[GroupSpike], place: int) -> None:
    """The day's highest P&L is known between each spike and the next, so its peak can be mended."""
    feed, spike = row.feed, spikes.pop(place)
    if spike.day != feed["day_start"] or feed["between_days"]:
        return
    later, since = spikes[place:], feed["spike"]
    for each in later:
        each.peak -= spike.booked
    since["peak"] -= spike.booked
    if later:
        later[0].peak = max(later[0].peak, spike.peak)
    else:
        since["peak"] = max(since["peak"], spike.peak)
    feed["day_pnl"] -= spike.booked
    feed["peak"] = max([since["peak"], *(each.peak for each in spikes if each.day == spike.day)])
