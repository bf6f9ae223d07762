"""What a column's heading says it holds, judged by all its words."""

import re
import unicodedata
from enum import Enum, IntEnum
from functools import lru_cache

from tailwatch.files.schema.languages import in_english
from tailwatch.files.values.amounts import CURRENCY_CODES


class Role(Enum):
    """A column's job. The value is its flag."""

    TIME = "--time-column"
    PORTFOLIO = "--portfolio-column"
    PNL = "--pnl-column"
    ID = "--id-column"
    ADJUSTMENT = "--adjustment-column"
    CURRENCY = "--currency-column"
    COMPONENTS = "--component-column"
    FLOW = "--flow-column"


class Rank(IntEnum):
    """How surely a heading means each row's own P&L, in money. The lower, the surer."""

    PNL = 0
    PROFIT = 1
    NET = 2  # Net P&L, Daily profit
    WHOLE = 3  # Total P&L, Profit USD
    PART = 4  # Realized P&L, FX P&L
    PART_OF_PROFIT = 5  # Gross profit
    TO_DATE = 6  # YTD P&L
    WEAK = 7  # Amount, Profit %
    BARE = 8  # Net, Realized


def word_set(text: str) -> frozenset[str]:
    return frozenset(text.split())


# Whole headings, best first. A `trade_id` is no id: a trade has many events, which would be lost.
_RANKS: dict[Role, dict[int, str]] = {
    Role.TIME: {
        0: "ts",
        1: "timestamp datetime dateandtime eventtime transacttime timeutc timestamputc datetimeutc",
        2: "time zeit uhrzeit heure hora",
        3: "date datum fecha asof asofdate businessdate cob cobdate valuationdate pnldate "
        "reportdate",
        4: "tradedate tradingday valuedate day epoch",
    },
    Role.PORTFOLIO: {
        0: "portfolio",
        1: "portfolioname portfolioid portfoliocode portefeuille",
        2: "book bookname bookid desk deskname deskid tradingbook tradingdesk",
        3: "account accountname accountid fund strategy",
        4: "name symbol ticker instrument",
    },
    Role.PNL: {
        Rank.PNL: "pnl pl pandl profitloss profitandloss gainloss guv gewinnverlust",
        Rank.PROFIT: "profit loss losses",
        Rank.WEAK: "amount value result total",
    },
    Role.ID: {0: "id eventid"},
    Role.ADJUSTMENT: {0: "adjustment isadjustment"},
    Role.COMPONENTS: {0: "components"},
}
_KNOWN = {
    word: (role, int(rank))
    for role, ranks in _RANKS.items()
    for rank, spellings in ranks.items()
    for word in spellings.split()
}

ACCOUNT = word_set("account acct portfolio login subaccount")
CHANGE = word_set("change changes chg delta diff difference move movement increment")
CLOSING = word_set("close closed closing exit")
COST = word_set("commission commissions comm fee fees swap swaps tax taxes funding")
INFLOW = word_set(
    "deposit deposits subscription subscriptions contribution contributions inflow inflows"
)
OUTFLOW = word_set(
    "withdrawal withdrawals redemption redemptions distribution distributions outflow outflows"
)
FLOW = INFLOW | OUTFLOW | word_set("flow flows cashflow cashflows transfer transfers")
INSTRUMENT = word_set("symbol ticker instrument")
SIDE = word_set("side direction action signal pos")
LEVEL = word_set("equity nav balance aum assets liquidation liq")
MONEY = word_set("currency ccy asset coin")
PRICE = word_set("price px")
QUANTITY = word_set("quantity qty size volume lots units shares contracts")
RATIO = word_set("% pct percent percentage ratio roi roe bp bps pips points pts ticks per r")
TIME = word_set("time date timestamp datetime day ts at")
TO_DATE = word_set("cum cumul cumulative accumulated running ytd mtd qtd wtd itd ltd inception")
UNREALIZED = word_set("unrealized unrealised floating")

RESULT = word_set("pnl profit profits gain gains")
_LOSS = word_set("loss losses")
_NET = word_set("net daily day today dtd")
_PART = UNREALIZED | word_set("realized realised gross open mtm short long term st lt")
_NEUTRAL = word_set(
    "total amount value trade trading closed in base of the and s to account portfolio fund asset "
    "end ending closing market since"
) | {code.lower() for code in CURRENCY_CODES}
_CURRENCY = word_set("currency ccy")
_OF_AMOUNTS = word_set("code settlement settle primary")
# With one of these a heading is about a result, and holds none.
_ABOUT = word_set(
    "take stop target limit max maximum min avg average expected factor center centre date time "
    "type code id status flag count"
)
_EARLIER = word_set("opening beginning start starting previous prior prev change")
_FIGURE = word_set(
    "net value return returns drawdown margin exposure trades var debit credit high low close "
    "result daily today dtd"
).union(RESULT, _LOSS, _PART, COST, FLOW, LEVEL, PRICE, QUANTITY, RATIO, TO_DATE)
_FIGURE_WORDS = _FIGURE.union(_NET, _NEUTRAL, _EARLIER, _ABOUT, word_set("share unit free"))

_UNIT = re.compile(r"\([^()]*\)|\[[^\[\]]*\]")
_MENTIONS_PNL = re.compile(r"pnl|(?<![a-z])p ?[&/] ?l(?![a-z])|(?<![a-z])pl(?![a-z])")
_BOTH_SIGNS = re.compile(r"(?:profit|gain|income|earnings)s?\W*(?:(?:and|or)\W*)?loss(?:es)?")
_PERIOD = re.compile(r"(?:year|quarter|month|week|life)[-_ ]to[-_ ]date")
_HUMP = re.compile(r"(?<=[a-z])(?=[A-Z])")
_WORD = re.compile(r"[^\W\d_]+|%")
_NOT_ONLY_LOSS = RESULT | word_set(
    "win wins result return income earnings surplus stop or after before incl including excl "
    "excluding ex less of with without"
)
_LONGEST = 200


