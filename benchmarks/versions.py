"""Events a second of this version's worker beside another's, such as the last release.

The two take turns on equal backlogs, since a machine's speed drifts.
"""

import argparse
import statistics
from contextlib import ExitStack
from pathlib import Path

from benchmarks.rig.audit import audit_worker
from benchmarks.rig.contenders import Worker
from benchmarks.rig.feed import Feed
from benchmarks.rig.kafka import running_kafka
from benchmarks.rig.table import show


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("checkout", type=Path, help="a clone at the other version")
    parser.add_argument("--events", type=int, default=3_000_000, help="in each turn")
    parser.add_argument("--portfolios", type=int, default=1000)
    parser.add_argument("--turns", type=int, default=3)
    options = parser.parse_args()

    whole = rest = Feed.shuffled(options.portfolios, options.events * options.turns)
    checkouts, turns = {"this": None, "other": options.checkout.resolve()}, []
    with running_kafka() as kafka, ExitStack() as running:
        kafka.create(*checkouts)
        workers = [
            running.enter_context(Worker(kafka, f"{name}-worker", name, checkout))
            for name, checkout in checkouts.items()
        ]
        for _ in range(options.turns):
            feed, rest = rest.split(options.events)
            turns.append([])
            for worker in workers:
                worker.poll_interval, start = 0.05, worker.start_on(feed)
                turns[-1].append(worker.reach(feed.first + len(feed)) - start)
                worker.come_to_rest()
        for worker in workers:
            worker.stop()
            audit_worker(kafka.latest(worker.estimates), whole)

    ratios = [this.rate / other.rate for this, other in turns]
    show(
        f"{options.portfolios:,} portfolios; the median ratio is {statistics.median(ratios):.2f}",
        ["events/s", "CPU µs an event", "the other's events/s", "its CPU µs", "ratio"],
        (
            [
                *(
                    text
                    for it in turn
                    for text in (f"{it.rate:,.0f}", f"{it.microseconds_each:.2f}")
                ),
                f"{ratio:.2f}",
            ]
            for turn, ratio in zip(turns, ratios, strict=True)
        ),
    )


if __name__ == "__main__":
    main()
