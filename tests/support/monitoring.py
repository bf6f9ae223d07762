"""Driving a monitor from tests."""

import numpy as np

from tailwatch import parse_config
from tailwatch.events.batch import NO_TIME, EventBatch
from tailwatch.events.validation import pack_components
from tailwatch.monitor import BatchMonitor

EVERY_KIND = {
    "var_99": {"kind": "var", "level": 0.99},
    "es_975": {"kind": "es", "level": 0.975},
    "paper_var": {"kind": "var", "level": 0.9, "recursion": {"gain": 5, "exponent": 0.8}},
    "entropic": {"kind": "entropic"},
    "exp2": {"kind": "oce", "utility": "exponential", "beta": 2, "scale": 4},
    "quartic": {"kind": "oce", "utility": "quartic", "scale": 3},
    "paper_oce": {
        "kind": "oce",
        "utility": "quartic",
        "scale": 3,
        "recursion": {"bounds": [-9, 9]},
    },
    "linear": {"kind": "oce", "utility": "piecewise_linear", "gain_slope": 0.2, "loss_slope": 9},
    "short_exp": {"kind": "shortfall", "function": "exponential", "threshold": 0.5, "scale": 3},
    "short_pow": {"kind": "shortfall", "function": "power", "p": 2, "threshold": 0.1, "scale": 1},
    "spectral": {"kind": "distortion", "function": "exponential", "p": 10},
    "hazard": {"kind": "distortion", "function": "power", "p": 0.8},
    "dual": {"kind": "distortion", "function": "dual_power", "p": 3},
    "wang": {"kind": "distortion", "function": "wang", "shift": 1},
    "steps": {"kind": "spectral", "levels": [0.5, 0.9], "heights": [1, 4]},
    "blend": {"kind": "weighted_var", "levels": [0.975, 0.99], "weights": [0.5, 0.5]},
    "uniform": {"kind": "weighted_var", "uniform_above": 0.95},
    "fitted": {"kind": "cross_entropy", "moments": {"linear": 0.2}},
}


def monitor_with(*, measures=None, limits=(), portfolios=(), **defaults):
    settings = {"defaults": defaults, "limits": limits, "portfolios": portfolios}
    return BatchMonitor(parse_config(settings | ({"measures": measures} if measures else {})))


def batch_of(losses, portfolio="p", components=None):
    """Events with no time. ``components`` is a list of mappings from name to P&L."""
    count = len(losses)
    return EventBatch(
        [portfolio],
        np.zeros(count, np.int32),
        np.full(count, NO_TIME),
        -np.asarray(losses, float),
        np.arange(count),
        components=pack_components(components) if components else None,
    )


def feed_losses(monitor, losses, portfolio="p", history=False):
    return monitor.apply(batch_of(losses, portfolio), history)


def feed_columns(monitor, columns, portfolio="p"):
    """Events whose loss is the sum of some named columns of losses."""
    rows = np.column_stack(list(columns.values()))
    parts = [dict(zip(columns, row, strict=True)) for row in (-rows).tolist()]
    return monitor.apply(batch_of(rows.sum(axis=1), portfolio, parts))


def value_of(monitor, measure, portfolio="p"):
    return monitor.record(portfolio)["measures"][measure]["value"]


def states(alerts):
    return [alert["state"] for alert in alerts]


def busy_feed(count, seed):
    """Three portfolios with all that a feed can hold: late and repeated events, gaps, parts."""
    rng = np.random.default_rng(seed)
    portfolio = rng.integers(0, 3, count).astype(np.int32)
    steps = rng.exponential(40, count) + 90_000 * (rng.random(count) < 0.002)
    seconds = 1.7e9 + np.cumsum(steps) - 200 * (rng.random(count) < 0.05)
    pnl = rng.standard_t(4, count) * (rng.random(count) < 0.9)
    parts = [
        {
            name: amount * rng.random()
            for name in "abcd"[: 1 + 4 * event // count]
            if rng.random() < 0.9
        }
        if owner and event > count // 20
        else {}
        for event, (owner, amount) in enumerate(zip(portfolio, pnl.tolist(), strict=True))
    ]
    return EventBatch(
        ["plain", "running", "bucketed"],
        portfolio,
        (seconds * 1e9).astype(np.int64),
        pnl,
        np.arange(count),
        (np.arange(count) + rng.integers(1, 30, count)).astype(np.uint64),
        rng.random(count) < 0.02,
        pack_components(parts),
    )


def busy_monitor(mode="tracking"):
    return monitor_with(
        mode=mode,
        warmup=60,
        id_window=16,
        measures=EVERY_KIND,
        portfolios=[
            {"match": "running", "feed": "running"},
            {"match": "buck*", "horizon": "5m"},
            {"match": "still", "mode": "stationary"},
        ],
        limits=[
            {"measure": "day_loss", "limit": 8},
            {"measure": "var_99", "limit": 5},
            {"measure": "es_975", "component": "a", "limit": 3},
        ],
    )
