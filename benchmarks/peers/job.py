"""What a peer is asked to do: keep a streaming VaR and ES for each portfolio."""

import mmap
import sys
from dataclasses import dataclass
from pathlib import Path

LEVEL = 0.99
GAIN = 1000.0
START = {"events": 0, "var": 0.0, "es": 0.0}


@dataclass(frozen=True)
class Job:
    broker: str
    source: str
    sink: str
    folder: Path

    @classmethod
    def from_arguments(cls) -> "Job":
        broker, source, sink, folder = sys.argv[1:]
        return cls(broker, source, sink, Path(folder))

    def counter(self) -> memoryview:
        """Element 0 counts the events handled, in memory that the benchmark also sees."""
        with (self.folder / "counter").open("r+b") as file:
            return memoryview(mmap.mmap(file.fileno(), 8)).cast("q")


def update(estimate: dict, loss: float) -> dict:
    """One Robbins–Monro step."""
    events, var, es = estimate["events"] + 1, estimate["var"], estimate["es"]
    return {
        "events": events,
        "var": var + GAIN / events**0.75 * ((loss > var) / (1 - LEVEL) - 1),
        "es": es + (var + max(loss - var, 0.0) / (1 - LEVEL) - es) / events,
    }


def due(estimate: dict) -> bool:
    """Publish one estimate in 200, about as Tailwatch does under load, and the first early."""
    return estimate["events"] % 200 == 10
