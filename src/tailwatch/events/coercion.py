"""From the values that a firm's messages hold to those that the rules for events take."""

from collections import defaultdict
from collections.abc import Callable
from decimal import Decimal
from types import NoneType
from typing import Any

from tailwatch.events.batch import EventError
from tailwatch.events.exchange import standard_code
from tailwatch.events.fields import read_name, show
from tailwatch.events.formats.base import Column, Money
from tailwatch.events.times import Instant, WallTime
from tailwatch.events.validation import Validator

_BRANCHES = {"string", "int", "long", "float", "double", "boolean"}
_TRUTH = {"true": True, "1": True, "false": False, "0": False, "": False}


class Coercion:
    """For one batch. A column of the usual types passes as it is."""

    def __init__(self, validator: Validator) -> None:
        self._validator = validator
        self._row = 0
        self._currencies: defaultdict[int, set[str]] = defaultdict(set)
        self._rules: dict[str, tuple[set[type], Callable[[Any], Any]]] = {
            "portfolio": ({str}, _name),
            "ts": ({str, int, Instant, WallTime}, _time),
            "pnl": ({float, str}, self._amount),
            "id": ({str, int}, _id),
            "adjustment": ({bool}, _truth),
            "components": (set(), self._components),
            "currency": ({str}, _unwrapped),
            "flow": ({float, int, str}, self._amount),
        }

    def column(self, field: str, values: Column) -> Column:
        usual, coerce = self._rules[field]
        if is_empty(values) or set(map(type, values)) - {NoneType} <= usual:
            return values
        coerced = []
        for self._row, value in enumerate(values):
            coerced.append(self._validator.attempt(self._row, coerce, value, None))
        return coerced

    def currencies(self, given: Column) -> Column:
        """With those that the amounts themselves named. Unlike ones are never added."""
        currencies = list(given) if self._currencies else given
        for row, codes in self._currencies.items():
            if isinstance(given[row], str) and (code := standard_code(given[row])):
                codes.add(code)
            if len(codes) > 1:
                listing = " and ".join(map(show, sorted(codes)[:2]))
                self._validator.refuse([row], EventError(f"its amounts are in {listing}"))
            currencies[row] = min(codes)
        return currencies

    def _amount(self, value: Any) -> Any:
        if type(value := _unwrapped(value)) is Money:
            if code := standard_code(value.currency):
                self._currencies[self._row].add(code)
            value = value.amount
        if isinstance(value, Instant):
            return "a time"
        return float(value) if type(value) is Decimal else value

    def _components(self, parts: Any) -> Any:
        if type(parts) is not dict:
            return parts
        if len(parts) == 1 and type(parts.get("map")) is dict:
            parts = parts["map"]
        if set(map(type, parts.values())) == {float}:
            return parts
        return {name: self._amount(value) for name, value in parts.items()}


def is_empty(values: Column) -> bool:
    return not values or (values[0] is None and values.count(None) == len(values))


def _unwrapped(value: Any) -> Any:
    """Avro's JSON encoding writes a value of a union as ``{"double": 1.5}``."""
    if type(value) is dict and len(value) == 1 and not _BRANCHES.isdisjoint(value):
        (value,) = value.values()
    return value


def _name(value: Any) -> str | None:
    if type(value := _unwrapped(value)) is int and value.bit_length() <= 128:
        return str(value)
    return value if isinstance(value, str | None) else read_name(value)


def _time(value: Any) -> Any:
    """As text, a fractional epoch is read in bulk."""
    return str(value) if type(value := _unwrapped(value)) is Decimal else value


def _id(value: Any) -> Any:
    return value.hex() if type(value := _unwrapped(value)) is bytes else value


def _truth(value: Any) -> bool | None:
    if isinstance(value := _unwrapped(value), bool | None):
        return value
    text = value.strip().lower() if isinstance(value, str) else show(value)
    if text not in _TRUTH:
        raise EventError(f"adjustment is {show(value)}, not true or false")
    return _TRUTH[text]
