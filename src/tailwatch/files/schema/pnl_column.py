"""Choosing the column of P&L, by its heading and by how the columns' values are related."""

from itertools import combinations, product

import numpy as np

from tailwatch.files.chunk import Notes
from tailwatch.files.options import FileError, FileOptions
from tailwatch.files.schema import headings
from tailwatch.files.schema.columns import Columns, Content
from tailwatch.files.schema.headings import Rank, Role, is_figure, is_level, is_usual
from tailwatch.files.values.coincidences import LIKELY, agree, running_sum
from tailwatch.files.values.timestamps import is_date

_COMPARED = 12
# Kinds of figure that are as often the names of desks or strategies.
_DESKS = frozenset(
    {"equity", "swap", "swaps", "funding", "value", "deposits", "assets", "tax", "margin", "size"}
    | {"credit", "long", "short", "flow", "flows", "high", "low"}
)


def looks_wide(columns: Columns, levels: bool) -> bool:
    """Whether there are several columns of numbers, and no sign that they are all one book's."""
    headed = columns.headed(Role.PNL)
    if not columns.headings or any((columns.rank(index) or 0) < Rank.NET for index in headed):
        return False
    if len(usual := [index for index in headed if is_usual(columns.heading(index))]) == 1:
        if not _is_vague(columns, usual[0]):
            return False
    elif len(headed) == 1 and columns.rank(headed[0]) in (Rank.NET, Rank.WHOLE):
        return False
    labels = [index for index in columns.holding(Content.TEXT) if columns.is_label(index)]
    # A portfolio that starts to trade later has an empty column at first.
    series = columns.holding(Content.NUMBER) + [
        index for index in columns.holding(Content.EMPTY) if not columns.is_nameless(index)
    ]
    figures = [index for index in series if is_figure(columns.heading(index))]
    desks = _DESKS - headings.FLOW if levels else _DESKS
    if len(figures) >= max(2, len(series) / 2) and not all(
        columns.says(index, desks) or headings.currency_in(columns.heading(index))
        for index in figures
    ):
        return False
    return len(series) > 1 and not any(map(columns.repeats, labels))


def _is_vague(columns: Columns, index: int) -> bool:
    return headings.is_vague(columns.heading(index))


def find_pnl(
    columns: Columns, options: FileOptions, portfolio: int | None, levels: bool, notes: Notes
) -> int | None:
    """The P&L's column; ``None`` if it is the sum of the components.

    Args:
        levels: Whether the portfolios' feed is cumulative.
    """
    if options.pnl_column or (options.pnl_column == "" and options.component_columns):
        return columns.find(Role.PNL)
    if options.component_columns:
        return _whole_of_components(columns)
    headed = columns.headed(Role.PNL)
    found = _best_level(columns, portfolio) if levels else []
    found = found or _best(columns, headed, portfolio)
    if len(found) > 1:
        more = ", or --wide if each is a portfolio" if portfolio is None else ""
        raise FileError(
            f"the P&L could be in any of the columns {columns.listing(found)}; pass --pnl-column, "
            f"or --component-column for each that is to be added{more}"
        )
    if not found or options.pnl_column == "":
        found = columns.holding(Content.NUMBER)
        if (
            len(found) != 1
            or options.pnl_column == ""
            or (portfolio is not None and columns.headings)
        ):
            raise FileError(_no_pnl(columns))
    columns.claim(pnl := found[0])
    is_plain = columns.rank(pnl) in (Rank.PNL, Rank.PROFIT)
    last = Rank.NET if is_plain else Rank.BARE
    rivals = [index for index in headed if index != pnl and (columns.rank(index) or 0) <= last]
    # Beside Profit USD, a bare Profit may be a ratio, or in another currency.
    wholes = (i for i in headed if columns.rank(i) == Rank.WHOLE and i != pnl and i not in rivals)
    rivals += [index for index in wholes if not columns.says(index, frozenset({"total"}))]
    if columns.headings and (rivals or not is_plain):
        others = f", not from {columns.listing(rivals)}" if rivals else ""
        notes.add(f"the P&L is read from {columns.label(pnl)}{others} (--pnl-column)")
    return pnl


