"""A monitor stored in mid-step, with pooled members, two currencies and a spike to take out."""

import random

from tailwatch import Monitor, parse_config
from tests.compatibility.resuming import play, resume_monitor

CONFIG = {
    "defaults": {"warmup": 20, "scenario_points": 8, "quantizer_points": 8},
    "currencies": {"base": "USD", "rates": {"EUR": 1.25}},
    "portfolios": [{"match": "fx", "currency": "EUR", "feed": "running"}],
    "groups": [
        {"name": "desk", "members": ["fx", "rates"], "horizon": "5s"},
        {"name": "firm", "members": ["*"], "horizon": "10s", "day_start": "09:06"},
    ],
    "limits": [
        {"group": "*", "measure": "day_loss", "limit": 40},
        {"group": "desk", "measure": "drawdown", "limit": 200},
    ],
}
START, STORED = 1_736_154_000, 300


def _events(draws, seconds):
    total = 0.0
    for second in seconds:
        total += round(draws.gauss(0, 5), 2)
        spike = {STORED - 8: 1e6, STORED + 4: -1e6}.get(second, 0)
        yield {"portfolio": "fx", "pnl": total, "ts": START + second}
        yield {"portfolio": "rates", "pnl": draws.gauss(spike, 5), "ts": START + second}
        yield {"portfolio": f"small-{second % 70}", "pnl": draws.gauss(0, 1), "ts": START + second}


def make():
    events, monitor = list(_events(random.Random(0), range(400))), Monitor(parse_config(CONFIG))
    cut = 3 * STORED + 1
    play(monitor, {"events": events[:cut]})
    revalued = CONFIG | {"currencies": {"base": "USD", "rates": {"EUR": 1.5}}}
    stages = [
        {"events": events[cut : cut + 30]},
        {"config": revalued, "events": events[cut + 30 :]},
    ]
    sample = {"config": CONFIG, "snapshot": monitor.snapshot(), "stages": stages}
    return sample | {"shown": resume_monitor(monitor, stages)}
