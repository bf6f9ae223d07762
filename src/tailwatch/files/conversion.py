"""Turning blocks of cells into events, by the table's layout."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace

import msgspec
import numpy as np
import polars as pl
from numpy.typing import NDArray

from tailwatch.events.batch import NO_TIME, Components, EventBatch, EventError, Reason, Reject
from tailwatch.events.exchange import Exchange, NoExchange
from tailwatch.events.fields import PADDING, show
from tailwatch.events.json_format import PARSE_ERRORS, check_limits
from tailwatch.events.time_column import Times
from tailwatch.events.validation import Validator
from tailwatch.events.zones import Zones
from tailwatch.files.chunk import Notes
from tailwatch.files.io.text import UNDECODED, read_cell_name
from tailwatch.files.options import FileError, FileOptions
from tailwatch.files.schema.currencies import CurrenciesSeen
from tailwatch.files.schema.layout import Layout
from tailwatch.files.schema.non_data_rows import filter_rejects, find_totals
from tailwatch.files.table import Block, Column, as_text
from tailwatch.files.values.amounts import AmountReader, Amounts
from tailwatch.files.values.timestamps import TimeReader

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
        options: FileOptions,
        notes: Notes,
        whole_file: Callable[[], Iterator[Block]],
        seen: CurrenciesSeen,
    ) -> None:
        self._seen = seen
        self._layout = layout
        self._notes = notes
        labels = {index: f"{show(name)}:" for index, name in (layout.wide | layout.parts).items()}
        if layout.pnl is not None:
            labels[layout.pnl] = "the P&L"
        self._pnl_row = None if layout.pnl is None else list(labels).index(layout.pnl)
        self._amounts = AmountReader(labels, options.decimal, notes, whole_file)
        self._times = TimeReader(layout.time, options, notes, whole_file)
        self._timed = False

    def convert(
        self, block: Block, zones: Zones, exchange: Exchange, now: int, max_future: int
    ) -> tuple[EventBatch, list[Reject]]:
        """The block's events, and its rejects in the order of their lines."""
        validator = Validator()
        batch, times = self._rows(block, validator)
        amounts = self._amounts.read(block)
        if self._layout.wide:
            batch, times, validator = self._unpivot(batch, times, amounts, validator)
        else:
            batch = self._with_amounts(batch, amounts, validator)
        zones.localise(times, batch.names, batch.portfolio)
        validator.refuse_future(times.ts, now, max_future)
        currencies = self._currencies(block, exchange)
        if currencies is not None and exchange.is_needed:
            batch = exchange.convert(batch, _cells(currencies, block, batch).to_list(), validator)
        batch, rejects = validator.finish(_negated(batch) if self._layout.losses else batch)
        if currencies is not None and not isinstance(exchange, NoExchange):
            self._seen.add(batch, _cells(currencies, block, batch), exchange.config)
        self._note_doubts(block, batch)
        rejects = block.rejects + filter_rejects(rejects, block)
        return batch, sorted(rejects, key=lambda reject: reject.position)

    def _currencies(self, block: Block, exchange: Exchange) -> pl.Series | None:
        found = self._layout.currency
        if len(found) > 1:
            listing = ", ".join(show(block.headings and block.headings[index]) for index in found)
            doubt = f"the currency could be in any of the columns {listing}"
            if exchange.is_needed and not isinstance(exchange, NoExchange):
                raise FileError(f"{doubt}; pass --currency-column")
            self._notes.add(f"{doubt}, and is not read (--currency-column)")
        return as_text(block.columns[found[0]]) if len(found) == 1 else None

    def _note_doubts(self, block: Block, batch: EventBatch) -> None:
        """Point out the first of the rows that count, but may not have been meant as read."""
        if self._timed and not block.keyed and len(untimed := batch.position[batch.ts == NO_TIME]):
            note = f"line {untimed[0]} has no time; such rows count, in their place in the file"
            self._notes.add(note, topic="untimed")
        if block.short and len(short := np.intersect1d(batch.position, block.short)):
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
        self._refuse_totals(block, batch, validator)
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
        distinct = text.unique(maintain_order=True)
        codes = text.cast(pl.Enum(distinct)).to_physical().to_numpy().astype(np.int32)
        return validator.names(distinct.to_list(), codes, read_cell_name)

    def _refuse_totals(self, block: Block, rows: EventBatch, validator: Validator) -> None:
        self._timed = self._timed or bool((rows.ts != NO_TIME).any())
        if not block.keyed:
            totals = find_totals(rows, self._layout, self._timed)
            validator.refuse(totals, EventError("the time is missing", Reason.MISSING_FIELD))

    def _with_amounts(
        self, batch: EventBatch, amounts: Amounts, validator: Validator
    ) -> EventBatch:
        for (_, row), error in amounts.faults.items():
            validator.refuse([row], error)
        if names := list(self._layout.parts.values()):
            values, filled = amounts.values[: len(names)], amounts.filled[: len(names)]
            start = np.concatenate(([0], np.cumsum(filled.sum(axis=0))))
            key = np.nonzero(filled.T)[1].astype(np.int32)
            batch = replace(batch, components=Components(names, start, key, values.T[filled.T]))
        if self._pnl_row is None:
            with np.errstate(all="ignore"):  # Added from left to right, however long the block.
                pnl = sum(np.where(amounts.filled, amounts.values, 0.0), batch.pnl)
            given = amounts.filled.any(axis=0)
        else:
            pnl, given = amounts.values[self._pnl_row], amounts.filled[self._pnl_row]
        validator.refuse(
            np.flatnonzero(~given), EventError("the P&L is missing", Reason.MISSING_FIELD)
        )
        return replace(batch, pnl=validator.bounded(pnl))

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


def _cells(column: pl.Series, block: Block, batch: EventBatch) -> pl.Series:
    """The cell in each event's row. A row may have given several events, or none."""
    return column.gather(block.lines.searchsorted(batch.position))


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
