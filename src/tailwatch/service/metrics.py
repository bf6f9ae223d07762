"""What a worker tells Prometheus about itself."""

from collections.abc import Callable, Iterator, Mapping

from prometheus_client import CollectorRegistry
from prometheus_client.metrics_core import Metric as Family
from prometheus_client.registry import Collector

from tailwatch.web.metrics.declaration import Metric, Sample, Timing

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
)


class Instruments(Collector):
    """The timings, and the collector of whatever ``readings`` gives at a scrape."""

    def __init__(
        self, registry: CollectorRegistry, readings: Callable[[], Mapping[Metric, list[Sample]]]
    ) -> None:
        self.latency = LATENCY.register(registry)
        self.checkpoint_duration = CHECKPOINT_DURATION.register(registry)
        self.restore_duration = RESTORE_DURATION.register(registry)
        self._readings = readings
        registry.register(self)

    def collect(self) -> Iterator[Family]:
        return (metric.family(samples) for metric, samples in self._readings().items())
