"""The dual of the minimum cross-entropy problem, and inference on its multipliers.

Equation numbers are those of Miller and Kim.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from tailwatch.measures._checks import Floats, require_above
from tailwatch.measures.backtests import ChiSquareTest

_MAX_STEPS = 200
_MAX_HALVINGS = 200
# The square of the distance left to the targets, in standard deviations.
_TOLERANCE = 1e-20


class Condition(NamedTuple):
    """A function's value at each point of a distribution, and the mean that it must have."""

    name: str
    values: Floats
    target: float


@dataclass(frozen=True, eq=False)
class DualFit:
    """What every minimum cross-entropy fit reports."""

    multipliers: Floats
    """One for each condition, in the order given."""
    information: Floats
    """The covariance of the conditions under the fitted distribution: minus (17) or (31)."""
    cross_entropy: float
    """How far the fitted distribution is from the reference one, in nats."""

    def covariance(self, observations: float, moment_covariance: ArrayLike | None = None) -> Floats:
        """The multipliers' covariance, (16) or (30), if the targets are means of so many draws.

        ``moment_covariance`` is Ω, the covariance of one draw of the functions. By default the
        draws come from the fitted distribution.
        """
        require_above("observations", observations)
        inverse = np.linalg.inv(self.information)
        if moment_covariance is None:
            return np.asarray(inverse / observations, dtype=np.float64)
        omega = np.atleast_2d(np.asarray(moment_covariance, dtype=np.float64))
        if omega.shape != inverse.shape or not (np.isfinite(omega).all() and omega.trace() > 0):
            raise ValueError(f"moment_covariance must be a covariance of shape {inverse.shape}")
        return np.asarray(inverse @ omega @ inverse / observations)

    def wald(
        self, observations: float, moment_covariance: ArrayLike | None = None
    ) -> list[ChiSquareTest]:
        """For each condition, the test that its multiplier is zero, so that it adds nothing."""
        statistics = self.multipliers**2 / np.diag(self.covariance(observations, moment_covariance))
        return [ChiSquareTest(each, math.erfc(math.sqrt(each / 2))) for each in statistics.tolist()]


def tilt(prior: Floats, exponents: Floats) -> tuple[Floats, float]:
    """The distribution proportional to prior·exp(exponents), and the logarithm of the divisor."""
    logs = np.log(prior) + exponents
    peak = logs.max()
    masses = np.exp(logs - peak)
    return masses / masses.sum(), float(peak + math.log(masses.sum()))


def solve(prior: Floats, conditions: Sequence[Condition]) -> tuple[DualFit, Floats]:
    """Maximise (13) over positive probabilities. Returns the fit and the fitted distribution."""
    if not conditions:
        raise ValueError("give at least one moment to fit")
    for condition in conditions:
        _require_reachable(condition)
    gaps = np.column_stack([condition.values - condition.target for condition in conditions])
    spreads = np.sqrt(np.diag(_covariance(prior, gaps)))
    gaps = gaps / spreads
    names = ", ".join(condition.name for condition in conditions)
    if np.linalg.eigvalsh(_covariance(prior, gaps))[0] < 1e-12:
        raise ValueError(f"one of the moments {names} is a linear function of the others")
    multipliers = _newton(prior, gaps)
    if multipliers is None:
        raise ValueError(f"no distribution can meet the targets of {names} together")
    fitted, log_divisor = tilt(prior, gaps @ multipliers)
    information = _covariance(fitted, gaps) * np.outer(spreads, spreads)
    return DualFit(multipliers / spreads, information, max(-log_divisor, 0.0)), fitted


def _require_reachable(condition: Condition) -> None:
    name, values, target = condition
    if not np.isfinite(values).all():
        raise ValueError(f"the function of the moment {name} must be finite everywhere")
    if not values.min() < target < values.max():
        raise ValueError(
            f"no distribution can give {name} the target {target:g}: it must lie strictly between "
            f"{values.min():.6g} and {values.max():.6g}"
        )


def _covariance(probabilities: Floats, gaps: Floats) -> Floats:
    centred = gaps - probabilities @ gaps
    return np.asarray((centred.T * probabilities) @ centred)


def _newton(prior: Floats, gaps: Floats) -> Floats | None:
    """Damped Newton steps. With the targets subtracted, the dual is minus the log divisor."""
    multipliers = np.zeros(gaps.shape[1])
    fitted, log_divisor = tilt(prior, gaps @ multipliers)
    # No distribution on these points is further from the prior than its least likely point is.
    floor = math.log(prior.min())
    for _ in range(_MAX_STEPS):
        gradient = fitted @ gaps
        try:
            step = -np.linalg.solve(_covariance(fitted, gaps), gradient)
        except np.linalg.LinAlgError:
            return None
        decrement = -gradient @ step
        if log_divisor < floor - 1e-9 or not 0 <= decrement < math.inf:
            return None
        if decrement < _TOLERANCE:
            return multipliers
        for _ in range(_MAX_HALVINGS):
            fitted, trial = tilt(prior, gaps @ (multipliers + step))
            if trial <= log_divisor + gradient @ step / 4 + 1e-13 * (1 + abs(log_divisor)):
                break
            step /= 2
        multipliers, log_divisor = multipliers + step, trial
    return None
