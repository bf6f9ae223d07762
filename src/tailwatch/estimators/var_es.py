"""Value at risk and expected shortfall, online."""

from typing import Any

from tailwatch._jit import Floats
from tailwatch.estimators.base import Estimator, warmup_for
from tailwatch.estimators.estimate import Estimate, known
from tailwatch.estimators.kernels import tail
from tailwatch.estimators.measure_specs import es_spec, var_spec
from tailwatch.estimators.options import (
    DEFAULT_MEMORY,
    DEFAULT_TOLERANCE,
    MAX_LOSS,
    EstimatorOptions,
    Mode,
    Recursion,
)


class VarEs(Estimator):
    """Value at risk and expected shortfall of a stream of losses, in a fixed amount of memory.

    VaR is the smallest x with P(L ≤ x) ≥ level, and ES = VaR + E[(L − VaR)⁺]/(1 − level). They
    are estimated by the Robbins–Monro recursion. A loss L is P&L with its sign changed.

    Args:
        level: The share of losses that should not exceed VaR.
        mode: "stationary" converges on a fixed distribution; "tracking" follows a moving market.
        memory: In tracking mode, the age in observations at which one counts half:
            1,000 by default.
        warmup: How many losses are kept before estimating starts: by default 250, or 1 with a
            ``recursion``.
        tolerance: A figure has converged only if its 95% interval is within this share of it, on
            either side: 0.15 by default.
        recursion: For study: run Frikha's recursion with these steps, in place of the default one.

    >>> risk = VarEs(level=0.9)
    >>> risk.update_many(range(1, 11))
    >>> risk.var, risk.es
    (9.0, 10.0)
    >>> risk.var_estimate.converged
    False
    """

    _OWN = (*Estimator._OWN, "_level", "_tail_only")

    def __init__(
        self,
        level: float = 0.99,
        *,
        mode: Mode = "stationary",
        memory: int = DEFAULT_MEMORY,
        warmup: int | None = None,
        tolerance: float = DEFAULT_TOLERANCE,
        recursion: Recursion | None = None,
    ) -> None:
        options = EstimatorOptions(mode, memory, warmup_for(warmup, recursion), tolerance, points=2)
        super().__init__(options, [var_spec(level, recursion), es_spec(level, recursion)])
        self._note_settings()

    @property
    def level(self) -> float:
        """The level that it was given."""
        return self._level

    @property
    def var(self) -> float | None:
        """Value at risk, or ``None`` before the first loss."""
        return known(self._read()[0])

    @property
    def es(self) -> float | None:
        """Expected shortfall, or ``None`` before the first loss."""
        return known(self._read()[1])

    @property
    def var_estimate(self) -> Estimate:
        """VaR with its error and convergence."""
        return Estimate.of(self._table.read(0)[0])

    @property
    def es_estimate(self) -> Estimate:
        """ES with its error and convergence."""
        return Estimate.of(self._table.read(0)[1])

    def update(self, loss: float) -> None:
        """Take one loss. NaN, or a size of 1e18 or more, raises ValueError and changes nothing."""
        if self._tail_only and not self.warming and -MAX_LOSS < loss < MAX_LOSS:
            tail.update_one(self._table.rows.tails, float(loss))
            self._count += 1
        else:
            super().update(loss)

    def _note_settings(self) -> None:
        (spec,) = self._table.planner.tails
        self._level = spec.level
        self._tail_only = spec.recursion is None and not self._table.options.tracking

    def _restore(self, fields: dict[str, Any]) -> None:
        super()._restore(fields)
        self._note_settings()

    def _observe(self, losses: Floats) -> None:
        # Once warm, a stationary self-tuning estimator has nothing to run but its tail.
        general = (
            max(self._table.options.warmup - self._count, 0) if self._tail_only else len(losses)
        )
        if general:
            super()._observe(losses[:general])
        if general < len(losses):
            tail.update_many(self._table.rows.tails, losses[general:])

    def _read(self) -> tuple[float, float]:
        if self._tail_only and not self.warming:
            return tail.read_one(self._table.rows.tails)
        var, es = self._table.read(0)["value"]
        return var, es
