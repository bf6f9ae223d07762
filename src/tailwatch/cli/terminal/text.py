"""Names and figures as they are safe and easy to read."""

_SUFFIXES = ((1e12, "T"), (1e9, "B"), (1e6, "M"))
UNKNOWN = "-"


def printable(text: str) -> str:
    r"""Spell out whatever could move the cursor, change colours or turn the line around.

    >>> print(printable("rates\n\x1b[2J"))
    rates\n\x1b[2J
    """
    if text.isprintable():
        return text
    return "".join(char if char.isprintable() else ascii(char)[1:-1] for char in text)


def amount(value: float | None) -> str:
    """Money to at least four significant digits, in ten characters or fewer.

    >>> [amount(value) for value in (-1250.4, 3.14159, 2.5e-6, 48_200_000, None)]
    ['-1,250', '3.142', '2.500e-06', '48.20M', '-']
    """
    if value is None:
        return UNKNOWN
    # The form is chosen after rounding, so that 999.96 reads as 1,000.
    size = abs(float(f"{value:.4g}"))
    if size == 0:
        return "0"
    if not 1e-3 <= size < 1e15:
        return f"{value:.3e}"
    for unit, suffix in _SUFFIXES:
        if size >= unit:
            return f"{value / unit:#.4g}{suffix}"
    return f"{value:,.0f}" if size >= 1000 else f"{value:#.4g}"


def percent(ratio: float | None) -> str:
    """A share in whole percent, rounded towards zero so that only a breach reads as 100%.

    >>> [percent(ratio) for ratio in (0.29, 0.999, 1.0, 250.0)]
    ['29%', '99%', '100%', '>9,999%']
    """
    if ratio is None:
        return UNKNOWN
    if abs(ratio) >= 100:
        return ">9,999%" if ratio > 0 else "<-9,999%"
    return f"{int(round(ratio * 100, 9)):,}%"


def counted(count: int, noun: str) -> str:
    """A count with its noun.

    >>> counted(1, "row"), counted(1200, "row")
    ('1 row', '1,200 rows')
    """
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