def folded(heading: str) -> str:
    """A heading without regard to case, blanks at its ends or how its accents are stored."""
    return unicodedata.normalize("NFKC", heading[:1000]).strip(" \t\ufeff").casefold()


def _bare(heading: str) -> str:
    """A heading's letters and digits, without a unit in brackets."""
    return "".join(filter(str.isalnum, _UNIT.sub("", folded(heading))))


@lru_cache(maxsize=4096)
def _words(heading: str) -> tuple[str, ...]:
    text = folded(_HUMP.sub(" ", re.sub("(?i)pnl", " pnl ", heading.replace("VaR", "Var"))))
    text = _BOTH_SIGNS.sub(" profit ", _MENTIONS_PNL.sub(" pnl ", _PERIOD.sub(" ytd ", text)))
    return tuple(_WORD.findall(in_english(text)))


def words(heading: str) -> frozenset[str]:
    """A heading's words, with one spelling for P&L.

    >>> sorted(words("FifoPnlRealized")), sorted(words("Cum. P/L (%)"))
    (['fifo', 'pnl', 'realized'], ['%', 'cum', 'pnl'])
    """
    return frozenset(_words(heading[:_LONGEST]))


@lru_cache(maxsize=4096)
def _role_of(heading: str) -> tuple[Role, int] | None:
    known, said = _KNOWN.get(_bare(heading)), words(heading)
    if known and not (known[0] is Role.PNL and said & (RATIO | TO_DATE | _PART)):
        return known
    rank = _rank_as_pnl(said)
    if rank is None and (known or _MENTIONS_PNL.search(folded(heading))):
        rank = Rank.BARE
    return None if rank is None else (Role.PNL, int(rank))


def _rank_as_pnl(said: frozenset[str]) -> Rank | None:
    rest = said - RESULT - _LOSS - _NET - _NEUTRAL
    if said & _ABOUT:
        return None
    if "result" in said and not said & RESULT and rest <= _PART | RATIO | {"result"}:
        return Rank.WEAK
    if not said & RESULT and not (said & _LOSS and rest <= _PART | TO_DATE):
        bare = said - _NEUTRAL
        is_bare = len(bare) == 1 and bare <= UNREALIZED | {"net", "realized", "realised"}
        return Rank.BARE if is_bare and not said & {"asset", "value"} else None
    if said & RATIO:
        return Rank.WEAK
    if said & TO_DATE:
        return Rank.TO_DATE
    if rest:
        return Rank.PART if "pnl" in said else Rank.PART_OF_PROFIT
    return Rank.NET if said & _NET else Rank.WHOLE


def role_of(heading: str) -> tuple[Role, int] | None:
    """The role that a heading suggests, and its rank: the lower, the surer.

    >>> role_of(" P&L (USD)")
    (<Role.PNL: '--pnl-column'>, 0)
    """
    return _role_of(heading) if len(heading) <= _LONGEST else None


def has_role(heading: str, role: Role) -> bool:
    # Not ranked with the rest: the word is as common in a title, or as the name of a desk.
    if role is Role.CURRENCY:
        said = words(_UNIT.sub("", heading))
        of_pnl = bool(said & _CURRENCY) and said <= _CURRENCY | RESULT | _OF_AMOUNTS
        return of_pnl or _bare(heading) == "currencycode"
    known = role_of(heading)
    return known is not None and known[0] is role


def is_usual(heading: str) -> bool:
    """Whether a heading is too usual to serve as the name of a portfolio."""
    return _bare(heading) in _KNOWN or _MENTIONS_PNL.search(folded(heading)) is not None


def is_figure(heading: str) -> bool:
    """Whether a heading says only what kind of figure it has, and not whose.

    >>> [is_figure(heading) for heading in ("Net Profit", "NAV per share", "FX profit")]
    [True, True, False]
    """
    said = words(heading)
    return bool(said & _FIGURE) and said <= _FIGURE_WORDS


def is_level(heading: str) -> bool:
    """Whether a heading means money that never resets: equity, NAV, P&L since inception."""
    said = words(heading)
    level = said & (LEVEL | TO_DATE | {"value"}) and not said & (RATIO | FLOW | COST | _EARLIER)
    return bool(level) and "return" not in said and is_figure(heading)


def is_vague(heading: str) -> bool:
    """Whether a heading is such as Amount or Total, which need not be a result at all."""
    return role_of(heading) == (Role.PNL, Rank.WEAK) and not words(heading) & RATIO


def currency_in(heading: str) -> str | None:
    """The one currency that a heading names, as in Profit USD."""
    codes = {word.upper() for word in words(heading)}.intersection(CURRENCY_CODES)
    return codes.pop() if len(codes) == 1 else None


def mentions_loss(heading: str) -> bool:
    """Whether a heading speaks of losses, and not of profit as well."""
    return bool(words(heading) & _LOSS) and not words(heading) & RESULT


def means_losses(heading: str) -> bool:
    """Whether losses are what a heading is about, and not just one of its words.

    >>> [means_losses(text) for text in ("Credit loss EUR", "Stop loss book", "Income (loss)")]
    [True, False, False]
    """
    said = _words(_UNIT.sub("", heading[:_LONGEST]))
    telling = [word for word in said if word not in _NEUTRAL | _NET | RATIO | TO_DATE]
    one_sided = _NOT_ONLY_LOSS.isdisjoint(said) and not re.search(r"(?i)/\s*loss", heading)
    return bool(telling) and telling[-1] in _LOSS and one_sided
