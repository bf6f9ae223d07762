"""The lock that keeps a checkpoint from seeing half-finished work."""

import asyncio
from types import TracebackType


class Turn:
    """Held from a change to a shard until what the change caused is acknowledged.

    It stays locked for good after an error, so that such a change can never be stored.
    """

    def __init__(self) -> None:
        self._lock = asyncio.Lock()

    async def __aenter__(self) -> None:
        await self._lock.acquire()

    async def __aexit__(
        self, kind: type[BaseException] | None, error: object, trace: TracebackType | None
    ) -> None:
        if kind is None:
            self._lock.release()
