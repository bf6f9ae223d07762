"""Noticing a file of running totals that is being read as changes, which gives absurd figures."""

import numpy as np

from tailwatch.config import Config
from tailwatch.events.batch import EventBatch

_ENOUGH_EVENTS = 100
_PORTFOLIOS_TRIED = 8
# Independent changes lie about 1.4 standard deviations apart; a hundred running totals about 0.3.
_CLOSE_STEPS = 0.4


def running_total_notes(batch: EventBatch, config: Config) -> list[str]:
    """A remark if a portfolio's values follow one another too closely to be changes."""
    counts = np.bincount(batch.portfolio)
    for index in np.flatnonzero(counts >= _ENOUGH_EVENTS)[:_PORTFOLIOS_TRIED]:
        name, pnl = batch.names[index], batch.pnl[batch.portfolio == index]
        smooth = 0 < np.diff(pnl).std() < _CLOSE_STEPS * pnl.std()
        if smooth and config.profile_of(name).feed == "increment":
            return [
                f"the values of {name} look like running totals but are read as changes;"
                ' if they are totals, set feed = "running" in the config'
            ]
    return []
