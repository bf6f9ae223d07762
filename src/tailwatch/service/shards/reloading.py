"""Getting shards ready for a new config, while events go on being applied."""

import asyncio
import time
from collections import defaultdict
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress

from tailwatch.config import Config
from tailwatch.service.shards.pacing import LONGEST_PAUSE, RoundLock
from tailwatch.service.shards.shard import Shard

_SLICE_SECONDS = 0.015

_SHARE, _LEAST_SHARE = 0.35, 0.12
"""Of the time, for a reload. Checkpoints and records take a quarter besides."""

_LIVE_SHARE = 0.85
"""For groups, which must keep up with the books of every worker."""


class Throttle:
    """Holds a long job to a share of the time on the clock.

    A round of events takes dozens of passes through the event loop. A job that only yielded would
    run a slice in each of them, so the pause has to be long enough for many.

    Args:
        is_live: Whether it must keep up with events. If not, a pause outlasts the round in
            progress and the turn that other jobs leave to events, so it gets less on a busy worker.
    """

    def __init__(self, rounds: RoundLock, *, is_live: bool = False) -> None:
        share = _LIVE_SHARE if is_live else _SHARE
        self._rounds, self._is_live, self._odds = rounds, is_live, share / (1 - share)
        self._resumed_at, self._slice = time.monotonic(), _SLICE_SECONDS

    async def give_way(self) -> None:
        """Call between the steps of the job. It pauses once they add up to a slice."""
        paused_at = time.monotonic()
        if (worked := paused_at - self._resumed_at) <= self._slice:
            return
        self._rounds.note_step(worked)
        if not self._is_live:
            with suppress(TimeoutError):
                async with asyncio.timeout(LONGEST_PAUSE), self._rounds:
                    pass
        waited = time.monotonic() - paused_at
        await asyncio.sleep(min(worked / self._odds, LONGEST_PAUSE) - waited)
        if not self._is_live:
            await self._rounds.await_turn()
        self._resumed_at = time.monotonic()
        self._slice = max(min(waited, LONGEST_PAUSE) * _LEAST_SHARE, _SLICE_SECONDS)


class Preparer:
    """Does the work of a reload that changes no state, and so need not hold the state lock."""

    def __init__(self, rounds: RoundLock) -> None:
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
        await self._rounds.await_turn()
        throttle = Throttle(self._rounds)
        yield
        await throttle.give_way()
