"""Prometheus's text format, for the series that number in the hundreds of thousands.

prometheus-client checks every name again for each sample. With a third of 100,000 portfolios
in breach, that alone took a good part of a scrape's timeout.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from functools import lru_cache

from tailwatch.web.metrics.declaration import Metric, Sample


class Exposition:
    """Takes series in any order, and gives those of each metric together."""

    def __init__(self) -> None:
        self._lines: defaultdict[Metric, bytearray] = defaultdict(bytearray)

    def add(self, metric: Metric, samples: Iterable[Sample]) -> None:
        lines = [
            f"{metric.name}{{{_spell(metric.labels, *labels)}}} {float(value)!r}\n"
            for labels, value in samples
            if value is not None
        ]
        self._lines[metric] += "".join(lines).encode()

    def pieces(self) -> Iterator[bytes | bytearray]:
        for metric, lines in self._lines.items():
            yield f"# HELP {metric.name} {metric.help}\n".encode()
            yield f"# TYPE {metric.name} {metric.kind}\n".encode()
            yield lines


@lru_cache(maxsize=1024)
def _spell(names: tuple[str, ...], *values: str) -> str:
    """Cached, since a portfolio's metrics share their labels."""
    escaped = (
        text.replace("\\", r"\\").replace('"', r"\"").replace("\n", r"\n") for text in values
    )
    return ",".join(f'{name}="{text}"' for name, text in zip(names, escaped, strict=True))
