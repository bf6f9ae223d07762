"""A monitor stored in mid-session, with a daily pattern, open periods and a spike to undo."""

import random
from datetime import UTC, datetime, timedelta

from tailwatch import Monitor, parse_config
from tests.compatibility.resuming import play, resume_monitor

CONFIG = {
    "defaults": {"warmup": 60, "day_start": "17:00 America/New_York"},
    "measures": {
        "var_99": {"kind": "var", "level": 0.99},
        **{over: {"kind": "es", "level": 0.9, "over": over} for over in ("2h", "1d", "close")},
    },
    "limits": [
        {"measure": "var_99", "basis": "typical", "limit": 4},
        {"measure": "1d", "limit": 15},
        {"measure": "day_loss", "limit": 12, "warn_probability": 0.1},
    ],
}
BARS, STORED = 13, 25 * 13 + 6


def _events():
    draws, first = random.Random(0), datetime(2025, 1, 6, 15, tzinfo=UTC)
    for day in (day for day in range(56) if day % 7 < 5):
        for bar in range(BARS):
            ts = first + timedelta(days=day, minutes=30 * bar)
            pnl = round(draws.gauss(0, 1 + 4 / (1 + bar) ** 2), 2)
            yield {"portfolio": "stock", "pnl": pnl, "ts": ts.isoformat()}


def make():
    events, monitor = list(_events()), Monitor(parse_config(CONFIG))
    events[STORED - 3]["pnl"], events[STORED + 2]["pnl"] = -1e6, 1e6
    play(monitor, {"events": events[:STORED]})
    stages = [{"events": events[STORED : STORED + 5]}, {"events": events[STORED + 5 :]}]
    sample = {"config": CONFIG, "snapshot": monitor.snapshot(), "stages": stages}
    return sample | {"shown": resume_monitor(monitor, stages)}
