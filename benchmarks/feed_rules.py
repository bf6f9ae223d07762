"""How often the feed rules fire on real P&L, where they should hardly ever.

Give it files, each followed by ``:running`` if it holds the day's totals.
"""

import argparse
from collections import Counter, defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np

from benchmarks.rig.table import show
from tailwatch import parse_config
from tailwatch.events.batch import EventBatch
from tailwatch.files import read_events
from tailwatch.monitor import BatchMonitor

RULES = ("stale", "late", "early", "reversed", "resets")


@dataclass
class Findings:
    """``records`` counts those after each event of a warm portfolio."""

    events: int = 0
    discarded: int = 0
    records: int = 0
    in_doubt: int = 0
    doubts: Counter = field(default_factory=Counter)
    rules: dict = field(default_factory=dict)


def survey(
    batches: Iterable[EventBatch], feed: str, day_start: str = "00:00"
) -> dict[str, Findings]:
    defaults = {"feed": feed, "day_start": day_start}
    config = parse_config({"defaults": defaults, "limits": [{"measure": "day_loss", "limit": 2e4}]})
    monitor, found = BatchMonitor(config), defaultdict(Findings)
    for batch in batches:
        for index, code in enumerate(batch.portfolio.tolist()):
            monitor.apply(batch.take(np.array([index])))
            each = found[batch.names[code]]
            each.events += 1
            if each.events >= config.defaults.warmup:
                doubts = monitor.doubts(batch.names[code])
                each.records, each.in_doubt = each.records + 1, each.in_doubt + bool(doubts)
                each.doubts.update(doubts)
    for name, each in found.items():
        record = monitor.record(name)
        each.discarded = each.events - (feed == "running") - record["observations"]
        each.rules = {rule: record["feed"][rule] for rule in RULES}
    return found


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("files", nargs="+")
    parser.add_argument("--day-start", default="17:00 America/New_York")
    options = parser.parse_args()
    found = {}
    for path, _, feed in (file.partition(":") for file in options.files):
        batches = (chunk.batch for chunk in read_events(path, parse_config({})))
        found |= survey(batches, feed or "increment", options.day_start)
    share = sum(each.in_doubt for each in found.values()) / sum(
        each.records for each in found.values()
    )
    show(
        f"{share:.4%} of warm records are in doubt",
        ["portfolio", "events", "moves discarded", *RULES, "in doubt", "doubts"],
        (
            [
                name,
                *(f"{n:,}" for n in (each.events, each.discarded, *each.rules.values())),
                f"{each.in_doubt / each.records:.3%}",
                ", ".join(f"{doubt} {count}" for doubt, count in each.doubts.items()),
            ]
            for name, each in found.items()
        ),
    )


if __name__ == "__main__":
    main()
