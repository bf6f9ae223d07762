"""Sums that agree, and how unlikely it is that they do so by chance.

Each test gives the *digits* that agree: the significant digits of the distinct amounts involved.
Round and repeated amounts agree by chance all the time, and so count for little.
"""

from itertools import accumulate

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]

LIKELY = 4
"""Digits that are worth a note."""

SURE = 6
"""Digits that are worth a stop."""

_SHARE_OF_STEPS = 0.7  # A running total may start again each day.
_MOST_PARTS = 200
_ENOUGH_MATCHES = 20


def digits(amounts: Floats) -> int:
    """The significant digits of the distinct sizes.

    >>> digits(np.array([100.0, -100.0, 12.5, 0.0]))
    4
    """
    sizes = np.unique(np.abs(amounts[np.isfinite(amounts)]))[-_ENOUGH_MATCHES:]
    return sum(len(f"{size:.7e}"[:9].replace(".", "").rstrip("0")) for size in sizes.tolist())


def agree(one: Floats | float, other: Floats | float, terms: int = 1) -> NDArray[np.bool_]:
    """Whether sums are equal, but for each of their terms' being rounded to a cent."""
    size = np.abs(other)
    return np.asarray(
        np.abs(one - other) <= np.minimum(0.0101 * terms**0.5, size / 500) + size / 1e9
    )


def running_sum(totals: Floats, changes: Floats, portfolio: NDArray[np.intp]) -> int:
    """The digits by which one column is the running sum of another.

    The sum may run down or up, and over each portfolio or over all. Steps of one size count as 1.
    """
    best = 0
    rows = np.flatnonzero(np.isfinite(totals) & np.isfinite(changes))
    for group in (portfolio, np.zeros_like(portfolio)):
        down = rows[np.argsort(group[rows], kind="stable")]
        for order in (down, down[::-1]):
            is_first = np.diff(group[order], prepend=-1) != 0
            own = changes[order]
            steps = np.where(is_first, totals[order], np.diff(totals[order], prepend=0))
            matched = agree(steps, own) & (own != 0)
            moved = ~is_first & (steps != 0)
            if (matched & moved).sum() >= max(_SHARE_OF_STEPS * moved.sum(), 1):
                # Each step that agrees has its sign and its size in common too.
                sizes = np.unique(np.abs(own[matched]))
                best = max(best, digits(sizes) + len(sizes) if len(sizes) > 1 else 1)
    return best


def same_results(wholes: Floats, parts: Floats) -> tuple[int, int]:
    """How many of some amounts are each the sum of the next few of others, and the digits.

    Both are 0 unless that holds from the first amount to the last, or for a long while.
    """
    wholes, rest = wholes[wholes != 0], parts[parts != 0].tolist()
    matches = 0
    for whole in wholes[:_ENOUGH_MATCHES].tolist():
        sums = np.fromiter(accumulate(rest[:_MOST_PARTS]), np.float64)
        if not len(ends := np.flatnonzero(agree(sums, whole, 2))):
            break
        matches, rest = matches + 1, rest[ends[0] + 1 :]
    left = len(wholes) - matches + len(rest)  # One trade may still be open.
    if matches < _ENOUGH_MATCHES and left > (matches > 1):
        return 0, 0
    # Results in ticks, such as 37.5, have more digits than they have ways to differ.
    sizes = np.unique(np.abs(wholes[:matches]))
    cents = np.round(sizes * 100)
    if matches < 2 or cents.max() > 1e15 or not np.allclose(cents, sizes * 100, 1e-9, 0):
        return matches, digits(sizes)
    ticks = cents / np.gcd.reduce(cents.astype(np.int64))
    return matches, min(digits(sizes), int(np.log10(2 * ticks).sum()))


def looks_like_levels(amounts: Floats) -> bool:
    """Whether amounts stay close together, far from zero."""
    if len(amounts) < 3 or (amounts * amounts[0] <= 0).any():
        return False
    steps = np.abs(np.diff(amounts))
    near = steps.any() and np.median(steps[steps > 0]) < 0.05 * np.abs(amounts).min()
    # Steady income is far from zero too, but comes back to its mean.
    return bool(near and (len(amounts) < 30 or steps.mean() < 0.8 * amounts.std()))


def looks_like_totals(amounts: Floats) -> bool:
    """Independent changes lie 1.4 standard deviations apart; a hundred running totals about 0.3."""
    return len(amounts) >= 100 and bool(0 < np.diff(amounts).std() < 0.4 * amounts.std())
