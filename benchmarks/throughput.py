"""Events a second from Kafka, beside Kafka Streams and Quix Streams.

Each run is a new process that reads the same backlog from its start, and the contenders take
turns. The clock starts after a quarter of the backlog, so that a JVM has compiled its code.
"""

import argparse
from collections.abc import Callable

from benchmarks.rig.audit import audit_peer, audit_worker
from benchmarks.rig.contenders import Contender, KafkaStreams, Mark, Peer, Workers
from benchmarks.rig.feed import Feed
from benchmarks.rig.kafka import Kafka, running_kafka
from benchmarks.rig.table import show, spread

SOURCE = "events"
OURS = "Tailwatch"
EXACTLY_ONCE = {"processing.guarantee": "exactly_once_v2", "commit.interval.ms": 1000}


def race(contender: Contender, start: Mark, feed: Feed, seconds: float) -> Mark:
    """The clock stops just before the end, so that no idle time is counted."""
    contender.wait_until(lambda: contender.events() >= 0.95 * len(feed), seconds)
    return contender.mark() - start


def warm_up(contender: Contender, feed: Feed) -> Mark:
    contender.reach(1)
    contender.wait_until(lambda: contender.events() >= len(feed) / 4, 8)
    return contender.mark()


def run_workers(kafka: Kafka, name: str, count: int, feed: Feed, seconds: float) -> Mark:
    with Workers(kafka, name, SOURCE, count) as workers:
        workers.wait_until(lambda: all(each.events() for each in workers.members), 120)
        done = race(workers, warm_up(workers, feed), feed, seconds)
        workers.finish(len(feed))
    audit_worker(kafka.latest(workers.estimates), feed)
    return done


def run_peer(kafka: Kafka, peer: Peer, feed: Feed, seconds: float) -> Mark:
    with peer:
        done = race(peer, warm_up(peer, feed), feed, seconds)
    audit_peer(kafka.latest(peer.sink), feed)
    return done


def contenders(kafka: Kafka, feed: Feed, seconds: float) -> dict[str, Callable[[str], Mark]]:
    """Each is given a name for its consumer group and its topics."""

    def ours(count: int) -> Callable[[str], Mark]:
        return lambda name: run_workers(kafka, name, count, feed, seconds)

    def streams(settings: dict) -> Callable[[str], Mark]:
        return lambda name: run_peer(
            kafka, KafkaStreams(kafka, SOURCE, name, settings), feed, seconds
        )

    return {
        OURS: ours(1),
        "Kafka Streams, at least once": streams({}),
        "Kafka Streams, exactly once": streams(EXACTLY_ONCE),
        "Tailwatch, two workers": ours(2),
        "Kafka Streams, at least once, two threads": streams({"num.stream.threads": 2}),
        "Quix Streams": lambda name: run_peer(kafka, Peer(kafka, "quix", SOURCE, name), feed, 8),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--events", type=int, default=10_000_000)
    parser.add_argument("--portfolios", type=int, default=1000)
    parser.add_argument("--seconds", type=float, default=20, help="the most that each is timed")
    parser.add_argument("--runs", type=int, default=3)
    options = parser.parse_args()

    feed = Feed.shuffled(options.portfolios, options.events)
    with running_kafka() as kafka:
        kafka.create(SOURCE)
        kafka.load(SOURCE, feed)
        runners = contenders(kafka, feed, options.seconds)
        marks: dict[str, list[Mark]] = {name: [] for name in runners}
        for run in range(options.runs):
            for index, (name, runner) in enumerate(runners.items()):
                marks[name].append(runner(f"run-{run}-{index}"))

    show(
        f"{options.events:,} events, {options.portfolios:,} portfolios, {options.runs} runs",
        ["", "events/s", "CPU µs an event", "one worker's speed over it"],
        (
            [
                name,
                spread([it.rate for it in runs], ",.0f"),
                spread([it.microseconds_each for it in runs], ".2f"),
                spread([a.rate / b.rate for a, b in zip(marks[OURS], runs, strict=True)], ".2f"),
            ]
            for name, runs in marks.items()
        ),
    )


if __name__ == "__main__":
    main()
