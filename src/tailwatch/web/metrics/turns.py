"""Sharing the event loop between a long job and the consumer."""

import asyncio
from time import perf_counter

SHORTEST = 0.01
LONGEST = 0.1

PAUSE = 0.001
"""A fetch from Kafka takes many rounds of the loop, and a pause of 0 would give it one."""


class Turns:
    """A turn lasts as long as the others' last did, within bounds.

    So a quiet worker's alerts hardly wait for a scrape, and a busy worker's scrape still gets
    half of the time, which it needs to finish before Prometheus gives up.
    """

    def __init__(self) -> None:
        self._ends = 0.0

    async def share(self) -> None:
        """Call between small steps of the job. It gives way once the turn is over."""
        paused = perf_counter()
        if paused >= self._ends:
            await asyncio.sleep(PAUSE)
            resumed = perf_counter()
            self._ends = resumed + min(max(resumed - paused, SHORTEST), LONGEST)
