"""What a Kafka command sets up for its process: the event loop and the log."""

import asyncio
import json
import logging
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from contextlib import contextmanager
from datetime import UTC, datetime
from typing import Any, TypeVar

from aiokafka.errors import KafkaError

_GRACE = 0.1

T = TypeVar("T")


@contextmanager
def event_loop() -> Iterator[asyncio.AbstractEventLoop]:
    """Unlike ``asyncio.run``, abandons tasks that ignore cancellation.

    The Kafka clients have some, which wait for as long as the broker is away.
    """
    loop = asyncio.new_event_loop()
    asyncio.set_event_loop(loop)
    loop.set_exception_handler(_report)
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


def _report(loop: asyncio.AbstractEventLoop, context: dict[str, Any]) -> None:
    """A broken connection fails requests that nobody waits for any more."""
    if isinstance(error := context.get("exception"), KafkaError):
        logging.getLogger("aiokafka").info("%s: %r", context["message"], error)
    else:
        loop.default_exception_handler(context)


async def in_background(work: Callable[[], T]) -> T:
    """Unlike ``asyncio.to_thread``, does not keep the process from exiting."""
    done: Future[T] = Future()
    done.set_running_or_notify_cancel()

    def run() -> None:
        try:
            done.set_result(work())
        except Exception as error:
            done.set_exception(error)

    threading.Thread(target=run, daemon=True).start()
    return await asyncio.wrap_future(done)


_LIBRARIES = ("aiokafka", "faust", "mode")


class _Text(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        return f"{_time_of(record)} {record.levelname} {super().format(record)}"


class _Json(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        entry = {
            "time": _time_of(record),
            "level": record.levelname.lower(),
            "logger": record.name,
            "message": record.getMessage(),
        }
        if record.exc_info:
            entry["exception"] = self.formatException(record.exc_info)
        return json.dumps(entry)


def _time_of(record: logging.LogRecord) -> str:
    moment = datetime.fromtimestamp(record.created, UTC)
    return moment.isoformat(timespec="milliseconds").replace("+00:00", "Z")


def set_up_logs(*, as_json: bool, verbose: bool) -> None:
    handler = logging.StreamHandler()
    handler.setFormatter(_Json() if as_json else _Text())
    logging.basicConfig(level=logging.WARNING, handlers=[handler], force=True)
    logging.captureWarnings(True)
    logging.getLogger("tailwatch").setLevel(logging.DEBUG if verbose else logging.INFO)
    quieten_libraries(logging.INFO if verbose else logging.CRITICAL)


def quieten_libraries(level: int = logging.CRITICAL) -> None:
    """They log an error at every retry and, below INFO, the bytes of a login."""
    for name in _LIBRARIES:
        logging.getLogger(name).setLevel(level)
