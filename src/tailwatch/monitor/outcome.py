"""What a batch of events leads to."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from tailwatch.events.batch import Reject
from tailwatch.monitor.schema import Alert


@dataclass(frozen=True, slots=True)
class History:
    """A row for each observation, in event order, and a column for each of ``measures``.

    Attributes:
        names: The batch's portfolio names, which ``portfolio`` indexes.
        ts: The event's time or, with a horizon, the start of its bucket. May be ``NO_TIME``.
        values: Each measure after the observation; NaN where unknown, as in ``low`` and ``high``.
        low: The lower end of the 95% interval.
        high: Its upper end.
        exception: Whether the loss exceeded the VaR that stood before it at that column's level.
    """

    names: list[str]
    measures: list[str]
    portfolio: NDArray[np.int32]
    ts: NDArray[np.int64]
    loss: NDArray[np.float64]
    values: NDArray[np.float64]
    low: NDArray[np.float64]
    high: NDArray[np.float64]
    exception: NDArray[np.bool_]


class Counts(NamedTuple):
    """Accepted events, the observations they gave, and how often each feed rule applied."""

    events: int = 0
    observations: int = 0
    duplicates: int = 0
    late: int = 0
    stale: int = 0
    adjustments: int = 0
    day_resets: int = 0


@dataclass(frozen=True, slots=True)
class Outcome:
    """The result of one batch.

    Attributes:
        alerts: In event order.
        rejects: Events past the limit on portfolios or on components.
        changed: The numbers of the portfolios whose record and snapshot are now different.
        history: Present if it was asked for.
    """

    alerts: list[Alert]
    rejects: list[Reject]
    changed: NDArray[np.int64]
    counts: Counts
    history: History | None
