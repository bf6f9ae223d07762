"""How a portfolio's events are read and its estimators run."""

from typing import Any, Literal

from pydantic import Field, field_validator

from tailwatch.config.clock import Duration, TimeOfDay, ZoneName
from tailwatch.config.currencies import Currency
from tailwatch.config.section import Name, Section
from tailwatch.estimators import options


class Profile(Section):
    """The keys of ``[defaults]``, each of which a ``[[portfolios]]`` entry may override."""

    mode: Literal["tracking", "stationary"] = Field(
        "tracking", description="Follow a moving market, or converge on a fixed distribution."
    )
    memory: int = Field(
        options.DEFAULT_MEMORY,
        ge=options.MIN_MEMORY,
        le=options.MAX_MEMORY,
        description="In tracking mode, the age in observations at which one counts half.",
    )
    seasonal: bool = Field(
        True, description="In tracking mode, learn the time of day and the jump after a gap."
    )
    feed: Literal["increment", "running", "cumulative"] = Field(
        "increment",
        description="Whether `pnl` is a change, the day's total, or a level that never resets.",
    )
    currency: Currency | None = Field(
        None, description="What its figures and limits are in. Default: `currencies.base`."
    )
    horizon: Duration | None = Field(
        None, description='Sum changes in clock-aligned buckets of this length, or "none".'
    )
    day_start: TimeOfDay = Field("00:00 UTC", description="When the trading day begins.")
    timezone: ZoneName = Field("UTC", description="The zone of a `ts` that names none.")
    warmup: int = Field(
        options.DEFAULT_WARMUP,
        ge=1,
        le=options.MAX_WARMUP,
        description="The first observations, from which figures are worked out exactly.",
    )
    quantizer_points: int = Field(
        options.DEFAULT_POINTS,
        ge=2,
        le=options.MAX_POINTS,
        description="Points of the loss quantizer.",
    )
    scenario_points: int = Field(
        64, ge=2, le=512, description="Points of the grid over a portfolio's components."
    )
    id_window: int = Field(
        1024, ge=0, le=65_536, description="Latest event ids remembered; 0 turns the check off."
    )
    backtest_window: int = Field(
        250, ge=2, le=10_000, description="Observations in the rolling backtest."
    )
    tolerance: float = Field(
        options.DEFAULT_TOLERANCE,
        gt=0,
        le=1,
        description="A figure has converged once its 95% interval is within this share of it.",
    )
    min_observations: int = Field(
        30, ge=1, le=10**9, description="Observations before a limit on a measure is judged."
    )

    @property
    def is_seasonal(self) -> bool:
        return self.seasonal and self.mode == "tracking"

    @field_validator("horizon", mode="before")
    @classmethod
    def _spell_none(cls, horizon: Any) -> Any:
        # TOML has no null, and an override must be able to switch the default horizon off.
        return None if horizon == "none" else horizon


class Override(Profile):
    """A ``[[portfolios]]`` entry. Only the keys that it sets replace the defaults."""

    match: Name = Field(description="A name, or a pattern with `*` and `?`.")

    def over(self, defaults: Profile) -> Profile:
        """The defaults with this entry's keys laid over them."""
        return defaults.model_copy(update=self.model_dump(exclude_unset=True, exclude={"match"}))
