"""Finding the other groups of workers on a cluster, and the topics that they write."""

import logging
from collections.abc import Iterable

from aiokafka import AIOKafkaClient
from aiokafka.client import CoordinationType
from aiokafka.coordinator.assignors.roundrobin import RoundRobinPartitionAssignor
from aiokafka.coordinator.protocol import ConsumerProtocolMemberMetadata
from aiokafka.errors import KafkaError
from aiokafka.protocol.admin import DescribeGroupsRequest

from tailwatch.config.kafka import KafkaSettings

log = logging.getLogger(__name__)

_TAG = b"tailwatch writes "


def announcing_assignor(settings: KafkaSettings) -> type:
    """The usual one, whose members also tell anyone who describes the group what they write."""
    announcement = _TAG + " ".join(_outputs(settings)).encode()

    class Assignor(RoundRobinPartitionAssignor):  # type: ignore[misc]
        @classmethod
        def metadata(cls, topics: Iterable[str]) -> ConsumerProtocolMemberMetadata:
            return ConsumerProtocolMemberMetadata(cls.version, list(topics), announcement)

    return Assignor


async def warn_of_rivals(client: AIOKafkaClient, settings: KafkaSettings) -> None:
    """Look at the running groups that this user may describe."""
    try:
        topics = (await client.fetch_all_metadata()).topics()
    except KafkaError:
        return
    groups = {name.removesuffix(".routed") for name in topics if name.endswith(".routed")}
    for group in sorted(groups - {settings.group}):
        if shared := await _written_by(client, group) & set(_outputs(settings)):
            log.warning(
                "The workers of the group %s also write %s, so their figures and this group's "
                "will be mixed. Stop one group, or give each its own output topics",
                group,
                " and ".join(sorted(shared)),
            )


async def _written_by(client: AIOKafkaClient, group: str) -> set[str]:
    try:
        node = await client.coordinator_lookup(CoordinationType.GROUP, group)
        (description,) = (await client.send(node, DescribeGroupsRequest([group]))).groups
    except KafkaError:
        return set()
    said = [(member[3] or b"").partition(_TAG)[2] for member in description[5]]
    return set(b" ".join(said).decode(errors="replace").split())


def _outputs(settings: KafkaSettings) -> list[str]:
    return [settings.estimates_topic, settings.alerts_topic]
