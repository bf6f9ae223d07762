"""A table's column of currencies."""

from collections import defaultdict

import polars as pl

from tailwatch.config import Config
from tailwatch.events.batch import EventBatch
from tailwatch.events.exchange import standard_code
from tailwatch.events.fields import show
from tailwatch.files.options import FileError
from tailwatch.files.schema.header import NO_VALUE

_LISTED = 12


class CurrenciesSeen:
    """The currencies that each portfolio's rows have named so far."""

    def __init__(self) -> None:
        self._codes: defaultdict[str, dict[str, None]] = defaultdict(dict)

    def add(self, batch: EventBatch, currencies: pl.Series, config: Config) -> None:
        """Take in usable events, and the cell of each.

        Raises:
            FileError: If a portfolio has several currencies, and none to convert them to.
        """
        if config.currencies.base:
            return
        pairs = pl.DataFrame({"portfolio": batch.portfolio, "currency": currencies})
        named = {}
        for portfolio, cell in pairs.drop_nulls().unique(maintain_order=True).iter_rows():
            if (code := standard_code(cell)) and not NO_VALUE.fullmatch(code):
                name = batch.names[portfolio]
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
