"""The entries of ``[[limits]]``."""

import math
from datetime import UTC, date, datetime, time, tzinfo
from typing import Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from tailwatch.config.section import Name, Section

LOSS_MEASURES = ("day_loss", "drawdown")


class Limit(Section):
    """A ceiling on a measure, on one component's contribution to it, or on the day's loss."""

    name: Name = Field(
        description="Names the limit in alerts. Default: its measure, component and pattern."
    )
    match: Name = Field("*", description="The portfolios that it holds for.")
    group: Name | None = Field(None, description="The groups that it holds for, instead.")
    measure: Name = Field(description='A measure\'s name, "day_loss" or "drawdown".')
    component: Name | None = Field(
        None, description="Limit this component's contribution to the measure."
    )
    limit: float = Field(gt=0, description="A value at or above this is a breach.")
    warn_at: float = Field(0.8, gt=0, le=1, description="The share of the limit that warns.")
    basis: Literal["value", "typical"] = Field(
        "value", description="Which figure of a measure to judge: `typical` has no time of day."
    )
    warn_probability: float | None = Field(
        None, gt=0, le=1, description="On `day_loss`: also warn at this chance of a breach today."
    )
    clear_margin: float = Field(
        0.05, ge=0, lt=1, description="A state clears this share below the line that raised it."
    )
    clear_after: int | None = Field(
        None,
        ge=0,
        le=10**9,
        description="Observations below that before it clears: 20 on a tracking measure, else 0.",
    )
    min_observations: int | None = Field(
        None, ge=1, le=10**9, description="Overrides the portfolio's `min_observations`."
    )
    start: datetime | None = Field(
        None, alias="from", description="Event time at which a temporary limit begins."
    )
    until: datetime | None = Field(None, description="Event time at which it has ended.")
    reason: str | None = Field(None, max_length=1000, description="Why, for the record of changes.")
    approved_by: Name | None = Field(None, description="Who agreed to it, for the same record.")

    @property
    def temporary(self) -> bool:
        return self.start is not None or self.until is not None

    @property
    def target(self) -> str:
        """The pattern of its groups, or else of its portfolios."""
        return self.group or self.match

    @model_validator(mode="before")
    @classmethod
    def _name_after_measure(cls, keys: Any) -> Any:
        if isinstance(keys, dict) and "name" not in keys and "measure" in keys:
            given = map(keys.get, ("measure", "component", "match", "group"))
            parts = (part for part in given if part not in ("*", None))
            return keys | {"name": ":".join(map(str, parts))}
        return keys

    @field_validator("start", "until", mode="before")
    @classmethod
    def _read_date_as_midnight(cls, moment: Any) -> Any:
        return datetime.combine(moment, time()) if type(moment) is date else moment

    def period(self, zone: tzinfo) -> tuple[float, float]:
        """When it holds, in seconds since the epoch. A time with no zone is in the one given."""

        def seconds(moment: datetime | None, otherwise: float) -> float:
            return moment.replace(tzinfo=moment.tzinfo or zone).timestamp() if moment else otherwise

        return seconds(self.start, -math.inf), seconds(self.until, math.inf)

    @model_validator(mode="after")
    def _check(self) -> Self:
        start, until = self.period(UTC)
        if start >= until:
            raise ValueError("`from` must come before `until`")
        if self.group and self.match != "*":
            raise ValueError("a limit has `match` or `group`, not both")
        if self.component is not None and self.measure in LOSS_MEASURES:
            raise ValueError(f"`component` needs a risk measure, not {self.measure}")
        if self.basis != "value" and self.measure in LOSS_MEASURES:
            raise ValueError(f"`basis` needs a risk measure, not {self.measure}")
        if self.warn_probability is not None and self.measure != "day_loss":
            raise ValueError(f"`warn_probability` is for day_loss, not {self.measure}")
        return self
