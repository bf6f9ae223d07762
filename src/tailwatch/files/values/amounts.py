"""Amounts as people write them, such as 1,234.50 or (1.234,50 €), singly and by the column."""

import math
import re
import unicodedata
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
import polars as pl
from numpy.typing import NDArray

from tailwatch.events.batch import MAX_SIZE, EventError, Reason
from tailwatch.events.fields import show
from tailwatch.files.chunk import Notes
from tailwatch.files.options import DecimalMark
from tailwatch.files.table import Block, as_text, cell_text, is_number
from tailwatch.files.values.ambiguity import AmbiguityResolver, Interpretations

MAX_NUMBER_LENGTH = 400

CURRENCY_CODES = tuple(
    re.findall(
        r"\w+",
        "USDT USDC USD EUR GBP JPY CHF CAD AUD NZD CNY CNH HKD SGD SEK NOK DKK PLN CZK HUF RON TRY "
        "ZAR INR KRW TWD THB MYR IDR PHP BRL MXN CLP COP ILS AED SAR RUB BTC ETH BNB BUSD",
    )
)
_CURRENCY = rf"(?:[A-Z]{{0,2}}\$|[£¥₠-₿]|{'|'.join(CURRENCY_CODES)}|kr\.?|Fr\.|zł|Kč)"
_FORMATTED = re.compile(
    rf"(?P<before>[-+( ]*+(?:{_CURRENCY}[-+( ]*+)?)"
    r"(?P<digits>[0-9.,]++(?:[ '][0-9][0-9.,]*+)*+)(?P<exponent>[eE][+-]?[0-9]++)?"
    rf"(?P<after>[-) ]*+(?:{_CURRENCY}[-) ]*+)?)"
)
_ACCOUNTANTS_ZERO = re.compile(rf"{_CURRENCY} *-|- *{_CURRENCY}")
_NOT_SIGN = re.compile(r"[^-+()]")
_SIGNS = {("", ""): 1, ("+", ""): 1, ("-", ""): -1, ("", "-"): -1, ("(", ")"): -1}
_TYPOGRAPHY = str.maketrans("−–‒’", "---'")

_MEANINGS = {DecimalMark.POINT: "with a decimal point", DecimalMark.COMMA: "with a decimal comma"}
_PLAIN = re.compile(r"\s*[+-]?[0-9.]+\s*")
_WHOLE_DOLLARS = re.compile(r"[$£¥][-( ]*[0-9]+,")
_EITHER_MARK = r"^[+-]?[1-9][0-9]{0,2}[.,][0-9]{3}$"


def _digits(mark: str, grouping: str) -> re.Pattern[str]:
    thousands = rf"[1-9][0-9]{{0,2}}(?P<gap>[{grouping} '])[0-9]{{3}}(?:(?P=gap)[0-9]{{3}})*"
    lakhs = rf"[1-9][0-9]?(?:[{grouping}][0-9]{{2}})+[{grouping}][0-9]{{3}}"
    return re.compile(
        rf"(?=.*[0-9])(?P<whole>[0-9]*|{thousands}|{lakhs})(?:[{mark}](?P<fraction>[0-9]*))?"
    )


_DIGITS = {DecimalMark.POINT: _digits(".", ","), DecimalMark.COMMA: _digits(",", ".")}
_NOT_DIGIT = re.compile("[^0-9]")
_NO_READING = (math.nan, math.nan)


def read_both_ways(text: str) -> tuple[float, float]:
    """What a text means with a decimal point, and with a decimal comma; NaN for nothing.

    >>> read_both_ways("(1,234)"), read_both_ways("1.234,5 €")
    ((-1234.0, -1.234), (nan, 1234.5))
    """
    if len(text) > MAX_NUMBER_LENGTH:
        return _NO_READING
    if not text.isascii():
        # Composing would also turn 10² into 102.
        if any(character.isnumeric() and not character.isdecimal() for character in text):
            return _NO_READING
        text = unicodedata.normalize("NFKC", text).translate(_TYPOGRAPHY)
    if not (parts := _FORMATTED.fullmatch(text := text.strip())):
        return (0.0, 0.0) if _ACCOUNTANTS_ZERO.fullmatch(text) else _NO_READING
    sign = _SIGNS.get((_NOT_SIGN.sub("", parts["before"]), _NOT_SIGN.sub("", parts["after"])))
    if sign is None:
        return _NO_READING
    point, comma = (sign * _value(parts, mark) for mark in DecimalMark)
    return point, comma


def _value(parts: re.Match[str], mark: DecimalMark) -> float:
    digits = _DIGITS[mark].fullmatch(parts["digits"])
    if not digits or (parts["exponent"] and not (digits["whole"] or "0").isdigit()):
        return math.nan
    whole = _NOT_DIGIT.sub("", digits["whole"])
    return float(f"{whole}.{digits['fraction'] or ''}{parts['exponent'] or ''}")


def is_amount(text: str) -> bool:
    """Whether a text is an amount with either decimal mark."""
    return not all(map(math.isnan, read_both_ways(text)))


@dataclass(frozen=True, slots=True)
class Amounts:
    """A row for each column read. ``faults`` are keyed by that row and the cell's place in it.

    Attributes:
        marks: The currency's sign or code in each cell, end to end; ``None`` if no cell has one.
    """

    values: NDArray[np.float64]
    filled: NDArray[np.bool_]
    faults: dict[tuple[int, int], EventError]
    marks: pl.Series | None


