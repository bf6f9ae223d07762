"""Cutting a long series down to what a chart can show, without losing what matters on it."""

import numpy as np
from numpy.typing import NDArray

from tailwatch.web.series import Rows


def thin(rows: Rows, allowance: int) -> Rows:
    """At most ``allowance`` rows, or those of a single stretch if that is more.

    Half goes to exceptions, each with the row before it, which holds the VaR that it beat, and a
    tenth to the latest rows. The rest goes to equal stretches, which keep their worst loss, their
    best gain, the peak of each measure and their last row. Thinning again, after more rows, keeps
    the same promises.
    """
    if len(rows) <= allowance:
        return rows
    keep = np.arange(len(rows)) >= len(rows) - allowance // 10
    exceptions = _gravest_exceptions(rows, allowance // 4)
    keep[exceptions] = keep[np.maximum(exceptions - 1, 0)] = True
    columns = [rows["loss"], -rows["loss"], rows["number"], *rows["values"].T]
    stretch = _stretches(rows["number"], max(1, allowance * 2 // 5 // len(columns)))
    for column in columns:
        keep[_peaks(column, stretch)] = True
    return rows[keep]


def _gravest_exceptions(rows: Rows, count: int) -> NDArray[np.intp]:
    """Those beyond the most levels first, then the largest."""
    levels = rows["exception"].sum(axis=1)
    found = np.flatnonzero(levels)
    return found[np.lexsort((-rows["loss"][found], -levels[found]))[:count]]


def _stretches(numbers: NDArray[np.int64], count: int) -> NDArray[np.int64]:
    # Widths are powers of two, so that a later stretch is made of whole earlier ones.
    return numbers >> (int(numbers[-1]) // count).bit_length()


def _peaks(column: NDArray[np.float64], stretch: NDArray[np.int64]) -> NDArray[np.intp]:
    """Where each stretch has its highest value."""
    order = np.lexsort((-column, stretch))
    return order[np.flatnonzero(np.diff(stretch, prepend=-1))]
