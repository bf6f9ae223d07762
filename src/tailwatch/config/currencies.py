"""The ``[currencies]`` section."""

from typing import Annotated, Any, Self

from pydantic import Field, field_validator, model_validator

from tailwatch.config.section import Section

Currency = Annotated[str, Field(pattern=r"^[A-Za-z][A-Za-z0-9]{1,11}$")]


class Currencies(Section):
    """What groups are summed in, and what other currencies are worth."""

    base: Currency | None = Field(
        None, description="The currency of groups, and of portfolios that name none."
    )
    rates: dict[Currency, Annotated[float, Field(ge=1e-12, le=1e12)]] = Field(
        default_factory=dict, max_length=1000, description="Units of `base` for one unit of each."
    )

    def rate(self, currency: str | None) -> float | None:
        """Units of base for one unit, if that is known. ``None`` stands for the base."""
        return 1.0 if currency in (None, self.base) else self.rates.get(currency or "")

    @field_validator("rates", mode="before")
    @classmethod
    def _refuse_true_as_a_rate(cls, rates: Any) -> Any:
        if isinstance(rates, dict) and any(isinstance(rate, bool) for rate in rates.values()):
            raise ValueError("a rate cannot be true or false")
        return rates

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.rates and self.base is None:
            raise ValueError("rates need a base")
        if self.rates.get(self.base or "", 1) != 1:
            raise ValueError(f"the rate of {self.base}, which is the base, must be 1")
        return self
