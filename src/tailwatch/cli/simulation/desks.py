"""The simulated desks, and limits that suit them."""

from dataclasses import dataclass

from tailwatch.config import Config
from tailwatch.config.limits import Limit


@dataclass(frozen=True)
class Book:
    """Money made on a typical move of the desk's market, and on one of the book's own."""

    name: str
    exposure: float
    own_risk: float
    stressed: bool = False


@dataclass(frozen=True)
class Desk:
    """A portfolio. One with several books reports them as components."""

    name: str
    books: tuple[Book, ...]
    es_limit: float
    warn_at: float = 0.8


DESKS = (
    Desk(
        "sim-credit",
        (
            Book("high-yield", 2_200, 900, stressed=True),
            Book("high-grade", 1_300, 900),
            Book("index-hedge", -1_100, 300),
        ),
        es_limit=42_000,
        warn_at=0.6,
    ),
    Desk(
        "sim-equities",
        (
            Book("cash", 5_200, 1_500),
            Book("options", 1_400, 1_800),
            Book("futures-hedge", -3_300, 400),
        ),
        es_limit=40_000,
    ),
    Desk(
        "sim-rates",
        (Book("swaps", 3_000, 1_600), Book("bonds", 2_400, 1_200), Book("repo", 200, 500)),
        es_limit=60_000,
    ),
    Desk("sim-fx-g10", (Book("spot", 2_100, 1_200),), es_limit=25_000),
    Desk("sim-fx-em", (Book("spot", 1_200, 900),), es_limit=15_000),
    Desk("sim-energy", (Book("futures", 3_000, 1_400),), es_limit=35_000),
)

_LIMITS = (
    *(
        {
            "name": "es",
            "match": desk.name,
            "measure": "es_975",
            "limit": desk.es_limit,
            "warn_at": desk.warn_at,
        }
        for desk in DESKS
    ),
    {
        "name": "high-yield",
        "match": "sim-credit",
        "measure": "es_975",
        "component": "high-yield",
        "limit": 50_000,
    },
    {"name": "fx-var", "match": "sim-fx-*", "measure": "var_99", "limit": 26_000},
    {"name": "drawdown", "match": "sim-fx-*", "measure": "drawdown", "limit": 750_000},
)


def with_demo_limits(config: Config) -> Config:
    """Give a config that has no limits those of the demo, as far as it has their measures."""
    usual = Config().measures
    limits = tuple(
        limit
        for limit in map(Limit.model_validate, _LIMITS)
        if config.measures.get(limit.measure) == usual.get(limit.measure)
    )
    return config.model_copy(update={"limits": config.limits or limits})
