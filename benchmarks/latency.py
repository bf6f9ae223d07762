"""Time from producing an event to receiving its alert, under a steady load, beside a bare relay.

The two take turns, since the machine's speed drifts.
"""

import argparse
from collections.abc import Iterator
from contextlib import closing

import numpy as np

from benchmarks.rig.audit import audit_worker
from benchmarks.rig.contenders import Contender, Peer, Worker
from benchmarks.rig.feed import Feed
from benchmarks.rig.kafka import Kafka, running_kafka
from benchmarks.rig.probes import SETTLING_SECONDS, Probes
from benchmarks.rig.table import show
from tailwatch.config import Config

PORTFOLIOS = 1000
WARM_UP = Feed.warm_up(PORTFOLIOS, Config().defaults.warmup + 1)
REHEARSALS = 2
"""TimeSlices that do not count, while the broker's JIT is at work."""


def take_turns(
    kafka: Kafka, contender: Contender, source: str, answers: str, loads: list[Feed], rate: int
) -> Iterator[np.ndarray]:
    """The delays under each load, in milliseconds."""
    kafka.load(source, WARM_UP)
    events = len(WARM_UP)
    contender.reach(events)
    with closing(Probes(kafka, source, answers)) as probes:
        for load in loads:
            delays = probes.delays_under(load, rate)
            events += len(load)
            contender.reach(events + len(probes.sent))
            contender.come_to_rest()
            yield 1000 * delays


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rate", type=int, default=20_000, help="events a second")
    parser.add_argument("--seconds", type=int, default=12, help="of each turn")
    parser.add_argument("--turns", type=int, default=6)
    options = parser.parse_args()

    events = options.rate * (SETTLING_SECONDS + options.seconds)
    loads = [
        Feed.shuffled(PORTFOLIOS, events, first=len(WARM_UP) + turn * events)
        for turn in range(REHEARSALS + options.turns)
    ]
    with running_kafka() as kafka:
        kafka.create("to-relay", "to-worker")
        with Peer(kafka, "relay", "to-relay") as relay, Worker(kafka, "tw", "to-worker") as worker:
            theirs = take_turns(kafka, relay, "to-relay", relay.sink, loads, options.rate)
            ours = take_turns(kafka, worker, "to-worker", worker.alerts, loads, options.rate)
            turns = list(zip(theirs, ours, strict=True))[REHEARSALS:]
            worker.stop()
        audit_worker(kafka.latest(worker.estimates), WARM_UP, *loads)

    bare, whole = (
        np.quantile(np.concatenate(delays), [0.5, 0.99, 1]) for delays in zip(*turns, strict=True)
    )
    results = [("Tailwatch, ms", whole), ("bare relay, ms", bare), ("ratio", whole / bare)]
    show(
        f"{options.rate:,} events a second, {options.turns} turns of {options.seconds} s each; "
        "target: p99 ratio up to 5",
        ["", "median", "p99", "longest"],
        ([name, *(f"{figure:.1f}" for figure in figures)] for name, figures in results),
    )
    ratios = (np.quantile(slow, 0.99) / np.quantile(quick, 0.99) for quick, slow in turns)
    print("The ratio of p99 in each turn:", ", ".join(f"{ratio:.1f}" for ratio in ratios))


if __name__ == "__main__":
    main()
