"""Holding background work to a share of the time, so that events keep flowing."""

import asyncio
import time
from collections.abc import AsyncIterator, Awaitable, Callable, Iterable
from contextlib import AbstractAsyncContextManager, nullcontext
from typing import TypeVar

from tailwatch.service.shards.shard import StateLock

_MESSAGES_A_WRITE = 128
"""A write has a cost of its own, which a short slice would not be worth."""

_FEWEST, _MOST, _MOST_WHEN_URGENT = 4, 128, 4096
"""Portfolios in one step. More cost less each, but the next may be far dearer than the last."""

_SHORTEST, _UNHURRIED, _LONGEST = 0.006, 0.01, 0.05
"""A slice's seconds. Any step costs about a millisecond, which would fill a shorter slice."""

_LONG_STEP, LONGEST_PAUSE = 0.03, 0.3

Message = TypeVar("Message")
Item = TypeVar("Item")

Work = Callable[[list[int]], list[Message]]
"""Builds the messages for some portfolios, given by number."""


class RoundLock(StateLock):
    """Held by each round of events. It also keeps the steps of different jobs apart.

    Each job keeps to its own share. But if their steps came in a row, an alert would wait for all.
    """

    _reserved_until = _owed_until = 0.0

    def note_step(self, seconds: float) -> None:
        """Events are then owed as long again."""
        now = time.monotonic()
        owed = max(self._owed_until - (now - seconds), 0) + seconds
        self._owed_until = now + min(owed, LONGEST_PAUSE)
        if seconds > _LONG_STEP:
            self._reserved_until = now + min(seconds, LONGEST_PAUSE)

    async def await_turn(self, *, is_routine: bool = False) -> None:
        """Call just before a step that may be long. Other jobs cannot put it off for ever.

        Routine work waits until events have had all that they are owed, and so gives way to a
        reload. Other work waits only after a long step.
        """
        latest = time.monotonic() + 2 * LONGEST_PAUSE
        while True:
            until = self._owed_until if is_routine else self._reserved_until
            if (left := min(until, latest) - time.monotonic()) <= 0:
                return
            await asyncio.sleep(left)


class Pacer:
    """Cuts work into slices, each as long as the time since the last one has earned.

    Slices are thus short when rounds of events are, and long when the worker is saturated.
    Time is the processor's, so a round that a crowded machine holds up is not made longer still.

    Args:
        share: Of the time while events are arriving. Otherwise the work may take all of it.
        busy: Whether events are arriving.
        urgent: Whether none can arrive until the work is done, so that slices may be long.
        rounds: Keeps its slices apart from the steps of other jobs.
    """

    def __init__(
        self,
        share: float,
        busy: Callable[[], bool],
        urgent: Callable[[], bool] = bool,
        *,
        rounds: RoundLock | None = None,
    ) -> None:
        self._odds = share / (1 - share)
        self._busy, self._urgent, self._rounds = busy, urgent, rounds
        self._ended_at = self._rate = 0.0

    @property
    def is_urgent(self) -> bool:
        return self._urgent()

    def begin(self) -> None:
        """Forget the time since the last slice: it was not spent waiting to work."""
        self._ended_at = time.thread_time()

    async def writes(
        self,
        todo: list[int],
        work: Work[Message],
        lock: AbstractAsyncContextManager[None] | None = None,
    ) -> AsyncIterator[list[Message]]:
        """The messages for some portfolios, a write's worth at a time. A slice holds the lock."""
        messages: list[Message] = []
        while todo:
            if rounds := None if self._urgent() else self._rounds:
                await rounds.await_turn(is_routine=True)
            async with lock or nullcontext():
                began = time.monotonic()
                messages += self.slice(todo, work)
            if rounds and self._busy():
                rounds.note_step(time.monotonic() - began)
            if len(messages) >= _MESSAGES_A_WRITE or not todo:
                yield messages
                messages = []
            await asyncio.sleep(_SHORTEST / self._odds if self._busy() else 0)

    def slice(self, todo: list[int], work: Work[Message]) -> list[Message]:
        """Work on portfolios from the end of the list, removing them, until the time is up."""
        now = time.thread_time()
        earned = (now - self._ended_at) * self._odds
        least = _SHORTEST if self._busy() else _LONGEST if self._urgent() else _UNHURRIED
        deadline = now + min(max(earned, least), _LONGEST)
        most = _MOST_WHEN_URGENT if self._urgent() else _MOST
        messages: list[Message] = []
        while todo and deadline - now > least / 2:
            some = todo[-min(max(round((deadline - now) * self._rate), _FEWEST), most) :]
            messages += work(some)
            del todo[-len(some) :]
            began, now = now, time.thread_time()
            self._rate = len(some) / max(now - began, 1e-6)
        self._ended_at = now - max(deadline - now, 0) / self._odds  # What is left over is kept.
        return messages


async def for_each(
    items: Iterable[Item], work: Callable[[Item], Awaitable[None]], at_once: int
) -> None:
    """Work on so many items at a time. An error in one cancels the others."""
    waiting = iter(list(items))

    async def take_turns() -> None:
        for item in waiting:
            await work(item)

    tasks = [asyncio.create_task(take_turns()) for _ in range(at_once)]
    try:
        await asyncio.gather(*tasks)
    finally:
        for task in tasks:
            task.cancel()
