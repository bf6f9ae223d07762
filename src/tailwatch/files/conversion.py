"""Turning blocks of cells into events, by the table's layout."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace

import msgspec
import numpy as np
import polars as pl
from numpy.typing import NDArray

from tailwatch.events.batch import (
    MAX_SIZE,
    NO_TIME,
    Components,
    EventBatch,
    EventError,
    Reason,
    Reject,
)
from tailwatch.events.exchange import Exchange, NoExchange
from tailwatch.events.fields import PADDING, show
from tailwatch.events.json_format import PARSE_ERRORS, check_limits
from tailwatch.events.time_column import Times
from tailwatch.events.validation import Validator
from tailwatch.events.zones import Zones
from tailwatch.files.chunk import Notes
from tailwatch.files.evidence.columns import examine_columns
from tailwatch.files.evidence.rows import CashMovements, examine_rows
from tailwatch.files.evidence.sample import Sample
from tailwatch.files.io.text import UNDECODED, read_cell_name
from tailwatch.files.options import FileError, FileOptions, FlagError
from tailwatch.files.schema.columns import Columns
from tailwatch.files.schema.currencies import CurrenciesSeen, codes_of_marks
from tailwatch.files.schema.layout import FeedOf, Layout
from tailwatch.files.schema.non_data_rows import Totals, filter_rejects
from tailwatch.files.schema.short_rows import ShortRows
from tailwatch.files.schema.time_columns import DateFiller, HeadingZone
from tailwatch.files.table import Block, Column, as_text
from tailwatch.files.values.amounts import AmountReader, Amounts
from tailwatch.files.values.timestamps import TimeReader

_NAMES_KEPT = 2000
_TRUE = ("true", "t", "yes", "y", "1", "1.0", "x")
_FALSE = ("false", "f", "no", "n", "0", "0.0", "")


class Converter:
    """Reads the blocks of a table that has one layout.

    Args:
        whole_file: Reads the table again from its start, to look for evidence.
        seen: Shared by all the tables of a file.
    """

    def __init__(
        self,
        layout: Layout,
        columns: Columns,
        options: FileOptions,
        feed_of: FeedOf,
        notes: Notes,
        whole_file: Callable[[], Iterator[Block]],
        seen: CurrenciesSeen,
    ) -> None:
        self._seen = seen
        self._layout = layout
        self._options = options
        self._feed_of = feed_of
        self._notes = notes
        labels = {index: f"{show(name)}:" for index, name in (layout.wide | layout.parts).items()}
        if layout.pnl is not None:
            labels[layout.pnl] = "the P&L"
        self._pnl_row = None if layout.pnl is None else list(labels).index(layout.pnl)
        self._first_flow = len(labels)
        if not labels.keys().isdisjoint(layout.flows):
            raise FlagError("a column cannot hold both the P&L and the flow (--flow-column)")
        labels |= dict.fromkeys(layout.flows, "the flow")
        self._amounts = AmountReader(labels, options.decimal, notes, whole_file)
        self._times = TimeReader(layout.time, options, notes, whole_file)
        self._zone = HeadingZone(" ".join(map(columns.heading, layout.time)), notes)
        usual = [*layout.others, *([] if layout.wide else labels), *layout.currency]
        self._dates = DateFiller(columns, layout.time, usual, notes)
        self._short_rows = None if layout.wide else ShortRows(max(labels))
        self._totals = Totals(layout, columns, notes)
        self._sample = Sample(layout, columns, options, feed_of, notes)
        self._cash = CashMovements(self._sample)
        self._known: pl.Enum | None = None
        self._names_seen: set[str] = set()

    def convert(
        self, block: Block, zones: Zones, exchange: Exchange, now: int, max_future: int
    ) -> tuple[EventBatch, list[Reject]]:
        """The block's events, and its rejects in the order of their lines."""
        validator = Validator()
        block, undated = self._dates.fill(block)
        if self._short_rows and not block.keyed:
            self._short_rows.refuse(block, validator)
        batch, times = self._rows(block, validator)
        amounts = self._amounts.read(block)
        batch = replace(batch, pnl=self._row_sums(amounts))
        self._totals.refuse(block, batch, undated, validator)
        marks = None if self._options.currency_column is not None else amounts.marks
        if self._layout.wide:
            batch, times, validator = self._unpivot(batch, times, amounts, validator)
        else:
            batch = self._with_amounts(batch, amounts, validator)
        self._zone.localise(times)
        zones.localise(times, batch.names, batch.portfolio)
        validator.refuse_future(times.ts, now, max_future)
        currencies = self._currencies(block, batch, marks, exchange)
        if currencies is not None and exchange.is_needed:
            batch = exchange.convert(batch, currencies.to_list(), validator)
        if currencies is not None and not isinstance(exchange, NoExchange):
            usable = np.delete(np.arange(len(batch)), list(validator.faults()))
            usable = usable[batch.pnl[usable] != 0]  # Nothing is the same in any currency.
            named = batch.names, batch.portfolio[usable], currencies.gather(usable)
            self._seen.add(*named, exchange.config)
        self._note_lost_flows(batch, validator)
        batch, rejects = validator.finish(_negated(batch) if self._layout.losses else batch)
        rejects = block.rejects + filter_rejects(rejects, block)
        if len(batch):
            self._examine(block, batch)
            self._note_doubts(block, batch)
            self._note_unit(batch, exchange)
        return batch, sorted(rejects, key=lambda reject: reject.position)

    def _examine(self, block: Block, batch: EventBatch) -> None:
        has_grown = self._sample.add(block, batch)
        self._cash.examine(block, batch)
        if has_grown:
            examine_columns(self._sample)
            examine_rows(self._sample)
        if self._layout.if_several and len(self._names_seen) < 2:
            self._names_seen.update(batch.names[code] for code in np.unique(batch.portfolio))
            if len(self._names_seen) > 1:
                self._notes.add(self._layout.if_several)

    def _currencies(
        self, block: Block, batch: EventBatch, marks: pl.Series | None, exchange: Exchange
    ) -> pl.Series | None:
        """Each event's currency: by its row's cell in the column, or else by its amount's mark."""
        found = self._layout.currency
        if self._layout.is_in_unit:
            return (
                pl.repeat(self._layout.unit, len(batch), eager=True) if exchange.is_needed else None
            )
        if len(found) > 1:
            listing = ", ".join(show(block.headings and block.headings[index]) for index in found)
            doubt = f"the currency could be in any of the columns {listing}"
            if exchange.is_needed and not isinstance(exchange, NoExchange):
                raise FileError(f"{doubt}; pass --currency-column")
            self._notes.add(f"{doubt}, and is not read (--currency-column)")
        if len(found) != 1 and marks is None:
            return None
        rows, count = block.lines.searchsorted(batch.position), len(block.lines)
        if len(found) == 1 or marks is None:
            return as_text(block.columns[found[0]]).gather(rows)
        if self._layout.wide:
            marks = marks.gather(batch.portfolio.astype(np.intp) * count + rows)
        else:
            read = range(self._first_flow) if self._pnl_row is None else [self._pnl_row]
            marks = pl.select(pl.coalesce(marks.slice(n * count, count) for n in read)).to_series()
        codes = codes_of_marks(marks, batch, exchange.config)
        # The workers would have no rate for a bare $, and will take it for the portfolio's own.
        return (
            codes.replace(["$", "¥", "kr", "kr."], None)
            if isinstance(exchange, NoExchange)
            else codes
        )

    def _note_unit(self, batch: EventBatch, exchange: Exchange) -> None:
        if (unit := self._layout.unit) and not (self._layout.currency or self._layout.is_in_unit):
            name = batch.names[batch.portfolio[0]]
            if (own := exchange.config.currency_of(name)) not in (None, unit):
                self._notes.add(
                    f"the P&L's heading says {unit}, but it counts as {own}, which {show(name)} is "
                    f'in; if that is wrong, set currency = "{unit}" for it in the config',
                    "unit",
                )

    def _note_lost_flows(self, batch: EventBatch, validator: Validator) -> None:
        """The level after a refused row has that row's flow in it."""
        for row in validator.faults() if batch.flow is not None else ():
            if batch.flow is not None and batch.flow[row] and batch.ts[row] != NO_TIME:
                self._notes.add(
                    f"line {batch.position[row]} is rejected, so its flow of "
                    f"{batch.flow[row]:,.2f} counts as P&L; move it to the next row with a level",
                    "lost flow",
                )

    def _note_doubts(self, block: Block, batch: EventBatch) -> None:
        """Point out the first of the rows that count, but may not have been meant as read."""
        if (
            self._totals.timed
            and not block.keyed
            and len(untimed := batch.position[batch.ts == NO_TIME])
        ):
            note = f"line {untimed[0]} has no time; such rows count, in their place in the file"
            self._notes.add(note, topic="untimed")
        if block.short and len(short := np.intersect1d(batch.position, list(block.short))):
            note = (
                f"line {short[0]} has fewer cells than the table has columns; such rows count "
                "with their last cells empty, which is wrong if an earlier one is missing"
            )
            self._notes.add(note, topic="short")

    def _rows(self, block: Block, validator: Validator) -> tuple[EventBatch, Times]:
        """Everything about each row but its amounts."""
        layout = self._layout
        times = self._times.read(block, validator)
        names, portfolio = self._names(block, validator)
        batch = EventBatch(names, portfolio, times.ts, np.zeros(len(portfolio)), block.lines)
        if layout.id is not None:
            raw_ids = _ids(block.columns[layout.id], validator)
            if (ids := validator.ids(raw_ids)) is not None:
                batch = replace(batch, id=ids, raw_id=raw_ids)
        if layout.adjustment is not None:
            batch = replace(batch, adjustment=_flags(block.columns[layout.adjustment], validator))
        if layout.components is not None:
            column = block.columns[layout.components]
            cells = enumerate(column if isinstance(column, list) else column.to_list())
            objects = [validator.attempt(row, _as_object, cell, None) for row, cell in cells]
            batch = replace(batch, components=validator.components(objects))
        return batch, times

    def _names(self, block: Block, validator: Validator) -> tuple[list[str], NDArray[np.int32]]:
        if self._layout.portfolio is None:
            names = list(self._layout.wide.values()) or [self._layout.name]
            return validator.names(names, np.zeros(len(block.lines), np.int32))
        text = as_text(block.columns[self._layout.portfolio]).fill_null("")
        # Most blocks have no name that the one before did not.
        if self._known is None or (coded := text.cast(self._known, strict=False)).has_nulls():
            self._known = pl.Enum(text.unique(maintain_order=True))
            coded = text.cast(self._known)
        names = self._known.categories.to_list()
        if len(names) > _NAMES_KEPT:
            self._known = None
        codes = coded.to_physical().to_numpy().astype(np.int32)
        return validator.names(names, codes, read_cell_name)

    def _row_sums(self, amounts: Amounts) -> NDArray[np.float64]:
        """Each row's P&L, which without a column of its own is the sum of the others."""
        if self._pnl_row is not None:
            return np.asarray(amounts.values[self._pnl_row])
        parts = np.where(amounts.filled, amounts.values, 0.0)[: self._first_flow]
        with np.errstate(all="ignore"):  # Added from left to right, however long the block.
            return np.asarray(sum(parts, np.zeros(parts.shape[1])))

    def _with_amounts(
        self, batch: EventBatch, amounts: Amounts, validator: Validator
    ) -> EventBatch:
        has_flow = self._has_flow(batch, validator)
        for (column, row), error in amounts.faults.items():
            if column < self._first_flow or has_flow[row]:
                validator.refuse([row], error)
        if names := list(self._layout.parts.values()):
            values, filled = amounts.values[: len(names)], amounts.filled[: len(names)]
            start = np.concatenate(([0], np.cumsum(filled.sum(axis=0))))
            key = np.nonzero(filled.T)[1].astype(np.int32)
            batch = replace(batch, components=Components(names, start, key, values.T[filled.T]))
        if self._pnl_row is None:
            given = amounts.filled[: self._first_flow].any(axis=0)
        else:
            given = amounts.filled[self._pnl_row]
        validator.refuse(
            np.flatnonzero(~given), EventError("the P&L is missing", Reason.MISSING_FIELD)
        )
        if self._layout.flows:
            flows = amounts.values[self._first_flow :]
            flows = np.where((np.abs(flows) < MAX_SIZE) & has_flow, flows, 0.0)
            is_out = np.array(list(self._layout.flows.values()))[:, None]
            flow = validator.bounded(np.where(is_out, -np.abs(flows), flows).sum(axis=0), "flow")
            batch = replace(batch, flow=flow if flow.any() else None)
        return replace(batch, pnl=validator.bounded(batch.pnl))

    def _has_flow(self, rows: EventBatch, validator: Validator) -> NDArray[np.bool_]:
        """Whether each row's portfolio takes a flow.

        Raises:
            FileError: If ``--flow-column`` is given for one that does not.
        """
        if not self._layout.flows or not rows.names:
            return np.zeros(len(rows), np.bool_)
        takes = np.array([self._feed_of(name) in ("cumulative", None) for name in rows.names])
        if self._options.flow_columns:
            usable = np.delete(rows.portfolio, list(validator.faults()))
            for code in usable[~takes[usable]][:1]:
                raise FileError(
                    f"--flow-column is for levels, but the feed of {show(rows.names[code])} is "
                    f'"{self._feed_of(rows.names[code])}"; set feed = "cumulative" for it in the '
                    "config, or leave its rows out with --where"
                )
        return np.asarray(takes[rows.portfolio])

    def _unpivot(
        self, rows: EventBatch, times: Times, amounts: Amounts, row_validator: Validator
    ) -> tuple[EventBatch, Times, Validator]:
        """Make an event of each filled cell, row by row. A faulty row is refused once."""
        wanted = amounts.filled.T.copy()
        faults = row_validator.faults()
        wanted[list(faults)] = np.arange(wanted.shape[1]) == 0
        row, column = np.nonzero(wanted)
        event = np.cumsum(wanted).reshape(wanted.shape) - 1
        validator = Validator()
        for faulty, error in faults.items():
            validator.refuse([event[faulty, 0]], error)
        for (faulty_column, faulty), error in amounts.faults.items():
            if faulty not in faults:
                validator.refuse([event[faulty, faulty_column]], error)
        batch = replace(
            rows.take(row), portfolio=column.astype(np.int32), pnl=amounts.values[column, row]
        )
        return batch, Times(batch.ts, times.local[row]), validator


