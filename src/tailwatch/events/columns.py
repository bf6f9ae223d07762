"""Many events given as Python sequences or arrays."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike, NDArray

from tailwatch.config import Config
from tailwatch.events.batch import NO_TIME, EventBatch, EventError
from tailwatch.events.draft import Draft, factorise
from tailwatch.events.times import EARLIEST, END_OF_TIME, read_time
from tailwatch.events.zones import to_utc


def column_events(
    config: Config, portfolio: str | Sequence[str], pnl: ArrayLike, ts: ArrayLike | None
) -> EventBatch:
    """Check events by the rules for one, a column at a time.

    Raises:
        EventError: With the first bad event's index and the cause.
    """
    draft, given = Draft(), np.asarray(pnl)
    if given.ndim != 1:
        raise EventError(f"pnl must be a flat sequence, not of shape {given.shape}")
    count = len(given)
    numeric = given.dtype.kind in "fiu"
    amounts = draft.bounded(given.astype(np.float64)) if numeric else draft.amounts(given.tolist())
    if isinstance(portfolio, str):
        written, codes = [portfolio], np.zeros(count, np.int32)
    else:
        written, codes = factorise(
            portfolio.tolist() if hasattr(portfolio, "tolist") else portfolio
        )
    if len(codes) != count or (ts is not None and np.shape(ts) != (count,)):
        raise EventError("portfolio, pnl and ts must have the same length")
    names, codes = draft.names(written, codes)

    times = np.full(count, NO_TIME)
    if ts is not None and not draft.faults():
        zones = [config.profile_of(name).timezone for name in names]
        times = _times(draft, np.asarray(ts), zones, codes)
    batch, rejects = draft.finish(EventBatch(names, codes, times, amounts, np.arange(count)))
    if rejects:
        raise EventError(f"event {rejects[0].position}: {rejects[0].detail}", rejects[0].reason)
    return batch


def _times(
    draft: Draft, ts: NDArray[np.generic], zones: list[str], codes: NDArray[np.int32]
) -> NDArray[np.int64]:
    if ts.dtype.kind == "M" and set(zones) == {"UTC"}:
        seconds = ts.astype("datetime64[s]").astype(np.int64)
        if ((seconds >= EARLIEST // 10**9) & (seconds < END_OF_TIME // 10**9)).all():
            return ts.astype("datetime64[ns]").astype(np.int64)

    def read(event: tuple[object, int]) -> int:
        time, local = read_time(event[0])
        return to_utc(time, zones[event[1]]) if local else time

    events = zip(ts if ts.dtype.kind == "M" else ts.tolist(), codes.tolist(), strict=True)
    return np.array(
        [draft.attempt(row, read, event, NO_TIME) for row, event in enumerate(events)], np.int64
    )
