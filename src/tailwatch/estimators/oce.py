"""Optimized certainty equivalents and shortfall risk, online."""

import copy

from tailwatch._jit import Floats, Struct
from tailwatch.estimators.base import Estimator, warmup_for
from tailwatch.estimators.estimate import Estimate, known
from tailwatch.estimators.measure_specs import oce_spec, shortfall_spec
from tailwatch.estimators.options import (
    DEFAULT_MEMORY,
    DEFAULT_TOLERANCE,
    EstimatorOptions,
    Mode,
    Recursion,
    require,
)
from tailwatch.measures import ExponentialUtility, LossFunction, Utility


class _RootFinder(Estimator):
    @property
    def risk(self) -> float | None:
        """The risk, in the units of the losses, or ``None`` before the first loss."""
        return known(self._read()["value"])

    @property
    def scale(self) -> float | None:
        """The money that counts as 1. If none was given, it is frozen when the warm-up ends."""
        return known(self._read()["scale"])

    @property
    def estimate(self) -> Estimate:
        """The risk with its error and convergence."""
        return Estimate.of(self._read())

    def _read(self) -> Struct:
        reading = self._table.read(0)[0]
        self._raise_failure()
        return reading

    def _observe(self, losses: Floats) -> None:
        if not self._table.planner.callbacks:
            return super()._observe(losses)
        before = copy.deepcopy(self._table.rows)
        super()._observe(losses)
        try:
            self._raise_failure()
        except BaseException:
            self._table.set_rows(before)
            raise

    def _raise_failure(self) -> None:
        for callback in self._table.planner.callbacks:
            failure, callback.failure = callback.failure, None
            if failure:
                raise failure


class Oce(_RootFinder):
    """The risk of a stream of losses under a utility u, by its optimized certainty equivalent.

    For the P&L X = −L, the risk is −(η + E[u(X − η)]), where the root η solves E[u′(X − η)] = 1.

    Args:
        utility: A `Utility` from `tailwatch.measures`. The default gives the entropic risk.
        scale: The amount of money that counts as 1: the utility is applied to X/scale. By default
            it is the spread of the warm-up's losses.
        recursion: For study: run Hamm, Salfeld and Weber's recursion in place of the default one.

    The other arguments are those of `VarEs`.

    >>> entropic = Oce(scale=1)
    >>> entropic.update_many([1000, 1001])
    >>> round(entropic.risk, 6)
    1000.620115
    """

    def __init__(
        self,
        utility: Utility | None = None,
        *,
        scale: float | None = None,
        mode: Mode = "stationary",
        memory: int = DEFAULT_MEMORY,
        warmup: int | None = None,
        tolerance: float = DEFAULT_TOLERANCE,
        recursion: Recursion | None = None,
    ) -> None:
        utility = ExponentialUtility() if utility is None else utility
        require(isinstance(utility, Utility), "utility", "such as QuarticUtility()", utility)
        options = EstimatorOptions(mode, memory, warmup_for(warmup, recursion), tolerance)
        super().__init__(options, [oce_spec(utility, scale, recursion)])

    @property
    def root(self) -> float | None:
        """The root η, as P&L, or ``None`` before the first loss."""
        return known(-self._read()["root"])


class ShortfallRisk(_RootFinder):
    """The least cash that keeps the expected penalty on a stream of losses within a threshold.

    That is the least m for which E[ℓ((L − m)/scale)] is at most the threshold.

    Args:
        loss_function: The penalty ℓ, a `LossFunction` from `tailwatch.measures`.
        threshold: The largest expected penalty that is acceptable.

    The other arguments are those of `Oce`.

    >>> from tailwatch.measures import PowerLoss
    >>> shortfall = ShortfallRisk(PowerLoss(2), threshold=2, scale=1)
    >>> shortfall.update_many([0, 10])
    >>> round(shortfall.risk, 9)
    8.0
    """

    def __init__(
        self,
        loss_function: LossFunction,
        threshold: float,
        *,
        scale: float | None = None,
        mode: Mode = "stationary",
        memory: int = DEFAULT_MEMORY,
        warmup: int | None = None,
        tolerance: float = DEFAULT_TOLERANCE,
        recursion: Recursion | None = None,
    ) -> None:
        options = EstimatorOptions(mode, memory, warmup_for(warmup, recursion), tolerance)
        super().__init__(options, [shortfall_spec(loss_function, threshold, scale, recursion)])
