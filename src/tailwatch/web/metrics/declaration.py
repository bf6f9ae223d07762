"""A metric, declared once for both the code that exports it and the page that lists it."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Literal

from prometheus_client import CollectorRegistry, Histogram
from prometheus_client.metrics_core import Metric as Family

Sample = tuple[Sequence[str], float | None]
"""Label values and a number. An unknown number gives no series."""


@dataclass(frozen=True, slots=True)
class Metric:
    """A gauge or, if its name ends in ``_total``, a counter.

    >>> lag = Metric("tailwatch_lag_events", "Events not yet read.", ("partition",))
    >>> family = lag.family([(["0"], 12), (["1"], None)])
    >>> [(sample.labels, sample.value) for sample in family.samples]
    [({'partition': '0'}, 12)]
    """

    name: str
    help: str
    labels: tuple[str, ...] = ()

    @property
    def kind(self) -> Literal["counter", "gauge"]:
        return "counter" if self.name.endswith("_total") else "gauge"

    def family(self, samples: Iterable[Sample]) -> Family:
        """The metric's series, as a collector yields them."""
        family = Family(self.name.removesuffix("_total"), self.help, self.kind)
        for labels, value in samples:
            if value is not None:
                family.add_sample(self.name, dict(zip(self.labels, labels, strict=True)), value)
        return family


@dataclass(frozen=True, slots=True)
class Timing:
    """A histogram of durations in seconds."""

    name: str
    help: str
    buckets: tuple[float, ...]
    labels: tuple[str, ...] = ()
    kind = "histogram"

    def register(self, registry: CollectorRegistry) -> Histogram:
        return Histogram(self.name, self.help, self.labels, registry=registry, buckets=self.buckets)
