"""An event loop that can always be left."""

import asyncio
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from contextlib import contextmanager

_GRACE = 0.1


@contextmanager
def event_loop() -> Iterator[asyncio.AbstractEventLoop]:
    """Unlike ``asyncio.run``, abandons tasks that ignore cancellation.

    The Kafka clients have some, which wait for as long as the broker is away.
    """
    loop = asyncio.new_event_loop()
    asyncio.set_event_loop(loop)
    try:
        yield loop
    finally:
        loop.set_exception_handler(lambda _loop, _context: None)
        if tasks := asyncio.all_tasks(loop):
            for task in tasks:
                task.cancel()
            loop.run_until_complete(asyncio.wait(tasks, timeout=_GRACE))
        asyncio.set_event_loop(None)
        loop.close()


async def in_background(work: Callable[[], object]) -> None:
    """Unlike ``asyncio.to_thread``, does not keep the process from exiting."""
    done: Future[object] = Future()
    done.set_running_or_notify_cancel()

    def run() -> None:
        try:
            done.set_result(work())
        except Exception as error:
            done.set_exception(error)

    threading.Thread(target=run, daemon=True).start()
    await asyncio.wrap_future(done)
