"""Snapshots of a monitor in every kind of state, and what it gives on further events."""

import pickle

from tailwatch import Monitor, parse_config
from tests.compatibility.making.feed import END, STORED, Feed, time_of
from tests.compatibility.making.kinds import MEASURES
from tests.compatibility.resuming import play, resume_monitor

PORTFOLIOS = [
    "plain-ids",
    "running-ids",
    "bucketed",
    "split",
    "split-running",
    "split-bucketed",
    "split-young",
    "young",
    "flat",
    "flat-still",
    "lingering",
    "sliding",
]
ADDED = {
    "added_es": {"kind": "es", "level": 0.8},
    "added_oce": {"kind": "oce", "utility": "exponential", "beta": 0.5},
}

# "sliding" loses 0.1 a step: 24 on its first day, 16 of its second when stored, and 48 in all.
_SLIDING = {"match": "sliding", "measure": "day_loss"}
LIMITS = [
    _SLIDING | {"name": "ok", "limit": 30},
    _SLIDING | {"name": "warning", "limit": 18},
    _SLIDING | {"name": "breach", "limit": 10, "measure": "drawdown"},
    _SLIDING | {"name": "temporary", "limit": 12},
    _SLIDING | {"name": "temporary", "limit": 40, "from": time_of(380), "until": time_of(450)},
    _SLIDING | {"name": "ending", "limit": 5, "until": time_of(430)},
    {"name": "lingering", "match": "lingering", "measure": "dual", "limit": 2, "clear_after": 380},
    {"name": "var", "match": "*ids", "measure": "var_99", "limit": 4},
    {"name": "part", "match": "split", "measure": "es_975", "component": "rates", "limit": 2.5},
]
LIFTED = _SLIDING | {"name": "lifted", "limit": 8}


def settings(mode, measures, limits):
    return {
        "defaults": {
            "mode": mode,
            "memory": 200,
            "warmup": 60,
            "id_window": 16,
            "backtest_window": 200,
            "quantizer_points": 24,
            "scenario_points": 12,
        },
        "measures": measures,
        "portfolios": [
            {"match": "*running*", "feed": "running"},
            {"match": "*bucketed", "horizon": "12m"},
        ],
        "limits": limits,
    }


def make(mode):
    feed = Feed(PORTFOLIOS)
    monitor = Monitor(parse_config(settings(mode, MEASURES, [*LIMITS, LIFTED])))
    play(monitor, {"events": feed.between(0, STORED - 20)})
    config = settings(mode, MEASURES | ADDED, LIMITS)
    play(monitor, {"config": config, "events": feed.between(STORED - 20, STORED)})
    # The lifted limit comes back, and its alerts must not take the ids of its earlier ones.
    later = settings(mode, MEASURES | ADDED, [*LIMITS, LIFTED])
    stages = [
        {"events": feed.between(STORED, STORED + 10)},
        {"config": later, "events": feed.between(STORED + 10, END)},
    ]
    sample = {"config": config, "snapshot": monitor.snapshot(), "stages": stages}
    if mode == "tracking":
        sample["pickle"] = pickle.dumps(monitor)
    return sample | {"shown": resume_monitor(monitor, stages)}
