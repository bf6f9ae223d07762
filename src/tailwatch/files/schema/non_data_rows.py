"""Rows among the data that are not events: empty rows, totals and repeated headers."""

import re

import numpy as np

from tailwatch.events.batch import Reason, Reject
from tailwatch.files.options import FileError
from tailwatch.files.schema.headings import Role, folded, role_of
from tailwatch.files.table import Block

BARE_TOTAL = re.compile(r"(?:(?:grand|sub)[- ]?)?(?:totals?|sum|summe|gesamt):?", re.IGNORECASE)
TOTAL = re.compile(rf"{BARE_TOTAL.pattern}(?: .*)?|.* total:?", re.IGNORECASE)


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
        if untimed and any(map(BARE_TOTAL.fullmatch, cells)):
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
