"""The rules for one name, amount, id or set of components, wherever it comes from."""

import math
import re
import unicodedata
from collections.abc import Mapping
from decimal import Decimal
from numbers import Integral, Real

from xxhash import xxh3_64_intdigest

from tailwatch.events.batch import MAX_COMPONENTS, MAX_NAME_LENGTH, MAX_SIZE, EventError, Reason

PADDING = " \t\N{NO-BREAK SPACE}"
"""What is trimmed from both ends of a name or an id."""

_DECIMAL = re.compile(r"[+-]?(?:[0-9]++(?:\.[0-9]*+)?|\.[0-9]++)(?:[eE][+-]?[0-9]++)?")
_SURROGATE = re.compile("[\ud800-\udfff]")
_SHOWN = 60


def show(value: object) -> str:
    """Quote a user's value for a message: short, and with control characters escaped."""
    if isinstance(value, str):
        return repr(value[:_SHOWN]) + ("..." if len(value) > _SHOWN else "")
    if isinstance(value, int) and value.bit_length() > 128:
        return "a huge integer"
    if value is None or isinstance(value, Real | Decimal):
        return str(value)[:_SHOWN]
    return f"a {type(value).__name__}"


def read_name(value: object, field: str = "portfolio") -> str:
    """Trim a name and compose its accents, so that names that look the same are the same."""
    if not isinstance(value, str | None):
        raise EventError(f"{field} must be text, not {show(value)}", Reason.BAD_PORTFOLIO)
    if value is None:
        raise EventError(f"{field} is missing", Reason.MISSING_FIELD)
    if not value.strip():
        raise EventError(f"{field} is empty", Reason.BAD_PORTFOLIO)
    name = value.strip(PADDING)
    # Composing shortens a name at most fourfold, and is slow on a very long one.
    if len(name) <= 4 * MAX_NAME_LENGTH:
        name = unicodedata.normalize("NFC", name)
    return _checked_text(name, field)


def _checked_text(text: str, field: str) -> str:
    if len(text) > MAX_NAME_LENGTH:
        raise EventError(
            f"{field} {show(text)} is longer than {MAX_NAME_LENGTH} characters", Reason.OVER_LIMIT
        )
    if not text.isascii() and _SURROGATE.search(text):
        raise EventError(f"{field} {show(text)} is not valid Unicode")
    return text


def read_amount(value: object, field: str = "pnl") -> float:
    """Read a number or a decimal string. Minus zero becomes zero, as some formats lack it.

    >>> read_amount("-1250.50")
    -1250.5
    """
    amount = value if type(value) is float else _to_float(value, field)
    if abs(amount) < MAX_SIZE:
        return amount + 0.0
    if math.isnan(amount):
        raise EventError(f"{field} is NaN", Reason.BAD_NUMBER)
    raise EventError(f"{field} is {show(value)}; its size must be under 1e18", Reason.BAD_NUMBER)


def read_flow(value: object) -> float:
    return 0.0 if value is None else read_amount(value, "flow")


def _to_float(value: object, field: str) -> float:
    if value is None:
        raise EventError(f"{field} is missing", Reason.MISSING_FIELD)
    if isinstance(value, str) and _DECIMAL.fullmatch(text := value.strip()):
        return float(text)
    if isinstance(value, bool) or not isinstance(value, Real | Decimal):
        raise EventError(f"{field} is {show(value)}, which is not a number", Reason.BAD_NUMBER)
    try:
        return float(value)
    except OverflowError:
        return math.inf
    except ValueError:  # a signalling NaN
        return math.nan


def hash_id(value: object) -> int:
    """Hash an id to 64 bits, or give 0 for none. 7 and "7" are one id: a CSV has no types."""
    if isinstance(value, str):
        text = value.strip(PADDING)
    elif value is None:
        return 0
    elif isinstance(value, bool) or not isinstance(value, int | Integral):
        raise EventError(f"id must be text or an integer, not {show(value)}")
    elif int(value).bit_length() > 4 * MAX_NAME_LENGTH:
        raise EventError(f"id is longer than {MAX_NAME_LENGTH} digits", Reason.OVER_LIMIT)
    else:
        text = str(int(value))
    return (xxh3_64_intdigest(_checked_text(text, "id").encode()) or 1) if text else 0


def read_components(value: object) -> dict[str, float]:
    """Read an object of name to P&L. A null is a component that has gone missing."""
    if value is None:
        return {}
    if not isinstance(value, dict | Mapping):
        raise EventError(f"components must be an object of name to P&L, not {show(value)}")
    given = [entry for entry in value.items() if entry[1] is not None]
    if len(given) > MAX_COMPONENTS:
        raise EventError(
            f"{len(given)} components are more than the limit of {MAX_COMPONENTS}",
            Reason.OVER_LIMIT,
        )
    components = {
        read_name(name, "a component's name"): read_amount(pnl, f"component {show(name)}")
        for name, pnl in given
    }
    if len(components) < len(given):
        raise EventError("two components have the same name")
    return components
