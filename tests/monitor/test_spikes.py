"""Mistyped amounts, against a monitor that was only ever given the pair's net."""

import numpy as np
import pytest

from tailwatch.monitor.kernels.spikes import LOG_SIZE
from tests.support.desk import HOUR, STOP, Desk, wiggle
from tests.support.monitoring import EVERY_KIND, batch_of, monitor_with, value_of

FIGURES = ("observations", "measures", "quantizer", "backtest", "day_pnl", "drawdown", "trusted")


def figures(desk):
    return {name: desk.record[name] for name in FIGURES}


def noise(rng, count):
    """In sixteenths, so that sums with a spike in them are exact."""
    return np.round(160 * rng.standard_normal(count)) / 16


@pytest.mark.parametrize("mode", ["tracking", "stationary"])
@pytest.mark.parametrize("feed", ["increment", "running"])
@pytest.mark.parametrize(
    ("before", "between", "spike"), [(5, 0, 1e9), (55, 10, -1e9), (200, 0, -1e9), (200, 19, 1e9)]
)
def test_a_spike_that_is_undone_leaves_only_the_net(mode, feed, before, between, spike, rng):
    settings = {"mode": mode, "warmup": 60, "measures": EVERY_KIND}
    clean, dirty = Desk(HOUR, feed, **settings), Desk(HOUR, feed, **settings)
    first, then = noise(rng, before), noise(rng, between)
    clean.trade([*first, *then, 3])
    dirty.trade([*first, spike, *then, 3 - spike])
    assert figures(dirty) == figures(clean)
    assert dirty.record["feed"]["reversed"] == 1
    assert [each["state"] for each in dirty.alerts] == ["breach", "ok"] * (spike < 0)


@pytest.mark.parametrize("restarts", [False, True])
@pytest.mark.parametrize("between", [0, 7])
def test_with_a_horizon_the_spike_leaves_its_bucket(between, restarts, rng):
    clean, dirty = (Desk(HOUR, horizon="5s", warmup=20, restarts=restarts) for _ in range(2))
    first, then = noise(rng, 151), noise(rng, between)
    clean.trade([*first, 0, *then, 3, *wiggle(10)])
    dirty.trade([*first, -1e9, *then, 3 + 1e9, *wiggle(10)])
    assert figures(dirty) == figures(clean)


@pytest.mark.parametrize("later", [0, 500])
def test_an_adjustment_undoes_it_long_afterwards(later, rng):
    clean, dirty = Desk(HOUR), Desk(HOUR)
    first, then = noise(rng, 300), noise(rng, later)
    clean.trade([*first, *then, -8])
    dirty.trade([*first, 2.0**59, *then])
    dirty.send(-(2.0**59), adjustment=True)
    clean.send(0, clean.now)
    dirty.trade([-8])
    assert dirty.record["feed"]["reversed"] == 1
    assert dirty.record["day_pnl"] == clean.record["day_pnl"]
    for measure in ("var_99", "es_975"):
        assert value_of(dirty.monitor, measure) == pytest.approx(
            value_of(clean.monitor, measure), rel=0.01
        )


@pytest.mark.parametrize("before", [20, 100])
@pytest.mark.parametrize("horizon", [None, "2s"])
def test_the_components_forget_it_too(before, horizon, rng):
    settings = {"warmup": 30, "horizon": horizon, "restarts": True}
    clean, dirty = Desk(HOUR, **settings), Desk(HOUR, **settings)
    rows = noise(rng, (before + 8, 2))
    rows[before] = 0
    spiked = rows.copy()
    spiked[[before, before + 4], 1] += [-1e9, 1e9]
    for desk, parts in ((clean, rows), (dirty, spiked)):
        for index, (fx, rates) in enumerate(parts.tolist()):
            desk.now += 1
            if horizon or desk is dirty or index != before:
                desk.send(fx + rates, components={"fx": fx, "rates": rates})
    assert figures(dirty) == figures(clean)
    assert dirty.monitor.scenarios("p") == clean.monitor.scenarios("p")


@pytest.mark.parametrize("undone", [[], [0.98e9], [*wiggle(20), 1e9]], ids=["no", "part", "late"])
def test_a_loss_that_is_not_undone_counts_in_full(undone):
    desk = Desk(HOUR, mode="stationary", warmup=1000)
    desk.trade(wiggle(400 - len(undone) - 1))
    assert desk.trade([-1e9]) == ["breach"]
    desk.trade(undone)
    assert value_of(desk.monitor, "es_975") == pytest.approx(1e9 / 10, rel=1e-6)
    assert desk.record["feed"]["reversed"] == 0


def test_a_gain_clears_no_limit_until_it_is_borne_out():
    desk = Desk(HOUR)
    desk.trade([*wiggle(100), *[-20] * 60])
    assert desk.trade([1e6, *wiggle(4)]) == []
    assert (desk.state, desk.record["doubts"]) == ("breach", ["spike"])
    assert desk.trade([1]) == ["ok"]
    assert desk.record["trusted"]


def test_a_gain_that_is_undone_never_clears_and_leaves_no_drawdown():
    desk = Desk(HOUR, limits=[STOP, {"measure": "drawdown", "limit": 5000}])
    desk.trade([*wiggle(100), *[-20] * 60])
    assert desk.trade([1e6, 5, -1e6, *wiggle(20)]) == []
    assert desk.record["drawdown"] == 1205


def test_a_limit_on_a_measure_clears_as_soon_as_the_spike_is_undone():
    desk = Desk(HOUR, limits=[{"measure": "es_975", "limit": 20}], mode="stationary")
    desk.trade(wiggle(300))
    assert desk.trade([-1e9, 1e9]) == ["breach", "ok"]


def test_moves_that_recur_are_soon_no_spikes():
    desk = Desk(HOUR, limits=[])
    desk.trade([*wiggle(300), *wiggle(200, 5000)])
    assert desk.record["feed"]["reversed"] < 10
    assert value_of(desk.monitor, "var_99") > 4000


def test_what_an_undo_needs_is_given_up_when_its_log_is_full(rng):
    monitor = monitor_with()
    monitor.apply(batch_of(noise(rng, 1000)))
    size = len(monitor.snapshot())
    monitor.apply(batch_of([1e9, *noise(rng, LOG_SIZE // 2 - 2)]))
    assert len(monitor.snapshot()) > size + 8 * LOG_SIZE
    monitor.apply(batch_of([1]))
    assert len(monitor.snapshot()) < 1.1 * size
    monitor.update("p", 1e9, adjustment=True)
    assert monitor.record("p")["feed"]["reversed"] == 0


def test_batching_changes_nothing_among_many_spikes(rng):
    losses = noise(rng, 3000)
    # Spikes that overlap may none of them be undone, so the first five stand apart.
    for at in range(100, 600, 100):
        losses[[at, at + rng.integers(1, 20)]] += [1e7, -1e7]
    for at in 600 + rng.choice(2300, 30, replace=False):
        losses[[at, at + rng.integers(1, 30)]] += [1e7, -1e7]
    whole, cut = (monitor_with(limits=[STOP]) for _ in range(2))
    alerts = [a for part in np.array_split(losses, 700) for a in cut.apply(batch_of(part)).alerts]
    assert (whole.apply(batch_of(losses)).alerts, whole.record("p")) == (alerts, cut.record("p"))
    assert whole.record("p")["feed"]["reversed"] > 3