class AmountReader:
    """Reads the given columns of each block."""

    def __init__(
        self,
        labels: dict[int, str],
        mark: DecimalMark | None,
        notes: Notes,
        whole_file: Callable[[], Iterator[Block]],
    ) -> None:
        self._notes = notes
        self._columns = list(labels)
        self._labels = list(labels.values())
        self._resolver = AmbiguityResolver(
            _MEANINGS,
            "--decimal",
            mark,
            lambda: (_interpretations(self._cells(block)[0], block) for block in whole_file()),
        )

    def read(self, block: Block) -> Amounts:
        text, typed = self._cells(block)
        values, mismatches, marks = self._read_text(text, block)
        if typed is not None:
            values = np.where(np.isnan(typed), values, typed)
        filled = np.ones(len(values), np.bool_)
        faults = {}
        odd = np.flatnonzero(~(np.abs(values) < MAX_SIZE))
        for cell, written in zip(odd.tolist(), text.gather(odd).fill_null(""), strict=True):
            column, row = divmod(cell, len(block.lines))
            if np.isnan(values[cell]) and not written.strip():
                filled[cell] = False
                continue
            why = "is not a number" if np.isnan(values[cell]) else "is not of a size under 1e18"
            detail = f"{self._labels[column]} {show(written or values[cell])} "
            faults[column, row] = EventError(detail + mismatches.get(cell, why), Reason.BAD_NUMBER)
        shape = len(self._columns), len(block.lines)
        return Amounts(values.reshape(shape) + 0.0, filled.reshape(shape), faults, marks)

    def _cells(self, block: Block) -> tuple[pl.Series, NDArray[np.float64] | None]:
        """All the cells, end to end: those that are text, and those that are numbers already."""
        columns = [block.columns[index] for index in self._columns]
        series = [column for column in columns if isinstance(column, pl.Series)]
        if series and all(
            column.dtype.is_float() or column.dtype.is_integer() for column in series
        ):
            numbers = pl.concat([column.cast(pl.Float64) for column in series])
            text = pl.select(pl.when(numbers.is_nan()).then(pl.lit("NaN"))).to_series()
            return text, numbers.to_numpy()
        if series and all(column.dtype == pl.String for column in series):
            return pl.concat(series), None
        cells = [cell for column in columns for cell in column]
        typed = np.array([_as_float(cell) for cell in cells], np.float64)
        unread = np.isnan(typed).tolist()
        return as_text([c if keep else None for c, keep in zip(cells, unread, strict=True)]), typed

    def _usual(self, text: str, block: Block) -> DecimalMark | None:
        if (block.point_is_usual and _PLAIN.fullmatch(text)) or _WHOLE_DOLLARS.search(text):
            note = f"{show(text)} is read as {read_both_ways(text)[0]:g}, with a decimal point"
            self._notes.add(f"{note} (--decimal)", topic="decimal")
            return DecimalMark.POINT
        return None

    def _read_text(
        self, text: pl.Series, block: Block
    ) -> tuple[NDArray[np.float64], dict[int, str], pl.Series | None]:
        """The values, why to refuse each cell that has the other decimal mark, and currencies."""
        resolver = self._resolver
        if resolver.settled is None:
            resolver.add_evidence(
                _interpretations(text, block), lambda cell: self._usual(text[cell], block)
            )
        if resolver.settled is DecimalMark.POINT:
            # Plain numbers now raise no doubt, and most files have nothing else.
            values = _plain(text)
            rest = np.flatnonzero(np.isnan(values))
        else:
            values, rest = np.empty(len(text)), np.arange(len(text))
        if not len(rest):
            return values, {}, None
        dressed = text.gather(rest)
        candidates = _interpretations(dressed, block, rest)
        chosen = resolver.pick(candidates)
        values[rest] = candidates.values[chosen]
        mismatches = rest[candidates.valid.any(axis=0) & ~candidates.valid[chosen]]
        reasons = dict.fromkeys(mismatches.tolist(), resolver.mismatch_reason(chosen))
        if not dressed.str.contains(f"{_CURRENCY}|[＄￡￥]").any():
            return values, reasons, None
        return values, reasons, text.str.normalize("NFKC").str.extract(_CURRENCY, 0)


def roughly(text: pl.Series) -> NDArray[np.float64]:
    """Cells as numbers, by the decimal mark that reads the most. For evidence, not for events."""
    values = _both_ways(text.str.strip_chars())
    point, comma = np.isfinite(values).sum(axis=1)
    values = values[int(comma > point)]
    return np.where(np.abs(values) < MAX_SIZE, values, np.nan)


def _as_float(cell: object) -> float:
    return float(cell_text(cell) or "nan") if is_number(cell) else np.nan


def _plain(text: pl.Series) -> NDArray[np.float64]:
    return text.cast(pl.Float64, strict=False).to_numpy(writable=True)


def _both_ways(text: pl.Series) -> NDArray[np.float64]:
    swapped = text.str.replace(".", "?", literal=True).str.replace(",", ".", literal=True)
    values = np.stack([_plain(text), _plain(swapped)])
    formatted = (
        np.isnan(values).all(axis=0) & (text.str.len_bytes() > 0).fill_null(False).to_numpy()
    )
    slow = np.flatnonzero(formatted | text.str.contains(_EITHER_MARK).fill_null(False).to_numpy())
    if len(slow):
        values[:, slow] = np.array([read_both_ways(cell) for cell in text.gather(slow)]).T
    return values


def _interpretations(
    text: pl.Series, block: Block, cells: NDArray[np.intp] | None = None
) -> Interpretations:
    text = text.str.strip_chars()
    values = _both_ways(text)

    def cite(cell: int) -> str:
        row = (cell if cells is None else cells[cell]) % len(block.lines)
        return f"{show(text[cell])} on line {block.lines[row]}"

    return Interpretations(values, ~np.isnan(values), cite)
