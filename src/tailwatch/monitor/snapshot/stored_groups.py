"""The shape in a snapshot of what groups have beside their rows."""

from typing import Any, Self

import msgspec
import numpy as np

from tailwatch.config.clock import SECOND
from tailwatch.estimators.stored import require
from tailwatch.events.times import EARLIEST, END_OF_TIME
from tailwatch.monitor.kernels import books, changes

TYPES = {"members": books.BOOK, "held": books.HELD, "waiting": changes.CHANGE}


class GroupSpike(msgspec.Struct, forbid_unknown_fields=True):
    """A book's spike, as one of its groups took it.

    Attributes:
        observation: How many the group had made before the one that holds it.
        booked: Its part in the group's P&L of ``day``.
        peak: The highest that P&L had been since the spike before.
    """

    book: str
    component: str
    amount: float
    observation: int
    day: int
    booked: float
    peak: float


class StoredGroups(msgspec.Struct, forbid_unknown_fields=True):
    """What groups know of their books, and the changes whose steps are open.

    Attributes:
        calendars: The groups' distinct ``day_start``, which are an axis of ``held``.
        arrivals: For each run of ``waiting``, its length and when it arrived.
        closings: How often steps have been closed.
        restated: Whether the groups' P&L is yet to be checked against their books'.
        until_review: The changes still to come before groups look for their largest members.
        base: The currency of the groups' rows.
    """

    names: list[str]
    members: bytes
    calendars: list[str]
    held: bytes
    waiting: bytes
    arrivals: list[tuple[int, int]]
    closings: int
    restated: bool
    until_review: int
    base: str | None
    spikes: dict[str, list[GroupSpike]]

    def checked(self) -> Self:
        count, lengths = len(self.names), [length for length, _ in self.arrivals]
        require(len(set(self.names)) == count == len(self.members) / books.BOOK.itemsize)
        require(len(self.held) == count * (len(self.calendars) + 1) * 2 * books.HELD.itemsize)
        require(len(self.waiting) == sum(lengths) * changes.CHANGE.itemsize)
        require(min([*lengths, self.until_review]) > 0)
        require(are_sound(np.frombuffer(self.waiting, changes.CHANGE), count))
        require(_are_steps(np.frombuffer(self.members, books.BOOK)["step"]))
        return self


def are_sound(waiting: Any, count: int) -> bool:
    """Whether changes from outside are of so many books, and have times that days are known for."""
    return _are_steps(waiting["step"]) and bool((waiting["book"].view("u4") < count).all())


def _are_steps(steps: Any) -> bool:
    timed = (steps >= EARLIEST // SECOND) & (steps <= END_OF_TIME // SECOND)
    return bool((timed | (steps < changes.FIRST_TIMED)).all())
