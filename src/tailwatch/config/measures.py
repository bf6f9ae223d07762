"""The entries of ``[measures]``, one class for each ``kind`` and form.

A class is registered by its place in `Measure`. The tests run every check that all measures share
on its ``examples``.
"""

from abc import abstractmethod
from collections.abc import Callable
from functools import lru_cache
from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import Field, field_validator, model_validator

from tailwatch import measures
from tailwatch.config.clock import duration_ns
from tailwatch.config.section import Section
from tailwatch.measures.cross_entropy import MomentName

Level = Annotated[float, Field(ge=1e-9, le=1 - 1e-9, description="The confidence, such as 0.99.")]
Scale = Annotated[
    float | None,
    Field(ge=1e-18, le=1e18, description="Money that counts as 1; else the warm-up's spread."),
]
Examples = dict[str, dict[str, Any]]
"""Entries of ``[measures]`` by name, for losses of about 1 in size."""


class RecursionSettings(Section):
    """A paper's own recursion, with the step gain/n^exponent, in place of the self-tuning one."""

    gain: float = Field(1.0, gt=0)
    exponent: float = Field(1.0, gt=0.5, le=1)
    start: float = 0.0
    bounds: tuple[float, float] | None = None

    @model_validator(mode="after")
    def _check_bounds(self) -> Self:
        if self.bounds and not self.bounds[0] <= self.start <= self.bounds[1] != self.bounds[0]:
            raise ValueError("bounds must be a low and a higher number, with start between them")
        return self


class TailMeasure(Section):
    """Value at risk or expected shortfall."""

    kind: Literal["var", "es"]
    level: Level
    recursion: RecursionSettings | None = None
    over: str | None = Field(
        None, description='A period of trading time, such as "1h" or "1d", or "close".'
    )
    examples: ClassVar[Examples] = {
        "var_99": {"kind": "var", "level": 0.99},
        "es_975": {"kind": "es", "level": 0.975},
        "paper_var": {"kind": "var", "level": 0.9, "recursion": {"gain": 5, "exponent": 0.8}},
    }

    @property
    def has_contributions(self) -> bool:
        return self.kind == "es" and self.over is None

    @field_validator("over")
    @classmethod
    def _check_period(cls, over: str | None) -> str | None:
        try:
            if over is not None and over != "close":
                duration_ns(over)
        except ValueError as error:
            raise ValueError(f'{error}, nor is it "close"') from None
        return over and over.strip()

    @model_validator(mode="after")
    def _check_recursion(self) -> Self:
        if self.over and self.recursion:
            raise ValueError("a paper's `recursion` is for one observation, not `over` a period")
        return self

    def build(self) -> measures.Distortion:
        """ES at this level, as a distortion."""
        return measures.WeightedVar([self.level])


class _Built(Section):
    """A measure defined by an object of `tailwatch.measures`, which checks its own parameters."""

    @abstractmethod
    def build(self) -> object: ...

    @model_validator(mode="after")
    def _check_parameters(self) -> Self:
        self.build()
        return self


class RootMeasure(_Built):
    """A measure that solves an equation in the losses, divided by ``scale``."""

    has_contributions: ClassVar[bool] = False
    scale: Scale = None
    recursion: RecursionSettings | None = None

    @model_validator(mode="after")
    def _check_scale(self) -> Self:
        homogeneous = isinstance(self.build(), measures.PiecewiseLinearUtility)
        if self.recursion and self.scale is None and not homogeneous:
            raise ValueError("a recursion needs a scale; the paper's is 1")
        return self


class OceMeasure(RootMeasure):
    """An optimized certainty equivalent."""

    @abstractmethod
    def build(self) -> measures.Utility: ...


class Entropic(OceMeasure):
    kind: Literal["entropic"]
    examples: ClassVar[Examples] = {"entropic": {"kind": "entropic"}}

    def build(self) -> measures.Utility:
        return measures.ExponentialUtility()


class ExponentialOce(OceMeasure):
    kind: Literal["oce"]
    utility: Literal["exponential"]
    beta: float = 1.0
    examples: ClassVar[Examples] = {
        "exp2": {"kind": "oce", "utility": "exponential", "beta": 2, "scale": 4}
    }

    def build(self) -> measures.Utility:
        return measures.ExponentialUtility(self.beta)


class QuarticOce(OceMeasure):
    kind: Literal["oce"]
    utility: Literal["quartic"]
    examples: ClassVar[Examples] = {
        "quartic": {"kind": "oce", "utility": "quartic", "scale": 3},
        "paper_oce": {
            "kind": "oce",
            "utility": "quartic",
            "scale": 3,
            "recursion": {"bounds": [-9, 9]},
        },
    }

    def build(self) -> measures.Utility:
        return measures.QuarticUtility()


class PiecewiseLinearOce(OceMeasure):
    kind: Literal["oce"]
    utility: Literal["piecewise_linear"]
    gain_slope: float = 0.0
    loss_slope: float
    examples: ClassVar[Examples] = {
        "linear": {"kind": "oce", "utility": "piecewise_linear", "gain_slope": 0.2, "loss_slope": 9}
    }

    def build(self) -> measures.Utility:
        return measures.PiecewiseLinearUtility(self.gain_slope, self.loss_slope)


