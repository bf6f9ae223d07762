"""What groups know of a book: its P&L on its latest two days, its doubts, and how it marks."""

from tailwatch._jit import Struct, Table, inline, kernel, struct
from tailwatch.events.batch import EARLY, NO_TIME
from tailwatch.monitor.kernels import doubts
from tailwatch.monitor.kernels.changes import FIRST_TIMED, ROLLED_BACK, Kind

BOOK = struct(
    active="?",  # from its first change until it is retired
    step="i8",  # like the next three, of its latest change
    patience="f8",
    uncounted="f8",
    doubts="i8",
    lateness="i8",  # rises with changes that miss their step, and falls with others
    moves="i8",
    moved_at="i8",
    spacing="f8",  # about the median of the seconds between its moves
    square="f8",  # fading sums of its moves' squares, and of the seconds that they took
    time="f8",
)

HELD = struct(used="?", in_doubt="?", day="i8", level="f8", retired="f8")
"""A book's P&L of one day, of which ``retired`` is from before it was last retired.

With no times it has one day, ``NO_TIME``, which counts on every day.
"""

LATE = 5
"""The ``lateness`` that puts a book in doubt."""

_KEPT = 0.98


@inline
def on(slots: Table, day: int) -> tuple[float, int]:
    """The P&L of a day, and 1 if it holds a gain that is yet to be borne out."""
    for slot in slots:
        if slot.used and slot.day in (day, NO_TIME):
            return slot.level, int(slot.in_doubt)
    return 0.0, 0


@inline
def hold(slots: Table, change: Struct, day: int, restated: bool) -> float:
    """Take the change's level for a day, and give how far that has moved the book's P&L.

    ``restated``: nothing has happened since the last change, so a new day is a new ``day_start``.
    """
    moved = -_undo(slots, change, day)
    index = _slot(slots, day, restated)
    if index < 0 or change.kind == Kind.RETIREMENT:
        return moved
    slot = slots[index]
    moved += slot.retired + change.level - slot.level
    slot.level, slot.in_doubt = slot.retired + change.level, change.doubts & doubts.SPIKE > 0
    following = slots[1 - index]
    if change.kind == Kind.ADJUSTMENT and following.used and following.day > day:
        following.level += change.amount
        moved += change.amount
    return float(moved)


@kernel
def add(slots: Table, change: Struct, day: int, moved: float) -> None:
    """Add to a day that is not one of the book's own."""
    moved += _undo(slots, change, day)
    index = _slot(slots, day, False)
    if index >= 0 and change.kind != Kind.RETIREMENT:
        slots[index].level += moved
        slots[index].in_doubt = change.doubts & doubts.SPIKE > 0


@inline
def note(book: Struct, change: Struct, late: bool) -> None:
    book.active, book.step = change.kind != Kind.RETIREMENT, change.step
    book.patience, book.uncounted, book.doubts = change.patience, change.uncounted, change.doubts
    if change.kind >= Kind.ADJUSTMENT:
        missed = late or change.flags & EARLY > 0
        book.lateness = min(book.lateness + 2, 12) if missed else max(book.lateness - 1, 0)
    if change.kind == Kind.OBSERVATION and change.amount:
        timed = book.moves and min(book.moved_at, change.step) > FIRST_TIMED
        gap = float(max(change.step - book.moved_at, 0)) if timed else 0.0
        if gap:
            factor = 1 + max(0.05, 2 / book.moves)
            usual = book.spacing or gap
            book.spacing = min(max(gap, usual / factor), usual * factor)
        book.square = _KEPT * book.square + change.amount**2
        book.time = _KEPT * book.time + min(gap, 10 * book.spacing)
        book.moves, book.moved_at = book.moves + 1, change.step


@inline
def _undo(slots: Table, change: Struct, day: int) -> float:
    """Do what a retirement or a roll-back does to every day. Gives the P&L of days undone."""
    undone = 0.0
    if change.kind == Kind.RETIREMENT or change.flags & ROLLED_BACK:
        for slot in slots:
            if change.kind == Kind.RETIREMENT:
                slot.retired, slot.in_doubt = slot.level, False
            elif slot.used and slot.day > day:
                undone, slot.used = undone + slot.level, False
    return undone


@inline
def _slot(slots: Table, day: int, renames: bool) -> int:
    """That of a day, in place of the older if need be; -1 for a day before both."""
    newer = int(slots[1].used and not (slots[0].used and slots[0].day > slots[1].day))
    newest, other = slots[newer], slots[1 - newer]
    if other.used and other.day == day:
        return 1 - newer
    if newest.used and (renames or newest.day in (day, NO_TIME)):
        newest.day = day
        return newer
    if other.used and other.day > day:
        return -1
    other.used, other.in_doubt, other.day, other.level, other.retired = True, False, day, 0.0, 0.0
    return 1 - newer
