"""A set of portfolios that a whole batch joins at the speed of an array."""

import numpy as np
from numpy.typing import ArrayLike

from tailwatch.monitor.outputs.column import PortfolioColumn


class Roster:
    """Holds the numbers that a monitor gives its portfolios."""

    def __init__(self) -> None:
        self._listed = PortfolioColumn(False)

    def __len__(self) -> int:
        return int(np.count_nonzero(self._listed.values))

    def add(self, numbers: ArrayLike) -> None:
        self._listed.put(numbers, True)

    def remove(self, numbers: ArrayLike) -> None:
        self._listed.put(numbers, False)

    def members(self) -> list[int]:
        members: list[int] = np.flatnonzero(self._listed.values).tolist()
        return members
