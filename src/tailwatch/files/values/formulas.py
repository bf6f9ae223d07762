"""Text that a spreadsheet must not run."""

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r", "\n", "＝", "＋", "－", "＠")


def spreadsheet_text(text: str) -> str:
    """Put an apostrophe before what a spreadsheet would run as a formula.

    Text that already has one there gets another, so that two names never become one.

    >>> [spreadsheet_text(text) for text in ("fx-1", "=1+1", "'=1+1")]
    ['fx-1', "'=1+1", "''=1+1"]
    """
    return "'" + text if text.lstrip("' ").startswith(_FORMULA_STARTS) else text
