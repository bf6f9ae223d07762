"""Every portfolio at a glance."""

from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from tailwatch._jit import Table
from tailwatch.estimators.kernels.arrays import Stage
from tailwatch.events.batch import NO_TIME
from tailwatch.monitor.schema import DOUBTS
from tailwatch.monitor.state.profile_tables import ProfileTables


class Overview:
    """Columns with an element for every portfolio, to sort and search before building records.

    Each is read when first asked for, so ask before the monitor takes more events.
    """

    def __init__(self, profiles: Sequence[ProfileTables]) -> None:
        self._profiles = profiles

    @cached_property
    def names(self) -> list[str]:
        return [
            name
            for tables in self._profiles
            for name in (_present(tables) if tables.retired else tables.names)
        ]

    @cached_property
    def severity(self) -> NDArray[np.int64]:
        """The worst state among its limits: 0 ok, 1 warning, 2 breach."""
        return self._column(lambda tables: tables.portfolios.limits, _worst_severity)

    @cached_property
    def utilisation(self) -> NDArray[np.float64]:
        """The highest among its limits; NaN if none has a value."""
        return self._column(lambda tables: tables.portfolios.limits, _highest_utilisation)

    @cached_property
    def warming(self) -> NDArray[np.bool_]:
        return self._column(
            lambda tables: tables.estimators.rows.heads,
            lambda heads: heads["stage"] == Stage.WARMING,
        )

    @cached_property
    def events(self) -> NDArray[np.int64]:
        return self._column(_feeds, lambda feeds: feeds["events"])

    @cached_property
    def events_ever(self) -> NDArray[np.int64]:
        """With those from before a retirement, so that it never falls."""
        return self.events + self._column(_feeds, lambda feeds: feeds["retired_events"])

    @cached_property
    def doubts(self) -> dict[str, NDArray[np.bool_]]:
        """For each doubt, which portfolios have it."""
        bits = self._column(_feeds, lambda feeds: feeds["doubts"])
        bits |= self._column(lambda tables: tables.portfolios.lookups, lambda each: each["doubts"])
        found = {name: bits >> bit & 1 == 1 for bit, name in enumerate(DOUBTS)}
        found["unjudged"] |= self._column(lambda tables: tables.portfolios.limits, _any_unjudged)
        return found

    @cached_property
    def trusted(self) -> NDArray[np.bool_]:
        trusted: NDArray[np.bool_] = ~np.any(list(self.doubts.values()), axis=0)
        return trusted

    @cached_property
    def ts(self) -> NDArray[np.int64]:
        return self._column(_feeds, _newest_time)

    def _column(
        self, table: Callable[[ProfileTables], Table], read: Callable[[Table], Table]
    ) -> Table:
        columns = []
        for tables in self._profiles:
            column = read(table(tables)[: len(tables.names)])
            columns.append(np.delete(column, [*tables.retired]) if tables.retired else column)
        return np.concatenate(columns)


def _present(tables: ProfileTables) -> list[str]:
    return [name for row, name in enumerate(tables.names) if row not in tables.retired]


def _feeds(tables: ProfileTables) -> Table:
    return tables.portfolios.feeds


def _any_unjudged(limits: Table) -> Table:
    unjudged: Table = ((limits["key"] != 0) & np.isnan(limits["value"])).T.copy().any(axis=0)
    return unjudged


def _worst_severity(limits: Table) -> Table:
    # NumPy is slow to reduce along a short last axis, hence the transposed copies.
    worst: Table = limits["severity"].T.copy().max(axis=0, initial=0)
    return worst


def _highest_utilisation(limits: Table) -> Table:
    utilisation = np.where(limits["key"] != 0, limits["utilisation"], np.nan)
    highest: Table = np.fmax.reduce(utilisation.T.copy(), axis=0, initial=np.nan)
    return highest


def _newest_time(feeds: Table) -> Table:
    return np.where(feeds["timed"], feeds["ts"], NO_TIME)
