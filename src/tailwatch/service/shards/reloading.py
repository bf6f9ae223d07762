"""Getting shards ready for a new config, while events go on being applied."""

import asyncio
import time
from collections import defaultdict
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress

from tailwatch.config import Config
from tailwatch.service.shards.shard import Shard, StateLock

_SLICE_SECONDS, _LONGEST_PAUSE = 0.015, 0.3

_SHARE, _LEAST_SHARE = 0.35, 0.12
"""Of the time, for a reload. Checkpoints and records take a quarter besides."""


class Throttle:
    """Holds a long job to a share of the time on the clock.

    A round of events takes dozens of passes through the event loop. A job that only yielded would
    run a slice in each of them, so the pause has to be long enough for many.

    Args:
        rounds: The lock that a round holds. A pause then outlasts the round in progress, so the
            job gets less while the worker is short of time.
    """

    def __init__(self, rounds: StateLock | None = None, share: float = _SHARE) -> None:
        self._rounds, self._odds = rounds, share / (1 - share)
        self._resumed_at, self._slice = time.monotonic(), _SLICE_SECONDS

    async def give_way(self) -> None:
        """Call between the steps of the job. It pauses once they add up to a slice."""
        paused_at = time.monotonic()
        if (worked := paused_at - self._resumed_at) <= self._slice:
            return
        if self._rounds:
            with suppress(TimeoutError):
                async with asyncio.timeout(_LONGEST_PAUSE), self._rounds:
                    pass
        waited = time.monotonic() - paused_at
        await asyncio.sleep(min(worked / self._odds, _LONGEST_PAUSE) - waited)
        self._resumed_at = time.monotonic()
        self._slice = max(min(waited, _LONGEST_PAUSE) * _LEAST_SHARE, _SLICE_SECONDS)


class Preparer:
    """Does the work of a reload that changes no state, and so need not hold the state lock."""

    def __init__(self, rounds: StateLock) -> None:
        self._rounds = rounds
        # For two configs at once, each would undo the other's work.
        self._locks: defaultdict[int, asyncio.Lock] = defaultdict(asyncio.Lock)

    async def prepare(self, shard: Shard, config: Config) -> None:
        async with self._locks[shard.partition]:
            throttle = Throttle(self._rounds)
            while shard.monitor.prepare(config):
                await throttle.give_way()

    @asynccontextmanager
    async def changing(self, shard: Shard, config: Config) -> AsyncIterator[None]:
        """Around the change itself: take memory for its tables before, and let events catch up.

        The memory is taken only now, so that no more than one shard has its tables twice.
        """
        await self.prepare(shard, config)
        throttle = Throttle(self._rounds)
        for _ in shard.monitor.reserve():
            await throttle.give_way()
        yield
        await throttle.give_way()
