"""Rows among the data that are not events: empty rows, totals and repeated headers."""

import re
from collections import defaultdict

import numpy as np
from numpy.typing import NDArray

from tailwatch.events.batch import MAX_SIZE, NO_TIME, EventBatch, EventError, Reason, Reject
from tailwatch.events.fields import show
from tailwatch.events.validation import Validator
from tailwatch.files.chunk import Notes
from tailwatch.files.options import FileError
from tailwatch.files.schema.columns import Columns, Content
from tailwatch.files.schema.headings import Role, folded, role_of
from tailwatch.files.schema.labels import LabelSearch
from tailwatch.files.schema.layout import Layout
from tailwatch.files.schema.selection import where_flag
from tailwatch.files.table import Block
from tailwatch.files.values.coincidences import LIKELY, SURE, Floats, agree, digits

_SUMS = (
    "total totals totale totales totaal totalt totaux sum summe suma somme gesamt insgesamt razem "
    "toplam итого всего 合计 合計 总计 小计 小計 합계"
)
_WORD = rf"(?:(?:grand|sub|sous|zwischen|gesamt|net|daily|day)[- _]?)?(?:{_SUMS.replace(' ', '|')})"
_BARE_TOTAL = re.compile(rf"{_WORD}:?", re.IGNORECASE)
_TOTAL = re.compile(rf"{_BARE_TOTAL.pattern}(?: .*)?|.* total:?", re.IGNORECASE)
_LABEL = re.compile(rf"^\W*(?:{_WORD}|all|overall)\b(?! return)|\b{_WORD}\W*$", re.IGNORECASE)
_KEYWORDS = f"{_SUMS} all"
_SURE_TOTAL = re.compile(r"\W*(?:grand|sub)[- _]?totals?\b.*", re.IGNORECASE)
_IS_TOTAL = "the row is a total, not an event"

_COLUMNS = 60
_HEADERS_TRIED = 20
_HEADER_BYTES = 4096
_SUMS_TRIED = 200
_NEAR_TOTALS = 50
_SHARE_OF_SUMS = 0.7
_LEAST_TERMS = 3
_FOOTER_ROWS = 8


def is_total(name: str) -> bool:
    return _LABEL.search(name) is not None


