"""Driving a monitor from tests."""

from typing import Annotated, get_args, get_origin

import numpy as np

from tailwatch import parse_config
from tailwatch.config.measures import Measure
from tailwatch.estimators import statistics
from tailwatch.events.batch import NO_TIME, EventBatch
from tailwatch.events.validation import pack_components
from tailwatch.monitor import BatchMonitor


def _models(union):
    """The classes in a union, however it is nested and annotated."""
    if get_origin(union) is Annotated:
        return _models(get_args(union)[0])
    return [model for part in get_args(union) for model in _models(part)] or [union]


MEASURE_MODELS = _models(Measure)
EXAMPLES = {
    name: example
    for model in MEASURE_MODELS
    for name, example in vars(model).get("examples", {}).items()
}
EVERY_KIND = {
    name: example for name, example in EXAMPLES.items() if example["kind"] not in statistics.kinds()
}
"""The examples whose exact figure is in `tailwatch.measures`."""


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
