"""What groups cost a worker, and how long their alerts take.

Workers with and without groups take turns on equal backlogs, since a machine's speed drifts.
"""

import argparse
import json
import time
from contextlib import ExitStack, closing
from datetime import datetime, timedelta

import numpy as np
import tomli_w

from benchmarks.rig.audit import audit_worker
from benchmarks.rig.contenders import Mark, Worker
from benchmarks.rig.feed import OPEN, Feed, name_of
from benchmarks.rig.kafka import Kafka, check, running_kafka
from benchmarks.rig.table import show, spread
from tailwatch.config import Config
from tailwatch.config.kafka import seconds

BOOKS, DESKS = 1000, 20
GRACE = seconds(Config().input.grace)
STOP_LOSS = {"desk": 1e9, "firm": 1e12}
PROBE_SECONDS = 1.37
"""Between a group's probes: more than a step, and so as to fall at every point of one."""


def rules(groups: dict[str, list[str]]) -> str:
    """Each group has a stop-loss and a limit on its VaR."""
    limits = [
        {"group": name, "measure": measure, "limit": STOP_LOSS[name.partition("-")[0]]}
        for name in groups
        for measure in ("day_loss", "var_99")
    ]
    entries = [("groups", {"name": name, "members": members}) for name, members in groups.items()]
    entries += [("limits", limit) for limit in limits]
    return "".join(f"[[{section}]]\n{tomli_w.dumps(keys)}" for section, keys in entries)


DESK_TREE = {
    f"desk-{n}": [f"probe-desk-{n}", *map(name_of, range(n, BOOKS, DESKS))] for n in range(DESKS)
}
FIRM = rules(DESK_TREE | {"firm": [*DESK_TREE, "probe-firm"]})
FLAT = rules({"firm": ["*"]})


def work_off(worker: Worker, feed: Feed, *, grouped: bool) -> Mark:
    """Until the books have every event, and the firm all but the steps that wait for the grace."""

    def firm_has_caught_up() -> bool:
        reached = datetime.fromisoformat(json.loads(worker.fetch("/api/portfolios/firm"))["ts"])
        return reached >= OPEN + timedelta(milliseconds=end, seconds=-GRACE - 3)

    worker.poll_interval, start, end = 0.05, worker.start_on(feed), feed.first + len(feed)
    worker.reach(end)
    check(not grouped or worker.wait_until(firm_has_caught_up, 60), "the firm caught up")
    done = worker.mark() - start
    time.sleep(GRACE + 2)
    worker.come_to_rest()
    return done


def compare(kafka: Kafka, title: str, cases: dict[str, tuple[int, str]], options) -> None:
    """The second case beside the first. Each has a number of books, and its rules."""
    turns, count = [], options.events * (options.turns + 1)
    feeds = [Feed.shuffled(books, count) for books, _ in cases.values()]
    names = [f"{title.split()[0].lower()}-{index}" for index in range(2)]
    kafka.create(*names)
    with ExitStack() as running:
        workers = [
            running.enter_context(Worker(kafka, f"{name}-worker", name, rules=tree))
            for name, (_, tree) in zip(names, cases.values(), strict=True)
        ]
        for first in range(0, count, options.events):
            loads = [feed.split(first)[1].split(options.events)[0] for feed in feeds]
            each = zip(workers, loads, cases.values(), strict=True)
            turns.append([work_off(w, load, grouped=bool(tree)) for w, load, (_, tree) in each])
        for worker, feed, (_, tree) in zip(workers, feeds, cases.values(), strict=True):
            worker.stop()
            audit_worker(records := kafka.latest(worker.estimates), feed)
            if tree:
                right = abs(records["firm"]["day_pnl"] - feed.cents.sum(dtype=int) / 100) < 0.005
                check(right and not records["firm"]["feed"]["late"], "the firm has every event")

    timed = turns[1:]  # The first has the books' warm-up.
    rates, costs = np.transpose(
        [[(it.rate, it.microseconds_each) for it in turn] for turn in timed]
    )
    show(
        f"{title}, {options.turns} turns",
        ["", "events/s", "over the first", "CPU µs an event"],
        (
            [name, spread(own, ",.0f"), spread(own / rates[0], ".2f"), spread(cost, ".1f")]
            for name, own, cost in zip(cases, rates, costs, strict=True)
        ),
    )