class Totals:
    """Finds the rows that sum up others: by a missing time, or by a label and the sum itself."""

    def __init__(self, layout: Layout, columns: Columns, notes: Notes) -> None:
        self._layout = layout
        self._columns = columns
        self._notes = notes
        searched = [*layout.others[:_COLUMNS], *layout.currency]
        searched += [] if layout.id is None else [layout.id]
        texts = [index for index in searched if columns.content(index) is Content.TEXT]
        self._search = LabelSearch(_LABEL, _KEYWORDS, searched, texts)
        self._usually_filled = [
            index
            for index in texts
            if columns.sample(index).count("") <= 1 < len(columns.sample(index))
        ]
        self._proven: set[tuple[int, str]] = set()
        self._sum = 0.0
        self.timed = False

    def refuse(
        self, block: Block, rows: EventBatch, undated: list[int], validator: Validator
    ) -> None:
        """``rows`` has each row's amount, and ``undated`` those that took the date above them."""
        untimed = rows.ts == NO_TIME
        self.timed = self.timed or not untimed.all()
        if not block.keyed and untimed.any() and rows.names:
            error = EventError("the time is missing", Reason.MISSING_FIELD)
            validator.refuse(np.flatnonzero(self._untimed(rows, untimed)), error)
        labels = {
            row: (index, cell)
            for index, found, cells in self._search.find(block)
            for row, cell in zip(found, cells, strict=True)
        }
        if undated and self._layout.portfolio is not None and rows.names:
            names = ((row, rows.names[rows.portfolio[row]]) for row in undated)
            labels |= {
                row: (self._layout.portfolio, name) for row, name in names if _TOTAL.fullmatch(name)
            }
        amounts = rows.pnl
        if labels or validator.faults() or not abs(amounts.sum()) < MAX_SIZE:
            amounts = np.where(np.abs(amounts) < MAX_SIZE, amounts, 0.0)
            amounts[[*labels, *validator.faults()]] = 0.0
        totals = self._labelled(rows, amounts, labels, set(undated)) if labels else []
        if not labels and self._is_last_a_total(block, amounts, undated):
            totals = [len(rows) - 1]
        elif not labels:
            totals = self._closing_total(block, rows.portfolio, amounts)
        validator.refuse(totals, EventError(_IS_TOTAL))
        self._sum += float(amounts.sum())

    def _untimed(self, rows: EventBatch, untimed: NDArray[np.bool_]) -> NDArray[np.bool_]:
        """The rows that have no time, and no portfolio or one called Total."""
        if self._layout.portfolio is None:
            return untimed & self.timed
        if self.timed:
            called_total = np.array([bool(_TOTAL.fullmatch(name)) for name in rows.names])
            return np.asarray(untimed & called_total[rows.portfolio])
        # With no times to go by, only a last row can be told from a portfolio's.
        last: NDArray[np.bool_] = rows.portfolio == rows.portfolio[-1]
        return last & (
            last.sum() == 1 and bool(_BARE_TOTAL.fullmatch(rows.names[rows.portfolio[-1]]))
        )

    def _labelled(
        self,
        rows: EventBatch,
        amounts: Floats,
        labels: dict[int, tuple[int, str]],
        undated: set[int],
    ) -> list[int]:
        """A company may be called Total, so most rows with a label must be sums of others."""
        places = sorted(labels)
        sums = self._sum + np.cumsum(amounts)
        marks = np.concatenate(([self._sum], sums[places], sums[-1:]))
        totals = []
        votes: defaultdict[tuple[int, str], dict[int, bool]] = defaultdict(dict)
        for number, row in enumerate(places):
            _, cell = label = labels[row]
            is_bare = _BARE_TOTAL.fullmatch(cell)
            untimed = row in undated or (self.timed and rows.ts[row] == NO_TIME)
            if label in self._proven or _SURE_TOTAL.fullmatch(cell) or (untimed and is_bare):
                totals.append(row)
            elif amount := float(rows.pnl[row]):
                near = marks[max(number - _NEAR_TOTALS, 0) : number + _NEAR_TOTALS]
                above, below = np.array_split(near, [min(number, _NEAR_TOTALS) + 1])
                candidates = [sums[row], *(sums[row] - above), *(below - sums[row])]
                if number < _SUMS_TRIED:
                    book, time = rows.portfolio == rows.portfolio[row], rows.ts == rows.ts[row]
                    candidates += [amounts[alike].sum() for alike in (book, time, book & time)]
                votes[label][row] = bool(agree(np.array(candidates), amount, 9).any())
        for (index, cell), found in votes.items():
            is_bare = _BARE_TOTAL.fullmatch(cell)
            sure = sum(found.values()) > _SHARE_OF_SUMS * len(found)
            at_an_end = not found.keys().isdisjoint((0, len(rows) - 1))
            if sure and (is_bare or digits(rows.pnl[list(found)]) >= (2 if at_an_end else LIKELY)):
                totals += found
                self._proven.update([(index, cell)] if is_bare else [])
            elif (sure or is_bare) and len(places) < len(rows):
                flag = where_flag(self._columns.spelling(index), "!=", cell)
                note = f"line {rows.position[min(found)]} says {show(cell)}, but counts, since the"
                self._notes.add(
                    f"{note} sums do not show it to be a total; {flag} leaves it out", "total"
                )
        return totals

    def _is_last_a_total(self, block: Block, amounts: Floats, undated: list[int]) -> bool:
        """A sum with no label may be chance, unless the row lacks what the others have."""
        last, above = float(amounts[-1]), self._sum + float(amounts[:-1].sum())
        if len(amounts) < _LEAST_TERMS or not last or not agree(above, last, 4):
            return False
        cells = block.cells([len(amounts) - 1])[0]
        lacking = any(not cells[index] for index in self._usually_filled)
        return (lacking or len(amounts) - 1 in undated) and digits(amounts) >= LIKELY

    def _closing_total(self, block: Block, books: NDArray[np.int32], amounts: Floats) -> list[int]:
        """A row near the end that is the sum of all above it, to more digits than chance gives."""
        start = max(len(amounts) - _FOOTER_ROWS, _LEAST_TERMS - 1)
        last = amounts[start:]
        above = self._sum + amounts[:start].sum() + np.cumsum(last) - last
        for row in (start + np.flatnonzero(agree(above, last, 4) & (last != 0))).tolist():
            own, line = digits(amounts[row : row + 1]), block.lines[row]
            cells = block.cells(list(range(row, len(amounts))))
            kinds = [[each[index] for index in self._usually_filled] for each in cells]
            # A portfolio that sums the others, and subtotals that recur, are left to the evidence.
            if (
                amounts[row] in amounts[:row]
                or books[row] not in books[:row]
                or kinds[0] in kinds[1:]
            ):
                continue
            is_exact = abs(above[row - start] - amounts[row]) < 0.005
            if is_exact and own > LIKELY and row >= _LEAST_TERMS:
                if amounts[row + 1 :].any():
                    note = f"line {line} is a total, but the rows below it count (--where)"
                    self._notes.add(note, "total")
                return [row]
            least = LIKELY if self._usually_filled else SURE
            if row == len(amounts) - 1 and own > 1 and digits(amounts) > least:
                note = f"line {line} is the sum of the rows above it, and counts as well"
                self._notes.add(f"{note}; if it is their total, leave it out (--where)", "total")
        return []


