"""What the values say against the way a file is read: results that would count twice, levels
taken for changes, cash taken for P&L.

Only a table's first rows can stop the reading, since no event has been used by then. Later doubts
are notes. Each message names a flag, and that flag ends the doubt.
"""

import re
from collections import Counter, defaultdict
from itertools import combinations, permutations

import numpy as np
import polars as pl
from numpy.typing import NDArray
from xxhash import xxh3_64_intdigest

from tailwatch.config import Config
from tailwatch.events.batch import NO_TIME, EventBatch
from tailwatch.events.fields import show
from tailwatch.files.chunk import Notes
from tailwatch.files.options import FileError, FileOptions
from tailwatch.files.schema import headings
from tailwatch.files.schema.columns import Columns, Content
from tailwatch.files.schema.headings import Rank, Role, is_figure, is_level, words
from tailwatch.files.schema.labels import LabelSearch
from tailwatch.files.schema.layout import FeedOf, Layout
from tailwatch.files.schema.selection import where_flag
from tailwatch.files.table import Block, as_text
from tailwatch.files.values import coincidences
from tailwatch.files.values.amounts import CURRENCY_CODES, roughly
from tailwatch.files.values.coincidences import LIKELY, SURE, Floats, digits

_SAMPLE = 300
_COLUMNS = 40
_SERIES = 8
_MOST_LABELS = 12
_CASH = (
    r"^\W*(?:\w+[ _-]){0,2}(?:deposit|withdraw|transfer|einzahlung|auszahlung|subscription"
    r"|redemption)|^\s*(?:balance|wire (?:in|out)|cash (?:in|out)|ach)\s*$"
)
_STAGES = frozenset(
    [
        "entry",
        "exit",
        "open",
        "close",
        "closed",
        "order",
        "execution",
        "executions",
        "fill",
        "fills",
        "trade",
        "lot",
        "closedlot",
        "summary",
        "detail",
        "parent",
        "child",
        "leg",
        "position",
        "deal",
        "in",
        "out",
    ]
)
_NOT_ADDED = headings.LEVEL | headings.RATIO | headings.TO_DATE | {"var", "exposure", "drawdown"}
_AS_LEVELS = 'set feed = "cumulative" in the config (or "running", if it starts from zero each day)'


