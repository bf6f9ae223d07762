"""Background tasks whose first failure stops the worker."""

import asyncio
from collections.abc import Awaitable, Callable, Coroutine
from typing import Any


class Tasks:
    """Awaiting ``failure`` raises what the first task to fail raised."""

    def __init__(self) -> None:
        self.failure: asyncio.Future[None] = asyncio.get_running_loop().create_future()
        self._running: set[asyncio.Task[None]] = set()

    def spawn(self, work: Coroutine[Any, Any, None]) -> asyncio.Task[None]:
        task = asyncio.create_task(work)
        self._running.add(task)
        task.add_done_callback(self._reap)
        return task

    def repeat(self, interval: float, work: Callable[[], Awaitable[object] | None]) -> None:
        """Do some work again and again, with ``interval`` seconds of rest before each time."""

        async def loop() -> None:
            while True:
                await asyncio.sleep(interval)
                if (pending := work()) is not None:
                    await pending

        self.spawn(loop())

    def fail(self, error: BaseException) -> None:
        if not self.failure.done():
            self.failure.set_exception(error)

    def cancel(self) -> None:
        for task in self._running:
            task.cancel()

    def _reap(self, task: asyncio.Task[None]) -> None:
        self._running.discard(task)
        if not task.cancelled() and (error := task.exception()):
            self.fail(error)
