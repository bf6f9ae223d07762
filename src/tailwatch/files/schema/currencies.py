"""The currencies of a table's amounts, from a column or from the amounts' own cells."""

from collections import defaultdict
from functools import cache

import numpy as np
import polars as pl
from numpy.typing import NDArray

from tailwatch.config import Config
from tailwatch.events.batch import EventBatch
from tailwatch.events.exchange import standard_code
from tailwatch.events.fields import show
from tailwatch.files.options import FileError
from tailwatch.files.schema.header import NO_VALUE

_LISTED = 12
_SIGNS = {
    "$": "USD CAD AUD NZD HKD SGD MXN TWD CLP COP",
    "¥": "JPY CNY CNH",
    "kr": "SEK NOK DKK",
    "€": "EUR",
    "£": "GBP",
    "₹": "INR",
    "₩": "KRW",
    "₽": "RUB",
    "₪": "ILS",
    "₺": "TRY",
    "₱": "PHP",
    "₿": "BTC",
    "Fr": "CHF",
    "zł": "PLN",
    "Kč": "CZK",
    "US$": "USD",
    "C$": "CAD",
    "CA$": "CAD",
    "A$": "AUD",
    "AU$": "AUD",
    "NZ$": "NZD",
    "HK$": "HKD",
    "S$": "SGD",
    "R$": "BRL",
    "MX$": "MXN",
    "NT$": "TWD",
}


def codes_of_marks(marks: pl.Series, batch: EventBatch, config: Config) -> pl.Series:
    """The code for each event's sign or code.

    A sign of several currencies, such as $, is the portfolio's own if it can be; else the first
    that the config or the same rows know. Failing that it stays as it is, and has no rate.
    """
    written = set(marks.drop_nulls().unique())
    known = written | {config.currencies.base, *config.currencies.rates}

    @cache
    def code(mark: str | None, portfolio: int) -> str | None:
        meanings = _SIGNS.get((mark or "").rstrip("."), mark or "").split()
        if len(meanings) < 2:
            return meanings[0] if meanings else None
        if batch.names and (own := config.currency_of(batch.names[portfolio])) in meanings:
            return own
        return next((each for each in meanings if each in known), mark)

    return pl.Series(list(map(code, marks, batch.portfolio.tolist())), dtype=pl.String)


class CurrenciesSeen:
    """The currencies that each portfolio's rows have named so far."""

    def __init__(self) -> None:
        self._codes: defaultdict[str, dict[str, None]] = defaultdict(dict)

    def add(
        self, names: list[str], portfolios: NDArray[np.int32], currencies: pl.Series, config: Config
    ) -> None:
        """Take in the portfolio and the currency of each usable event.

        Raises:
            FileError: If a portfolio has several currencies, and none to convert them to.
        """
        if config.currencies.base:
            return
        pairs = pl.DataFrame({"portfolio": portfolios, "currency": currencies})
        named = {}
        for portfolio, cell in pairs.drop_nulls().unique(maintain_order=True).iter_rows():
            if (code := standard_code(cell)) and not NO_VALUE.fullmatch(code):
                name = names[portfolio]
                named[name] = self._codes[name]
                named[name][code] = None
        for name, codes in named.items():
            if len(codes) > 1 and config.currency_of(name) is None:
                listing = ", ".join(map(show, list(codes)[:_LISTED]))
                raise FileError(
                    f"{show(name)} has amounts in {listing}, which cannot be added; set base and "
                    "rates under [currencies] in the config, or pass --currency-column '' if the "
                    "amounts are all in one currency"
                )
