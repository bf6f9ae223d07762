"""The entries of ``[measures]``, one class a ``kind``."""

from typing import Annotated, Literal

from pydantic import Field

from tailwatch.config.section import Section

Level = Annotated[float, Field(gt=0, lt=1, description="The confidence, such as 0.99.")]
Scale = Annotated[
    float | None,
    Field(ge=1e-18, le=1e18, description="Money that counts as 1; else the warm-up's spread."),
]


class RecursionSettings(Section):
    """A paper's own recursion, with step gain/n^exponent, in place of the self-tuning one."""

    gain: float = Field(1.0, gt=0, le=1e18)
    exponent: float = Field(1.0, gt=0.5, le=1)
    start: float = 0.0
    bounds: tuple[float, float] | None = None


class TailMeasure(Section):
    """Value at risk or expected shortfall."""

    kind: Literal["var", "es"]
    level: Level
    recursion: RecursionSettings | None = None


class EntropicMeasure(Section):
    """scale·ln E[exp(loss/scale)]."""

    kind: Literal["entropic"]
    scale: Scale = None


Measure = Annotated[TailMeasure | EntropicMeasure, Field(discriminator="kind")]

DEFAULT_MEASURES: dict[str, Measure] = {
    "var_99": TailMeasure(kind="var", level=0.99),
    "es_975": TailMeasure(kind="es", level=0.975),
    "entropic": EntropicMeasure(kind="entropic"),
}