class TableEvidence:
    """Examines a table's first usable rows, and looks for movements of cash in all of them."""

    def __init__(
        self, layout: Layout, columns: Columns, options: FileOptions, feed_of: FeedOf, notes: Notes
    ) -> None:
        self._layout = layout
        self._columns = columns
        self._is_chosen = bool(options.pnl_column or options.wide)
        self._options = options
        self._feed_of = feed_of
        self._notes = notes
        others = layout.others[:_COLUMNS]
        self._texts = [i for i in others if columns.content(i) is not Content.NUMBER]
        self._others = [i for i in others if i not in self._texts]
        self._series = [layout.pnl] if layout.pnl is not None else list(layout.wide)[:_SERIES]
        self._cells: dict[int, list[str]] = {index: [] for index in (*others, *self._series)}
        self._names: list[str] = []
        self._numbers: dict[int, Floats] = {}
        self._examined = 0
        self._cash = LabelSearch(_CASH, self._texts, self._texts)

    def examine(self, block: Block, batch: EventBatch) -> None:
        """Take in a block and its events.

        Raises:
            FileError: If the first rows all but prove that the figures would be wrong.
        """
        if not len(batch):
            return
        grown = len(self._names) < _SAMPLE and self._add(block, batch)
        if not self._layout.wide:
            self._check_cash(block, batch)
        if grown:
            self._check_sample()
            self._examined = len(self._names)

    def _add(self, block: Block, batch: EventBatch) -> bool:
        """Add to the sample, and say whether it has grown enough to be worth another look."""
        enough = (_SAMPLE - len(self._names)) * max(len(self._layout.wide), 1)
        lines, events = np.unique(batch.position[:enough], return_index=True)
        rows = block.lines.searchsorted(lines)[: _SAMPLE - len(self._names)].tolist()
        for index, cells in self._cells.items():
            text = as_text(block.columns[index][: rows[-1] + 1]).gather(rows)
            cells += text.fill_null("").str.strip_chars().to_list()
        self._names += [batch.names[code] for code in batch.portfolio[events[: len(rows)]]]
        self._numbers = {}
        return len(self._names) >= min(2 * self._examined, _SAMPLE)

    def _doubt(self, text: str, topic: str, sure: bool = False) -> None:
        if sure and not self._examined:
            raise FileError(text)
        self._notes.add(text, topic)

    def _values(self, index: int) -> Floats:
        if index not in self._numbers:
            self._numbers[index] = roughly(pl.Series(self._cells[index], dtype=pl.String))
        return self._numbers[index]

    def _check_sample(self) -> None:
        layout, label = self._layout, self._columns.label
        if layout.wide:
            for index in self._series:
                self._check_levels(index, layout.wide[index], self._values(index))
            for one, other in permutations(self._series, 2):
                if self._running_sum(one, other) >= SURE:
                    text = f"{label(one)} is the running sum of {label(other)}, so they are not two"
                    text += " portfolios; pass --pnl-column, or --wide if they are"
                    self._doubt(text, "levels", not self._is_chosen)
            return
        self._check_flows()
        if (pnl := layout.pnl) is None:
            return
        self._check_quantity(pnl)
        self._check_running_sums(pnl)
        for name, _ in Counter(self._names).most_common(_SERIES):
            self._check_levels(pnl, name, self._values(pnl)[np.array(self._names) == name])
        for index in self._texts:
            self._check_labels(index, pnl)
        self._check_figures(self._names, layout.portfolio)
        if self._feed_of(self._names[0]) in ("increment", None):
            self._check_pairs(pnl)
            self._check_costs(pnl)

    def _running_sum(self, totals: int, changes: int) -> int:
        codes = np.unique(self._names, return_inverse=True)[1] * (not self._layout.wide)
        return coincidences.running_sum(self._values(totals), self._values(changes), codes)

    def _check_running_sums(self, pnl: int) -> None:
        columns, feed = self._columns, self._feed_of(self._names[0])
        for other in self._others:
            if feed in ("increment", None):
                found = self._running_sum(pnl, other)
                text = f"{columns.label(pnl)} is the running sum of {columns.label(other)}, but is"
                text += " read as changes"
            else:
                # A level beside a running total has the same steps, and is not its sum.
                found = self._running_sum(other, pnl)
                text = f"{columns.label(pnl)} holds the changes of {columns.label(other)}, but the"
                text += f' config says feed = "{feed}"'
            if found >= LIKELY:
                text += f"; pass --pnl-column {show(columns.spelling(other))}, or change the feed"
                text += f" in the config; {self._insisting(pnl)}"
                self._doubt(text, "levels", found >= SURE and bool(feed) and not self._is_chosen)

    def _insisting(self, pnl: int) -> str:
        return f"--pnl-column {show(self._columns.spelling(pnl))} reads it as it is"

    def _check_levels(self, index: int, name: str, values: Floats) -> None:
        columns, values, feed = self._columns, values[np.isfinite(values)], self._feed_of(name)
        if feed not in ("increment", None) or len(values) < 2:
            return
        is_long = not self._layout.wide
        to_date = columns.says(index, headings.TO_DATE)
        one_sided = bool((values > 0).all())
        named = (
            is_level(columns.heading(index)) and columns.says(index, headings.LEVEL) and one_sided
        )
        # A few steady results under a plain heading are more likely income.
        doubted = len(values) >= 8 or (rank := columns.rank(index)) is None or rank >= Rank.TO_DATE
        seen = doubted and coincidences.looks_like_levels(values)
        if to_date or seen or (named and is_long):
            flows = [i for i in self._others if columns.says(i, headings.FLOW)]
            text = (
                f"{columns.label(index)} looks like a level, but is read as changes; {_AS_LEVELS}"
            )
            text += "".join(f", with --flow-column {show(columns.spelling(i))}" for i in flows[:1])
            sure = (to_date or (named and seen)) and is_long and bool(feed) and not self._is_chosen
            self._doubt(f"{text}; {self._insisting(index)}" if sure else text, "levels", sure)
        elif is_long and columns.says(index, headings.UNREALIZED):
            text = f"the rows of {columns.label(index)} are added up; if each is the whole so far"
            self._doubt(f"{text}, {_AS_LEVELS}", "levels")

    def _check_flows(self) -> None:
        if self._options.flow_columns == ("",) or self._feed_of(self._names[0]) != "cumulative":
            return
        columns = self._columns
        for index in (*self._others, *self._texts):
            if columns.says(index, headings.FLOW) and np.nan_to_num(self._values(index)).any():
                self._doubt(
                    f"{columns.label(index)} looks like money paid in or out, which would count as "
                    f"P&L; pass --flow-column {show(columns.spelling(index))}, or --flow-column ''",
                    "flows",
                    sure=not self._options.flow_columns,
                )

    def _check_quantity(self, pnl: int) -> None:
        """Beside a price, Amount or Total is what was traded."""
        columns = self._columns
        if self._is_chosen or columns.rank(pnl) != Rank.WEAK:
            return
        if columns.says(pnl, headings.RATIO):
            self._doubt(f"{columns.label(pnl)} is a ratio, but is added up as money", "ratio")
            return
        prices, sizes = (
            [index for index in self._others if columns.says(index, some)]
            for some in (headings.PRICE, headings.QUANTITY)
        )
        sides = [i for i in self._texts if {"buy", "sell"} & words(" ".join(self._cells[i][:20]))]
        if not (prices or sides) or self._feed_of(self._names[0]) == "cumulative":
            return
        amounts = self._values(pnl)
        is_worth = any(
            np.isclose(np.abs(amounts), np.abs(self._values(a) * self._values(b)), 0.02).mean()
            > 0.3
            for a in prices
            for b in sizes
        )
        self._doubt(
            f"{columns.label(pnl)}, beside {columns.listing((prices + sides)[:1])}, looks like the "
            f"size or the worth of a trade, which is no P&L; pass --pnl-column for the column that "
            f"is; {self._insisting(pnl)}",
            "quantity",
            sure=is_worth or (bool(prices) and len(amounts) > 1 and not (amounts < 0).any()),
        )

    def _check_costs(self, pnl: int) -> None:
        columns = self._columns
        costs = [
            index
            for index in self._others
            if columns.says(index, headings.COST) and not columns.says(index, headings.RATIO)
            if np.nan_to_num(self._values(index)).any()
        ]
        if costs and "net" not in words(columns.heading(pnl)) and columns.heading(pnl) != "pnl":
            text = f"the costs in {columns.listing(costs)} are not added to {columns.label(pnl)}"
            self._doubt(f"{text}; --component-column, once for each, adds columns up", "costs")

    def _check_labels(self, index: int, pnl: int) -> None:
        cells, heading = self._cells[index], self._columns.spelling(index)
        kinds = list(dict.fromkeys(cells))
        if not 1 < len(kinds) <= _MOST_LABELS:
            return
        self._check_figures(cells, index)
        codes = [kind for kind in kinds if kind]
        is_currency = len(codes) > 1 and set(codes) <= set(CURRENCY_CODES)
        unstated = (
            not (self._layout.currency or self._layout.unit)
            and self._options.currency_column is None
        )
        if is_currency and unstated and not self._columns.says(index, headings.COST):
            self._doubt(
                f"{self._columns.label(index)} has {', '.join(map(show, codes))}; if the amounts are "
                f"in those, they must not be added: pass --currency-column {show(heading)}",
                "currencies",
            )
        amounts = np.nan_to_num(self._values(pnl))
        stems = [f"{cell.split()[0]}*" if " " in cell else cell for cell in cells]
        for labels in map(np.array, (stems, cells)):
            distinct = list(dict.fromkeys(labels.tolist()))
            for pair in combinations(distinct, 2):
                few, many = sorted(
                    (amounts[labels == label] for label in pair), key=np.count_nonzero
                )
                matches, found = coincidences.same_results(few, many)
                is_staged = all(words(label) & _STAGES for label in pair)
                if (matches > 1 and found >= LIKELY) or (matches and is_staged):
                    kept = max(
                        pair,
                        key=lambda label: (
                            bool(words(label) & {"exit", "close"}),
                            (labels == label).sum(),
                        ),
                    )
                    dropped = pair[pair[0] == kept]
                    flag = ("=", kept) if len(distinct) == 2 else ("!=", dropped)
                    self._doubt(
                        f"the rows with {show(pair[0])} in {self._columns.label(index)} have the same "
                        f"results as those with {show(pair[1])}, which would count twice; pass "
                        f"{where_flag(heading, *flag)}, or {where_flag(heading, '=', '*')} for all",
                        "twice",
                        sure=found >= SURE or (is_staged and found > 1),
                    )
                    return

    def _check_figures(self, cells: list[str], index: int | None) -> None:
        """A column may say which figure each row holds: P&L, NAV, VaR."""
        figures = [cell for cell in dict.fromkeys(cells) if is_figure(cell)]
        results = [cell for cell in figures if headings.has_role(cell, Role.PNL)]
        results = [cell for cell in results if not words(cell) & _NOT_ADDED]
        unlike = [cell for cell in figures if words(cell) & _NOT_ADDED - {"equity"}]
        if index is not None and results and unlike:
            heading = self._columns.spelling(index)
            self._doubt(
                f"{self._columns.label(index)} names unlike figures, such as {show(results[0])} and "
                f"{show(unlike[0])}; pass {where_flag(heading, '=', results[0])}, or "
                f"{where_flag(heading, '=', '*')} for all",
                "figures",
                sure=index != self._layout.portfolio,
            )

    def _check_pairs(self, pnl: int) -> None:
        """Each leg of a trade may bear the whole trade's result."""
        amounts = np.nan_to_num(self._values(pnl))
        if self._layout.id is not None or len(set(amounts.tolist())) > 0.6 * len(amounts):
            return
        for index in (*self._others, *self._texts):
            results = defaultdict(list)
            for name, key, amount in zip(self._names, self._cells[index], amounts, strict=True):
                if key and amount:
                    results[name, key].append(amount)
            repeated = [each for each in results.values() if len(each) > 1]
            alike = np.array([each[0] for each in repeated if len(set(each)) == 1])
            is_id = words(self._columns.heading(index)) & {
                "id",
                "trade",
                "ticket",
                "order",
                "position",
            }
            if is_id and len(alike) == len(repeated) > 1 and digits(alike) >= LIKELY:
                self._doubt(
                    f"rows that agree in {self._columns.label(index)} have the same result, and "
                    f"each counts; --id-column {show(self._columns.spelling(index))} counts it once",
                    "twice",
                )

    def _check_cash(self, block: Block, batch: EventBatch) -> None:
        for index, rows, cells in self._cash.find(block):
            counted = np.isin(batch.position, block.lines[rows]) & (batch.pnl != 0)
            counted &= True if batch.adjustment is None else ~batch.adjustment
            if not counted.any():
                continue
            first = int(counted.argmax())
            if self._feed_of(batch.names[batch.portfolio[first]]) not in ("increment", None):
                continue
            used = np.isin(block.lines[rows], batch.position[counted])
            kinds = dict.fromkeys(
                _pattern(cell) for cell, use in zip(cells, used, strict=True) if use
            )
            heading = self._columns.spelling(index)
            flags = " ".join(where_flag(heading, "!=", kind) for kind in list(kinds)[:_SERIES])
            # A desk may trade deposits, but then their results are like its others.
            sizes = np.abs(batch.pnl)
            self._doubt(
                f"line {batch.position[first]} looks like money paid in or out, but counts as P&L; "
                f"pass {flags}, or {where_flag(heading, '=', '*')} for all rows",
                "cash",
                sure=not counted.all() and sizes[counted].max() > 5 * sizes[~counted].max() > 0,
            )
            return


