"""One event given as Python values."""

import numpy as np

from tailwatch.config import Config
from tailwatch.events.batch import EventBatch, EventError
from tailwatch.events.draft import pack_components
from tailwatch.events.fields import hash_id, read_amount, read_components, read_name, show
from tailwatch.events.times import read_time
from tailwatch.events.zones import to_utc


def single_event(
    config: Config,
    portfolio: object,
    pnl: object,
    ts: object = None,
    *,
    id: object = None,
    adjustment: object = False,
    components: object = None,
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
    parts = read_components(components)
    return EventBatch(
        [name],
        np.zeros(1, np.int32),
        np.array([time], np.int64),
        np.array([amount]),
        np.zeros(1, np.int64),
        np.array([hashed], np.uint64) if hashed else None,
        np.ones(1, np.bool_) if adjustment else None,
        pack_components([parts]) if parts else None,
    )
