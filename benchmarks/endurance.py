"""Whether a worker's cost an event, or its memory, grows with the events it has seen."""

import argparse

from benchmarks.rig.audit import audit_worker
from benchmarks.rig.contenders import Worker
from benchmarks.rig.feed import Feed
from benchmarks.rig.kafka import running_kafka
from benchmarks.rig.table import show

PORTFOLIOS = 1000


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--events", type=int, default=10_000_000)
    options = parser.parse_args()

    feed = Feed.shuffled(PORTFOLIOS, options.events)
    with running_kafka() as kafka:
        kafka.create("events")
        with Worker(kafka, "tailwatch", "events") as worker:
            start = worker.start_on(feed)
            stages = [
                (worker.reach(len(feed) * tenths // 10), worker.megabytes())
                for tenths in (1, 5, 10)
            ]
            worker.stop()
        audit_worker(kafka.latest(worker.estimates), feed)

    costs = [(mark - start).microseconds_each for mark, _ in stages]
    show(
        f"{PORTFOLIOS:,} portfolios; the target is a cost ratio up to 1.5, and level memory",
        ["events", "CPU µs an event so far", "ratio to the first", "resident MB"],
        (
            [f"{mark.events:,}", f"{cost:.2f}", f"{cost / costs[0]:.2f}", f"{megabytes:.0f}"]
            for (mark, megabytes), cost in zip(stages, costs, strict=True)
        ),
    )


if __name__ == "__main__":
    main()
