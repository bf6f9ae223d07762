import numpy as np
import pytest

from tailwatch import Monitor, measures
from tests.support.monitoring import feed_losses, monitor_with, states, value_of

VAR = {"var": {"kind": "var", "level": 0.99}}
NEW = {"es": {"kind": "es", "level": 0.9}, "entropic": {"kind": "entropic", "scale": 2}}
STOP = {"name": "stop", "measure": "day_loss", "limit": 100}


def change(monitor, **settings):
    return monitor.reconfigure(monitor_with(**settings).config)


@pytest.mark.parametrize("mode", ["stationary", "tracking"])
def test_unchanged_measures_keep_their_state_and_new_ones_warm_up(mode, rng):
    losses = rng.standard_normal(2000)
    steady, changed = (monitor_with(mode=mode, measures=VAR) for _ in range(2))
    feed_losses(steady, losses)
    feed_losses(changed, losses[:1000])
    change(changed, mode=mode, measures=NEW | {"renamed": VAR["var"]})
    assert value_of(changed, "es") is None

    feed_losses(changed, losses[1000:1100])
    record = changed.record("p")
    assert (record["status"], record["measures"]["es"]["warming"]) == ("ready", True)
    assert value_of(changed, "es") == pytest.approx(measures.es(losses[1000:1100], 0.9))
    assert value_of(changed, "entropic") == pytest.approx(
        measures.entropic(losses[1000:1100], scale=2)
    )

    feed_losses(changed, losses[1100:])
    record, expected = changed.record("p"), steady.record("p")
    assert record["measures"]["renamed"] == expected["measures"]["var"]
    assert record["backtest"]["renamed"] == expected["backtest"]["var"]
    assert not any(figure["warming"] for figure in record["measures"].values())


def test_a_measure_added_during_the_warmup_shares_it(rng):
    losses, late, early = (
        rng.standard_normal(400),
        monitor_with(measures=VAR),
        monitor_with(measures=VAR | NEW),
    )
    feed_losses(early, losses)
    feed_losses(late, losses[:100])
    late.reconfigure(early.config)
    feed_losses(late, losses[100:])
    assert late.record("p") == early.record("p")


def test_a_warmup_cut_shorter_than_its_sample_ends_at_the_next_observation():
    monitor = monitor_with(mode="stationary")
    for loss in range(200):
        monitor.update("p", -loss, components={"a": -loss})
    change(monitor, mode="stationary", warmup=10)
    monitor.update("p", -200, components={"a": -200})
    record = monitor.record("p")
    assert (record["status"], record["measures"]["var_99"]["effective_n"]) == ("ready", 201)
    assert list(record["measures"]["es_975"]["contributions"]) == ["a"]


@pytest.mark.parametrize(
    "setting", [{"mode": "stationary"}, {"horizon": "1m"}, {"feed": "running"}]
)
def test_estimators_restart_when_an_observation_means_something_else_but_the_day_stays(setting):
    monitor = monitor_with()
    feed_losses(monitor, np.ones(300))
    change(monitor, **setting)
    record = monitor.record("p")
    assert (record["status"], record["day_pnl"], record["events"]) == ("warming", -300, 300)
    assert value_of(monitor, "var_99") is None


def test_limits_are_judged_at_once_and_a_removed_one_is_closed():
    monitor = monitor_with(limits=[STOP])
    monitor.update("p", -50)
    assert change(monitor, limits=[STOP]) == []
    alerts = change(monitor, limits=[STOP | {"limit": 50}])
    alerts += change(monitor, limits=[STOP | {"limit": 51}])
    alerts += change(monitor)
    assert states(alerts) == ["breach", "warning", "ok"]
    assert len({alert["id"] for alert in alerts}) == 3


def test_a_breach_outlasts_a_change_that_does_not_touch_it(rng):
    limits = [{"measure": "var", "limit": 1}]
    monitor = monitor_with(measures=VAR, limits=limits)
    feed_losses(monitor, 10 * rng.standard_normal(500))
    before = monitor.limits("p")
    assert change(monitor, measures=NEW | VAR, limits=[STOP | {"limit": 1e9}, *limits]) == []
    assert monitor.limits("p")[1:] == before


def test_a_new_start_of_day_keeps_the_days_pnl_until_it_comes():
    monitor = monitor_with()
    monitor.update("p", -10, "2026-01-05T23:00:00Z")
    change(monitor, day_start="06:00")
    monitor.update("p", -10, "2026-01-06T05:00:00Z")
    assert monitor.record("p")["day_pnl"] == -20
    monitor.update("p", -10, "2026-01-06T06:00:00Z")
    assert monitor.record("p")["day_pnl"] == -10


@pytest.mark.parametrize(("window", "remembered"), [(2, "fg"), (9, "cdefg")])
def test_the_latest_ids_outlast_a_change_of_their_window(window, remembered):
    monitor = monitor_with(id_window=5)
    for id in "abcdefg":
        monitor.update("p", 1, id=id)
    change(monitor, id_window=window)
    for id in remembered + "b":
        monitor.update("p", 1, id=id)
    assert monitor.record("p")["feed"]["duplicates"] == len(remembered)


@pytest.mark.parametrize("window", [100, 600])
def test_a_resized_backtest_window_claims_only_what_it_knows(window, rng):
    monitor = monitor_with(measures=NEW)
    history = feed_losses(monitor, rng.standard_normal(2000), history=True).history
    change(monitor, measures=NEW, backtest_window=window)
    score = monitor.record("p")["backtest"]["es"]["window"]
    assert min(window, 250) <= score["observations"] <= window
    assert score["exceptions"] == history.exception[-score["observations"] :, 0].sum()


def test_an_override_that_newly_sets_a_key_to_its_default_takes_effect():
    monitor = monitor_with(feed="running", portfolios=[{"match": "p"}])
    monitor.update("p", 0)
    change(monitor, feed="running", portfolios=[{"match": "p", "feed": "increment"}])
    feed_losses(monitor, [60, 60])
    assert monitor.record("p")["day_pnl"] == -120


def test_a_limit_is_judged_again_when_it_needs_fewer_observations():
    monitor = monitor_with(limits=[{"measure": "var_99", "limit": 1, "min_observations": 1000}])
    assert feed_losses(monitor, [5] * 50).alerts == []
    assert states(change(monitor, limits=[{"measure": "var_99", "limit": 1}])) == ["breach"]


@pytest.mark.parametrize(("limits", "expected"), [([], "ok"), ([STOP | {"limit": 50}], "breach")])
def test_a_restore_under_other_limits_gives_their_alerts_with_the_next_update(limits, expected):
    monitor = monitor_with(limits=[STOP])
    monitor.update("p", -90)
    restored = Monitor.restore(monitor.snapshot(), monitor_with(limits=limits).config)
    assert states(restored.update("other", 1)) == [expected]
    assert restored.update("p", 0) == []


def test_a_limit_removed_and_put_back_raises_an_alert_with_a_new_id():
    monitor = monitor_with(limits=[STOP])
    alerts = monitor.update("p", -200) + change(monitor) + change(monitor, limits=[STOP])
    assert states(alerts) == ["breach", "ok", "breach"]
    assert len({alert["id"] for alert in alerts}) == 3