def _ids(column: Column, validator: Validator) -> list[str | None]:
    text = as_text(column).str.strip_chars(PADDING).replace("", None)
    # Such ids could come out alike, and their events be dropped as duplicates.
    lossy = text.str.contains(UNDECODED, literal=True).arg_true()
    validator.refuse(lossy, EventError("the id is in another encoding; pass --encoding"))
    return text.to_list()


def _flags(column: Column, validator: Validator) -> NDArray[np.bool_] | None:
    text = as_text(column).fill_null("").str.strip_chars().str.to_lowercase()
    for row in text.is_in([*_TRUE, *_FALSE]).not_().arg_true():
        detail = f"adjustment {show(text[row])} is not true or false (--adjustment-column)"
        validator.refuse([row], EventError(detail))
    flags: NDArray[np.bool_] = text.is_in(_TRUE).to_numpy(writable=True)
    return flags if flags.any() else None


def _as_object(cell: object) -> object:
    """Components come as an object, as JSON text, or as the entries of a Parquet map."""
    if isinstance(cell, list):
        with suppress(KeyError, TypeError):
            return {entry["key"]: entry["value"] for entry in cell}
    if not isinstance(cell, str):
        return cell
    check_limits(cell.encode())
    try:
        return msgspec.json.decode(cell) if cell.strip() else None
    except PARSE_ERRORS:
        raise EventError(f"components {show(cell)} is not a JSON object") from None


def _negated(batch: EventBatch) -> EventBatch:
    parts = batch.components and replace(batch.components, pnl=0.0 - batch.components.pnl)
    return replace(batch, pnl=0.0 - batch.pnl, components=parts)
