"""Getting shards ready for a new config, while events go on being applied."""

import asyncio
import time
from collections import defaultdict
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

from tailwatch.config import Config
from tailwatch.service.shards.shard import Shard

_SLICE_SECONDS, _LONGEST_PAUSE = 0.015, 0.5

_SHARE = 0.35
"""Of the time, for a reload. Checkpoints and records take a quarter besides."""


class Throttle:
    """Holds a long job to a share of the time on the clock.

    A round of events takes dozens of passes through the event loop. A job that only yielded would
    run a slice in each of them, so the pause has to be long enough for many.
    """

    def __init__(self, share: float = _SHARE) -> None:
        self._odds = share / (1 - share)
        self._resumed_at = time.monotonic()

    async def give_way(self) -> None:
        """Call between the steps of the job. It pauses once they add up to a slice."""
        if (worked := time.monotonic() - self._resumed_at) > _SLICE_SECONDS:
            await asyncio.sleep(min(worked / self._odds, _LONGEST_PAUSE))
            self._resumed_at = time.monotonic()


class Preparer:
    """Does the work of a reload that changes no state, and so needs no state lock."""

    def __init__(self) -> None:
        # For two configs at once, each would undo the other's work.
        self._locks: defaultdict[int, asyncio.Lock] = defaultdict(asyncio.Lock)

    async def prepare(self, shard: Shard, config: Config) -> None:
        async with self._locks[shard.partition]:
            throttle = Throttle()
            while shard.monitor.prepare(config):
                await throttle.give_way()

    @asynccontextmanager
    async def changing(self, shard: Shard, config: Config) -> AsyncIterator[None]:
        """Around the change itself: take memory for its tables before, and let events catch up.

        The memory is taken only now, so that no more than one shard has its tables twice.
        """
        await self.prepare(shard, config)
        throttle = Throttle()
        for _ in shard.monitor.reserve():
            await throttle.give_way()
        yield
        await throttle.give_way()
