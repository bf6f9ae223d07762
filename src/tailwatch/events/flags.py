"""What a reader tells the monitor beyond the events: how they stand to the clock, and its rejects.

These are decided once, by whoever reads the source, so that the monitor needs no clock.
"""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from tailwatch.config.clock import SECOND
from tailwatch.events.batch import EARLY, LIVE, NO_TIME, REJECTED, EventBatch, Reject, joined

AHEAD = 60 * SECOND
"""An event dated further ahead of the clock than this is early."""

BEHIND = 90 * SECOND
"""An event sent later than this after its time is from a recording, whose clock is not ours."""


def against_clock(batch: EventBatch, now: int, sent: NDArray[np.int64] | int) -> EventBatch:
    """Flag the events that are live, and those that are early.

    An early one gets a time that no live event is before. It counts then, or at its portfolio's
    present time if that is later.
    """
    early = batch.ts > now + AHEAD
    flags = (early | (batch.ts >= sent - BEHIND)) * np.uint8(LIVE) + early * np.uint8(EARLY)
    if not flags.any():
        return batch
    ts = np.where(early, now - BEHIND, batch.ts) if early.any() else batch.ts
    return replace(batch, ts=ts, flags=flags if batch.flags is None else batch.flags | flags)


def with_rejects(batch: EventBatch, rejects: Iterable[Reject]) -> EventBatch:
    """Put a flagged stand-in where each reject was, if it is known whose event that was."""
    if not (named := [each for each in rejects if each.portfolio is not None]):
        return batch
    stand_ins = EventBatch(
        batch.names,
        np.array([each.portfolio for each in named], np.int32),
        np.full(len(named), NO_TIME),
        np.zeros(len(named)),
        np.array([each.position for each in named], np.int64),
        flags=np.full(len(named), REJECTED, np.uint8),
    )
    whole = joined([batch, stand_ins])
    last_first = len(batch) and batch.position[0] > batch.position[-1]
    return whole.take(np.argsort(whole.position * (-1 if last_first else 1), kind="stable"))
