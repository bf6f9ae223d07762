"""Events a second of one worker, from Kafka, beside other ways to do the job in Python.

All read the same backlog, one after another. Each one's clock starts once it has handled
20,000 events, and stops at the end of the backlog or of its time.
"""

import argparse

from benchmarks.rig.audit import audit_peer, audit_worker
from benchmarks.rig.contenders import START_UP_EVENTS, Contender, Mark, Peer, Worker
from benchmarks.rig.feed import Feed
from benchmarks.rig.kafka import Kafka, running_kafka
from benchmarks.rig.table import show

SOURCE = "events"


def race(contender: Contender, start: Mark, feed: Feed, seconds: float) -> Mark:
    contender.wait_until(lambda: contender.events() >= len(feed), seconds)
    return contender.mark() - start


def run_worker(kafka: Kafka, feed: Feed, seconds: float) -> Mark:
    with Worker(kafka, "tailwatch", SOURCE) as worker:
        done = race(worker, worker.start_on(feed), feed, seconds)
        worker.reach(len(feed))
        worker.stop()
    audit_worker(kafka.latest(worker.estimates), feed)
    return done


def run_peer(kafka: Kafka, module: str, feed: Feed, seconds: float) -> Mark:
    with Peer(kafka, module, SOURCE) as peer:
        done = race(peer, peer.reach(START_UP_EVENTS), feed, seconds)
    audit_peer(kafka.latest(peer.sink), feed)
    return done


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--events", type=int, default=6_000_000)
    parser.add_argument("--portfolios", type=int, default=1000)
    parser.add_argument("--seconds", type=float, default=40, help="the most that each is timed")
    options = parser.parse_args()

    feed = Feed.shuffled(options.portfolios, options.events)
    with running_kafka() as kafka:
        kafka.create(SOURCE)
        ours = run_worker(kafka, feed, options.seconds)  # which also fills the topic
        with Peer(kafka, "bare", SOURCE) as bare:
            ceiling = race(bare, bare.reach(START_UP_EVENTS), feed, options.seconds)
        quix = run_peer(kafka, "quix", feed, options.seconds)
        faust = run_peer(kafka, "faust_table", feed, options.seconds)

    results = [
        ("Tailwatch", ours, ""),
        ("Quix Streams, VaR and ES only", quix, "2 or more"),
        ("Faust, a Table write an event", faust, "30 or more"),
        ("aiokafka, fetching only", ceiling, ""),
    ]
    show(
        f"{options.events:,} events, {options.portfolios:,} portfolios",
        ["", "events/s", "CPU µs an event", "Tailwatch's ratio", "target"],
        (
            [
                name,
                f"{it.rate:,.0f}",
                f"{it.microseconds_each:.1f}",
                f"{ours.rate / it.rate:.2f}",
                aim,
            ]
            for name, it, aim in results
        ),
    )


if __name__ == "__main__":
    main()
