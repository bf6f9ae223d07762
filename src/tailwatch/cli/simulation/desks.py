"""The simulated portfolios, the firm that they make, and limits that suit them."""

from dataclasses import dataclass

from tailwatch.config import Config, parse_config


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
    sold_off: bool = False


DESKS = (
    Desk(
        "sim-credit",
        (
            Book("high-yield", 2_200, 900, stressed=True),
            Book("high-grade", 1_300, 900),
            Book("index-hedge", -1_100, 300),
        ),
    ),
    Desk(
        "sim-equities",
        (
            Book("cash", 5_200, 1_500),
            Book("options", 1_400, 1_800),
            Book("futures-hedge", -3_300, 400),
        ),
    ),
    Desk(
        "sim-rates",
        (Book("swaps", 3_000, 1_600), Book("bonds", 2_400, 1_200), Book("repo", 200, 500)),
    ),
    Desk("sim-fx-g10", (Book("spot", 2_100, 1_200),)),
    Desk("sim-fx-em", (Book("spot", 1_200, 900),)),
    Desk("sim-energy", (Book("futures", 1_500, 700),), sold_off=True),
    Desk("sim-metals", (Book("futures", 1_200, 900),), sold_off=True),
)

SELL_OFF_STOP = 5_000_000
"""The stop-loss of the group whose portfolios are sold off. Each of them may lose 4 million."""

_MEMBERS = {
    "sim-firm": ["sim-commodities", "sim-fx", "sim-securities"],
    "sim-commodities": ["sim-energy", "sim-metals"],
    "sim-fx": ["sim-fx-*"],
    "sim-securities": ["sim-credit", "sim-equities", "sim-rates"],
}
# In buckets any shorter than the history's bars, a group would not be converged.
_GROUPS = [{"name": name, "members": each, "horizon": "5m"} for name, each in _MEMBERS.items()]
_GROUP_STOPS = {
    "sim-firm": 25_000_000,
    "sim-commodities": SELL_OFF_STOP,
    "sim-fx": 7_000_000,
    "sim-securities": 18_000_000,
}

_SIZES = {"sim-credit": 4_000_000, "sim-fx-*": 4_000_000, "*": 9_000_000}
_STOP = {"name": "stop-loss", "measure": "day_loss"}
# Limits on a tick are not judged on the history's bars.
_ON_A_TICK = {
    "match": "sim-credit",
    "measure": "es_975",
    "basis": "typical",
    "min_observations": 9000,
}
_LIMITS = [
    *(
        {"name": "daily-var", "match": match, "measure": "var_1d", "limit": 2 * size}
        for match, size in _SIZES.items()
    ),
    *(_STOP | {"match": desk.name, "limit": 4_000_000} for desk in DESKS if desk.sold_off),
    *(
        _STOP | {"match": match, "limit": size, "warn_probability": 0.3}
        for match, size in _SIZES.items()
    ),
    _ON_A_TICK | {"name": "es", "limit": 32_000, "warn_at": 0.55},
    _ON_A_TICK | {"name": "high-yield", "component": "high-yield", "limit": 36_000},
    *(_STOP | {"group": name, "limit": size} for name, size in _GROUP_STOPS.items()),
    {"name": "daily-var", "group": "sim-firm", "measure": "var_1d", "limit": 35_000_000},
]
_MEASURES = {
    "var_1d": {"kind": "var", "level": 0.99, "over": "1d"},
    "es_close": {"kind": "es", "level": 0.975, "over": "close"},
    "var_99": {"kind": "var", "level": 0.99},
    "es_975": {"kind": "es", "level": 0.975},
}


def with_demo_limits(config: Config) -> Config:
    """Give the demo's limits to a config with none, as far as it has their measures.

    One that has no measures of its own either gets the demo's, and likewise groups and a currency.
    """
    if config.limits:
        return config
    rules = {"measures": _MEASURES, "groups": _GROUPS, "limits": _LIMITS}
    demo = parse_config(rules | {"currencies": {"base": "USD"}})
    named = any(each.currency for each in (config.defaults, *config.portfolios))
    currencies = config.currencies if named or config.currencies.base else demo.currencies
    # Currencies with no base cannot be summed.
    groups = demo.groups if currencies.base and not config.groups else ()
    measures = config.measures if "measures" in config.model_fields_set else demo.measures
    limits = tuple(
        limit
        for limit in demo.limits
        if measures.get(limit.measure) == demo.measures.get(limit.measure)
        and (groups or not limit.group)
    )
    update = {"measures": measures, "limits": limits, "groups": groups or config.groups}
    return config.model_copy(update=update | {"currencies": currencies})