class ShortfallMeasure(RootMeasure):
    """Utility-based shortfall risk."""

    kind: Literal["shortfall"]
    threshold: float = Field(gt=0)

    @abstractmethod
    def build(self) -> measures.LossFunction: ...


class ExponentialShortfall(ShortfallMeasure):
    function: Literal["exponential"]
    beta: float = 1.0
    examples: ClassVar[Examples] = {
        "short_exp": {"kind": "shortfall", "function": "exponential", "threshold": 0.5, "scale": 3}
    }

    def build(self) -> measures.LossFunction:
        return measures.ExponentialLoss(self.beta)


class PowerShortfall(ShortfallMeasure):
    function: Literal["power"]
    p: float = Field(le=10)
    examples: ClassVar[Examples] = {
        "short_pow": {
            "kind": "shortfall",
            "function": "power",
            "p": 2,
            "threshold": 0.1,
            "scale": 1,
        }
    }

    def build(self) -> measures.LossFunction:
        return measures.PowerLoss(self.p)


class DistortionMeasure(_Built):
    """A measure read from the quantizer."""

    has_contributions: ClassVar[bool] = True

    @abstractmethod
    def build(self) -> measures.Distortion: ...


_FAMILIES: dict[str, Callable[[float], measures.Distortion]] = {
    "exponential": measures.ExponentialDistortion,
    "power": measures.PowerDistortion,
    "dual_power": measures.DualPowerDistortion,
}


class Parametric(DistortionMeasure):
    kind: Literal["distortion"]
    function: Literal["exponential", "power", "dual_power"]
    p: float
    examples: ClassVar[Examples] = {
        "spectral": {"kind": "distortion", "function": "exponential", "p": 10},
        "hazard": {"kind": "distortion", "function": "power", "p": 0.8},
        "dual": {"kind": "distortion", "function": "dual_power", "p": 3},
    }

    def build(self) -> measures.Distortion:
        return _FAMILIES[self.function](self.p)


class Wang(DistortionMeasure):
    kind: Literal["distortion"]
    function: Literal["wang"]
    shift: float
    examples: ClassVar[Examples] = {"wang": {"kind": "distortion", "function": "wang", "shift": 1}}

    def build(self) -> measures.Distortion:
        return measures.WangDistortion(self.shift)


class Spectral(DistortionMeasure):
    kind: Literal["spectral"]
    levels: tuple[float, ...]
    heights: tuple[float, ...]
    examples: ClassVar[Examples] = {
        "steps": {"kind": "spectral", "levels": [0.5, 0.9], "heights": [1, 4]}
    }

    def build(self) -> measures.Distortion:
        return measures.StepSpectrum(self.levels, self.heights)


class WeightedVar(DistortionMeasure):
    kind: Literal["weighted_var"]
    levels: tuple[float, ...] | None = None
    weights: tuple[float, ...] | None = None
    uniform_above: Level | None = None
    examples: ClassVar[Examples] = {
        "blend": {"kind": "weighted_var", "levels": [0.975, 0.99], "weights": [0.5, 0.5]},
        "uniform": {"kind": "weighted_var", "uniform_above": 0.95},
    }

    def build(self) -> measures.Distortion:
        if self.levels and self.weights and self.uniform_above is None:
            return measures.WeightedVar(self.levels, self.weights)
        if self.uniform_above and self.levels is None and self.weights is None:
            return measures.UniformWeightedVar(self.uniform_above)
        raise ValueError("give either levels and weights, or uniform_above")


class CrossEntropy(DistortionMeasure):
    kind: Literal["cross_entropy"]
    moments: dict[MomentName, float] = Field(min_length=1)
    examples: ClassVar[Examples] = {"fitted": {"kind": "cross_entropy", "moments": {"linear": 0.2}}}

    def build(self) -> measures.Distortion:
        return _fit(tuple(self.moments.items()))


@lru_cache(maxsize=64)
def _fit(moments: tuple[tuple[MomentName, float], ...]) -> measures.Distortion:
    return measures.fit_distortion(dict(moments)).distortion


class StatisticMeasure(Section):
    """A measure with state of its own, run by the module of its kind in `estimators.statistics`."""

    has_contributions: ClassVar[bool] = False
    kind: str


Measure = Annotated[
    TailMeasure
    | Entropic
    | Annotated[ExponentialOce | QuarticOce | PiecewiseLinearOce, Field(discriminator="utility")]
    | Annotated[ExponentialShortfall | PowerShortfall, Field(discriminator="function")]
    | Annotated[Parametric | Wang, Field(discriminator="function")]
    | Spectral
    | WeightedVar
    | CrossEntropy,
    Field(discriminator="kind"),
]

DEFAULT_MEASURES: dict[str, Measure] = {
    "var_99": TailMeasure(kind="var", level=0.99),
    "es_975": TailMeasure(kind="es", level=0.975),
    "entropic": Entropic(kind="entropic"),
    "spectral": Parametric(kind="distortion", function="exponential", p=10),
}
