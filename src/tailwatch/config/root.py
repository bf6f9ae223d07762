"""The whole config, and which parts of it hold for a portfolio."""

import fnmatch
import re
from functools import lru_cache
from typing import Self

from pydantic import Field, model_validator

from tailwatch.config.clock import Duration
from tailwatch.config.http import HttpSettings
from tailwatch.config.kafka import KafkaSettings
from tailwatch.config.limits import LOSS_MEASURES, Limit
from tailwatch.config.measures import DEFAULT_MEASURES, Measure
from tailwatch.config.profile import Override, Profile
from tailwatch.config.section import Section


class InputSettings(Section):
    """The ``[input]`` section: events past these limits are rejected."""

    max_future: Duration = Field("1h", description="How far `ts` may be ahead of the clock.")
    max_portfolios: int = Field(
        1_000_000, ge=1, description="Portfolios in one file, or in one partition."
    )


class Config(Section):
    """Everything that a config file can say. ``Config()`` holds the defaults."""

    defaults: Profile = Field(default_factory=Profile)
    measures: dict[str, Measure] = Field(
        default_factory=DEFAULT_MEASURES.copy, min_length=1, max_length=64
    )
    portfolios: tuple[Override, ...] = ()
    limits: tuple[Limit, ...] = ()
    input: InputSettings = Field(default_factory=InputSettings)
    kafka: KafkaSettings = Field(default_factory=KafkaSettings)
    http: HttpSettings = Field(default_factory=HttpSettings)

    def profile_of(self, portfolio: str) -> Profile:
        """The settings in force for a portfolio: the first override that matches wins."""
        for override in self.portfolios:
            if matches(override.match, portfolio):
                return override.over(self.defaults)
        return self.defaults

    @model_validator(mode="after")
    def _check_references(self) -> Self:
        for limit in self.limits:
            if limit.measure not in (known := (*self.measures, *LOSS_MEASURES)):
                raise ValueError(
                    f"limit {limit.name!r} is on {limit.measure!r}, which is none of "
                    + ", ".join(known)
                )
        return self


def matches(pattern: str, portfolio: str) -> bool:
    """Whether a name fits a shell-style pattern, or is spelled exactly like it."""
    return pattern == portfolio or _compile(pattern).match(portfolio) is not None


@lru_cache(maxsize=65_536)
def _compile(pattern: str) -> re.Pattern[str]:
    return re.compile(fnmatch.translate(pattern))
