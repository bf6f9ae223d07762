"""Which portfolios get series of their own, when there are too many for all to."""

import heapq
from collections.abc import Collection, Set
from dataclasses import dataclass

MAX_DETAILED_ALERTS = 500
"""Portfolios in alert that are shown in full beyond the cap.

A crash of the whole market must not make the scrape time out, for then nothing would page.
"""


class StickySet:
    """A bounded set of names. Each stays while it is a candidate, so that series do not churn."""

    def __init__(self) -> None:
        self._members: set[str] = set()

    def fill(
        self, candidates: Collection[str], size: int, without: Set[str] = frozenset()
    ) -> set[str]:
        """Drop those that have left, and fill up in order of name."""
        kept = sorted(name for name in self._members - without if name in candidates)[:size]
        passed = self._members | without
        waiting = (name for name in candidates if name not in passed)
        self._members = {*kept, *heapq.nsmallest(size - len(kept), waiting)}
        return self._members


@dataclass(frozen=True, slots=True)
class Choice:
    """The portfolios shown in full, and those shown with only the series that page."""

    full: set[str]
    brief: set[str]


class Selection:
    """Up to a cap of ordinary portfolios, every one that is in alert, and the groups."""

    def __init__(self) -> None:
        self._ordinary = StickySet()
        self._in_alert = StickySet()

    def choose(
        self,
        portfolios: Collection[str],
        in_alert: set[str],
        cap: int,
        groups: Set[str] = frozenset(),
    ) -> Choice:
        """Groups take no place under the cap, but a cap of 0 holds for them too."""
        always = {name for name in groups if cap and name in portfolios}
        ordinary = self._ordinary.fill(portfolios, cap, without=always) | always
        further = in_alert - ordinary
        detailed = self._in_alert.fill(further, MAX_DETAILED_ALERTS)
        return Choice(ordinary | detailed, further - detailed)
