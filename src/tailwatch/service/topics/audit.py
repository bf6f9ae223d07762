"""Checking that the topics are set up so as to keep what is written to them."""

import logging
from collections.abc import Callable
from contextlib import suppress

from tailwatch.config import Config
from tailwatch.config.kafka import Incident
from tailwatch.service.errors import DeniedError, ServiceError, stop_unless_accepted
from tailwatch.service.kafka.cluster import SAFE_COPIES, Cluster
from tailwatch.service.topics.layout import Topics

log = logging.getLogger(__name__)


class TopicAudit:
    """Each finding is reported once, however often it is made."""

    def __init__(
        self,
        cluster: Cluster,
        topics: Topics,
        config: Config,
        warn: Callable[[str], None] = log.warning,
    ) -> None:
        self._cluster, self._topics, self._settings = cluster, topics, config.kafka
        self.config, self._report = config, warn
        self._reported: set[str] = set()

    async def run(self) -> None:
        cluster, topics = self._cluster, self._topics
        source, routed = self._settings.events_topic, topics.routed.name
        if not (config := await cluster.config(source)):
            self._warn(
                f"Without DescribeConfigs on the topic {source}, compaction is noticed only once "
                "it has removed events"
            )
        elif "compact" in config["cleanup.policy"]:
            self.note_compaction(f"{source} has cleanup.policy={config['cleanup.policy']}")
        if "compact" in (await cluster.config(routed)).get("cleanup.policy", ""):
            raise ServiceError(f"{routed} is compacted. Set its cleanup.policy to delete")
        for name in (topics.checkpoints, topics.offsets):
            if "delete" in (await cluster.config(name)).get("cleanup.policy", ""):
                self._warn(f"Retention may delete state from {name}. Set cleanup.policy=compact")
        await self._count_copies()

    def note_compaction(self, sign: str) -> None:
        """A later total makes up for an earlier one, but nothing does for a change or a flow."""
        config = self.config
        profiles = [config.defaults, *(each.over(config.defaults) for each in config.portfolios)]
        if any(each.feed != "running" for each in profiles) and self._is_new(Incident.COMPACTED):
            stop_unless_accepted(
                self._settings,
                Incident.COMPACTED,
                f"{sign}. Compaction drops increments of P&L and flows, so the topic should have "
                "cleanup.policy=delete",
                "count only the events that it leaves",
            )

    async def _count_copies(self) -> None:
        cluster = self._cluster
        for name in list(cluster.copies):
            with suppress(DeniedError):  # A worker can do without some of them.
                await cluster.describe(name)
        wanted = self._settings.replication or (SAFE_COPIES if len(cluster.brokers) > 1 else 1)
        if few := [f"{name} has {n}" for name, n in cluster.copies.items() if n < wanted]:
            self._warn(
                f"With fewer than {wanted} copies, losing a broker can stop a topic or lose "
                f"its messages: {', '.join(few)}. Add copies with kafka-reassign-partitions"
            )

    def _warn(self, finding: str) -> None:
        if self._is_new(finding):
            self._report(finding)

    def _is_new(self, finding: str) -> bool:
        is_new = finding not in self._reported
        self._reported.add(finding)
        return is_new
