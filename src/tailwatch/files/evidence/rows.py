"""Signs that some rows should not count: a result given twice, another figure, cash paid in."""

import re
from collections import Counter, defaultdict
from itertools import combinations

import numpy as np
from numpy.typing import NDArray

from tailwatch.events.batch import EventBatch
from tailwatch.events.fields import show
from tailwatch.files.evidence.sample import Sample
from tailwatch.files.schema import headings
from tailwatch.files.schema.headings import Role, has_role, is_figure, word_set, words
from tailwatch.files.schema.labels import LabelSearch
from tailwatch.files.schema.languages import spellings
from tailwatch.files.schema.non_data_rows import is_total
from tailwatch.files.schema.selection import where_flag
from tailwatch.files.table import Block
from tailwatch.files.values.coincidences import LIKELY, SURE, digits, same_results

_MOST_LABELS = 12
_MOVES = " ".join(
    [
        "deposit withdraw transfer subscription redemption",
        *spellings("deposit", "withdrawal", "transfer"),
    ]
)
_CASH = re.compile(
    rf"^\W*+(?:[a-z]++[ _-]){{0,2}}(?:{_MOVES.replace(' ', '|')})"
    r"|^(?:balance|ach|top-?up|(?:wire|cash|funds) (?:in|out))$"
    r"|^(?:wire|cash|funds) (?:sent|received|added|paid)\b",
    re.IGNORECASE,
)
_CASH_TO_RESULTS = 5
_SHARE_OF_PAIRS = 0.85
_KINDS = word_set("type action operation description summary details activity transaction")
_PRODUCTS = word_set("product instrument asset security")
_STAGES = word_set("entry exit order orders execution executions fill fills lot summary detail")
_LOOSE_STAGES = _STAGES | word_set("open close closed trade parent child leg position deal")
_FINAL_STAGES = word_set("exit close order execution")
_TRADE_IDS = word_set("id trade ticket order position")
_NOT_ADDED = headings.LEVEL | headings.RATIO | headings.TO_DATE | word_set("var exposure drawdown")


def examine_rows(sample: Sample) -> None:
    if (pnl := sample.layout.pnl) is None:
        return
    if sample.layout.portfolio is not None:
        _check_figures(sample, sample.layout.portfolio, sample.names)
    for index in sample.texts:
        _check_figures(sample, index, sample.cells[index])
    if sample.feed_of(sample.names[0]) in ("increment", None):
        for index in sample.texts:
            cells = sample.cells[index]
            stems = [f"{cell.split()[0]}*" if " " in cell else cell for cell in cells]
            for labels in [cells] if stems == cells else [stems, cells]:
                if len(set(labels)) <= _MOST_LABELS:
                    _check_stages(sample, index, np.array([label[:60] for label in labels]), pnl)
            if len(set(cells)) <= _MOST_LABELS:
                _check_odd_label(sample, index, pnl)
        _check_legs(sample, pnl)
        _check_pairs(sample, pnl)
        _check_total_portfolio(sample, pnl)


def _check_figures(sample: Sample, index: int, cells: list[str]) -> None:
    """A column may say which figure each row holds: P&L, NAV, VaR."""
    figures = [cell for cell in list(dict.fromkeys(cells))[: 2 * _MOST_LABELS] if is_figure(cell)]
    unlike = [cell for cell in figures if words(cell) & _NOT_ADDED - {"equity"}]
    results = [cell for cell in figures if has_role(cell, Role.PNL) and cell not in unlike]
    if results and unlike:
        heading = sample.columns.spelling(index)
        sample.doubt(
            f"{sample.columns.label(index)} names unlike figures, such as {show(results[0])} and "
            f"{show(unlike[0])}; pass {where_flag(heading, '=', results[0])}, or "
            f"{where_flag(heading, '=', '*')} for all",
            "figures",
            sure=index != sample.layout.portfolio,
        )


def _check_stages(sample: Sample, index: int, labels: NDArray[np.str_], pnl: int) -> None:
    """An order has the result of its fills, and an entry may have that of its exit."""
    amounts, heading = np.nan_to_num(sample.values(pnl)), sample.columns.spelling(index)
    groups = {label: amounts[labels == label] for label in dict.fromkeys(labels.tolist())}
    for pair in combinations(groups, 2):
        matches, found = same_results(*sorted(map(groups.__getitem__, pair), key=np.count_nonzero))
        if not matches and len(groups[pair[0]]) == len(groups[pair[1]]):  # Trades may overlap.
            matches, found = same_results(*(np.sort(groups[label]) for label in pair))
        if matches and all(words(label) & _LOOSE_STAGES for label in pair):
            found += LIKELY + matches if words(" ".join(pair)) & _STAGES else 1
        elif matches < 2:
            continue
        if found > LIKELY:
            dropped, kept = sorted(
                pair, key=lambda label: (bool(words(label) & _FINAL_STAGES), len(groups[label]))
            )
            flag = ("=", kept) if len(groups) == 2 else ("!=", dropped)
            sample.doubt(
                f"the rows with {show(pair[0])} in {sample.columns.label(index)} have the same "
                f"results as those with {show(pair[1])}, so each counts twice; pass "
                f"{where_flag(heading, *flag)}, or {where_flag(heading, '=', '*')} for all",
                "twice",
                sure=found > SURE or (matches > 1 and found == SURE),
            )


