"""The P&L of the simulated books, a tick at a time."""

import math

import numpy as np
from numpy.typing import NDArray

from tailwatch.cli.simulation.desks import DESKS, SELL_OFF_STOP

TICKS_PER_SECOND = 5

# The size of a move by the hour in UTC: quiet at night, with peaks as London and New York open.
_PATTERN = np.array([(0, 0.7), (6, 0.7), (8, 1.4), (11, 0.9), (14, 1.6), (17, 1.0), (22, 0.7)])

# The stress as (second, multiple of the usual move). It starts again after the last.
_STRESS = np.array([(0, 1), (8, 1), (48, 11), (60, 11), (80, 1), (240, 1)])

# The sell-off as (second, the day's loss over the group's stop-loss). It starts again likewise.
_SELL_OFF = np.array([(0, 0.92), (5, 0.92), (50, 1.06), (130, 1.06), (190, 0.92), (240, 0.92)])
_SHARES = np.array([0.56, 0.44])  # of that loss, for each book that is sold off

_TAIL_DEGREES = 5
_PERSISTENCE = 0.98
_VOLATILITY_SWING = 0.25
# Capped shocks and volatility keep the calm desks inside their limits however long they run.
_LARGEST_SHOCK = 4.0


class Market:
    """Student-t shocks with clustered volatility, a daily pattern, a stress and a sell-off."""

    def __init__(self, seed: int) -> None:
        books = [book for desk in DESKS for book in desk.books]
        self._random = np.random.default_rng(seed)
        self.desk_of_book = np.repeat(np.arange(len(DESKS)), [len(desk.books) for desk in DESKS])
        self._exposure = np.array([book.exposure for book in books])
        self._own_risk = np.array([book.own_risk for book in books])
        self._stressed = np.array([book.stressed for book in books])
        self._unrest = self._random.standard_normal(len(DESKS))
        self._sold_off = np.array([desk.sold_off for desk in DESKS])[self.desk_of_book]
        self._day = -1
        self._day_pnl = np.zeros(len(_SHARES))

    def step(self, tick: int, hour: float, length: int) -> tuple[NDArray[np.float64], bool]:
        """Each book's P&L over ``length`` ticks. Ticks before 0 are history, and calm.

        Also whether it is an adjustment for the books that are sold off. One a second marks them
        to the sell-off, whatever the day so far. As observations, a minute of such losses would be
        taken for a drift that lasts all day.
        """
        news = self._random.standard_normal(len(DESKS))
        self._unrest = _PERSISTENCE * self._unrest + math.sqrt(1 - _PERSISTENCE**2) * news
        volatility = np.exp(_VOLATILITY_SWING * np.tanh(self._unrest))[self.desk_of_book]
        market = self._shocks(len(DESKS))[self.desk_of_book]
        moves: NDArray[np.float64] = self._exposure * market + self._own_risk * self._shocks(
            len(market)
        )
        moves[self._stressed] *= _along(_STRESS, tick)
        moves *= (
            volatility
            * math.sqrt(length)
            * np.interp(hour, _PATTERN[:, 0], _PATTERN[:, 1], period=24)
        )
        if is_new_day := hour // 24 != self._day:
            self._day, self._day_pnl[:] = int(hour // 24), 0
        if is_marked_down := tick > 0 and (is_new_day or tick % TICKS_PER_SECOND == 1):
            loss = SELL_OFF_STOP * _along(_SELL_OFF, tick)
            moves[self._sold_off] -= loss * _SHARES + self._day_pnl
        moves = moves.round(2)
        self._day_pnl += moves[self._sold_off]
        return moves, is_marked_down

    def _shocks(self, count: int) -> NDArray[np.float64]:
        draws = self._random.standard_t(_TAIL_DEGREES, count) * math.sqrt(1 - 2 / _TAIL_DEGREES)
        return np.clip(draws, -_LARGEST_SHOCK, _LARGEST_SHOCK)


def _along(path: NDArray[np.float64], tick: int) -> float:
    seconds, multiples = path.T
    return float(np.interp(max(tick, 0) / TICKS_PER_SECOND % seconds[-1], seconds, multiples))
