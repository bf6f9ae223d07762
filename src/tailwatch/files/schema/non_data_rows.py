"""Rows among the data that are not events: empty rows, totals and repeated headers."""

import re

import numpy as np
from numpy.typing import NDArray

from tailwatch.events.batch import NO_TIME, EventBatch, Reason, Reject
from tailwatch.files.options import FileError
from tailwatch.files.schema.headings import Role, folded, role_of
from tailwatch.files.schema.layout import Layout
from tailwatch.files.table import Block

_BARE_TOTAL = re.compile(r"(?:(?:grand|sub)[- ]?)?(?:totals?|sum|summe|gesamt):?", re.IGNORECASE)
_TOTAL = re.compile(rf"{_BARE_TOTAL.pattern}(?: .*)?|.* total:?", re.IGNORECASE)


def find_totals(rows: EventBatch, layout: Layout, timed: bool) -> NDArray[np.intp]:
    """The rows that sum up a table: they have no time, and no portfolio or one called Total.

    ``timed`` says whether any row of the table has had a time so far.
    """
    untimed = rows.ts == NO_TIME
    if not untimed.any() or not rows.names:
        return np.empty(0, np.intp)
    if layout.portfolio is None:
        totals = untimed & timed
    elif timed:
        called_total = np.array([bool(_TOTAL.fullmatch(name)) for name in rows.names])
        totals = untimed & called_total[rows.portfolio]
    else:  # With no times to go by, only a last row can be told from a portfolio's.
        totals = rows.portfolio == rows.portfolio[-1]
        totals &= totals.sum() == 1 and bool(_BARE_TOTAL.fullmatch(rows.names[rows.portfolio[-1]]))
    return np.flatnonzero(totals)


def filter_rejects(rejects: list[Reject], block: Block) -> list[Reject]:
    """Drop the rejects that are empty rows or repeat the header, and call a total a total.

    Raises:
        FileError: At a header with other columns, as the rows below it would be misread.
    """
    if not rejects:
        return []
    rows = np.searchsorted(block.lines, [reject.position for reject in rejects]).tolist()
    header = [folded(heading) for heading in block.headings or ()]
    kept = []
    for reject, cells in zip(rejects, block.cells(rows), strict=True):
        if (not any(cells) and not block.keyed) or [folded(cell) for cell in cells] == header:
            continue
        if not block.keyed and _is_other_header(cells, header):
            raise FileError(
                f"line {reject.position} is a header with other columns than the first; "
                "save each table in a file of its own"
            )
        untimed = reject.reason in (Reason.BAD_TIME, Reason.MISSING_FIELD)
        if untimed and any(map(_BARE_TOTAL.fullmatch, cells)):
            reject = Reject(reject.position, reject.reason, "the row is a total, not an event")
        kept.append(reject)
    return kept


def _is_other_header(cells: tuple[str, ...], header: list[str]) -> bool:
    roles = {known[0] for known in map(role_of, cells) if known}
    shared = set(map(folded, cells)).intersection(header) - {""}
    return (
        (Role.PNL in roles and len(roles) > 1)
        or len(shared) > 1
        or (Role.TIME in roles and bool(shared) and all(cells))
    )