def _check_odd_label(sample: Sample, index: int, pnl: int) -> None:
    """In any language, subtotals are sums of the other rows, and cash is large and round."""
    amounts, cells = (
        np.nan_to_num(sample.values(pnl)),
        np.array([c[:60] for c in sample.cells[index]]),
    )
    for label in dict.fromkeys(cells.tolist()):
        own, rest = amounts[cells == label], amounts[cells != label]
        text = f"the rows with {show(label)} in {sample.columns.label(index)}"
        flag = where_flag(sample.columns.spelling(index), "!=", label)
        matches, found = same_results(own, rest)
        if matches and found >= LIKELY and np.count_nonzero(rest) > np.count_nonzero(own):
            sample.doubt(
                f"{text} are sums of the others, so each result counts twice; pass {flag}, or "
                f"{where_flag(sample.columns.spelling(index), '=', '*')} for all",
                "twice",
                sure=matches > 1 and found > SURE,
            )
        is_round = len(own) < len(rest) and (rest % 100).any() and not (own % 100).any()
        if is_round and np.abs(own).min() > 2 * _CASH_TO_RESULTS * np.abs(rest).max():
            text += " are large and round; if they are money paid in or out, and no P&L"
            sample.doubt(f"{text}, pass {flag}", "cash")


def _check_pairs(sample: Sample, pnl: int) -> None:
    """With no column to tell them apart, a trade's two rows still show by their amounts."""
    amounts = np.nan_to_num(sample.values(pnl))
    results = Counter(pair for pair in zip(sample.names, amounts.tolist(), strict=True) if pair[1])
    pairs = np.array([amount for (_, amount), count in results.items() if count == 2])
    is_sure = len(pairs) > 2 and len(pairs) >= _SHARE_OF_PAIRS * len(results)
    if is_sure and digits(pairs) >= SURE and sample.layout.id is None:
        sample.doubt(
            "the results come in equal pairs, and both rows of each count; if they are a trade's "
            "entry and exit, keep one of them (--where, --id-column)",
            "twice",
        )


def _check_total_portfolio(sample: Sample, pnl: int) -> None:
    amounts, names = np.nan_to_num(sample.values(pnl)), np.array(sample.names)
    for name in filter(is_total, dict.fromkeys(sample.names)):
        if (
            sample.layout.portfolio is not None
            and same_results(amounts[names == name], amounts[names != name])[0]
        ):
            flag = where_flag(sample.columns.spelling(sample.layout.portfolio), "!=", name)
            text = f"{show(name)} is the sum of the others, and is read as one more portfolio"
            sample.doubt(f"{text}; {flag} leaves it out", "sum")


def _check_legs(sample: Sample, pnl: int) -> None:
    """Each leg of a trade may bear the whole trade's result."""
    columns, amounts = sample.columns, np.nan_to_num(sample.values(pnl))
    for index in (*sample.numbers, *sample.texts) if sample.layout.id is None else ():
        if not columns.says(index, _TRADE_IDS):
            continue
        results = defaultdict(list)
        for name, key, amount in zip(sample.names, sample.cells[index], amounts, strict=True):
            if key and amount:
                results[name, key].append(amount)
        repeated = [each for each in results.values() if len(each) > 1]
        alike = np.array([each[0] for each in repeated if len(set(each)) == 1])
        if len(alike) == len(repeated) > 1 and len(set(alike)) > 1:
            sample.doubt(
                f"rows that agree in {columns.label(index)} have the same result, and each counts; "
                f"--id-column {show(columns.spelling(index))} counts it once",
                "twice",
            )


class CashMovements:
    """Looks for deposits and withdrawals among the results, also below the sample."""

    def __init__(self, sample: Sample) -> None:
        self._sample = sample
        # A desk may trade deposits.
        texts = [index for index in sample.texts if not sample.columns.says(index, _PRODUCTS)]
        texts = [] if sample.layout.wide else texts
        self._search = LabelSearch(
            _CASH, f"{_MOVES} balance ach topup top-up wire cash funds", texts, texts
        )
        self._found = False

    def examine(self, block: Block, batch: EventBatch) -> None:
        columns = self._sample.columns
        for index, rows, cells in () if self._found else self._search.find(block):
            counted = np.isin(batch.position, block.lines[rows]) & (batch.pnl != 0)
            counted &= True if batch.adjustment is None else ~batch.adjustment
            first = int(counted.argmax())
            feed = self._sample.feed_of(batch.names[batch.portfolio[first]])
            if not counted.any() or feed not in ("increment", None):
                continue
            used = np.isin(block.lines[rows], batch.position[counted])
            kinds = dict.fromkeys(_pattern(cells[place]) for place in np.flatnonzero(used))
            heading = columns.spelling(index)
            flags = " ".join(where_flag(heading, "!=", kind) for kind in list(kinds)[:_MOST_LABELS])
            largest = [np.abs(batch.pnl[some]).max(initial=0) for some in (counted, ~counted)]
            self._found = True
            self._sample.doubt(
                f"line {batch.position[first]} looks like money paid in or out, but counts as P&L; "
                f"pass {flags}, or {where_flag(heading, '=', '*')} for all rows",
                "cash",
                sure=columns.says(index, _KINDS) and largest[0] > _CASH_TO_RESULTS * largest[1] > 0,
            )
            return


def _pattern(cell: str) -> str:
    """A value for --where that also fits the cell's like, with another number in it."""
    return re.sub(r"(?s)\W*[0-9].*|(?<=^.{40}).+", "*", cell, count=1)
