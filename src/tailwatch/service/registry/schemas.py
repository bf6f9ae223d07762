"""The schemas that a process knows, and the pace at which it asks for others."""

import asyncio
import logging
import time
import warnings
from collections import Counter
from collections.abc import Iterable
from itertools import chain, islice
from typing import TYPE_CHECKING

import numpy as np

from tailwatch.config.input import InputSettings
from tailwatch.events.formats.base import Format, Unreadable
from tailwatch.service.errors import RegistryError, ServiceError

if TYPE_CHECKING:
    from tailwatch.service.registry.client import Client

log = logging.getLogger(__name__)

LARGEST_ID = 2**31 - 1
MOST_KEPT = 1000
MOST_MISSES = 16
SECONDS_A_REQUEST = 0.05
RETRY_SECONDS = 1.0

_BURST = 100
_SECONDS_AFTER_A_MISS = 0.25
_UNASKED = Unreadable(
    "it came among more unknown ids than the registry is asked about, and is not one of the "
    "topic's latest"
)


def connect(settings: InputSettings) -> "Client | None":
    """Nothing is sent yet. Raises ``ServiceError`` if the settings cannot work here."""
    if not settings.schema_registry:
        return None
    try:
        # A library that Confluent's client imports forces a warning of its own onto the terminal.
        with warnings.catch_warnings(record=True):
            import grpc_tools  # noqa: F401

            from tailwatch.service.registry.client import Client
    except ImportError:
        raise ServiceError(
            "input.schema_registry needs an extra: pip install 'tailwatch[registry]'"
        ) from None
    return Client(settings)


class SchemaStore:
    """Only schemas that exist are remembered.

    So a message is rejected only on an answer given after it was read: an id that was unknown a
    moment ago may have been registered since.

    Attributes:
        problem: Why the registry is being waited for.
    """

    def __init__(self) -> None:
        self.client: Client | None = None
        self.problem: str | None = None
        self._known: dict[int, Format] = {}
        self._one_at_a_time = asyncio.Lock()
        self._asker: asyncio.Task[object] | None = None
        self._free_at = self._missed_at = 0.0

    def configure(self, settings: InputSettings) -> None:
        """Raises as `connect` does. Schemas outlive a new login, but not a new URL."""
        old, self.client = self.client, connect(settings)
        if old and old.url != settings.schema_registry:
            self._known = {}

    async def close(self) -> None:
        if self._asker:
            self._asker.cancel()
        if self.client:
            await self.client.close()

    def known(self, ids: Iterable[int]) -> dict[int, Format]:
        found = {number: self._known.pop(number) for number in ids if number in self._known}
        self._known |= found  # The last to be used are the last to be dropped.
        return found

    async def wait_for(self, ids: Counter[int], topic: str) -> dict[int, Format]:
        """As `look_up`, for as long as the registry is away."""
        found = self.known(ids)
        if len(found) == len(ids):
            return found
        async with self._one_at_a_time:
            self._asker = asyncio.current_task()
            try:
                while True:
                    try:
                        await self.look_up(ids, topic, found)
                    except RegistryError as error:
                        if self.problem != str(error):
                            log.warning("Events of %s are waiting, since %s", topic, error)
                        self.problem = str(error)
                        await asyncio.sleep(RETRY_SECONDS)
                    else:
                        if self.problem:
                            log.info("The schema registry answers again")
                        return found
            finally:
                self.problem = self._asker = None

    async def look_up(self, ids: Counter[int], topic: str, found: dict[int, Format]) -> None:
        """Add to ``found`` a schema for each id, or what rejects its messages.

        Args:
            ids: With the number of messages that name each.

        Raises:
            RegistryError: What has been found so far stands.
        """
        found |= self.known(ids)
        if not (client := self.client):
            return
        await asyncio.sleep(self._missed_at + _SECONDS_AFTER_A_MISS - time.monotonic())
        unknown = Unreadable(f"the schema registry at {client.url} has no schema with this id")
        # Beyond that, a registry would not read the id as a number, and its 404 is a proxy's.
        found |= {number: unknown for number in ids if number > LARGEST_ID}
        wanted, misses = Counter({n: count for n, count in ids.items() if n not in found}), 0
        sent, likely, known = client.requests, set[int](), self._known
        if len(wanted) > MOST_MISSES:
            likely = await client.latest_ids(topic)
        for number in _likeliest_first(wanted, likely, known):
            if misses >= MOST_MISSES:
                found[number] = _UNASKED
                continue
            await self._pace(client.requests - sent)
            sent = client.requests
            if schema := await client.fetch(number):
                found[number] = known[number] = schema
                for oldest in [*islice(known, max(len(known) - MOST_KEPT, 0))]:
                    del known[oldest]
            else:
                found[number], self._missed_at = unknown, time.monotonic()
                misses += 1
        await self._pace(client.requests - sent)

    async def _pace(self, requests: int) -> None:
        """Account for requests that were sent, and wait if they were too many."""
        now = time.monotonic()
        self._free_at = max(self._free_at, now) + requests * SECONDS_A_REQUEST
        await asyncio.sleep(self._free_at - _BURST * SECONDS_A_REQUEST - now)


def _likeliest_first(wanted: Counter[int], likely: set[int], known: Iterable[int]) -> list[int]:
    """The topic's own. Then by turns the most used, and the nearest to ids that are real."""
    ids, real = np.array(list(wanted), np.int64), np.array(sorted({0, *likely, *known}), np.int64)
    above = real.searchsorted(ids).clip(max=len(real) - 1)
    distance = np.minimum(abs(real[above] - ids), abs(real[(above - 1).clip(0)] - ids))
    nearest = ids[distance.argsort(kind="stable")].tolist()
    by_turns = zip((number for number, _ in wanted.most_common()), nearest, strict=True)
    return [*dict.fromkeys([*(likely & wanted.keys()), *chain.from_iterable(by_turns)])]
