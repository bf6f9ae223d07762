"""What a column's heading says it holds."""

import re
import unicodedata
from enum import Enum
from functools import lru_cache


class Role(Enum):
    """A column's job. The value is its flag."""

    TIME = "--time-column"
    PORTFOLIO = "--portfolio-column"
    PNL = "--pnl-column"
    ID = "--id-column"
    ADJUSTMENT = "--adjustment-column"
    CURRENCY = "--currency-column"
    COMPONENTS = "--component-column"


# Ranks, best first. A `trade_id` is no id: a trade has many events, which would be dropped.
_RANKS = {
    Role.TIME: [
        "ts",
        "timestamp datetime dateandtime eventtime transacttime timeutc timestamputc datetimeutc",
        "time zeit uhrzeit heure hora",
        "date datum fecha asof asofdate businessdate cob cobdate valuationdate pnldate reportdate",
        "tradedate tradingday valuedate day epoch",
    ],
    Role.PORTFOLIO: [
        "portfolio",
        "portfolioname portfolioid portfoliocode portefeuille",
        "book bookname bookid desk deskname deskid tradingbook tradingdesk",
        "account accountname accountid fund strategy",
        "name symbol ticker instrument",
    ],
    Role.PNL: [
        "pnl pl pandl profitloss profitandloss gainloss guv gewinnverlust",
        "profit loss losses",
        "",  # any heading with P&L among its words
        "amount value result total",
    ],
    Role.ID: ["id", "eventid"],
    Role.ADJUSTMENT: ["adjustment isadjustment"],
    Role.COMPONENTS: ["components"],
}
LOOSE_RANK = 2
"""A P&L heading of this rank or worse is only a hint."""

_KNOWN = {
    word: (role, rank)
    for role, ranks in _RANKS.items()
    for rank, words in enumerate(ranks)
    for word in words.split()
}
# Not ranked with the rest: the word is as common in a title, or as the name of a series of P&L.
_CURRENCY = ("currency", "ccy", "currencycode")
_UNIT = re.compile(r"\([^()]*\)|\[[^\[\]]*\]")
_MENTIONS_PNL = re.compile(r"pnl|(?<![a-z])p ?[&/] ?l(?![a-z])|(?<![a-z])pl(?![a-z])")
_MENTIONS_LOSS = re.compile(r"(?<![a-z])loss(?:es)?(?![a-z])")
_LONGEST = 200


def folded(heading: str) -> str:
    """A heading without regard to case, blanks at its ends or how its accents are stored."""
    return unicodedata.normalize("NFKC", heading[:1000]).strip(" \t\ufeff").casefold()


def _bare(heading: str) -> str:
    """A heading's letters and digits, without a unit in brackets."""
    return "".join(filter(str.isalnum, _UNIT.sub("", folded(heading))))


@lru_cache(maxsize=4096)
def _role_of(heading: str) -> tuple[Role, int] | None:
    if known := _KNOWN.get(_bare(heading)):
        return known
    return (Role.PNL, LOOSE_RANK) if _MENTIONS_PNL.search(folded(heading)) else None


def role_of(heading: str) -> tuple[Role, int] | None:
    """The role that a heading suggests, and its rank: the lower, the surer.

    >>> role_of(" P&L (USD)")
    (<Role.PNL: '--pnl-column'>, 0)
    """
    return _role_of(heading) if len(heading) <= _LONGEST else None


def has_role(heading: str, role: Role) -> bool:
    if role is Role.CURRENCY:
        return _bare(heading) in _CURRENCY
    known = role_of(heading)
    return known is not None and known[0] is role


def means_losses(heading: str) -> bool:
    """Whether a heading speaks of losses, and not of profit as well."""
    words = _UNIT.sub("", folded(heading))
    return bool(_MENTIONS_LOSS.search(words)) and not re.search("profit|gain|win", words)
