"""Creating and describing topics."""

import asyncio
import time
from collections.abc import Mapping
from typing import Any, NamedTuple

from aiokafka import AIOKafkaClient, errors
from aiokafka.admin import AIOKafkaAdminClient, NewTopic
from aiokafka.admin.config_resource import ConfigResource, ConfigResourceType

from tailwatch.config.kafka import KafkaSettings
from tailwatch.service.errors import ServiceError
from tailwatch.service.kafka.connection import client_options
from tailwatch.service.kafka.metadata_request import DescribeTopic

_RETRY = 0.2
_USUAL_MESSAGE_LIMIT = 1 << 20


class Topic(NamedTuple):
    name: str
    id: str
    partitions: int


class Cluster:
    """The brokers as an administrator sees them.

    Attributes:
        answered_at: When one last answered, by the monotonic clock.
    """

    def __init__(self, settings: KafkaSettings) -> None:
        self._settings = settings
        options = {"request_timeout_ms": 10_000, **client_options(settings)}
        self._admin, self._client = AIOKafkaAdminClient(**options), AIOKafkaClient(**options)
        self.answered_at = time.monotonic()

    async def start(self) -> None:
        await asyncio.gather(self._admin.start(), self._client.bootstrap())

    async def stop(self) -> None:
        await asyncio.gather(self._admin.close(), self._client.close())

    async def describe(self, name: str) -> Topic | None:
        """A topic as it is now, if it exists. Waits for as long as the brokers are away."""
        (topic,) = (await self._ask(DescribeTopic(name))).to_object()["topics"]
        error = errors.for_code(topic["error_code"])
        if error is errors.TopicAuthorizationFailedError:
            raise ServiceError(f"Kafka does not let this user see the topic {name}")
        return None if error is not errors.NoError else _topic(topic)

    async def ensure(self, name: str, partitions: int, config: Mapping[str, object]) -> Topic:
        """Create a topic, unless it exists: then its own settings stand."""
        if topic := await self.describe(name):
            return topic
        brokers = len((await self._admin.describe_cluster())["brokers"])
        copies = self._settings.replication or min(brokers, 3)
        config = {key: str(value) for key, value in config.items()}
        answer = await self._admin.create_topics([NewTopic(name, partitions, copies, None, config)])
        ((_, code, reason),) = answer.topic_errors
        if errors.for_code(code) not in (errors.NoError, errors.TopicAlreadyExistsError):
            raise ServiceError(f"Cannot create the topic {name}: {reason}")
        while not (topic := await self.describe(name)):
            await asyncio.sleep(_RETRY / 10)
        return topic

    async def message_limit(self, name: str) -> int:
        """The most bytes that a topic takes in one message."""
        wanted = ConfigResource(ConfigResourceType.TOPIC, name, {"max.message.bytes": None})
        (answer,) = await self._admin.describe_configs([wanted])
        entries = answer.resources[0][-1]  # none for a user who may not read them
        return int(entries[0][1]) if entries else _USUAL_MESSAGE_LIMIT

    async def _ask(self, request: DescribeTopic) -> Any:
        while True:
            try:
                answer = await self._client.send(self._client.get_random_node(), request)
            except NotImplementedError:
                raise ServiceError("Tailwatch needs Kafka 2.8 or later") from None
            except errors.KafkaError as error:
                if not error.retriable:
                    raise
                await asyncio.sleep(_RETRY)
            else:
                self.answered_at = time.monotonic()
                return answer


def _topic(description: Mapping[str, Any]) -> Topic:
    return Topic(description["name"], description["id"], len(description["partitions"]))
