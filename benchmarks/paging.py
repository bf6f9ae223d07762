"""Time from producing a breach event to Alertmanager's call of a webhook, on the shipped files.

Only the addresses differ from those of the Compose stack. All books share one limit, so every
breach but the first joins a group that Alertmanager has already sent.
"""

import argparse
import json
import random
import statistics
import tempfile
import threading
import time
from contextlib import ExitStack, closing
from pathlib import Path

from benchmarks.rig.table import show
from tests.deploy import monitoring
from tests.deploy.monitoring import ask, breach_notices, wait_for
from tests.support.broker import Broker
from tests.support.deployment import Deployment

LIMIT = '[[limits]]\nname = "stop"\nmeasure = "day_loss"\nlimit = 1000'
TIMINGS = ("publish_interval", "checkpoint_interval", "session_timeout", "partitions")
"""Keys that tests change, and that are left at their defaults here."""


class Stack:
    """Kafka, a worker that holds some portfolios, Prometheus, Alertmanager and a webhook."""

    def __init__(self, resources: ExitStack, books: list[str]) -> None:
        enter = resources.enter_context
        folder = Path(enter(tempfile.TemporaryDirectory(prefix="tailwatch-paging-")))
        self._group = enter(closing(Deployment(enter(Broker(folder)).address, folder)))
        for key in TIMINGS:
            del self._group.kafka[key]
        self._group.configure(LIMIT)
        worker = self._group.start().ready()
        self._producer = self._group.client.producer()
        self.send(books, -1)
        url, self.alerts = enter(monitoring.webhook())
        manager = enter(monitoring.alertmanager(folder / "alertmanager", url))
        targets = [f"127.0.0.1:{worker.port}"]
        self._prometheus = enter(
            monitoring.prometheus(folder / "prometheus", targets, [manager], hurried=False)
        )
        wait_for(lambda: self.read(f"sum(tailwatch_portfolios) == {len(books)}"), "a scrape")

    def send(self, books: list[str], pnl: float) -> float:
        """Give each book an event, and say when that began."""
        began = time.monotonic()
        for book in books:
            event = json.dumps({"portfolio": book, "pnl": pnl})
            self._producer.produce(self._group.events, key=book, value=event)
            self._producer.poll(0)
        self._producer.flush()
        return began

    def keep_busy(self, books: list[str], rate: int, done: threading.Event) -> None:
        """Send small changes, some events a second, until done."""
        while not done.wait(0.1):
            self.send(random.choices(books, k=rate // 10), random.gauss(0, 1))

    def time_to(self, status: str, books: list[str], pnl: float) -> list[float]:
        """For each book, the seconds from its event until the webhook hears of that status."""
        began = self.send(books, pnl)
        wait_for(lambda: breach_notices(self.alerts, status).keys() >= set(books), status, 300)
        notices = breach_notices(self.alerts, status)
        return [notices[book]["received"] - began for book in books]

    def read(self, query: str) -> list[float]:
        result = ask(self._prometheus, "query", query=query)["result"]
        return [float(series["value"][1]) for series in result]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--portfolios", type=int, default=100_000, help="held by the worker")
    parser.add_argument("--books", type=int, default=20, help="that breach one after another")
    parser.add_argument("--rate", type=int, default=10_000, help="other events a second, at most")
    options = parser.parse_args()

    names = [f"book-{number}" for number in range(options.portfolios)]
    books, done = iter(names), threading.Event()
    with ExitStack() as resources:
        stack = Stack(resources, names)
        load = threading.Thread(target=stack.keep_busy, args=(names, options.rate, done))
        load.start()
        resources.callback(load.join)
        resources.callback(done.set)
        first = stack.time_to("firing", [next(books)], -2000)
        further = []
        for _ in range(options.books):
            time.sleep(random.random())  # Or each would begin at the same point of every interval.
            further += stack.time_to("firing", [next(books)], -2000)
        hundred = stack.time_to("firing", [next(books) for _ in range(100)], -2000)
        stack.send([brief := next(books)], -2000)
        passing = stack.time_to("firing", [brief], 2000)
        resolved = stack.time_to("resolved", ["book-0"], 2000)
        (scrape,) = stack.read('max_over_time(scrape_duration_seconds{job="tailwatch"}[10m])')
        (rate,) = stack.read("irate(tailwatch_events_total[10m])")

    results = {
        "The first book": first,
        f"Each of {options.books} more, in turn": further,
        f"100 at once, in {len(set(hundred))} notification(s)": hundred,
        "A breach that clears at once": passing,
        "From clearing to resolved": resolved,
    }
    show(
        f"Seconds to the webhook, among {options.portfolios:,} portfolios "
        f"at {rate:,.0f} events a second; a whole scrape took up to {scrape:.1f} s",
        ["", "median", "longest"],
        (
            [name, f"{statistics.median(times):.1f}", f"{max(times):.1f}"]
            for name, times in results.items()
        ),
    )


if __name__ == "__main__":
    main()
