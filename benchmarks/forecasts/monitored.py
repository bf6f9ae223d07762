"""Series of losses, read from files and run through the monitor."""

from collections import defaultdict
from collections.abc import Iterable
from pathlib import Path

import numpy as np

from tailwatch import Config, parse_config
from tailwatch.events.batch import NO_TIME, EventBatch
from tailwatch.files import read_events
from tailwatch.monitor import BatchMonitor

# The default VaR and ES, and the VaR at the ES's level, without which ES cannot be scored.
MEASURES = {
    "var_99": {"kind": "var", "level": 0.99},
    "var_975": {"kind": "var", "level": 0.975},
    "es_975": {"kind": "es", "level": 0.975},
}


def read_losses(paths: Iterable[Path]) -> dict[str, np.ndarray]:
    """Each portfolio's losses, from files of P&L increments."""
    pieces = defaultdict(list)
    for path in paths:
        for chunk in read_events(path, Config()):
            for index, name in enumerate(chunk.batch.names):
                pieces[name].append(-chunk.batch.pnl[chunk.batch.portfolio == index])
    return {name: np.concatenate(parts) for name, parts in pieces.items()}


def history(losses: np.ndarray, **defaults: str) -> np.ndarray:
    """The `MEASURES`, a column each, as they stand after each loss."""
    size = len(losses)
    batch = EventBatch(
        ["series"], np.zeros(size, np.int32), np.full(size, NO_TIME), -losses, np.arange(size)
    )
    monitor = BatchMonitor(parse_config({"defaults": defaults, "measures": MEASURES}))
    return monitor.apply(batch, history=True).history.values
