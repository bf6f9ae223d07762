"""The store in use: what is wrong with it now, its upkeep, and trying again until it is back."""

import asyncio
import logging
from collections.abc import Callable
from datetime import UTC, datetime
from functools import partial
from typing import TypeVar

from sqlalchemy import Connection

from tailwatch.console.store import records
from tailwatch.console.store.database import Store, StoreError, UnusableStoreError

log = logging.getLogger(__name__)

PATIENCE_SECONDS = 10
_RETRY_SECONDS = 0.5
_DAYS_AT_A_TIME = 20
_AGEING_SECONDS, _PROBE_SECONDS = 600, 2

T = TypeVar("T")


class Keeper:
    """A full store still reads, and may take a small write, so each activity has its own state."""

    def __init__(self, store: Store) -> None:
        self.store = store
        self._problems: dict[object, str] = {}

    def problem(self) -> str | None:
        return next(iter(self._problems.values()), None)

    async def attempt(self, work: Callable[[Connection], T], *, writing: bool = False) -> T:
        """Once, for someone who waits. Raises ``StoreError``."""
        try:
            async with asyncio.timeout(PATIENCE_SECONDS):
                return await (self.store.write if writing else self.store.read)(work)
        except TimeoutError:
            raise StoreError(self._silence) from None

    async def persist(self, work: Callable[[Connection], T], *, writing: bool = True) -> T:
        """Until it succeeds. Raises only ``UnusableStoreError``."""
        activity, loop = object(), asyncio.get_running_loop()
        try:
            while True:
                slow = loop.call_later(PATIENCE_SECONDS, self._note, activity, self._silence)
                try:
                    return await (self.store.write if writing else self.store.read)(work)
                except UnusableStoreError:
                    raise
                except StoreError as error:
                    self._note(activity, str(error))
                finally:
                    slow.cancel()
                await asyncio.sleep(_RETRY_SECONDS)
        finally:
            if self._problems.pop(activity, None) and not self._problems:
                log.info("The store is in use again")

    async def watch(self) -> None:
        """Notice an outage while nothing is being stored."""
        while True:
            await self.persist(lambda _: None, writing=False)
            await asyncio.sleep(_PROBE_SECONDS)

    async def age(self) -> None:
        while True:
            ageing = partial(records.age, today=datetime.now(UTC).date(), count=_DAYS_AT_A_TIME)
            more = await self.persist(ageing)
            await asyncio.sleep(_RETRY_SECONDS / 5 if more else _AGEING_SECONDS)

    @property
    def _silence(self) -> str:
        return f"The store {self.store.name} has not answered in {PATIENCE_SECONDS} s"

    def _note(self, activity: object, problem: str) -> None:
        if problem not in self._problems.values():
            log.error("%s", problem)
        self._problems[activity] = problem
