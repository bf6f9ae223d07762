"""Stopping and reloading one worker that holds many warmed-up portfolios.

The stop comes when every portfolio has just changed, and has the default deadline. A new worker
must then have the same figures. Reloads come while events flow, and alerts are timed throughout.
The portfolios are warmed up once, in this process, and each run starts from their checkpoint.
"""

import argparse
import asyncio
import json
import signal
import statistics
import time
from collections import defaultdict
from contextlib import closing
from datetime import timedelta
from itertools import islice
from pathlib import Path

import numpy as np
from prometheus_client import CollectorRegistry

from benchmarks.rig.contenders import DAY_LOSS_LIMIT, Worker
from benchmarks.rig.feed import OPEN, Feed, name_of
from benchmarks.rig.kafka import PARTITIONS, Kafka, check, running_kafka
from benchmarks.rig.probes import PATIENCE_SECONDS, PROBES_A_SECOND, SETTLING_SECONDS, Probes
from benchmarks.rig.table import show
from tailwatch.config import Config, load_config
from tailwatch.config.clock import MILLISECOND
from tailwatch.events.batch import EventBatch
from tailwatch.monitor import BatchMonitor
from tailwatch.service.health import CHECKPOINT_DURATION
from tailwatch.service.shards.audit_log import AuditLog
from tailwatch.service.shards.changes import ChangeSender
from tailwatch.service.shards.checkpoints import Checkpointer
from tailwatch.service.shards.pacing import Pacer, RoundLock
from tailwatch.service.shards.shard import Shard, StateLock
from tailwatch.service.topics.clients import KafkaClients
from tailwatch.service.topics.routed import owners_of

STEADY_RATE = 5_000
AFTERWARDS_SECONDS, UNDISTURBED_SECONDS = 1.5, 8
SAMPLE = 300

MEASURES = "".join(
    f"[measures.{name}]\n"
    + "".join(f"{key} = {json.dumps(value)}\n" for key, value in settings.items())
    for name, measure in Config().measures.items()
    if (settings := measure.model_dump(exclude_none=True))
)
ADDED = MEASURES + '[measures.es_90]\nkind = "es"\nlevel = 0.9\n'
LIMIT = '[[limits]]\nname = "fall"\nmatch = "{}"\nmeasure = "drawdown"\nlimit = {}\n'
GROUPS = """
[currencies]
base = "USD"
rates = {{ EUR = {rate} }}

[[portfolios]]
match = "book-*7"
currency = "EUR"

[[groups]]
name = "desk"
members = ["book-{desk}*"]

[[groups]]
name = "firm"
members = ["desk", "book-*"]
"""
PROBED_GROUPS, GROUP_PROBES_A_SECOND = 50, 10
GROUPS += "".join(
    f'[[groups]]\nname = "team-{number}"\nmembers = ["member-of-team-{number}"]\n'
    f'[[limits]]\nname = "team-{number}"\ngroup = "team-{number}"\n'
    f'measure = "day_loss"\nlimit = {DAY_LOSS_LIMIT}\n'
    for number in range(PROBED_GROUPS)
)
RELOADS = {
    "no reload": None,
    "nothing changed": "",
    "a new limit": LIMIT.format("book-*", DAY_LOSS_LIMIT),
    "a limit that a tenth breach": LIMIT.format("book-*3", 0.01),
    "that limit removed, a measure added": ADDED,
    "another backtest window": "[defaults]\nbacktest_window = 500\n" + ADDED,
    "the first groups": GROUPS.format(rate=1.1, desk=1),
    "just after the first groups": None,
    "no reload, with groups": None,
    "another rate": GROUPS.format(rate=1.2, desk=1),
    "other members": GROUPS.format(rate=1.2, desk=2),
    "another mode, so new estimators": '[defaults]\nmode = "stationary"\n',
}
WITH_GROUPS_THROUGHOUT = [*RELOADS][[*RELOADS].index("the first groups") + 1 : -1]


