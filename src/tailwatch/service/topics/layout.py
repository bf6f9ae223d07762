"""The topics that a group of workers uses, and how new ones are set up."""

from dataclasses import dataclass
from typing import NamedTuple

from tailwatch.config.kafka import KafkaSettings
from tailwatch.service.errors import ServiceError
from tailwatch.service.kafka.cluster import Cluster, Topic

MAX_BYTES = 900_000
"""Under Kafka's default limit on a message."""

BATCH_OVERHEAD = 128

_MINUTE = 60_000
_WEEK = 7 * 24 * 60 * _MINUTE

_COMPACTED = {
    "cleanup.policy": "compact",
    "segment.bytes": 64 << 20,
    "segment.ms": 60 * _MINUTE,
    "min.compaction.lag.ms": 10_000,
    "delete.retention.ms": 10 * _MINUTE,
}
_ROUTED = {"cleanup.policy": "delete", "retention.ms": _WEEK, "retention.bytes": -1}
_USUAL_MESSAGE_LIMIT = 1 << 20
_BOTH = "Read and Write"
_ROOMY = {"max.message.bytes": 8 << 20}

HEARTBEATS = {"cleanup.policy": "delete", "retention.ms": 60 * _MINUTE, "segment.ms": 10 * _MINUTE}
AUDIT = {"cleanup.policy": "delete", "retention.ms": -1, "retention.bytes": -1} | _ROOMY


@dataclass(frozen=True, slots=True)
class Topics:
    """The workers' own topics.

    Attributes:
        routed: Every valid event, in the partition that owns its portfolio.
        checkpoints: The portfolios' state, in the partition of the same number.
        offsets: How far each partition of the source has been routed.
        largest_reject: The most bytes that the topic of rejects takes in one message.
        largest_routed: Likewise the routed topic.
    """

    routed: Topic
    checkpoints: str
    offsets: str
    largest_reject: int
    largest_routed: int

    @property
    def layout(self) -> str:
        """Changes if the routed topic is recreated or grows, which voids all that is stored."""
        return f"{self.routed.id}/{self.routed.partitions}"

    def check_layout(self, stored: str) -> None:
        if stored != self.layout:
            raise ServiceError(
                f"{self.routed.name} was recreated or given more partitions, so the state no "
                "longer fits it. To start afresh from the events topic, set a new kafka.group"
            )


class GroupTopics(NamedTuple):
    """The topics of the groups. ``largest`` is the most bytes to put in a message of either."""

    changes: str
    checkpoints: str
    largest: int


async def ensure_source(cluster: Cluster, settings: KafkaSettings, needs: str) -> Topic:
    return await cluster.ensure(settings.events_topic, settings.partitions, {}, needs)


def group_topic_names(settings: KafkaSettings) -> tuple[str, str]:
    return f"{settings.group}.changes", f"{settings.group}.groups"


async def ensure_group_topics(cluster: Cluster, settings: KafkaSettings) -> GroupTopics:
    """Only groups need these, so workers without any need no right to them."""
    changes, checkpoints = names = group_topic_names(settings)
    await cluster.ensure(changes, 1, _ROUTED | _ROOMY, _BOTH)
    await cluster.ensure(checkpoints, 1, _COMPACTED, _BOTH)
    limits = [await message_limit(cluster, name) - BATCH_OVERHEAD for name in names]
    return GroupTopics(changes, checkpoints, min(MAX_BYTES, *limits))


async def message_limit(cluster: Cluster, topic: str) -> int:
    return int((await cluster.config(topic)).get("max.message.bytes", _USUAL_MESSAGE_LIMIT))


async def ensure_topics(cluster: Cluster, settings: KafkaSettings) -> Topics:
    """Create whichever topics are missing."""
    group, partitions = settings.group, settings.partitions
    await ensure_source(cluster, settings, "Read")
    await cluster.ensure(settings.estimates_topic, partitions, _COMPACTED, "Write")
    await cluster.ensure(settings.alerts_topic, partitions, {}, "Write")
    await cluster.ensure(settings.rejected_topic, 1, _ROOMY, "Write")
    routed = await cluster.ensure(f"{group}.routed", partitions, _ROUTED, _BOTH)
    checkpoints = await cluster.ensure(
        f"{group}.checkpoints", routed.partitions, _COMPACTED | _ROOMY, _BOTH
    )
    offsets = await cluster.ensure(
        f"{group}.offsets", 1, _COMPACTED | {"segment.bytes": 1 << 20}, _BOTH
    )
    if checkpoints.partitions < routed.partitions:
        raise ServiceError(
            f"{checkpoints.name} has fewer partitions than {routed.name}. "
            "To start afresh from the events topic, set a new kafka.group"
        )
    limits = [await message_limit(cluster, n) for n in (settings.rejected_topic, routed.name)]
    return Topics(routed, checkpoints.name, offsets.name, *limits)
