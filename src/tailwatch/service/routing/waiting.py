"""Fetches of the source that wait for their schemas, while all else goes on."""

import asyncio
from collections import Counter, deque
from dataclasses import dataclass, field

from tailwatch.events.decoding import Decoder
from tailwatch.events.formats.base import Format, Unreadable
from tailwatch.service.kafka.records import Fetched
from tailwatch.service.registry.envelopes import ids_in
from tailwatch.service.registry.schemas import SchemaStore


@dataclass(slots=True)
class _Waiting:
    fetched: Fetched
    lacking: Counter[int]
    schemas: dict[int, Format] = field(default_factory=dict)

    def take(self, found: dict[int, Format]) -> None:
        for number in found.keys() & self.lacking.keys():
            self.schemas[number] = found[number]
            del self.lacking[number]


class SchemaQueue:
    """A partition's fetches leave in order.

    They lie past the router's offsets, so no tick or step of a group passes them, and after a
    crash they are read again.

    Attributes:
        partitions: Those with a fetch that waits. They should not be fetched meanwhile.
    """

    def __init__(self, store: SchemaStore, topic: str) -> None:
        self._store, self._topic = store, topic
        self.partitions: dict[int, deque[_Waiting]] = {}
        self._decoder: Decoder | None = None
        self._asking: asyncio.Task[None] | None = None

    @property
    def has_work(self) -> bool:
        """Whether `admit` should be called even with nothing new."""
        is_idle = not self._asking or self._asking.done()
        return any(is_idle or not queue[0].lacking for queue in self.partitions.values())

    def clear(self) -> None:
        if self._asking:
            self._asking.cancel()
        self.partitions, self._asking = {}, None

    def admit(
        self, poll: list[Fetched], decoder: Decoder
    ) -> tuple[list[Fetched], dict[int, Format]]:
        """Take in a poll. Give at most one fetch of each partition, with their schemas."""
        if decoder is not self._decoder:  # A new config may read keys, or name another registry.
            poll = [*(each.fetched for each in self._all()), *poll]
            self._decoder = decoder
            self.clear()
        for fetched in poll:
            waiting = _Waiting(fetched, ids_in(fetched.records, decoder, self._store))
            self.partitions.setdefault(fetched.partition, deque()).append(waiting)
        if self._asking and self._asking.done():
            self._asking.result()
            self._asking = None
        ready, schemas = [], dict[int, Format]()
        for waiting in self._all():
            waiting.take(self._store.known(waiting.lacking))
        for partition, queue in [*self.partitions.items()]:
            if not queue[0].lacking:
                ready.append((first := queue.popleft()).fetched)
                # An id that was unknown for one fetch may have been registered before another.
                schemas |= {
                    number: schema
                    for number, schema in first.schemas.items()
                    if number not in schemas or not isinstance(schema, Unreadable)
                }
            if not queue:
                del self.partitions[partition]
        if not self._asking and (lacking := [each for each in self._all() if each.lacking]):
            self._asking = asyncio.create_task(self._ask(lacking))
        return ready, schemas

    def _all(self) -> list[_Waiting]:
        return [each for queue in self.partitions.values() for each in queue]

    async def _ask(self, waiting: list[_Waiting]) -> None:
        ids = sum((each.lacking for each in waiting), Counter[int]())
        found = await self._store.wait_for(ids, self._topic)
        for each in waiting:
            each.take(found)
