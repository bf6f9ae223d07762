"""Sharing the event loop between a long job and the consumer."""

import asyncio
from time import thread_time

SHORTEST = 0.002
LONGEST = 0.1
"""Seconds. An alert can wait for a slice at each of its dozens of steps through the loop."""

PAUSE = 0.001
"""A fetch from Kafka takes many rounds of the loop, and a pause of 0 would give it one."""


class TimeSlices:
    """A slice lasts as long as the others' last did, in CPU time and within bounds.

    So a quiet worker's alerts hardly wait for a scrape, and a busy worker's scrape still gets
    half of the time, which it needs to finish before Prometheus gives up.
    """

    def __init__(self) -> None:
        self._ends = 0.0

    async def share(self) -> None:
        """Call between small steps of the job. It gives way once the slice is over."""
        paused = thread_time()
        if paused >= self._ends:
            await asyncio.sleep(PAUSE)
            resumed = thread_time()
            self._ends = resumed + min(max(resumed - paused, SHORTEST), LONGEST)
