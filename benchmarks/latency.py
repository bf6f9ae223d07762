"""Time from producing an event to receiving its alert, under a steady load, beside a bare relay."""

import argparse

import numpy as np

from benchmarks.rig.audit import audit_worker
from benchmarks.rig.contenders import Contender, Peer, Worker
from benchmarks.rig.feed import Feed
from benchmarks.rig.kafka import Kafka, running_kafka
from benchmarks.rig.probes import SETTLING_SECONDS, delays_under
from benchmarks.rig.table import show
from tailwatch.config import Config

PORTFOLIOS = 1000
WARM_UP = Feed.warm_up(PORTFOLIOS, Config().defaults.warmup + 1)


def measure(
    kafka: Kafka, contender: Contender, source: str, answers: str, load: Feed, rate: int
) -> np.ndarray:
    """The median, the p99 and the longest delay, in milliseconds."""
    kafka.load(source, WARM_UP)
    contender.reach(len(WARM_UP))
    delays = delays_under(kafka, source, answers, load, rate)
    contender.reach(len(WARM_UP) + len(load) + len(delays))
    return 1000 * np.quantile(delays, [0.5, 0.99, 1])


def run_relay(kafka: Kafka, source: str, load: Feed, rate: int) -> np.ndarray:
    kafka.create(source)
    with Peer(kafka, "relay", source) as relay:
        return measure(kafka, relay, source, relay.sink, load, rate)


def run_worker(kafka: Kafka, source: str, load: Feed, rate: int) -> np.ndarray:
    kafka.create(source)
    with Worker(kafka, "tailwatch", source) as worker:
        delays = measure(kafka, worker, source, worker.alerts, load, rate)
        worker.stop()
    audit_worker(kafka.latest(worker.estimates), WARM_UP, load)
    return delays


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rate", type=int, default=20_000, help="events a second")
    parser.add_argument("--seconds", type=int, default=60)
    options = parser.parse_args()

    events = options.rate * (SETTLING_SECONDS + options.seconds)
    load = Feed.shuffled(PORTFOLIOS, events, first=len(WARM_UP))
    with running_kafka() as kafka:
        # A round that does not count, or whoever went first would pay for the broker's JIT.
        run_relay(kafka, "rehearsal", load, options.rate)
        bare = run_relay(kafka, "to-relay", load, options.rate)
        ours = run_worker(kafka, "to-worker", load, options.rate)

    results = [("Tailwatch, ms", ours), ("bare relay, ms", bare), ("ratio", ours / bare)]
    show(
        f"{options.rate:,} events a second for {options.seconds} s; target: p99 ratio up to 5",
        ["", "median", "p99", "longest"],
        ([name, *(f"{figure:.1f}" for figure in figures)] for name, figures in results),
    )


if __name__ == "__main__":
    main()