class History:
    """Portfolios just past their warm-up, in a monitor for each partition."""

    def __init__(self, portfolios: int, config: Config) -> None:
        random = np.random.default_rng(0)
        self.names = [*map(name_of, range(portfolios))]
        self.events = config.defaults.warmup + random.integers(1, 50, portfolios)
        self.cents = np.zeros(portfolios, np.int64)
        self.monitors = [BatchMonitor(config) for _ in range(PARTITIONS)]
        owners = owners_of(self.names, PARTITIONS)
        for partition, monitor in enumerate(self.monitors):
            own = np.flatnonzero(owners == partition)
            for some in np.array_split(own, len(own) // 1000 + 1):
                counts = self.events[some]
                lines = np.repeat(np.arange(len(some), dtype=np.int32), counts)
                order = np.arange(len(lines))
                cents = (random.standard_t(4, len(lines)) * 100_000).astype(np.int64)
                ms = int(OPEN.timestamp() * 1000) - 1001 * (counts.cumsum()[lines] - order)
                names = [*map(name_of, some)]
                monitor.apply(EventBatch(names, lines, ms * MILLISECOND, cents / 100, order))
                self.cents[some] = np.bincount(lines, cents)

    async def store(self, config: Config) -> None:
        kafka = await KafkaClients.open(config.kafka)
        shards = {number: Shard(number, monitor) for number, monitor in enumerate(self.monitors)}
        for shard in shards.values():
            shard.note_changed(shard.portfolios)
        duration = CHECKPOINT_DURATION.register(CollectorRegistry())
        pacer = Pacer(0.5, busy=lambda: False, urgent=lambda: True)
        others = duration, ChangeSender(kafka, RoundLock()), AuditLog(kafka, config, bool)
        await Checkpointer(kafka, StateLock(), pacer, *others).save(shards)
        await kafka.close()


class Run:
    """A group of its own, whose worker has the rig's config with the default deadline."""

    def __init__(self, kafka: Kafka, name: str, checkout: Path | None) -> None:
        self.kafka, self.source = kafka, f"{name}.events"
        kafka.create(self.source)
        self.worker = Worker(kafka, name, self.source, checkout)
        self.file, self._log = self.worker.config, self.worker.log
        lines = self.file.read_text().splitlines(keepends=True)
        self._settings = "".join(line for line in lines if not line.startswith("shutdown_timeout"))
        self.file.write_text(self._settings)

    def measure(self, history: History, only: str | None) -> dict[str, float]:
        asyncio.run(history.store(load_config(self.file)))
        count, worker = len(history.names), self.worker
        if only == "reloads":
            with worker:
                self._await_readiness()
                return self._reloads(count)
        feed = Feed.of(np.arange(count))
        with worker:
            self._await_readiness()
            self.kafka.load(self.source, feed)
            worker.reach(count)
            figures = self._stop()
        last = self.kafka.latest(worker.estimates)
        events, pnl = history.events + 1, (history.cents + feed.cents) / 100

        def wrong(records: dict[str, dict], numbers: np.ndarray) -> int:
            return sum(
                not (record := records.get(name_of(number)))
                or record["events"] != events[number]
                or abs(record["day_pnl"] - pnl[number]) > 0.005
                or record["status"] != "ready"
                for number in numbers
            )

        figures["Stop: records left to the next worker"] = left = wrong(last, np.arange(count))
        check(not left or "Stopped before" in self._log.read_text(), "it told of any work left")
        with worker:
            self._await_readiness()
            figures["Stop: events that the next worker replayed"] = worker.events()
            sample = np.linspace(0, count - 1, SAMPLE).astype(int)
            held = {
                name: json.loads(worker.fetch(f"/api/portfolios/{name}"))
                for name in map(name_of, sample)
            }
            check(not wrong(held, sample), "the next worker has each event once")
            same = all(last[name].items() <= held[name].items() for name in held if not left)
            check(same, "the next worker has the very figures that were last published")
            if left:
                worker.poll_interval = 5
                caught_up = worker.wait_until(
                    lambda: not wrong(self.kafka.latest(worker.estimates), np.arange(count)), 600
                )
                check(caught_up, "the next worker published the rest")
            return figures if only == "stop" else figures | self._reloads(count)

    def _await_readiness(self) -> None:
        ready = self.worker.wait_until(lambda: self.worker.fetch("/readyz"), 900)
        check(ready, "the worker restored its portfolios")

    def _stop(self) -> dict[str, float]:
        unpublished = self.worker.total("unpublished_portfolios")
        start = time.perf_counter()
        self.worker.stop()
        return {
            "Stop: seconds from the signal to the exit": time.perf_counter() - start,
            "Stop: changed records unpublished at the signal": unpublished,
        }

    def _reloads(self, portfolios: int) -> dict[str, float]:
        """Each is watched until the worker has the new config, and for a while after."""
        figures = {}
        with closing(
            SteadyProbes(self.kafka, self.source, self.worker.alerts, portfolios)
        ) as probes:
            probes.flow_for(SETTLING_SECONDS)
            for name, rules in RELOADS.items():
                began, before = time.perf_counter(), self._reload_count()
                probes.probes_groups = name in WITH_GROUPS_THROUGHOUT
                if rules is None:
                    probes.flow_for(UNDISTURBED_SECONDS)
                else:
                    self.file.write_text(rules + self._settings)
                    self.worker.process.send_signal(signal.SIGHUP)
                    while self._reload_count() == before:
                        check(time.perf_counter() < began + 120, f"it reloaded: {name}")
                        probes.flow_for(0.05)
                    figures[f"Seconds to take effect: {name}"] = time.perf_counter() - began
                probes.flow_for(AFTERWARDS_SECONDS)
                figures[f"Longest wait for an alert, seconds: {name}"] = probes.longest_since(began)
                if probes.probes_groups:
                    figures[f"Longest wait for a group's alert, seconds: {name}"] = (
                        probes.longest_of_groups()
                    )
        return figures

    def _reload_count(self) -> int:
        return self._log.read_text().count("Reloaded the config")


class SteadyProbes(Probes):
    """Events and probes at a steady rate, for as long as is asked.

    A group's alert bears its step's time, and not its probe's. So each has one probe at a time.
    """

    def __init__(self, kafka: Kafka, source: str, answers: str, portfolios: int) -> None:
        super().__init__(kafka, source, answers)
        self._events = iter(Feed.shuffled(portfolios, 1000 * STEADY_RATE, first=portfolios))
        self.probes_groups, self._group_probed_at = False, 0.0
        self._group_turns = {f"team-{number}": 0 for number in range(PROBED_GROUPS)}
        self._unanswered: dict[str, float] = {}
        self._group_waits: list[float] = []
        self._listen(1)
        self._start, self._first, self._produced = time.perf_counter(), portfolios, 0

    def flow_for(self, seconds: float) -> None:
        end = time.perf_counter() + seconds
        while (now := time.perf_counter()) < end:
            due = int((now - self._start) * STEADY_RATE) - self._produced
            for key, value in islice(self._events, due):
                self._producer.produce(self._source, value, key)
            self._produced += due
            while len(self.sent) < (now - self._start) * PROBES_A_SECOND:
                self._send()
            if self.probes_groups and now > self._group_probed_at + 1 / GROUP_PROBES_A_SECOND:
                self._probe_a_group(now)
            self._producer.poll(0)
            self._listen(0.002)

    def longest_since(self, start: float) -> float:
        probes = [ts for ts, sent in self.sent.items() if sent >= start]
        deadline = time.perf_counter() + PATIENCE_SECONDS
        while not self.answered.keys() >= {*probes}:
            check(time.perf_counter() < deadline, "every probe was answered")
            self.flow_for(0.05)
        return max(self.answered[ts] - self.sent[ts] for ts in probes)

    def longest_of_groups(self) -> float:
        """Since the last call."""
        self.probes_groups, deadline = False, time.perf_counter() + PATIENCE_SECONDS
        while self._unanswered:
            check(time.perf_counter() < deadline, "every probe of a group was answered")
            self.flow_for(0.05)
        waits, self._group_waits = self._group_waits, []
        return max(waits)

    def _probe_a_group(self, now: float) -> None:
        if free := self._group_turns.keys() - self._unanswered.keys():
            group = min(free, key=self._group_turns.__getitem__)
            ts = OPEN + timedelta(milliseconds=self._first + self._produced)
            self._cross(f"member-of-{group}", ts, self._group_turns[group])
            self._group_turns[group] += 1
            self._unanswered[group] = self._group_probed_at = now

    def _hear(self, portfolio: str, answer: bytes) -> None:
        super()._hear(portfolio, answer)
        # A group in breach that a reload removes has an alert too.
        if sent := self._unanswered.pop(portfolio, None):
            self._group_waits.append(time.perf_counter() - sent)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--portfolios", type=int, default=100_000)
    parser.add_argument("--runs", type=int, default=3)
    parser.add_argument("--checkout", type=Path, help="another version to run in place of this")
    parser.add_argument("--only", choices=["stop", "reloads"])
    options = parser.parse_args()

    found, history = defaultdict(list), None
    with running_kafka() as kafka:
        for number in range(options.runs):
            run = Run(kafka, f"run-{number}", options.checkout)
            history = history or History(options.portfolios, load_config(run.file))
            for name, figure in run.measure(history, options.only).items():
                found[name].append(figure)

    def text(figure: float) -> str:
        return f"{figure:,.2f}".removesuffix(".00")

    show(
        f"{options.portfolios:,} warmed-up portfolios in one worker, {options.runs} runs",
        ["", "median", "range"],
        [
            [name, text(statistics.median(each)), f"{text(min(each))} to {text(max(each))}"]
            for name, each in sorted(found.items(), key=lambda item: item[0].partition(":")[0])
        ],
    )


if __name__ == "__main__":
    main()
