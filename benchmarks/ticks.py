"""How long an alert waits while time passes for very many silent portfolios.

Each sends a live event either side of a minute's end. Then, at one moment, every bucket and every
day ends, and the limits that were in breach clear. Soon afterwards they are all found to be silent.
"""

import argparse
import json
import time
from contextlib import closing
from datetime import UTC, datetime

from benchmarks.rig.contenders import DAY_LOSS_LIMIT, Worker
from benchmarks.rig.feed import Feed
from benchmarks.rig.kafka import check, running_kafka
from benchmarks.rig.probes import Probes
from benchmarks.rig.table import show, spread

SOURCE = "events"
RULES = '[[portfolios]]\nmatch = "silent-*"\nhorizon = "1m"\nday_start = "{:%H:%M}"\n'
RATE = 1000


def longest_wait(portfolios: int, breached: int, new: bool) -> float:
    with running_kafka() as kafka:
        kafka.create(SOURCE)
        day_end = (time.time() + 135) // 60 * 60
        rules = RULES.format(datetime.fromtimestamp(day_end, UTC))
        with Worker(kafka, "tailwatch", SOURCE, rules=rules) as worker:
            time.sleep(max(day_end - 59 - time.time(), 0))
            sent_at, events = time.time(), []
            for number in range(portfolios):
                name, loss = f"silent-{number}", 2 * DAY_LOSS_LIMIT if number < breached else 1
                moves = [(day_end - 60.1, 1), (sent_at, -loss)][new:]
                events += (
                    (name, json.dumps({"portfolio": name, "ts": ts, "pnl": pnl}))
                    for ts, pnl in moves
                )
            kafka.load(SOURCE, events)
            time.sleep(max(day_end - 8 - time.time(), 0))
            alerted = len(kafka.latest(worker.alerts))
            check(alerted == breached, "the portfolios were in breach before their day ended")
            check(time.time() < day_end - 3, "the probes began before the day ended")
            seconds = round(sent_at + 130 - time.time())
            with closing(Probes(kafka, SOURCE, worker.alerts)) as probes:
                delays = probes.delays_under(Feed.shuffled(100, seconds * RATE), RATE)
            check(worker.total('portfolios{state="breach"}') < 100, "their limits had cleared")
            silent = worker.total("untrusted_portfolios")
            check(silent >= portfolios, "they were all in doubt")
    return delays.max()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--portfolios", type=int, default=100_000)
    parser.add_argument("--breached", type=int, default=1000, help="how many of them")
    parser.add_argument("--new", action="store_true", help="that moment is their first observation")
    parser.add_argument("--runs", type=int, default=3, help="of three minutes each")
    options = parser.parse_args()
    case = options.portfolios, options.breached, options.new
    show(
        f"{options.portfolios:,} silent portfolios, {options.breached:,} of them in breach",
        ["longest wait for an alert, s"],
        [[spread([longest_wait(*case) for _ in range(options.runs)], ".2f")]],
    )


if __name__ == "__main__":
    main()
