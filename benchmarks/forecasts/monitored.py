"""Series of losses, read from files and run through the monitor."""

from collections import defaultdict
from collections.abc import Iterable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from tailwatch import Config, parse_config
from tailwatch.config.clock import SECOND
from tailwatch.events.batch import NO_TIME, EventBatch
from tailwatch.files import read_events
from tailwatch.monitor import BatchMonitor
from tailwatch.monitor.outputs.outcome import History
from tailwatch.monitor.state.calendar import Calendar

# The default VaR and ES, and the VaR at the ES's level, without which ES cannot be scored.
MEASURES = {
    "var_99": {"kind": "var", "level": 0.99},
    "var_975": {"kind": "var", "level": 0.975},
    "es_975": {"kind": "es", "level": 0.975},
}


class Series(NamedTuple):
    losses: np.ndarray
    ts: np.ndarray | None = None
    day_start: str = "00:00 UTC"

    def batch(self, part: slice = slice(None)) -> EventBatch:
        size = len(losses := self.losses[part])
        ts = np.full(size, NO_TIME) if self.ts is None else self.ts[part]
        return EventBatch(["series"], np.zeros(size, np.int32), ts, -losses, np.arange(size))

    def monitor(self, defaults: dict[str, Any] | None = None, **config: Any) -> BatchMonitor:
        defaults = {"day_start": self.day_start} | (defaults or {})
        return BatchMonitor(parse_config({"defaults": defaults} | config))

    def history(self, measures: dict[str, Any] = MEASURES, **defaults: Any) -> History:
        """The measures, a column each, as they stand after each loss."""
        return self.monitor(defaults, measures=measures).apply(self.batch(), history=True).history

    @property
    def spacing(self) -> float:
        """The median time between losses, in seconds."""
        return np.median(np.diff(self.ts)) / SECOND

    @property
    def after_gap(self) -> np.ndarray:
        """Whether each loss comes over 45 minutes, and 2.5 spacings, after the one before."""
        if self.ts is None:
            return np.zeros(len(self.losses), bool)
        return np.diff(self.ts, prepend=self.ts[0]) > max(2700, 2.5 * self.spacing) * SECOND

    @property
    def closes(self) -> np.ndarray:
        """The index of each trading day's last loss."""
        calendar = Calendar(self.day_start)
        calendar.cover(int(self.ts[0]))
        calendar.cover(int(self.ts[-1]))
        days = np.searchsorted(calendar.boundaries, self.ts, side="right")
        return np.flatnonzero(np.diff(days, append=0))


def read_series(paths: Iterable[Path], day_start: str = "00:00 UTC") -> dict[str, Series]:
    """Each portfolio's, from files of P&L increments in time order."""
    pieces = defaultdict(list)
    for path in paths:
        for chunk in read_events(path, Config()):
            for index, name in enumerate(chunk.batch.names):
                own = chunk.batch.portfolio == index
                pieces[name].append((-chunk.batch.pnl[own], chunk.batch.ts[own]))
    joined = {name: map(np.concatenate, zip(*each, strict=True)) for name, each in pieces.items()}
    return {
        name: Series(losses, None if NO_TIME in ts else ts, day_start)
        for name, (losses, ts) in joined.items()
    }
