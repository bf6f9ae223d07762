"""The entries of ``[[limits]]``."""

from datetime import UTC, date, datetime, time
from typing import Any, Self

from pydantic import Field, field_validator, model_validator

from tailwatch.config.section import Section

LOSS_MEASURES = ("day_loss", "drawdown")


class Limit(Section):
    """A ceiling on a measure, on one component's contribution to it, or on the day's loss."""

    name: str = Field(min_length=1, max_length=256, description="Names the limit in alerts.")
    match: str = Field("*", min_length=1, description="The portfolios that it holds for.")
    measure: str = Field(description='A measure\'s name, "day_loss" or "drawdown".')
    component: str | None = Field(
        None, min_length=1, description="Limit this component's contribution to the measure."
    )
    limit: float = Field(gt=0, description="A value at or above this is a breach.")
    warn_at: float = Field(0.8, gt=0, le=1, description="The share of the limit that warns.")
    clear_margin: float = Field(
        0.05, ge=0, lt=1, description="A state clears this share below the line that raised it."
    )
    min_observations: int | None = Field(
        None, ge=1, le=10**9, description="Overrides the portfolio's `min_observations`."
    )
    start: datetime | None = Field(
        None, alias="from", description="Event time at which a temporary limit begins."
    )
    until: datetime | None = Field(None, description="Event time at which it has ended.")

    @property
    def temporary(self) -> bool:
        return self.start is not None or self.until is not None

    @field_validator("start", "until", mode="before")
    @classmethod
    def _read_date_as_midnight(cls, moment: Any) -> Any:
        return datetime.combine(moment, time()) if type(moment) is date else moment

    @field_validator("start", "until")
    @classmethod
    def _assume_utc(cls, moment: datetime | None) -> datetime | None:
        return moment.replace(tzinfo=UTC) if moment and moment.tzinfo is None else moment

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.start and self.until and self.start >= self.until:
            raise ValueError("`from` must come before `until`")
        if self.component is not None and self.measure in LOSS_MEASURES:
            raise ValueError(f"`component` needs a risk measure, not {self.measure}")
        return self
