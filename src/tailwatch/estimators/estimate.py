"""A risk figure, and how far it can be trusted."""

import math
from dataclasses import dataclass

from tailwatch._jit import Struct


@dataclass(frozen=True)
class Estimate:
    """A risk figure, and how far it can be trusted. What is not known yet is ``None``.

    Attributes:
        value: The risk, in the losses' units.
        stderr: Its standard error, for independent losses.
        ci: Its 95% confidence interval, as (low, high).
        converged: Whether the error is within the tolerance, and the tail light enough for the
            error itself to be believed.
        warming: Whether the value still rests on the small sample of the warm-up.
        heavy_tail: Whether the tail is evidently too heavy for this measure ever to converge.
        effective_n: The size of an unweighted sample that would be as precise.
        gain: The weight of the newest observation.
        residual: How far the estimator has been from solving its equation. Near 0 is good.
    """

    value: float | None
    stderr: float | None
    ci: tuple[float, float] | None
    converged: bool
    warming: bool
    heavy_tail: bool
    effective_n: float
    gain: float | None
    residual: float | None

    @classmethod
    def of(cls, reading: Struct) -> "Estimate":
        low, high = known(reading["low"]), known(reading["high"])
        return cls(
            value=known(reading["value"]),
            stderr=known(reading["stderr"]),
            ci=None if low is None or high is None else (low, high),
            converged=bool(reading["converged"]),
            warming=bool(reading["warming"]),
            heavy_tail=bool(reading["heavy_tail"]),
            effective_n=float(reading["effective_n"]),
            gain=known(reading["gain"]),
            residual=known(reading["residual"]),
        )


def known(number: float) -> float | None:
    """``None`` for NaN and infinity, and no sign on a zero."""
    return float(number) + 0.0 if math.isfinite(number) else None