def _pattern(cell: str) -> str:
    """A value for --where that also fits the cell's like, with another number in it."""
    return re.sub(r"(?s)\W*[0-9].*", "*", cell) if len(cell) <= 40 else f"{cell[:20]}*"


class EventEvidence:
    """Examines a file's events, in whatever format they came."""

    _IDS_KEPT = 4096

    def __init__(self, config: Config, notes: Notes) -> None:
        self._config = config
        self._notes = notes
        self._is_first = True
        self._ids = pl.DataFrame()

    def examine(self, batch: EventBatch) -> None:
        if len(batch) and self._is_first:
            self._is_first = False
            self._check_feeds(batch)
        if len(batch) and batch.id is not None:
            self._check_ids(batch, batch.id)

    def _check_feeds(self, batch: EventBatch) -> None:
        counts = np.bincount(batch.portfolio)
        for code in np.argsort(-counts, kind="stable")[:_SERIES]:
            name, own = batch.names[code], batch.portfolio == code
            if self._config.profile_of(name).feed != "increment":
                if len(times := batch.ts[own]) == 2 and times[0] > times[1] != NO_TIME:
                    note = f"the second row of {show(name)} is older than the first, and is ignored"
                    self._notes.add(
                        f"{note}; if rows are newest first, pass --row-order reversed", "order"
                    )
            elif coincidences.looks_like_totals(batch.pnl[own]):
                self._notes.add(
                    f"the values of {name} look like running totals but are read as changes; if they "
                    'are totals, set feed = "running" in the config, or "cumulative" if they never reset',
                    "levels",
                )

    def _check_ids(self, batch: EventBatch, ids: NDArray[np.uint64]) -> None:
        """A resent event is the same as the first. One that differs is lost with it."""
        names = np.array([xxh3_64_intdigest(name.encode()) for name in batch.names], np.uint64)
        new = pl.DataFrame(
            {
                "id": ids ^ names[batch.portfolio],
                "ts": batch.ts,
                "pnl": batch.pnl,
                "line": batch.position,
            }
        ).filter(ids != 0)
        events = pl.concat([self._ids, new]) if len(self._ids) else new
        self._ids = events.tail(self._IDS_KEPT)
        if events["id"].n_unique() == len(events):
            return
        differs = (pl.col(name) != pl.col(name).first().over("id") for name in ("ts", "pnl"))
        lines = events.filter(pl.any_horizontal(differs), pl.col("line") >= batch.position[0])[
            "line"
        ]
        if len(lines):
            name = batch.names[batch.portfolio[batch.position.searchsorted(lines[0])]]
            if self._config.profile_of(name).id_window:
                self._notes.add(
                    f"{len(lines):,} of the rows up to line {batch.position[-1]} "
                    f"{'has' if len(lines) == 1 else 'have'} the id of an earlier row but another time "
                    f"or amount, first line {lines[0]}; a repeated id is ignored, so if the ids are "
                    "not of events, pass --id-column ''",
                    "ids",
                )