def _no_pnl(columns: Columns) -> str:
    first = [] if columns.headings else [columns.sample(index)[0] for index in columns.free()]
    if sum(map(is_date, first)) > 1:
        return "the dates run across the first row; save the table with a row for each date"
    hint = "" if columns.headings else ", --decimal comma if it is all one column"
    message = (
        f"no column is known to hold the P&L; the columns are {columns.listing()}; "
        f"pass --pnl-column{hint}, or --wide if each is a portfolio"
    )
    if levels := [index for index in columns.free() if is_level(columns.heading(index))]:
        listing = columns.listing(levels)
        message += f'; for a level such as {listing}, set feed = "cumulative" in the config'
    return message


def _whole_of_components(columns: Columns) -> int | None:
    usual = [index for index in columns.headed(Role.PNL) if is_usual(columns.heading(index))]
    for pnl in columns.best(usual, Role.PNL):
        if (columns.rank(pnl) or 0) >= Rank.NET and "total" not in columns.heading(pnl).casefold():
            raise FileError(
                f"{columns.label(pnl)} may or may not be the whole P&L; pass --pnl-column "
                f"{columns.listing([pnl])}, or --pnl-column '' for the sum of the components"
            )
        columns.claim(pnl)
        return pnl
    return None


def _best(columns: Columns, headed: list[int], portfolio: int | None) -> list[int]:
    """The columns with the surest heading, among those whose values could be P&L."""
    if len(headed) > 1:
        # A plain heading may stand over cells that are still empty.
        numeric = [
            index
            for index in headed
            if columns.content(index) is Content.NUMBER
            or (columns.content(index) is Content.EMPTY and (columns.rank(index) or 0) <= Rank.PART)
        ]
        headed = numeric or headed
    best = columns.surest([i for i in headed if not columns.says(i, headings.RATIO)] or headed)
    if best and columns.rank(best[0]) in (Rank.PART, Rank.PART_OF_PROFIT):
        vague = (i for i in headed if _is_vague(columns, i) or columns.rank(i) == Rank.BARE)
        best = [index for index in vague if _is_sum_with(columns, index, best[0])] or best
    return [index for index in best if not _sums(columns, [index], best, portfolio)] or best


def _best_level(columns: Columns, portfolio: int | None) -> list[int]:
    """The columns that could be a level, but for those that hold another's changes."""
    found = [index for index in columns.holding(Content.NUMBER) if is_level(columns.heading(index))]
    if not found:
        return []
    plain = [index for index in columns.headed(Role.PNL) if columns.heading(index) == "pnl"]
    return found + [index for index in plain if not _sums(columns, found, [index], portfolio)]


def _sums(columns: Columns, totals: list[int], changes: list[int], portfolio: int | None) -> bool:
    """Whether any of some columns is the running sum of any of others."""
    return len(totals + changes) <= _COMPARED and any(
        running_sum(columns.numbers(one), columns.numbers(other), columns.codes(portfolio))
        >= LIKELY
        for one, other in product(totals, changes)
        if one != other
    )


def _is_sum_with(columns: Columns, whole: int, part: int) -> bool:
    """Whether a column is another, plus or minus one or two more."""
    others = [index for index in columns.holding(Content.NUMBER) if index not in (whole, part)]
    values = {i: np.nan_to_num(columns.numbers(i)) for i in (whole, part, *others[:_COMPARED])}
    return any(
        agree(values[part] + np.dot(signs, [values[i] for i in terms]), values[whole], 3).all()
        for count in (1, 2)
        for terms in combinations(others[:_COMPARED], count)
        for signs in product((1, -1), repeat=count)
    )
