"""A batch of events to the messages that would decode to it."""

from collections.abc import Iterable, Iterator
from itertools import pairwise, repeat
from typing import Any

import msgspec

from tailwatch.events.batch import Components, EventBatch
from tailwatch.events.message import Message
from tailwatch.events.times import format_time


def encode_events(batch: EventBatch) -> list[bytes]:
    """The JSON of each event. One with ``NO_TIME`` gets no ``ts``."""
    absent: Iterable[Any] = repeat(None)
    messages = map(
        Message,
        [batch.names[code] for code in batch.portfolio.tolist()],
        map(format_time, batch.ts.tolist()),
        batch.pnl.tolist(),
        absent if batch.raw_id is None else batch.raw_id,
        absent if batch.adjustment is None else [bool(flag) or None for flag in batch.adjustment],
        absent if batch.components is None else _objects(batch.components),
    )
    return list(map(msgspec.json.encode, messages))


def _objects(components: Components) -> Iterator[dict[str, Any] | None]:
    names = [components.names[key] for key in components.key.tolist()]
    pnl = components.pnl.tolist()
    for start, end in pairwise(components.start.tolist()):
        yield dict(zip(names[start:end], pnl[start:end], strict=True)) or None
