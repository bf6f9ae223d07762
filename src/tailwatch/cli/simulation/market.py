"""The P&L of the simulated books, a tick at a time."""

import math

import numpy as np
from numpy.typing import NDArray

from tailwatch.cli.simulation.desks import DESKS

TICKS_PER_SECOND = 5

# The size of a move by the hour in UTC: quiet at night, with peaks as London and New York open.
_PATTERN = np.array([(0, 0.7), (6, 0.7), (8, 1.4), (11, 0.9), (14, 1.6), (17, 1.0), (22, 0.7)])

# The stress as (second, multiple of the usual move). It starts again after the last.
_STRESS = np.array([(0, 1), (8, 1), (48, 11), (60, 11), (80, 1), (240, 1)])

_TAIL_DEGREES = 5
_PERSISTENCE = 0.98
_VOLATILITY_SWING = 0.25
# Capped shocks and volatility keep the calm desks inside their limits however long they run.
_LARGEST_SHOCK = 4.0


class Market:
    """Student-t shocks with clustered volatility, a daily pattern, and a stress in one book."""

    def __init__(self, seed: int) -> None:
        books = [book for desk in DESKS for book in desk.books]
        self._random = np.random.default_rng(seed)
        self.desk_of_book = np.repeat(np.arange(len(DESKS)), [len(desk.books) for desk in DESKS])
        self._exposure = np.array([book.exposure for book in books])
        self._own_risk = np.array([book.own_risk for book in books])
        self._stressed = np.array([book.stressed for book in books])
        self._unrest = self._random.standard_normal(len(DESKS))

    def step(self, tick: int, hour: float, length: int) -> NDArray[np.float64]:
        """Each book's P&L over ``length`` ticks. Ticks before 0 are history, and calm."""
        news = self._random.standard_normal(len(DESKS))
        self._unrest = _PERSISTENCE * self._unrest + math.sqrt(1 - _PERSISTENCE**2) * news
        volatility = np.exp(_VOLATILITY_SWING * np.tanh(self._unrest))[self.desk_of_book]
        market = self._shocks(len(DESKS))[self.desk_of_book]
        moves: NDArray[np.float64] = self._exposure * market + self._own_risk * self._shocks(
            len(market)
        )
        moves[self._stressed] *= _stress(tick)
        moves *= (
            volatility
            * math.sqrt(length)
            * np.interp(hour, _PATTERN[:, 0], _PATTERN[:, 1], period=24)
        )
        return moves.round(2)

    def _shocks(self, count: int) -> NDArray[np.float64]:
        draws = self._random.standard_t(_TAIL_DEGREES, count) * math.sqrt(1 - 2 / _TAIL_DEGREES)
        return np.clip(draws, -_LARGEST_SHOCK, _LARGEST_SHOCK)


def _stress(tick: int) -> float:
    seconds, multiples = _STRESS.T
    return float(np.interp(max(tick, 0) / TICKS_PER_SECOND % seconds[-1], seconds, multiples))
