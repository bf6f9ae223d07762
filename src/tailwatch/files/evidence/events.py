"""Signs in the events themselves, in whatever format they came: running totals, reused ids."""

import numpy as np
import polars as pl
from numpy.typing import NDArray
from xxhash import xxh3_64_intdigest

from tailwatch.config import Config
from tailwatch.events.batch import NO_TIME, EventBatch
from tailwatch.events.fields import show
from tailwatch.files.chunk import Notes
from tailwatch.files.evidence.sample import SERIES
from tailwatch.files.values.coincidences import looks_like_totals

_IDS_KEPT = 4096


class EventEvidence:
    """Examines a file's first events, and the ids of all."""

    def __init__(self, config: Config, notes: Notes) -> None:
        self._config = config
        self._notes = notes
        self._is_first = True
        self._ids = pl.DataFrame()

    def examine(self, batch: EventBatch) -> None:
        if len(batch) and self._is_first:
            self._is_first = False
            self._check_feeds(batch)
        if len(batch) and batch.id is not None:
            self._check_ids(batch, batch.id)

    def _check_feeds(self, batch: EventBatch) -> None:
        for code in np.argsort(-np.bincount(batch.portfolio), kind="stable")[:SERIES]:
            name, own = batch.names[code], batch.portfolio == code
            if self._config.profile_of(name).feed != "increment":
                if len(times := batch.ts[own]) == 2 and times[0] > times[1] != NO_TIME:
                    self._notes.add(
                        f"the second row of {show(name)} is older than the first, and so is stale; "
                        "if the rows are newest first, pass --row-order reversed",
                        "order",
                    )
            elif looks_like_totals(batch.pnl[own]):
                self._notes.add(
                    f"the values of {name} look like running totals but are read as changes; if "
                    'they are totals, set feed = "running" in the config, or "cumulative" if they '
                    "never reset",
                    "levels",
                )

    def _check_ids(self, batch: EventBatch, ids: NDArray[np.uint64]) -> None:
        """A resent event is the same as the first. One that differs is lost with it."""
        names = np.array([xxh3_64_intdigest(name.encode()) for name in batch.names], np.uint64)
        keys = ids ^ names[batch.portfolio]
        new = pl.DataFrame({"id": keys, "ts": batch.ts, "pnl": batch.pnl, "line": batch.position})
        events = pl.concat([self._ids, new.filter(ids != 0)])
        self._ids = events.tail(_IDS_KEPT)
        ordered = np.sort(events["id"].to_numpy())
        if (ordered[1:] != ordered[:-1]).all():
            return
        differs = [pl.col(name) != pl.col(name).first().over("id") for name in ("ts", "pnl")]
        is_new = pl.int_range(pl.len()) >= len(events) - int(np.count_nonzero(ids))
        if len(lines := events.filter(pl.any_horizontal(differs), is_new)["line"]):
            name = batch.names[batch.portfolio[batch.position.searchsorted(lines[0])]]
            if self._config.profile_of(name).id_window:
                rows = "1 row has" if len(lines) == 1 else f"{len(lines):,} rows have"
                self._notes.add(
                    f"up to line {batch.position[-1]}, {rows} the id of an earlier row but another "
                    f"time or amount, first on line {lines[0]}; a repeated id is ignored, so if "
                    "each row should count, pass --id-column ''",
                    "ids",
                )
