"""Events given as the arguments of a Python call: one at a time, or as columns."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike, NDArray

from tailwatch.config import Config
from tailwatch.events.batch import NO_TIME, EventBatch, EventError
from tailwatch.events.exchange import Exchange
from tailwatch.events.fields import (
    hash_id,
    read_amount,
    read_components,
    read_flow,
    read_name,
    show,
)
from tailwatch.events.numbering import factorise
from tailwatch.events.times import EARLIEST, END_OF_TIME, read_time
from tailwatch.events.validation import Validator, pack_components
from tailwatch.events.zones import to_utc


def column_events(
    config: Config,
    portfolio: str | Sequence[str],
    pnl: ArrayLike,
    ts: ArrayLike | None,
    flow: ArrayLike | None = None,
) -> EventBatch:
    """Check events by the rules for one, a column at a time.

    Raises:
        EventError: With the first bad event's index and the cause.
    """
    validator, given = Validator(), np.asarray(pnl)
    if given.ndim != 1:
        raise EventError(f"pnl must be a flat sequence, not of shape {given.shape}")
    count = len(given)
    numeric = given.dtype.kind in "fiu"
    amounts = (
        validator.bounded(given.astype(np.float64))
        if numeric
        else validator.amounts(given.tolist())
    )
    if isinstance(portfolio, str):
        written, codes = [portfolio], np.zeros(count, np.int32)
    else:
        written, codes = factorise(
            portfolio.tolist() if hasattr(portfolio, "tolist") else portfolio
        )
    if len(codes) != count or (ts is not None and np.shape(ts) != (count,)):
        raise EventError("portfolio, pnl and ts must have the same length")
    names, codes = validator.names(written, codes)
    flows = None
    if flow is not None:
        if np.shape(flow) != (count,):
            raise EventError("pnl and flow must have the same length")
        flows = validator.flows(np.asarray(flow).tolist(), lambda row: True)

    times = np.full(count, NO_TIME)
    if ts is not None and not validator.faults():
        zones = [config.profile_of(name).timezone for name in names]
        times = _times(validator, np.asarray(ts), zones, codes)
    batch = EventBatch(names, codes, times, amounts, np.arange(count), flow=flows)
    batch, rejects = validator.finish(batch)
    if rejects:
        raise EventError(f"event {rejects[0].position}: {rejects[0].detail}", rejects[0].reason)
    return batch


def _times(
    validator: Validator, ts: NDArray[np.generic], zones: list[str], codes: NDArray[np.int32]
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
        [validator.attempt(row, read, event, NO_TIME) for row, event in enumerate(events)], np.int64
    )


def single_event(
    config: Config,
    portfolio: object,
    pnl: object,
    ts: object = None,
    *,
    id: object = None,
    adjustment: object = False,
    components: object = None,
    currency: object = None,
    flow: object = None,
) -> EventBatch:
    """Check one event by the rules for messages, but for the clock: there is none here.

    ``ts`` may also be a date, a datetime or a ``numpy.datetime64``.

    Raises:
        EventError: With the cause.
    """
    name = read_name(portfolio)
    amount = read_amount(pnl)
    time, local = read_time(ts)
    if local:
        time = to_utc(time, config.profile_of(name).timezone)
    hashed = hash_id(id)
    if not isinstance(adjustment, bool | np.bool_ | None):
        raise EventError(f"adjustment must be true or false, not {show(adjustment)}")
    parts, paid_in = read_components(components), read_flow(flow)
    batch = EventBatch(
        [name],
        np.zeros(1, np.int32),
        np.array([time], np.int64),
        np.array([amount]),
        np.zeros(1, np.int64),
        np.array([hashed], np.uint64) if hashed else None,
        np.ones(1, np.bool_) if adjustment else None,
        pack_components([parts]) if parts else None,
        flow=np.array([paid_in]) if paid_in else None,
    )
    own = None if currency is None else config.currency_of(name)
    if own is None or (isinstance(currency, str) and currency == own):
        return batch
    validator = Validator()
    batch = Exchange(config).convert(batch, [currency], validator)
    for error in validator.faults().values():
        raise error
    return batch
