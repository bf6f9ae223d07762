"""Portfolios in order of utilisation, without building their records."""

import heapq
from collections.abc import Container, Iterable
from itertools import chain
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from tailwatch.events.batch import NO_TIME
from tailwatch.monitor import BatchMonitor
from tailwatch.monitor.schema import State

STATES: tuple[State, ...] = ("ok", "warning", "breach")
"""In order of severity."""


class Columns(NamedTuple):
    """In place of a monitor: the part of its ``Overview`` that a ranking reads."""

    names: list[str]
    severity: NDArray[np.int64]
    trusted: NDArray[np.bool_]
    utilisation: NDArray[np.float64]
    ts: NDArray[np.int64]

    def overview(self) -> Self:
        return self


class Ranking:
    """The portfolios of some monitors at one moment."""

    def __init__(self, monitors: Iterable[BatchMonitor | Columns]) -> None:
        parts = [monitor.overview() for monitor in monitors]
        self._names = list(chain.from_iterable(part.names for part in parts))
        self._severity = np.concatenate([np.empty(0, int), *(part.severity for part in parts)])
        self._trusted = np.concatenate([np.empty(0, bool), *(part.trusted for part in parts)])
        self.in_doubt = int(np.count_nonzero(~self._trusted))
        utilisation = np.concatenate([np.empty(0), *(part.utilisation for part in parts)])
        self._headroom = np.where(np.isnan(utilisation), np.inf, -utilisation)
        newest = max((int(part.ts.max(initial=NO_TIME)) for part in parts), default=NO_TIME)
        self.newest_ts = None if newest == NO_TIME else newest

    def count_states(self) -> dict[State, int]:
        counts = np.bincount(self._severity, minlength=len(STATES))
        return dict(zip(STATES, counts.tolist(), strict=True))

    def find(
        self, search: str = "", state: State | None = None, trusted: bool | None = None
    ) -> NDArray[np.intp]:
        """The places of those in a state whose names hold some text, in any case."""
        found = np.ones(len(self._names), bool)
        if state is not None:
            found &= self._severity == STATES.index(state)
        if trusted is not None:
            found &= self._trusted == trusted
        if text := search.casefold():
            found &= np.array([text in name.casefold() for name in self._names], bool)
        return np.flatnonzero(found)

    def among(self, names: Container[str]) -> NDArray[np.intp]:
        """The places of those of some names that are here."""
        return np.flatnonzero(np.fromiter(map(names.__contains__, self._names), bool))

    def severities(self, places: NDArray[np.intp]) -> dict[str, int]:
        names = map(self._names.__getitem__, places.tolist())
        return dict(zip(names, self._severity[places].tolist(), strict=True))

    def gravest(self, places: NDArray[np.intp], count: int) -> list[str]:
        """The first names by state, then by doubt, then by falling utilisation."""
        keys = self._headroom[places], self._trusted[places], -self._severity[places]
        return [self._names[place] for place in places[np.lexsort(keys)[:count]]]

    def worst(self) -> str | None:
        """The most used of those in the worst state, or if all are ok, of those in doubt."""
        gravity = self._severity if self._severity.any() else ~self._trusted
        gravest = np.flatnonzero(gravity == gravity.max(initial=0))
        return next(iter(self.top(gravest, 1)), None)

    def top(self, places: NDArray[np.intp], count: int) -> list[str]:
        """The first names by falling utilisation, then by name. Those with none come last."""
        if not (count := min(count, len(places))):
            return []
        headroom = self._headroom[places]
        cutoff = np.partition(headroom, count - 1)[count - 1]
        ahead = sorted((self._headroom[i], self._names[i]) for i in places[headroom < cutoff])
        # With no limits every portfolio ties, so these are picked rather than sorted.
        tied = [self._names[i] for i in places[headroom == cutoff].tolist()]
        return [name for _, name in ahead] + heapq.nsmallest(count - len(ahead), tied)
