"""Each loss against the VaR that stood before it, over the whole life and a rolling window.

Exceptions are rare, so only they do any work. A ring of bits marks them, and a short ring keeps
loss/ES for the latest ones.
"""

from tailwatch._jit import Floats, Struct, Table, inline, kernel, struct

TALLY = struct(
    observations="i8",
    exceptions="i8",
    repeats="i8",  # exceptions straight after another
    first="i8",  # whether the first observation was one
    latest="i8",  # the number, from 1, of the latest observation that was one
    severity="f8",  # Σ loss/ES over exceptions
    forgotten="i8",  # observations whose marks were lost before the window was made longer
    day_observations="i8",
    day_exceptions="i8",
    closed_observations="i8",  # of the closed day, like the next
    closed_exceptions="i8",
)


@inline
def exceeds(loss: float, var: float) -> bool:
    """Rounding must not turn a loss that equals VaR into an exception."""
    return loss > var + 1e-12 * abs(var)


@kernel
def note_exception(tally: Struct, marks: Table, severities: Floats, loss: float, es: float) -> None:
    """Mark the newest observation as an exception."""
    number, ring = tally.observations, len(marks)
    # Clear the marks since the last exception, whole bytes at once.
    earlier = max(tally.latest + 1, number - 8 * ring + 1)
    while earlier < number:
        step = 8 if not earlier & 7 and earlier + 8 <= number else 1
        marks[(earlier >> 3) % ring] &= ~((1 << step) - 1 << (earlier & 7))
        earlier += step
    marks[(number >> 3) % ring] |= 1 << (number & 7)
    # Against an ES that is no loss the ratio means nothing, and the exception counts as expected.
    severities[tally.exceptions % len(severities)] = severity = loss / es if es > 0 else 1.0
    _count(tally, number)
    tally.severity += severity


@inline
def count_in_day(tally: Struct, closed: bool) -> None:
    """Count the newest observation in today, or in the closed day."""
    exception = tally.latest == tally.observations
    if closed:
        tally.closed_observations += 1
        tally.closed_exceptions += exception
    else:
        tally.day_observations += 1
        tally.day_exceptions += exception


@kernel
def leave_out(tally: Struct, count: int, of_day: bool) -> None:
    """Take back the latest observations, as far as the last exception."""
    kept = max(tally.observations - count, tally.latest, tally.forgotten)
    if of_day:
        left = tally.day_observations - (tally.observations - kept)
        tally.day_observations = max(left, tally.day_exceptions)
    tally.observations = kept


@kernel
def window(tally: Struct, marks: Table, severities: Floats, length: int, out: Struct) -> None:
    """The tally of the latest observations."""
    before = max(tally.observations - length, tally.forgotten)
    out.observations = tally.observations - before
    out.exceptions = out.repeats = out.first = out.latest = 0
    for number in range(before + 1, tally.latest + 1):
        if marks[(number >> 3) % len(marks)] >> (number & 7) & 1:
            _count(out, number - before)

    kept, out.severity = min(out.exceptions, len(severities)), 0.0
    for exception in range(tally.exceptions - kept, tally.exceptions):
        out.severity += severities[exception % len(severities)] * (out.exceptions / kept)


@inline
def _count(tally: Struct, number: int) -> None:
    tally.repeats += tally.exceptions > 0 and tally.latest == number - 1
    tally.first |= number == 1
    tally.exceptions += 1
    tally.latest = number
