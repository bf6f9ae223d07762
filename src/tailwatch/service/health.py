"""Whether a worker is getting on, and the metrics that show it."""

import logging
import time
from collections.abc import Iterator

from aiokafka import TopicPartition
from prometheus_client.metrics_core import Metric as Family
from prometheus_client.registry import Collector

from tailwatch.config.kafka import patience_of
from tailwatch.service.kafka.membership import REBALANCE_SECONDS
from tailwatch.service.routing.router import Router
from tailwatch.service.shards.shard import Shard
from tailwatch.service.topics.clients import KafkaClients
from tailwatch.web.metrics.declaration import Metric, Sample, Timing

log = logging.getLogger(__name__)

_SECONDS = (0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10, 30, 60, 300)

LAG = Metric(
    "tailwatch_consumer_lag_messages",
    "Messages not yet read in a partition of this worker. A routed message holds many events.",
    ("topic", "partition"),
)
CHECKPOINT_AGE = Metric(
    "tailwatch_checkpoint_age_seconds",
    "Age of the oldest change that is in no checkpoint; 0 if there is none.",
)
ASSIGNED = Metric(
    "tailwatch_assigned_partitions", "Routed partitions whose portfolios this worker holds."
)
UNPUBLISHED = Metric(
    "tailwatch_unpublished_portfolios", "Portfolios changed since their record last went out."
)
SILENCE = Metric("tailwatch_broker_silence_seconds", "Time since a broker last answered.")
REBALANCES = Metric("tailwatch_rebalances_total", "Assignments of partitions to this worker.")
COPIES = Metric(
    "tailwatch_topic_replicas", "Copies of the least copied partition of each topic.", ("topic",)
)
LATENCY = Timing(
    "tailwatch_event_latency_seconds",
    "From Kafka's time of the oldest event of a batch until the batch's alerts are acknowledged.",
    _SECONDS,
)
CHECKPOINT_DURATION = Timing(
    "tailwatch_checkpoint_duration_seconds", "Time to checkpoint one partition.", _SECONDS
)
RESTORE_DURATION = Timing(
    "tailwatch_restore_duration_seconds", "Time to restore one partition.", _SECONDS
)

METRICS = (
    LAG,
    LATENCY,
    CHECKPOINT_AGE,
    CHECKPOINT_DURATION,
    RESTORE_DURATION,
    UNPUBLISHED,
    ASSIGNED,
    REBALANCES,
    SILENCE,
    COPIES,
)


class Health(Collector):
    """An idle worker is healthy. One with work that it is not doing is not."""

    def __init__(self, kafka: KafkaClients, router: Router, shards: dict[int, Shard]) -> None:
        self._kafka, self._membership = kafka, kafka.membership
        self._router, self._shards = router, shards
        self._source, self._routed = kafka.settings.events_topic, kafka.topics.routed.name
        self._patience = patience_of(kafka.settings)
        self._stuck_at: dict[tuple[TopicPartition, int], float] = {}
        self._logged: str | None = None

    def positions(self) -> dict[TopicPartition, int]:
        """The next offset of each partition being read."""
        offsets = [(self._source, n, each.offset) for n, each in self._router.offsets.items()]
        offsets += [(self._routed, n, shard.position) for n, shard in self._shards.items()]
        return {TopicPartition(topic, partition): at for topic, partition, at in offsets}

    def watch(self) -> None:
        """Note which partitions are behind, and log a change of health. Call it every second."""
        now = time.monotonic()
        read = [
            each for each in self.positions().items() if each[0] not in self._kafka.fetcher.paused
        ]
        behind = [(place, at) for place, at in read if self._lag(place, at)]
        self._stuck_at = {where: self._stuck_at.get(where, now) for where in behind}
        if (problem := self.problem()) != self._logged:
            self._logged = problem
            if problem:
                log.warning("Unhealthy: %s", problem)
            else:
                log.info("Healthy again")

    def problem(self) -> str | None:
        now, patience = time.monotonic(), self._patience
        if now - self._kafka.cluster.answered_at > patience:
            return f"Kafka at {self._kafka.settings.broker} does not answer"
        if any(writer.waiting > patience for writer in self._kafka.writers):
            return "Kafka does not acknowledge writes"
        if now - (self._membership.outside_since or now) > patience + REBALANCE_SECONDS:
            return "the worker cannot join its consumer group"
        if problem := self._kafka.schemas.problem:
            return f"events are waiting, since {problem}"
        for fetcher in self._kafka.fetchers:
            for topic, partition in fetcher.failing(patience):
                return f"{topic} partition {partition} has no leader that answers"
        for ((topic, partition), _), since in self._stuck_at.items():
            if now - since > patience:
                return f"{topic} partition {partition} has messages that are not being read"
        return None

    def unreadiness(self) -> str | None:
        if self._membership.term is None:
            return "waiting to be assigned partitions"
        for partition in self._membership.partitions_of(self._routed):
            if not (partition in self._shards and self._shards[partition].is_live):
                return f"restoring partition {partition}"
        if self._router.offsets.keys() != {*self._membership.partitions_of(self._source)}:
            return f"finding where to read {self._source} from"
        return None

    def collect(self) -> Iterator[Family]:
        now, shards = time.monotonic(), list(self._shards.values())
        oldest = min((shard.unsaved_since or now for shard in shards), default=now)
        single = {
            CHECKPOINT_AGE: now - oldest,
            UNPUBLISHED: sum(len(shard.unpublished) for shard in shards),
            ASSIGNED: len(shards),
            REBALANCES: self._membership.rebalances,
            SILENCE: now - self._kafka.cluster.answered_at,
        }
        lags: list[Sample] = [
            ((place.topic, str(place.partition)), self._lag(place, position))
            for place, position in self.positions().items()
        ]
        yield LAG.family(lags)
        yield COPIES.family([((name,), n) for name, n in self._kafka.cluster.copies.items()])
        yield from (metric.family([((), value)]) for metric, value in single.items())

    def _lag(self, place: TopicPartition, position: int) -> int | None:
        return self._kafka.fetcher.lag(place.topic, place.partition, position)