def filter_rejects(rejects: list[Reject], block: Block) -> list[Reject]:
    """Drop the rejects that are empty rows or repeat the header, and call a total a total.

    Raises:
        FileError: At a header with other columns, as the rows below it would be misread.
    """
    header = (
        [folded(heading) for heading in block.headings or ()] if rejects or block.rejects else []
    )
    for reject in () if block.keyed else block.rejects[:_HEADERS_TRIED]:  # Too wide for the table.
        text = block.original(reject.position)[:_HEADER_BYTES].decode(errors="replace")
        if not re.search("[0-9]", text):
            _stop_at_other_header(reject, tuple(re.split(r'[",;\t|]+', text.strip('"'))), header)
    if not rejects:
        return []
    rows = np.searchsorted(block.lines, [reject.position for reject in rejects]).tolist()
    kept = []
    for reject, cells in zip(rejects, block.cells(rows), strict=True):
        if (not any(cells) and not block.keyed) or [folded(cell) for cell in cells] == header:
            continue
        if not block.keyed:
            _stop_at_other_header(reject, cells, header)
        untimed = reject.reason in (Reason.BAD_TIME, Reason.MISSING_FIELD)
        if untimed and any(map(_BARE_TOTAL.fullmatch, cells)):
            reject = Reject(reject.position, reject.reason, _IS_TOTAL)
        kept.append(reject)
    return kept


def _stop_at_other_header(reject: Reject, cells: tuple[str, ...], header: list[str]) -> None:
    if _is_other_header(cells, header):
        raise FileError(
            f"line {reject.position} is a header with other columns than the first; "
            "pass --table 1 for the rows above it, or --table 2 for those below"
        )


def _is_other_header(cells: tuple[str, ...], header: list[str]) -> bool:
    roles = {known[0] for known in map(role_of, cells) if known}
    shared = set(map(folded, cells)).intersection(header) - {""}
    return (
        (Role.PNL in roles and len(roles) > 1)
        or len(shared) > 1
        or (Role.TIME in roles and bool(shared) and all(cells))
    )
