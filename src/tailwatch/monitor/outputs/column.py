"""A value for each portfolio, kept by number: a dictionary of names would cost more than events."""

from typing import Generic, TypeVar

import numpy as np
from numpy.typing import ArrayLike

Value = TypeVar("Value", bool, float)


class PortfolioColumn(Generic[Value]):
    """Grows as higher numbers are put. All others have the blank value."""

    def __init__(self, blank: Value) -> None:
        self._blank: Value = blank
        self.values = np.full(0, blank)

    def __getitem__(self, number: int) -> Value:
        value: Value = self.values.item(number) if number < len(self.values) else self._blank
        return value

    def put(self, numbers: ArrayLike, value: Value) -> None:
        numbers = np.asarray(numbers, np.int64)
        try:
            self.values[numbers] = value
        except IndexError:
            more = 2 * (numbers.max() + 1) - len(self.values)
            self.values = np.append(self.values, np.full(more, self._blank))
            self.values[numbers] = value
