"""Which portfolios get series of their own, when there are too many for all to."""

import heapq
from collections.abc import Collection
from dataclasses import dataclass

MAX_DETAILED_ALERTS = 500
"""Portfolios in alert that are shown in full beyond the cap.

A crash of the whole market must not make the scrape time out, for then nothing would page.
"""


class Seats:
    """A bounded set of names. Each keeps its seat while it stays, so that series do not churn."""

    def __init__(self) -> None:
        self._taken: set[str] = set()

    def fill(self, candidates: Collection[str], size: int) -> set[str]:
        """Free the seats of those who left, and give them out in order of name."""
        kept = sorted(name for name in self._taken if name in candidates)[:size]
        waiting = (name for name in candidates if name not in self._taken)
        self._taken = {*kept, *heapq.nsmallest(size - len(kept), waiting)}
        return self._taken


@dataclass(frozen=True, slots=True)
class Choice:
    """The portfolios shown in full, and those shown with only the series that page."""

    full: set[str]
    brief: set[str]


class Selection:
    """Up to a cap of ordinary portfolios, and every one that is in alert."""

    def __init__(self) -> None:
        self._ordinary = Seats()
        self._in_alert = Seats()

    def choose(self, portfolios: Collection[str], in_alert: set[str], cap: int) -> Choice:
        ordinary = self._ordinary.fill(portfolios, cap)
        further = in_alert - ordinary
        detailed = self._in_alert.fill(further, MAX_DETAILED_ALERTS)
        return Choice(ordinary | detailed, further - detailed)
