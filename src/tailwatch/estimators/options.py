"""How estimators are set up."""

import math
from dataclasses import dataclass
from typing import Literal

Mode = Literal["stationary", "tracking"]

DEFAULT_WARMUP = 250
DEFAULT_MEMORY = 1000
DEFAULT_TOLERANCE = 0.15
DEFAULT_POINTS = 64
MIN_MEMORY, MAX_MEMORY = 50, 10**9
MAX_WARMUP = 10_000
MAX_POINTS = 1024
MAX_LOSS = 1e18


@dataclass(frozen=True)
class Recursion:
    """Makes an estimator run its source paper's own Robbins–Monro recursion, for study.

    The default recursion tunes itself, and is far more accurate.

    The n-th step is multiplied by gain/n^exponent. The root (VaR, an OCE's η or the shortfall
    risk) begins at ``start`` and is kept within ``bounds``.
    """

    gain: float = 1.0
    exponent: float = 1.0
    start: float = 0.0
    bounds: tuple[float, float] | None = None

    def __post_init__(self) -> None:
        require(0 < self.gain < math.inf, "gain", "above 0", self.gain)
        require(0.5 < self.exponent <= 1, "exponent", "above 0.5 and at most 1", self.exponent)
        require(math.isfinite(self.start), "start", "finite", self.start)
        if self.bounds is not None:
            low, high = self.bounds
            require(low < high, "bounds", "a low and a higher number", self.bounds)
            require(low <= self.start <= high, "start", "within the bounds", self.start)


@dataclass(frozen=True)
class EstimatorOptions:
    """What all the estimators of one stream of losses share."""

    mode: Mode
    memory: int
    warmup: int
    tolerance: float
    points: int = DEFAULT_POINTS
    order: float = 2.0

    def __post_init__(self) -> None:
        modes = ("stationary", "tracking")
        require(self.mode in modes, "mode", " or ".join(map(repr, modes)), self.mode)
        require(MIN_MEMORY <= self.memory <= MAX_MEMORY, "memory", "from 50 to 10⁹", self.memory)
        require_count("warmup", self.warmup, 1, MAX_WARMUP)
        require(0 < self.tolerance <= 1, "tolerance", "above 0 and at most 1", self.tolerance)
        require_count("points", self.points, 2, MAX_POINTS)
        require(1 <= self.order <= 10, "order", "from 1 to 10", self.order)

    @property
    def tracking(self) -> bool:
        return self.mode == "tracking"

    @property
    def growth(self) -> float:
        """How much more each observation weighs than the one before."""
        return math.pow(2, 1 / self.memory) if self.tracking else 1.0


def require(holds: bool, name: str, rule: str, value: object) -> None:
    if not holds:
        raise ValueError(f"{name} must be {rule}, not {value!r}")


def require_count(name: str, value: int, low: int, high: int) -> None:
    holds = low <= value <= high and value == int(value)
    require(holds, name, f"a whole number from {low} to {high}", value)