def alert_delays(kafka: Kafka, rate: int, duration: int, count: int) -> None:
    """Live events, among which probes take each group over its stop-loss and back."""
    source, groups = f"live-{count}", [*DESK_TREE, "firm"]
    kafka.create(source)
    pnl = Feed.shuffled(BOOKS, rate)
    keys, amounts = [*map(name_of, pnl.portfolio.tolist())], (pnl.cents / 100).tolist()
    due = {name: PROBE_SECONDS * (2 + index / len(groups)) for index, name in enumerate(groups)}
    sent, answered = ({name: [] for name in groups} for _ in range(2))
    with ExitStack() as running:
        for _ in range(count):
            worker = running.enter_context(Worker(kafka, f"{source}-workers", source, rules=FIRM))
            check(worker.wait_until(lambda w=worker: w.fetch("/readyz"), 120), "it became ready")
        time.sleep(5)
        producer = kafka.producer(**{"linger.ms": 1})
        alerts = running.enter_context(closing(kafka.reader(worker.alerts)))
        start, produced = time.time(), 0
        while (elapsed := time.time() - start) < duration + GRACE + 5:
            ts = round(time.time() * 1000)
            for index in range(produced, produced := max(produced, int(elapsed * rate))):
                key, amount = keys[index % rate], amounts[index % rate]
                producer.produce(source, f'{{"portfolio":"{key}","ts":{ts},"pnl":{amount}}}', key)
            for name in (name for name in groups if due[name] <= min(elapsed, duration)):
                amount = 2 * STOP_LOSS[name.partition("-")[0]] * (1 if len(sent[name]) % 2 else -1)
                event = {"portfolio": f"probe-{name}", "ts": ts, "pnl": amount, "adjustment": True}
                sent[name].append(ts / 1000)
                producer.produce(source, json.dumps(event), event["portfolio"])
                due[name] += PROBE_SECONDS
            producer.poll(0)
            message = alerts.poll(0.001)
            if message and (name := message.key().decode()) in answered:
                answered[name].append(time.time())
    check(all(len(sent[name]) == len(answered[name]) for name in groups), "each probe was answered")

    delays = {name: np.subtract(answered[name], sent[name])[::2] for name in groups}
    found = {"the firm": delays.pop("firm"), "desks": np.concatenate([*delays.values()])}
    show(
        f"Seconds from an event to the breach, with a grace of {GRACE:g} s, at {rate:,} events a "
        f"second, on {count} worker(s)",
        ["", "breaches", "median", "p99", "longest"],
        (
            [name, str(len(each)), *(f"{at:.2f}" for at in np.quantile(each, [0.5, 0.99, 1]))]
            for name, each in found.items()
        ),
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=["desks", "members", "alerts"])
    parser.add_argument("--events", type=int, default=4_000_000, help="in each turn")
    parser.add_argument("--turns", type=int, default=3)
    parser.add_argument("--rate", type=int, default=20_000, help="events a second, for alerts")
    parser.add_argument("--seconds", type=int, default=60, help="of that")
    options = parser.parse_args()
    with running_kafka() as kafka:
        if options.only in (None, "desks"):
            cases = {"no groups": (BOOKS, ""), "groups": (BOOKS, FIRM)}
            compare(kafka, f"Desks and a firm over {BOOKS:,} books", cases, options)
        if options.only in (None, "members"):
            cases = {"1,000": (1000, FLAT), "10,000": (10_000, FLAT)}
            compare(kafka, "One group of 10,000 members beside one of 1,000", cases, options)
        for workers in (1, 2) if options.only in (None, "alerts") else ():
            alert_delays(kafka, options.rate, options.seconds, workers)


if __name__ == "__main__":
    main()
