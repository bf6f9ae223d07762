"""Whether a worker's cost an event, or its memory, grows with the events it has seen."""

import argparse

import numpy as np

from benchmarks.rig.audit import audit_worker
from benchmarks.rig.contenders import Worker
from benchmarks.rig.feed import Feed
from benchmarks.rig.kafka import Kafka, running_kafka
from benchmarks.rig.table import show, spread

PORTFOLIOS = 1000


def measure(kafka: Kafka, name: str, feed: Feed, stages: list[int]) -> list[tuple[float, float]]:
    """At each number of events, the microseconds of CPU for one so far, and the megabytes."""
    kafka.create(name)
    with Worker(kafka, name, name) as worker:
        start = worker.start_on(feed)
        found = [
            ((worker.reach(at) - start).microseconds_each, worker.megabytes()) for at in stages
        ]
        worker.stop()
    audit_worker(kafka.latest(worker.estimates), feed)
    return found


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--events", type=int, default=10_000_000)
    parser.add_argument("--runs", type=int, default=3)
    options = parser.parse_args()

    feed = Feed.shuffled(PORTFOLIOS, options.events)
    stages = [len(feed) * tenths // 10 for tenths in (1, 5, 10)]
    with running_kafka() as kafka:
        runs = [measure(kafka, f"run-{number}", feed, stages) for number in range(options.runs)]
    show(
        f"{PORTFOLIOS:,} portfolios, {options.runs} runs",
        ["events", "CPU µs an event so far", "resident MB"],
        (
            [f"{events:,}", spread(costs, ".2f"), spread(megabytes, ".0f")]
            for events, (costs, megabytes) in zip(
                stages, np.transpose(runs, (1, 2, 0)), strict=True
            )
        ),
    )


if __name__ == "__main__":
    main()
