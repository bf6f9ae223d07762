"""The topics for the console, which a worker can do without."""

import logging
import time
from collections.abc import Mapping

from tailwatch.service.errors import ServiceError
from tailwatch.service.kafka.batches import Message
from tailwatch.service.kafka.writer import TooLargeError
from tailwatch.service.topics.clients import KafkaClients
from tailwatch.service.topics.layout import BATCH_OVERHEAD, MAX_BYTES, message_limit

log = logging.getLogger(__name__)

RETRY_SECONDS = 60


class OptionalTopic:
    """One partition. While Kafka refuses it, what is written to it is dropped.

    Attributes:
        problem: Why it was last refused, until a write succeeds.
        largest: The most bytes to put in a message.
    """

    def __init__(
        self, kafka: KafkaClients, name: str, config: Mapping[str, object], holds: str
    ) -> None:
        self._kafka, self._name, self._config, self._holds = kafka, name, config, holds
        self._is_open, self._retry_at = False, 0.0
        self.problem: str | None = None
        self.largest = MAX_BYTES

    async def open(self) -> bool:
        """Create it if it is missing, and tell whether a write is worth trying."""
        if not self._is_open and time.monotonic() >= self._retry_at:
            cluster = self._kafka.cluster
            try:
                await cluster.ensure(self._name, 1, self._config, "Write")
                limit = await message_limit(cluster, self._name)
            except ServiceError as error:
                self.note_refusal(error)
            else:
                self._is_open, self.largest = True, min(MAX_BYTES, limit - BATCH_OVERHEAD)
        return self._is_open

    async def write(self, value: bytes) -> None:
        """Return once it is acknowledged or dropped.

        Raises:
            TooLargeError: The topic may still take smaller messages.
        """
        if not await self.open():
            return
        try:
            await self._kafka.report_writer.write(self._name, [Message(None, value, 0)])
        except TooLargeError:
            raise
        except ServiceError as error:
            self.note_refusal(error)
        else:
            if self.problem:
                log.info("Writing %s to %s now", self._holds, self._name)
            self.problem = None

    def note_refusal(self, error: ServiceError) -> None:
        reason = str(error).removesuffix(", and start again")
        if not self.problem:
            log.warning("Running on without %s, and trying every minute. %s", self._holds, reason)
        self.problem = f"cannot write {self._holds}: {reason}"
        self._is_open, self._retry_at = False, time.monotonic() + RETRY_SECONDS
