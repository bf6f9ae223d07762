import numpy as np
import pytest

from tailwatch import EventError, Monitor
from tests.support.monitoring import feed_losses, monitor_with, states

DAY_LOSS = {"name": "stop", "measure": "day_loss", "limit": 100}


def states_of(totals, limit=DAY_LOSS):
    """The limit's state after each of the day's running losses."""
    monitor, seen = monitor_with(feed="running", limits=[limit]), []
    for loss in totals:
        monitor.update("p", -loss)
        seen.append(monitor.limits("p")[0]["state"])
    return seen


def test_a_state_is_raised_at_its_line_and_clears_a_margin_below():
    assert states_of([79.9, 80, 77, 100, 96, 94, 77, 75]) == [
        *("ok", "warning", "warning", "breach", "breach", "warning", "warning", "ok")
    ]


def test_a_value_near_the_line_does_not_flap(rng):
    totals = np.r_[100, 100 + rng.uniform(-4, 4, 200)]
    assert set(states_of(totals)) == {"breach"}


def test_a_spike_inside_a_batch_is_not_missed():
    monitor = monitor_with(limits=[DAY_LOSS])
    alerts = feed_losses(monitor, [1, 500, -500] * 300).alerts
    assert states(alerts)[:2] == ["breach", "ok"]
    assert (alerts[0]["value"], alerts[0]["utilisation"], alerts[0]["previous"]) == (
        501,
        5.01,
        "ok",
    )
    assert len({alert["id"] for alert in alerts}) == len(alerts) > 150


def test_nan_does_not_switch_a_limit_off():
    monitor = monitor_with(limits=[DAY_LOSS])
    assert monitor.update("p", -60) == []
    with pytest.raises(EventError):
        monitor.update("p", float("nan"))
    assert states(monitor.update("p", -60)) == ["breach"]


def test_a_restart_does_not_forget_the_day():
    monitor = monitor_with(limits=[DAY_LOSS])
    monitor.update("p", -80)
    (alert,) = Monitor.restore(monitor.snapshot()).update("p", -30)
    assert (alert["state"], alert["value"]) == ("breach", 110)


def test_a_limit_that_cents_add_up_to_is_reached():
    monitor = monitor_with(limits=[DAY_LOSS | {"limit": 1}])
    assert states(feed_losses(monitor, [0.1] * 10).alerts) == ["warning", "breach"]


def test_a_new_day_clears_the_days_loss():
    monitor = monitor_with(limits=[DAY_LOSS, {"measure": "drawdown", "limit": 10}])
    assert states(monitor.update("p", -200, "2026-01-05T12:00:00Z")) == ["breach", "breach"]
    assert states(monitor.update("p", -1, "2026-01-06T12:00:00Z")) == ["ok", "ok"]


def test_a_sure_profit_is_within_any_limit():
    measures = {"var": {"kind": "var", "level": 0.8}}
    monitor = monitor_with(
        measures=measures, min_observations=1, limits=[{"measure": "var", "limit": 1}]
    )
    assert feed_losses(monitor, [-1, -2, -3, -4, -5]).alerts == []
    assert monitor.limits("p")[0]["value"] == -2


@pytest.mark.parametrize("measure", ["var_99", "es_975", "entropic", "spectral"])
def test_a_limit_on_a_measure_waits_for_observations_and_is_marked_while_warming(measure, rng):
    monitor = monitor_with(limits=[{"measure": measure, "limit": 1}])
    assert feed_losses(monitor, 50 + rng.random(29)).alerts == []
    (alert,) = feed_losses(monitor, [50]).alerts
    assert (alert["state"], alert["warming"]) == ("breach", True)
    feed_losses(monitor, 50 + rng.random(300))
    record = monitor.record("p")
    assert record["limits"][0]["value"] == record["measures"][measure]["value"]
    assert not record["limits"][0]["warming"]


def test_a_tracking_measure_must_stay_down_before_its_state_clears(rng):
    """Volatility falls tenfold for 8 losses in every 16, and VaR swings across the limit."""
    losses = rng.choice([-1, 1], 4800) * np.tile(np.repeat([3, 0.3], 8), 300)
    line = np.median(feed_losses(monitor_with(), losses, history=True).history.values[:, 0])

    def alerts(**options):
        limit = {"measure": "var_99", "limit": float(line)} | options
        return len(feed_losses(monitor_with(limits=[limit]), losses).alerts)

    assert 0 < alerts() == alerts(clear_after=20) < alerts(clear_after=0) / 3


def test_a_temporary_limit_overrides_the_standing_one_meanwhile():
    period = {"from": "2026-01-05T10:00:00", "until": "2026-01-05T11:00:00"}
    limits = [DAY_LOSS, DAY_LOSS | period | {"limit": 500}]
    monitor = monitor_with(limits=limits, timezone="Europe/Paris")
    assert states(monitor.update("p", -150, "2026-01-05T08:59:59Z")) == ["breach"]
    assert states(monitor.update("p", 0, "2026-01-05T09:00:00Z")) == ["ok"]
    assert [(limit["threshold"], limit["temporary"]) for limit in monitor.limits("p")] == [
        (500, True)
    ]
    assert states(monitor.update("p", 0, "2026-01-05T10:00:00Z")) == ["breach"]


def test_a_temporary_limit_alone_clears_when_it_ends():
    monitor = monitor_with(limits=[DAY_LOSS | {"until": "2026-01-05T11:00:00Z"}])
    assert states(monitor.update("p", -150, "2026-01-05T10:00:00Z")) == ["breach"]
    assert states(monitor.update("p", 0, "2026-01-05T11:00:00Z")) == ["ok"]
    assert monitor.limits("p") == []
    assert np.isnan(monitor.overview().utilisation[0])


def test_limits_go_by_pattern_and_the_first_of_a_name_wins():
    limits = [DAY_LOSS | {"match": "fx-[1]", "limit": 10}, DAY_LOSS | {"match": "fx-*"}]
    monitor = monitor_with(limits=[*limits, {"measure": "drawdown", "match": "fx-2", "limit": 25}])
    for name in ("rates", "fx-1", "fx-[1]", "fx-2"):
        monitor.update(name, -20)
    thresholds = [
        [limit["threshold"] for limit in record["limits"]] for record in monitor.records()
    ]
    assert thresholds == [[], [10], [10], [100, 25]]
    overview = monitor.overview()
    assert overview.severity.tolist() == [0, 2, 2, 1]
    assert overview.utilisation == pytest.approx([np.nan, 2, 2, 0.8], nan_ok=True)


def test_limits_with_no_name_do_not_hide_each_other():
    wide, tight = {"measure": "day_loss", "limit": 1e6}, {"measure": "day_loss", "limit": 100}
    (alert,) = monitor_with(limits=[wide, tight | {"match": "fx-*"}]).update("fx-1", -5000)
    assert (alert["limit"], alert["state"]) == ("day_loss:fx-*", "breach")
