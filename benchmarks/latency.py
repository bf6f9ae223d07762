"""Time from producing an event to receiving its alert, under a steady load, beside a bare relay.

The relay and the workers take turns, since the machine's speed drifts.
"""

import argparse
from collections.abc import Iterator
from contextlib import ExitStack, closing

import numpy as np

from benchmarks.rig.audit import audit_worker
from benchmarks.rig.contenders import Contender, Peer, Workers
from benchmarks.rig.feed import Feed
from benchmarks.rig.kafka import PARTITIONS, Kafka, running_kafka
from benchmarks.rig.probes import SETTLING_SECONDS, Probes
from benchmarks.rig.table import show, spread
from tailwatch.config import Config

PORTFOLIOS = 1000
WARM_UP = Feed.warm_up(PORTFOLIOS, Config().defaults.warmup + 1)
REHEARSALS = 2
"""Turns that do not count, while the broker's JIT is at work."""

TEAMS = {
    "One worker": (1, PARTITIONS),
    "Two workers": (2, PARTITIONS),
    "One worker, with partitions = 1": (1, 1),
    "Two workers, with partitions = 2": (2, 2),
}


def take_turns(
    kafka: Kafka, contender: Contender, source: str, answers: str, loads: list[Feed], rate: int
) -> Iterator[np.ndarray]:
    """The median and the 99th percentile of the delays under each load, in milliseconds."""
    kafka.load(source, WARM_UP)
    events = len(WARM_UP)
    contender.reach(events)
    with closing(Probes(kafka, source, answers)) as probes:
        for load in loads:
            delays = probes.delays_under(load, rate)
            events += len(load)
            contender.reach(events + len(probes.sent))
            contender.come_to_rest()
            yield 1000 * np.quantile(delays, [0.5, 0.99])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rate", type=int, default=20_000, help="events a second")
    parser.add_argument("--seconds", type=int, default=10, help="of each turn")
    parser.add_argument("--turns", type=int, default=5)
    options = parser.parse_args()

    events = options.rate * (SETTLING_SECONDS + options.seconds)
    loads = [
        Feed.shuffled(PORTFOLIOS, events, first=len(WARM_UP) + turn * events)
        for turn in range(REHEARSALS + options.turns)
    ]
    with running_kafka() as kafka, ExitStack() as running:
        kafka.create("to-relay", *(f"to-{number}" for number in range(len(TEAMS))))
        relay = running.enter_context(Peer(kafka, "relay", "to-relay"))
        turns = {
            "Bare relay": take_turns(kafka, relay, "to-relay", relay.sink, loads, options.rate)
        }
        teams = []
        for number, (name, size) in enumerate(TEAMS.items()):
            team = running.enter_context(Workers(kafka, f"tw-{number}", f"to-{number}", *size))
            team.share_partitions()
            teams.append(team)
            turns[name] = take_turns(kafka, team, f"to-{number}", team.alerts, loads, options.rate)
        figures = np.array(list(zip(*turns.values(), strict=True))[REHEARSALS:])
        for team in teams:
            team.finish(0)
            audit_worker(kafka.latest(team.estimates), WARM_UP, *loads)

    show(
        f"{options.rate:,} events a second, {options.turns} turns of {options.seconds} s each",
        ["", "median, ms", "p99, ms", "median over the relay's", "p99 over the relay's"],
        (
            [name, *(spread(each, ".1f") for each in (*own.T, *(own / figures[:, 0]).T))]
            for name, own in zip(turns, figures.swapaxes(0, 1), strict=True)
        ),
    )


if __name__ == "__main__":
    main()
