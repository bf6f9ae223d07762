"""Whether a worker is getting on, and the readings that show it."""

import logging
import time

from tailwatch.config.kafka import patience_of
from tailwatch.service import metrics
from tailwatch.service.links import Links
from tailwatch.service.membership import REBALANCE_SECONDS, Membership
from tailwatch.service.router import Router
from tailwatch.service.shard import Shard
from tailwatch.web.metrics.declaration import Metric, Sample

log = logging.getLogger(__name__)


class Health:
    """An idle worker is healthy. One with work that it is not doing is not."""

    def __init__(
        self, links: Links, membership: Membership, router: Router, shards: dict[int, Shard]
    ) -> None:
        self._links, self._membership, self._router, self._shards = (
            links,
            membership,
            router,
            shards,
        )
        self._patience = patience_of(links.settings)
        self._stuck_at: dict[tuple[str, int, int], float] = {}
        self._logged: str | None = None

    def positions(self) -> dict[tuple[str, int], int]:
        """The next offset of each topic and partition being read."""
        source, routed = self._links.settings.events_topic, self._links.topics.routed.name
        return {
            **{(source, number): mark.offset for number, mark in self._router.bookmarks.items()},
            **{(routed, number): shard.position for number, shard in self._shards.items()},
        }

    def watch(self) -> None:
        """Note which partitions are behind, and log a change of health. Call it every second."""
        now = time.monotonic()
        behind = [(*place, at) for place, at in self.positions().items() if self._lag(place, at)]
        self._stuck_at = {where: self._stuck_at.get(where, now) for where in behind}
        if (problem := self.problem()) != self._logged:
            self._logged = problem
            if problem:
                log.warning("Unhealthy: %s", problem)
            else:
                log.info("Healthy again")

    def problem(self) -> str | None:
        now, patience = time.monotonic(), self._patience
        if now - self._links.cluster.answered_at > patience:
            return f"Kafka at {self._links.settings.broker} does not answer"
        if any(writer.waiting > patience for writer in self._links.writers):
            return "Kafka does not acknowledge writes"
        if now - (self._membership.outside_since or now) > patience + REBALANCE_SECONDS:
            return "the worker cannot join its consumer group"
        for (topic, partition, _), since in self._stuck_at.items():
            if now - since > patience:
                return f"{topic} partition {partition} has messages that are not being read"
        return None

    def unreadiness(self) -> str | None:
        if self._membership.term is None:
            return "waiting to be assigned partitions"
        for partition in self._membership.partitions_of(self._links.topics.routed.name):
            if not (partition in self._shards and self._shards[partition].is_live):
                return f"restoring partition {partition}"
        if self._router.bookmarks.keys() != {*self._membership.partitions_of(self._source)}:
            return f"finding where to read {self._source} from"
        return None

    def readings(self) -> dict[Metric, list[Sample]]:
        now, shards = time.monotonic(), list(self._shards.values())
        oldest = min((shard.unsaved_since or now for shard in shards), default=now)
        single = {
            metrics.CHECKPOINT_AGE: now - oldest,
            metrics.UNPUBLISHED: sum(len(shard.unpublished) for shard in shards),
            metrics.ASSIGNED: len(shards),
            metrics.REBALANCES: self._membership.rebalances,
            metrics.SILENCE: now - self._links.cluster.answered_at,
        }
        lags: list[Sample] = [
            ((place[0], str(place[1])), self._lag(place, position))
            for place, position in self.positions().items()
        ]
        return {metrics.LAG: lags, **{metric: [((), value)] for metric, value in single.items()}}

    @property
    def _source(self) -> str:
        return self._links.settings.events_topic

    def _lag(self, place: tuple[str, int], position: int) -> int | None:
        return self._membership.lag(*place, position)
