"""Converting events to their portfolios' currencies, wherever they come from."""

from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from tailwatch.config import Config
from tailwatch.events.batch import MAX_SIZE, EventBatch, EventError, Reason
from tailwatch.events.fields import PADDING, show
from tailwatch.events.numbering import UNKNOWN, factorise
from tailwatch.events.validation import Validator

_NONE = 0
"""The number of no currency: an event's that names none, or a portfolio's that has none."""


def standard_code(code: str) -> str:
    """Only a code that is all lower case is raised: GBp, for pence, is not GBP.

    >>> standard_code(" gbp"), standard_code("GBp")
    ('GBP', 'GBp')
    """
    code = code.strip(PADDING)
    return code.upper() if code.islower() else code


class Exchange:
    """Converts at one config's rates.

    Attributes:
        is_needed: Whether an event's currency can matter. If not, it need not be read.
    """

    def __init__(self, config: Config) -> None:
        self.config = config
        currencies = config.currencies
        own = (profile.currency for profile in (config.defaults, *config.portfolios))
        codes = list(dict.fromkeys(["", *filter(None, [currencies.base, *currencies.rates, *own])]))
        self.is_needed = len(codes) > 1
        self._numbers = {standard_code(code): number for number, code in enumerate(codes)}
        self._numbers |= {code: number for number, code in enumerate(codes)}
        # NaN is no rate. The last is that of UNKNOWN, which is -1.
        self._rates = np.array([*map(currencies.rate, codes), None], np.float64)
        self._own_number = lru_cache(maxsize=1 << 18)(
            lambda name: codes.index(config.currency_of(name) or "")
        )
        self._names: list[str] = []
        self._own = np.zeros(0, np.int32)

    def convert(
        self, batch: EventBatch, currencies: Sequence[object], validator: Validator
    ) -> EventBatch:
        """Put each event in its portfolio's currency, if that has one, or refuse its row."""
        if not batch.names or not len(batch):
            return batch
        given = self._given(currencies)
        if not given.any():
            return batch
        own = self._own_numbers(batch)
        foreign = (given != own) & (given != _NONE) & (own != _NONE)
        if not foreign.any():
            return batch
        factors = np.where(foreign, self._rates[given] / self._rates[own], 1.0)
        for row in np.flatnonzero(np.isnan(factors)).tolist():
            name = batch.names[batch.portfolio[row]]
            validator.refuse([row], self._refusal(currencies[row], name))
        every = np.arange(len(batch))
        pnl = _scaled(batch.pnl, factors, every, "pnl", validator)
        if batch.flow is not None:
            batch = replace(batch, flow=_scaled(batch.flow, factors, every, "flow", validator))
        if parts := batch.components:
            rows = np.repeat(np.arange(len(batch)), np.diff(parts.start))
            parts = replace(parts, pnl=_scaled(parts.pnl, factors, rows, "a component", validator))
        return replace(batch, pnl=pnl, components=parts)

    def _given(self, currencies: Sequence[object]) -> NDArray[np.int32]:
        first = currencies[0]
        if isinstance(first, str | None) and currencies.count(first) == len(currencies):
            return np.full(len(currencies), self._number(first), np.int32)
        try:
            written, codes = factorise(currencies)
        except TypeError:  # A list or an object has no hash.
            return np.array(list(map(self._number, currencies)), np.int32)
        return np.array(list(map(self._number, written)), np.int32)[codes]

    def _number(self, currency: object) -> int:
        if not isinstance(currency, str):
            return _NONE if currency is None else UNKNOWN
        code = currency.strip(PADDING)
        return self._numbers.get(code) or self._numbers.get(standard_code(code), UNKNOWN)

    def _own_numbers(self, batch: EventBatch) -> NDArray[np.int32]:
        # A worker's batches share one list of names, which only grows: each is looked up once.
        if batch.names is not self._names:
            self._names, self._own = batch.names, self._own[:0]
        if added := len(batch.names) - len(self._own):
            self._own = np.append(self._own, np.full(added, UNKNOWN, np.int32))
        new = np.unique(batch.portfolio[self._own[batch.portfolio] == UNKNOWN])
        self._own[new] = [self._own_number(batch.names[code]) for code in new.tolist()]
        return self._own[batch.portfolio]

    def _refusal(self, currency: object, portfolio: str) -> EventError:
        if not isinstance(currency, str):
            return EventError("currency must be text, such as 'EUR'")
        keys = "currencies.rates" if self.config.currencies.base else "currencies.base and rates"
        return EventError(
            f"currency {show(standard_code(currency))} has no rate to "
            f"{self.config.currency_of(portfolio)}; set {keys} in the config",
            Reason.NO_RATE,
        )


class NoExchange(Exchange):
    """Leaves each amount with its currency, for events that are sent on to be converted later."""

    def __init__(self, config: Config) -> None:
        super().__init__(config)
        self.is_needed = True

    def convert(
        self, batch: EventBatch, currencies: Sequence[object], validator: Validator
    ) -> EventBatch:
        return replace(batch, raw_currency=currencies)


def _scaled(
    amounts: NDArray[np.float64],
    factors: NDArray[np.float64],
    rows: NDArray[np.intp],
    field: str,
    validator: Validator,
) -> NDArray[np.float64]:
    """Each amount times the factor of its row."""
    with np.errstate(over="ignore"):  # A row that is refused already may hold anything.
        scaled = amounts * factors[rows] + 0.0
    detail = f"{field} is too large once converted; its size must be under 1e18"
    validator.refuse(rows[np.abs(scaled) >= MAX_SIZE], EventError(detail, Reason.BAD_NUMBER))
    return scaled
