"""Many warmed-up portfolios in one worker: memory, restore, cost an event, and the longest stall.

The stall is bounded from above by the longest wait for an alert, while 30% of the portfolios are
in breach, scrapes run back to back, and checkpoints are written.
"""

import argparse
import threading
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass

import numpy as np

from benchmarks.rig.audit import audit_worker
from benchmarks.rig.contenders import DAY_LOSS_LIMIT, Mark, Worker
from benchmarks.rig.feed import Feed
from benchmarks.rig.kafka import Kafka, check, running_kafka
from benchmarks.rig.probes import SETTLING_SECONDS, Probes
from benchmarks.rig.table import show, spread
from tailwatch.config import Config

STEADY_RATE = 10_000
BREACHING_SHARE = 0.3
TURNS = 3


@dataclass
class Book:
    """Portfolios, their worker, and everything that it has been sent."""

    kafka: Kafka
    portfolios: int

    def __post_init__(self) -> None:
        self.source = f"events-{self.portfolios}"
        self.kafka.create(self.source)
        self.worker = Worker(self.kafka, f"tailwatch-{self.portfolios}", self.source)
        self.worker.poll_interval = 1  # a scrape has to count the portfolios
        self.feeds: list[Feed] = []
        self.seconds = 0.0

    @property
    def events(self) -> int:
        return sum(map(len, self.feeds))

    def work_off(self, feed: Feed) -> Mark:
        worker = self.worker
        start = worker.start_on(feed)
        self.feeds.append(feed)
        spent = worker.reach(self.events) - start
        self.seconds += spent.seconds
        worker.come_to_rest()
        return spent

    def warm_up(self) -> None:
        self.work_off(Feed.warm_up(self.portfolios, Config().defaults.warmup + 1))
        check(self.worker.total("warming_portfolios") == 0, "every portfolio warmed up")

    def cost(self, events: int) -> float:
        """Microseconds of CPU for each of some events, which are for any portfolio at random."""
        feed = Feed.shuffled(self.portfolios, events, first=self.events)
        return self.work_off(feed).microseconds_each

    def finish(self) -> None:
        self.worker.stop()
        audit_worker(self.kafka.latest(self.worker.estimates), *self.feeds)

    def restore(self) -> float:
        """Seconds for a worker that has just been started, from when it first answers."""
        check(self.worker.wait_until(self.worker.scrape, 300), "the worker started")
        start = time.perf_counter()
        restored = self.worker.wait_until(
            lambda: self.worker.total("portfolios") >= self.portfolios, 600
        )
        check(restored, "every portfolio was restored")
        return time.perf_counter() - start

    def breach(self, spikes: bool) -> None:
        count = int(self.portfolios * BREACHING_SHARE)
        cents = np.full(count, -200 * int(DAY_LOSS_LIMIT))
        losses = Feed(np.arange(count), cents, self.events)
        if not spikes:
            marked = ',"adjustment":true}'
            losses = [(key, value[:-1] + marked) for key, value in losses]
        self.kafka.load(self.source, losses)
        self.worker.reach(count)
        check(self.worker.total('portfolios{state="breach"}') == count, f"{count} are in breach")

    def longest_waits(self, seconds: int) -> list[float]:
        """Of each turn."""
        events, waits = STEADY_RATE * (SETTLING_SECONDS + seconds), []
        before = self.worker.total("checkpoint_duration_seconds_count")
        with closing(Probes(self.kafka, self.source, self.worker.alerts)) as probes:
            for turn in range(TURNS):
                feed = Feed.shuffled(self.portfolios, events, first=self.events + turn * events)
                waits.append(probes.delays_under(feed, STEADY_RATE).max())
        check(
            self.worker.total("checkpoint_duration_seconds_count") > before,
            "a checkpoint was written meanwhile",
        )
        return waits


@contextmanager
def scraping(worker: Worker) -> Iterator[list[float]]:
    """Scrape without a pause, noting the seconds of each scrape."""
    durations, finished = [], threading.Event()

    def scrape() -> None:
        while not finished.is_set():
            start = time.perf_counter()
            if worker.scrape():
                durations.append(time.perf_counter() - start)

    thread = threading.Thread(target=scrape, daemon=True)
    thread.start()
    try:
        yield durations
    finally:
        finished.set()
        thread.join()
    check(bool(durations), "scrapes were answered")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--portfolios", type=int, default=100_000)
    parser.add_argument("--events", type=int, default=3_000_000, help="in each turn")
    parser.add_argument("--seconds", type=int, default=25, help="of each watch for stalls")
    parser.add_argument("--spikes", action="store_true", help="breach by losses that can be undone")
    options = parser.parse_args()

    with running_kafka() as kafka:
        small, large = Book(kafka, options.portfolios // 10), Book(kafka, options.portfolios)
        with small.worker, large.worker:
            small.warm_up()
            large.warm_up()
            # In turns, since the machine's speed drifts.
            turns = [(small.cost(options.events), large.cost(options.events)) for _ in range(TURNS)]
            peak = large.worker.peak_megabytes()
            small.finish()
            large.finish()
        restores = []
        for _ in range(TURNS - 1):
            with large.worker as worker:
                restores.append((large.restore(), worker.megabytes()))
                worker.stop()
        with large.worker as worker:
            restores.append((large.restore(), worker.megabytes()))
            worker.set_cap(Config().http.max_metric_portfolios)
            large.breach(options.spikes)
            with scraping(worker) as durations:
                waits = large.longest_waits(options.seconds)
            busiest = worker.peak_megabytes()

    (few, many), (restore, resident) = np.transpose(turns), np.transpose(restores)
    show(
        f"{large.portfolios:,} warmed-up portfolios in one worker, {TURNS} turns",
        ["", "measured"],
        [
            ["peak MB, through their events", f"{peak:.0f}"],
            ["resident MB, restored", spread(resident, ".0f")],
            ["peak MB, under load and scrapes", f"{busiest:.0f}"],
            ["seconds to restore", spread(restore, ".1f")],
            ["seconds that their events took", f"{large.seconds:.1f}"],
            [f"CPU µs an event, {large.portfolios:,}", spread(many, ".2f")],
            [f"CPU µs an event, {small.portfolios:,}", spread(few, ".2f")],
            ["  ratio", spread(many / few, ".2f")],
            ["longest wait for an alert, seconds", spread(waits, ".2f")],
            ["slowest scrape, seconds", f"{max(durations):.1f}"],
        ],
    )


if __name__ == "__main__":
    main()
