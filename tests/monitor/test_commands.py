"""Seeding, resetting and retiring a portfolio."""

import numpy as np
import pytest

from tailwatch import EventError, Monitor, parse_config
from tests.support.desk import DAY, HOUR, MIDNIGHT, STOP, Desk, wiggle
from tests.support.monitoring import feed_columns, monitor_with, states

VAR = {"name": "var", "measure": "var_99", "limit": 100}
LEARNT = ("status", "observations", "measures", "quantizer", "backtest")


@pytest.fixture
def history(rng):
    """A year of hours, with many days past the stop-loss."""
    return "p", rng.standard_normal(8760) * 25 - 40, MIDNIGHT - HOUR * np.arange(8760, 0, -1)


def learnt(monitor):
    return {name: monitor.record("p")[name] for name in LEARNT}


@pytest.mark.parametrize("live_first", [False, True])
@pytest.mark.parametrize("horizon", [None, "1h"])
def test_a_seed_is_warm_and_silent_and_leaves_today_alone(history, live_first, horizon):
    desk = Desk(HOUR, horizon=horizon)
    replayed = monitor_with(horizon=horizon, limits=[STOP])
    assert len(replayed.update_many(*history)) > 100
    desk.trade([-30] * 10 * live_first)
    assert desk.monitor.seed(*history) == []
    expected = learnt(replayed)
    for test in expected["backtest"].values():  # The history's last day is not today.
        test["today"] |= {"observations": 0, "exceptions": 0}
    assert learnt(desk.monitor) == expected
    assert (desk.record["day_pnl"], desk.record["events"]) == (-300 * live_first, 10 * live_first)
    desk.trade([-5])
    assert desk.record["day_pnl"] == -300 * live_first - 5


def test_the_same_seed_again_changes_nothing_and_another_replaces_it(history):
    desk = Desk(HOUR)
    desk.monitor.seed(*history)
    desk.trade(wiggle(50))
    before = desk.monitor.snapshot()
    desk.monitor.seed(*history)
    assert desk.monitor.snapshot() == before
    desk.monitor.seed("p", history[1][:400])
    assert desk.record["observations"] == 400


def test_a_seed_has_the_limits_judged_as_they_now_stand(history):
    monitor = monitor_with(limits=[VAR | {"limit": 50}])
    assert states(monitor.seed(*history)) == ["breach"]


def test_a_bad_seed_changes_nothing():
    monitor = monitor_with()
    with pytest.raises(EventError, match="event 1"):
        monitor.seed("p", [1, float("nan")])
    other = monitor_with(horizon="1m")
    other.update("p", 1)
    with pytest.raises(ValueError, match="another mode, feed or horizon"):
        monitor.seed_with("p", *other.snapshot_portfolios(["p"]))
    assert len(monitor) == 0


def test_a_seed_brings_its_components_and_keeps_the_live_ones(rng):
    past, live = monitor_with(), monitor_with()
    feed_columns(past, {"fx": rng.standard_normal(500), "rates": 3 * rng.standard_normal(500)})
    feed_columns(live, {"rates": [1.0, 2.0], "credit": [1.0, 0.5]})
    live.seed_with("p", *past.snapshot_portfolios(["p"]))
    assert live.record("p")["measures"] == past.record("p")["measures"]
    feed_columns(live, {"rates": [1.0], "credit": [4.0]})
    assert {"fx", "rates", "credit"} <= {*live.record("p")["measures"]["es_975"]["contributions"]}


def test_a_reset_keeps_the_day_and_a_breach_until_it_can_be_judged_again():
    desk, fresh = Desk(HOUR, limits=[VAR]), Desk(HOUR, limits=[VAR])
    desk.trade([*wiggle(300, 500), -70])
    assert desk.monitor.reset("p") == []
    assert (desk.state, desk.record["doubts"]) == ("breach", ["unjudged"])
    assert (desk.record["day_pnl"], desk.record["status"]) == (-70, "warming")
    assert desk.trade(wiggle(29)) == []
    assert desk.trade(wiggle(300)) == ["ok"]
    fresh.trade([*wiggle(29), *wiggle(300)])
    assert learnt(desk.monitor) == learnt(fresh.monitor)


def test_a_reset_starts_the_components_again(rng):
    used, fresh = monitor_with(warmup=20), monitor_with(warmup=20)
    feed_columns(used, {"a": rng.standard_normal(50), "b": rng.standard_normal(50)})
    used.reset("p")
    columns = {"a": rng.standard_normal(50), "b": 9 * rng.standard_normal(50)}
    for monitor in (used, fresh):
        feed_columns(monitor, columns)
    assert learnt(used) == learnt(fresh)


def test_a_retired_portfolio_is_cleared_and_gone_until_its_next_event():
    desk, fresh = Desk(HOUR), Desk(HOUR)
    monitor = desk.monitor
    desk.trade([*wiggle(300), -1200])
    monitor.update("other", 1)
    assert states(monitor.retire("p")) == ["ok"]
    monitor.reconfigure(
        parse_config({"limits": [STOP | {"warn_at": 0.8}], "input": {"grace": "3s"}})
    )
    assert monitor.advance(MIDNIGHT + DAY) == []
    for each in (monitor, Monitor.restore(monitor.snapshot())):
        assert (each.portfolios, len(each), "p" in each) == (["other"], 1, False)
    assert monitor.overview().names == list(monitor.names) == ["other"]
    for call in (monitor.record, monitor.reset, monitor.retire):
        with pytest.raises(KeyError):
            call("p")

    fresh.now = desk.now
    assert desk.trade([-900]) == fresh.trade([-900]) == ["warning"]
    assert desk.record == fresh.record
    assert monitor.portfolios == ["p", "other"]
