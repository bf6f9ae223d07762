"""A monitor stored with a level whose flow is still to come, and a limit on a component."""

import random

from tailwatch import Monitor, parse_config
from tests.compatibility.resuming import play, resume_monitor

CONFIG = {
    "defaults": {"warmup": 40, "feed": "cumulative", "scenario_points": 8},
    "limits": [
        {"measure": "day_loss", "limit": 60},
        {"measure": "es_975", "component": "rates", "limit": 30},
    ],
}
START, STORED = 1_736_154_000, 200


def _events():
    draws, rates, fx = random.Random(0), 1e6, 5e5
    for step in range(300):
        flow = 20_000.0 if step % 66 == 0 else None
        rates += round(draws.gauss(0, 5 if step < 240 else 25), 2) + (flow or 0)
        fx += round(draws.gauss(0, 5), 2)
        parts = {"rates": rates, "fx": fx}
        ts = START + 600 * step
        yield {"portfolio": "fund", "pnl": rates + fx, "ts": ts, "components": parts} | (
            {"flow": flow} if flow else {}
        )


def make():
    events, monitor = list(_events()), Monitor(parse_config(CONFIG))
    events.insert(STORED, events.pop(198))
    play(monitor, {"events": events[:STORED]})
    stages = [{"events": [events[STORED], events[132]]}, {"events": events[STORED + 1 :]}]
    sample = {"config": CONFIG, "snapshot": monitor.snapshot(), "stages": stages}
    return sample | {"shown": resume_monitor(monitor, stages)}
