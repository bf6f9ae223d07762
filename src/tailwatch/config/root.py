"""The whole config, and which parts of it hold for a portfolio."""

import json
from typing import Self

from pydantic import Field, model_validator

from tailwatch.config.console import ConsoleSettings
from tailwatch.config.currencies import Currencies
from tailwatch.config.groups import MAX_GROUPS, Group, Tree
from tailwatch.config.http import HttpSettings
from tailwatch.config.input import REGISTRY_KEYS, InputSettings
from tailwatch.config.kafka import KafkaSettings
from tailwatch.config.limits import LOSS_MEASURES, Limit
from tailwatch.config.measures import DEFAULT_MEASURES, Measure
from tailwatch.config.patterns import matches
from tailwatch.config.profile import Override, Profile
from tailwatch.config.section import Name, Section

# The other columns of a history file, and what limits can name beside measures.
_RESERVED = frozenset({"ts", "portfolio", "loss", *LOSS_MEASURES})


class Config(Section):
    """Everything that a config file can say. ``Config()`` holds the defaults."""

    defaults: Profile = Field(default_factory=Profile)
    measures: dict[Name, Measure] = Field(
        default_factory=DEFAULT_MEASURES.copy, min_length=1, max_length=64
    )
    portfolios: tuple[Override, ...] = ()
    groups: tuple[Group, ...] = Field((), max_length=MAX_GROUPS)
    limits: tuple[Limit, ...] = ()
    currencies: Currencies = Field(default_factory=Currencies)
    input: InputSettings = Field(default_factory=InputSettings)
    kafka: KafkaSettings = Field(default_factory=KafkaSettings)
    http: HttpSettings = Field(default_factory=HttpSettings)
    console: ConsoleSettings = Field(default_factory=ConsoleSettings)

    def profile_of(self, portfolio: str) -> Profile:
        """The settings in force for a portfolio: the first override that matches wins."""
        for override in self.portfolios:
            if matches(override.match, portfolio):
                return override.over(self.defaults)
        return self.defaults

    def currency_of(self, portfolio: str) -> str | None:
        """What a portfolio's figures are in, if the config says."""
        return self.profile_of(portfolio).currency or self.currencies.base

    @property
    def has_cumulative_feed(self) -> bool:
        return any(each.feed == "cumulative" for each in (self.defaults, *self.portfolios))

    @model_validator(mode="after")
    def _keep_readers_from_writing(self) -> Self:
        if self.http.token in self.console.tokens.values():
            raise ValueError("http.token is for reading, so no user in console.tokens may have it")
        return self

    @model_validator(mode="after")
    def _check_groups(self) -> Self:
        tree = Tree(self.groups)
        for entry in self.portfolios:
            if entry.match in tree:
                raise ValueError(f"{entry.match!r} is the name of a group and of a portfolio")
        for limit in self.limits:
            if limit.group and not any(matches(limit.group, name) for name in tree.groups):
                raise ValueError(f"limit {limit.name!r} is on {limit.group!r}, which is no group")
        for currency in (each.currency for each in (self.defaults, *self.portfolios)):
            if (self.groups or self.currencies.base) and self.currencies.rate(currency) is None:
                lacks = "rate" if self.currencies.base else "base, and so no rate"
                raise ValueError(f"[currencies] has no {lacks} for {currency}")
        return self

    @model_validator(mode="after")
    def _check_names(self) -> Self:
        for name in _RESERVED.intersection(self.measures):
            raise ValueError(f"measures.{name}: that name is taken; choose another")
        standing = set()
        for limit in self.limits:
            self._check_measure(limit)
            if not limit.temporary:
                if (limit.name, limit.match, limit.group) in standing:
                    raise ValueError(
                        f"two standing limits on {limit.target!r} are named {limit.name!r}, "
                        "so the second would never be judged"
                    )
                standing.add((limit.name, limit.match, limit.group))
        return self

    def _check_measure(self, limit: Limit) -> None:
        if limit.measure not in (known := (*self.measures, *LOSS_MEASURES)):
            raise ValueError(
                f"limit {limit.name!r} is on the measure {limit.measure!r}, which is none of "
                + ", ".join(map(repr, known))
            )
        if limit.component is not None and not self.measures[limit.measure].has_contributions:
            raise ValueError(
                f"limit {limit.name!r} is on a component of {limit.measure!r}, "
                "but only ES and distortion measures have contributions, and not `over` a period"
            )


def for_history(config: Config) -> Config:
    """The config for reading a seed: with only a limit that makes a monitor learn more."""
    kept = [limit for limit in config.limits if limit.measure == "day_loss"][:1]
    return config.model_copy(update={"limits": tuple(kept)})


def for_groups(config: Config) -> Config:
    """The config without the limits of books, which may be many."""
    limits = tuple(limit for limit in config.limits if limit.group)
    return config.model_copy(update={"limits": limits})


def rules_text(config: Config) -> str:
    """All that bears on the figures, as JSON. Which keys an override sets is part of that."""
    rules = config.model_dump(mode="json", by_alias=True, exclude={"kafka", "http", "console"})
    # A key that is not set stays out, so that an upgrade does not look like a change of rules.
    rules["input"] = config.input.model_dump(
        mode="json", exclude=set(REGISTRY_KEYS), exclude_none=True
    )
    for section in ("portfolios", "groups"):
        rules[section] = [each.model_dump(exclude_unset=True) for each in getattr(config, section)]
    return json.dumps(rules)
