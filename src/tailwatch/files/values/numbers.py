"""One amount as people write it: 1,234.50, (1.234,50 €), 1 234,5-."""

import math
import re
import unicodedata

from tailwatch.files.options import DecimalMark

MAX_NUMBER_LENGTH = 400

_CODES = (
    "USD EUR GBP JPY CHF CAD AUD NZD CNY CNH HKD SGD SEK NOK DKK PLN CZK HUF RON TRY ZAR INR KRW "
    "TWD THB MYR IDR PHP BRL MXN CLP COP ILS AED SAR RUB BTC ETH USDT USDC"
)
_CURRENCY = rf"(?:[A-Z]{{0,2}}\$|[£¥₠-₿]|{'|'.join(_CODES.split())}|kr\.?|Fr\.|zł|Kč)"
_DRESSED = re.compile(
    rf"(?P<before>[-+( ]*+(?:{_CURRENCY}[-+( ]*+)?)"
    r"(?P<digits>[0-9.,]++(?:[ '][0-9][0-9.,]*+)*+)(?P<exponent>[eE][+-]?[0-9]++)?"
    rf"(?P<after>[-) ]*+(?:{_CURRENCY}[-) ]*+)?)"
)
_ACCOUNTANTS_ZERO = re.compile(rf"{_CURRENCY} *-|- *{_CURRENCY}")
_NOT_SIGN = re.compile(r"[^-+()]")
_SIGNS = {("", ""): 1, ("+", ""): 1, ("-", ""): -1, ("", "-"): -1, ("(", ")"): -1}
_TYPOGRAPHY = str.maketrans("−–‒’", "---'")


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
    if not (parts := _DRESSED.fullmatch(text := text.strip())):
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
