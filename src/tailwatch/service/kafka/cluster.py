"""Creating and describing topics, and keeping track of where the brokers are."""

import asyncio
import logging
import time
from collections.abc import Iterable, Mapping
from contextlib import suppress
from typing import Any, NamedTuple

from aiokafka import AIOKafkaClient, errors
from aiokafka.admin.config_resource import ConfigResourceType
from aiokafka.protocol.admin import CreateTopicsRequest, DescribeConfigsRequest

from tailwatch.config.kafka import KafkaSettings, seconds
from tailwatch.service.errors import DeniedError, ServiceError
from tailwatch.service.kafka.connection import client_options
from tailwatch.service.kafka.requests import DescribeGroup, DescribeTopic, operations_in

log = logging.getLogger(__name__)

SAFE_COPIES = 3
_RETRY = 0.2
_TIMEOUT_MS = 10_000
_ESSENTIAL = {"cleanup.policy", "retention.ms", "retention.bytes"}
"""Without one of these, Kafka could delete what a worker needs."""


class Topic(NamedTuple):
    name: str
    id: str
    partitions: int


class Cluster:
    """The brokers as an administrator sees them. It waits for as long as they are away.

    Attributes:
        answered_at: When one last answered, by the monotonic clock.
        brokers: The address of each that was up then, by its number.
        copies: Of the least copied partition of each topic, when last described.
        obstacle: What the latest wait was for.
    """

    def __init__(self, settings: KafkaSettings) -> None:
        self._settings = settings
        self.client = AIOKafkaClient(request_timeout_ms=_TIMEOUT_MS, **client_options(settings))
        self.answered_at = time.monotonic()
        self.brokers: dict[int, tuple[str, int]] = {}
        self.copies: dict[str, int] = {}
        self.obstacle = "no answer"
        self._controller: int | None = None

    async def start(self) -> None:
        await self.client.bootstrap()

    async def stop(self) -> None:
        await self.client.close()

    async def describe(self, name: str, needs: str = "Describe") -> Topic | None:
        """A topic as it is now, if it exists.

        Args:
            needs: What to ask for if the user may not see it. Read and Write each allow that.
        """
        while True:
            answer = (await self._ask(DescribeTopic(name))).to_object()
            self._note_brokers(answer)
            (topic,) = answer["topics"]
            match errors.for_code(topic["error_code"]):
                case errors.NoError:
                    partitions = topic["partitions"]
                    self.copies[name] = min(len(each["replicas"]) for each in partitions)
                    return Topic(name, topic["id"], len(partitions))
                case errors.UnknownTopicOrPartitionError:
                    return None
                case errors.TopicAuthorizationFailedError:
                    raise DeniedError(needs, f"topic {name}")
                case error if not error.retriable:
                    raise ServiceError(f"Cannot describe the topic {name}: {error.__name__}")
            await asyncio.sleep(_RETRY)

    async def allowed_on_topic(self, name: str) -> set[str] | None:
        """Which of Read and Write this user may do, if Kafka tells. The topic need not exist."""
        answer = await self._ask(DescribeTopic(name, with_operations=True))
        return operations_in(answer.to_object()["topics"][0]["operations"])

    async def allowed_on_group(self, name: str) -> set[str] | None:
        """Likewise. Each broker is asked, as a search for the coordinator can create a topic."""
        for node in self.brokers:
            ((code, *_, operations),) = (await self._ask(DescribeGroup(name), node)).groups
            if errors.for_code(code) is errors.GroupAuthorizationFailedError:
                return set()
            if not code:
                return operations_in(operations)
        return None

    async def ensure(
        self, name: str, partitions: int, config: Mapping[str, object], needs: str = "Describe"
    ) -> Topic:
        """Create a topic, unless it exists: then its own settings stand."""
        if topic := await self.describe(name, needs):
            return topic
        await self._create(name, partitions, {key: str(value) for key, value in config.items()})
        while not (topic := await self.describe(name, needs)):
            await asyncio.sleep(_RETRY / 10)
        return topic

    async def config(self, name: str) -> dict[str, str]:
        """A topic's settings, or none for a user who may not read them."""
        request = DescribeConfigsRequest([(ConfigResourceType.TOPIC, name, None)])
        while True:
            ((code, *_, entries),) = (await self._ask(request)).resources
            # A broker may not have heard of a new topic yet.
            if not (errors.for_code(code).retriable and await self.describe(name)):
                return {key: value for key, value, *_ in entries}
            await asyncio.sleep(_RETRY)

    async def guide(self, clients: Iterable[AIOKafkaClient]) -> None:
        """Send back to the configured address each client whose brokers have all moved."""
        for client in clients:
            known = {(each.host, each.port) for each in client.cluster.brokers()}
            if known.isdisjoint(self.brokers.values()):
                await _bootstrap_again(client)

    async def _create(
        self, name: str, partitions: int, config: dict[str, str], *, only_validate: bool = False
    ) -> None:
        # Kafka counts a broker that is down, though it does not list it, so three are asked for.
        copies = self._settings.replication or SAFE_COPIES
        deadline = time.monotonic() + 2 * seconds(self._settings.session_timeout)
        while True:
            request = CreateTopicsRequest(
                [(name, partitions, copies, [], list(config.items()))], _TIMEOUT_MS, only_validate
            )
            ((_, code, reason),) = (await self._ask(request, self._controller)).topic_errors
            error, optional = errors.for_code(code), config.keys() - _ESSENTIAL
            match error:
                case errors.NoError | errors.TopicAlreadyExistsError:
                    return
                case errors.TopicAuthorizationFailedError:
                    raise DeniedError("Create", f"topic {name}")
                case errors.InvalidReplicationFactorError if (
                    copies > 1 and not self._settings.replication
                ):
                    copies -= 1
                case errors.InvalidConfigurationError | errors.PolicyViolationError if optional:
                    refused = {key for key in optional if key in (reason or "")} or optional
                    config = {key: value for key, value in config.items() if key not in refused}
                    keys = ", ".join(sorted(refused))
                    log.warning("%s takes the broker's default for %s: %s", name, keys, reason)
                case _ if error.retriable or (
                    error is errors.InvalidReplicationFactorError
                    and time.monotonic() < deadline
                    and not only_validate
                ):
                    self.obstacle = f"cannot create the topic {name}: {reason}"
                    await asyncio.sleep(_RETRY)
                    await self.describe(name)  # to learn of a new controller
                case _:
                    raise ServiceError(f"Cannot create the topic {name}: {reason}")

    def _note_brokers(self, answer: Mapping[str, Any]) -> None:
        brokers = {each["node"]: (each["host"], each["port"]) for each in answer["brokers"]}
        if self.brokers and brokers != self.brokers:
            log.info("Kafka's brokers are now %s; they were %s", sorted(brokers), [*self.brokers])
        self.brokers, self._controller = dict(sorted(brokers.items())), answer["controller"]

    async def _ask(self, request: Any, node: int | None = None) -> Any:
        while True:
            try:
                node = node if node in self.brokers else self.client.get_random_node()
                answer = await self.client.send(node, request)
            except NotImplementedError:
                raise ServiceError("Tailwatch needs Kafka 2.8 or later") from None
            except errors.KafkaError as error:
                if not error.retriable:
                    raise
                self.obstacle, node = "no answer", None
                await asyncio.sleep(_RETRY)
                if not await self.client.force_metadata_update():
                    await _bootstrap_again(self.client)
            else:
                self.answered_at = time.monotonic()
                return answer


async def _bootstrap_again(client: AIOKafkaClient) -> None:
    """Left alone, aiokafka asks only the brokers that it last heard of."""
    with suppress(errors.KafkaError):
        await client.bootstrap()
        client.force_metadata_update()
