"""Risk over a period and the chance of a breach, against sums of normal bars."""

import math

import numpy as np
import pytest
from scipy.stats import norm

from tailwatch import ConfigError, WhatIfError, parse_config
from tests.support.sampling import SIGMAS, most_events, rate_error
from tests.support.sessions import all_day, bars, feed, monitor_of

Z = norm.ppf(0.99)


def over(period, kind="var", level=0.99):
    return {"risk": {"kind": kind, "level": level, "over": period}}


def risk(monitor):
    return monitor.record("book")["measures"]["risk"]


@pytest.mark.parametrize("mode", ["tracking", "stationary"])
@pytest.mark.parametrize(("period", "count"), [("1h", 4), ("6h", 24), ("1d", 96), ("5d", 480)])
def test_independent_moves_add_up_as_the_root_of_time(period, count, mode, rng):
    ts, monitor = all_day(600), monitor_of(over(period), mode=mode)
    values = feed(monitor, rng.standard_normal(len(ts)), ts).history.values[-20_000:, 0]
    # The tail starts as Student's, 12% above the normal's, and few periods cannot disprove that.
    assert 0.9 < np.median(values) / (Z * math.sqrt(count)) < 1.3
    low, high = risk(monitor)["ci"]
    assert low < risk(monitor)["value"] < high


def test_es_approaches_the_normal_s(rng):
    ts, monitor = all_day(600), monitor_of(over("1h", "es", 0.975), mode="stationary")
    feed(monitor, rng.standard_normal(len(ts)), ts, history=False)
    assert risk(monitor)["value"] == pytest.approx(2 * norm.pdf(norm.ppf(0.975)) / 0.025, rel=0.08)
    assert risk(monitor)["converged"]


def test_a_day_read_at_the_close_has_the_coming_gap_in_it(rng):
    market, monitor = bars(rng, 1000), monitor_of(over("1d", level=0.95))
    values = feed(monitor, market.pnl, market.ts).history.values[market.last, 0]
    truth = norm.ppf(0.95) * np.sqrt(np.bincount(market.day, market.sigma**2))
    ratios = (values[:-1] / truth[1:])[200:]
    for weekday in range(5):
        assert np.median(ratios[weekday::5]) == pytest.approx(1, abs=0.15)
    assert np.median(values[204::5] / values[203::5]) > 1.05


def test_risk_to_the_close_runs_down_through_the_day(rng):
    market, monitor = bars(rng, 400), monitor_of(over("close", level=0.95))
    values = feed(monitor, market.pnl, market.ts).history.values[:, 0].reshape(400, -1)[100:]
    left = np.sqrt(np.cumsum(market.sigma[25:0:-1] ** 2)[::-1])
    np.testing.assert_allclose(np.median(values[:, :-1], axis=0), norm.ppf(0.95) * left, rtol=0.25)
    assert not values[:, -1].any()
    monitor.advance(int(market.ts[-1]) // 1000 + 7200)
    assert risk(monitor)["value"] > values[-1, 0]


def test_it_warms_up_for_twenty_days_and_then_scores_each_day_once(rng):
    market, monitor = bars(rng, 600), monitor_of(over("1d"))
    early = market.day < 8
    feed(monitor, market.pnl[early], market.ts[early])
    shown = risk(monitor)
    assert (shown["warming"], shown["days"], shown["days_needed"], shown["ci"]) == (
        True,
        7,
        20,
        None,
    )
    assert monitor.record("book")["backtest"]["risk"]["lifetime"]["observations"] == 0

    values = feed(monitor, market.pnl[~early], market.ts[~early]).history.values[:, 0]
    standing = values[market.last[~early]][20 - 8 : -2]
    losses = np.bincount(market.day, -market.pnl)[21:-1]
    score = monitor.record("book")["backtest"]["risk"]["lifetime"]
    assert (score["observations"], score["exceptions"]) == (len(losses), np.sum(losses > standing))
    assert score["exceptions"] <= most_events(0.01, len(losses))
    assert not risk(monitor)["warming"]


def test_a_limit_on_a_day_s_var_notices_a_larger_position_that_day(rng):
    market = bars(rng, 101, minutes=5)
    limit = {"measure": "risk", "limit": 1.7 * Z * np.linalg.norm(market.sigma[market.day == 100])}
    monitor = monitor_of(over("1d"), [limit])
    feed(monitor, market.pnl[market.day < 100], market.ts[market.day < 100])
    assert monitor.limits("book")[0]["state"] != "breach"
    feed(monitor, 4 * market.pnl[market.day == 100], market.ts[market.day == 100])
    assert monitor.limits("book")[0]["state"] == "breach"


def test_a_daily_feed_with_unchanged_days_has_a_daily_var(rng):
    market = bars(rng, 2000, minutes=390)
    pnl = rng.standard_normal(2000) * (rng.random(2000) < 0.8)
    values = feed(monitor_of(over("1d")), pnl, market.ts).history.values[100:, 0]
    assert np.median(values) == pytest.approx(norm.isf(0.01 / 0.8), rel=0.3)


@pytest.mark.parametrize(("before", "after"), [(15, 0.05), (0.05, 1)])
def test_a_feed_that_changes_its_pace_keeps_its_daily_var(before, after, rng):
    days = 30 if before > after else 4
    first = all_day(days, 1)[0] + np.arange(1, days * 1440 / before) * before * 60_000
    then = first[-1] + np.arange(1, 600 / after) * after * 60_000
    pnl = rng.standard_normal(len(first) + len(then))
    pnl *= np.sqrt(np.repeat([before, after], [len(first), len(then)]))
    values = feed(monitor_of(over("1d")), pnl, np.r_[first, then]).history.values[len(first) :, 0]
    assert 0.75 < values.min() / (Z * math.sqrt(1440)) < values.max() / (Z * math.sqrt(1440)) < 1.6


@pytest.mark.parametrize(
    ("period", "defaults", "timed", "reason"),
    [
        ("1d", {}, False, "no times"),
        ("1m", {"horizon": "1h"}, True, "shorter than the horizon"),
        ("1m", {}, True, "shorter than the time between"),
    ],
)
def test_a_period_with_no_sense_says_so_and_its_limit_is_in_doubt(
    period, defaults, timed, reason, rng
):
    market, monitor = (
        bars(rng, 30),
        monitor_of(over(period), [{"measure": "risk", "limit": 1}], **defaults),
    )
    feed(monitor, market.pnl, market.ts if timed else None)
    assert (risk(monitor)["value"], risk(monitor)["converged"]) == (None, False)
    assert reason in risk(monitor)["unavailable"]
    assert "unjudged" in monitor.record("book")["doubts"]


@pytest.mark.parametrize(
    ("config", "message"),
    [
        ({"measures": over("soon")}, 'nor is it "close"'),
        ({"measures": {"risk": {"kind": "entropic", "over": "1d"}}}, "over"),
        (
            {
                "measures": over("1d", "es"),
                "limits": [{"measure": "risk", "limit": 1, "component": "a"}],
            },
            "not `over`",
        ),
        ({"limits": [{"measure": "var_99", "limit": 1, "warn_probability": 0.2}]}, "for day_loss"),
        (
            {"limits": [{"measure": "day_loss", "limit": 1, "basis": "typical"}]},
            "needs a risk measure",
        ),
    ],
)
def test_a_config_with_no_sense_is_refused(config, message):
    with pytest.raises(ConfigError, match=message):
        parse_config(config)


def test_what_if_is_for_the_next_observation():
    monitor = monitor_of(over("1d", "es") | {"next": {"kind": "es", "level": 0.9}})
    monitor.update("book", -1, "2026-01-05T15:00:00Z", components={"a": -1})
    assert monitor.what_if("book", {"a": 2})["measure"] == "next"
    with pytest.raises(WhatIfError, match="no `over`"):
        monitor.what_if("book", {"a": 2}, "risk")


@pytest.mark.parametrize("minute", [30, 200, 330])
def test_the_chance_of_a_breach_matches_simulated_rests_of_the_day(minute, rng):
    market = bars(rng, 300, minutes=5)
    monitor, fed, said, true = monitor_of(limits=[{"measure": "day_loss", "limit": 14}]), 0, [], []
    rest = market.sigma[(market.day == 1) & (market.minute > minute)]
    worst = np.cumsum(rest * rng.standard_normal((20_000, len(rest))), axis=1).max(axis=1)
    for now in np.flatnonzero((market.minute == minute) & (market.day >= 100)) + 1:
        feed(monitor, market.pnl[fed:now], market.ts[fed:now], history=False)
        (limit,), fed = monitor.limits("book"), now
        said.append(limit["breach_probability"])
        true.append(np.mean(worst >= 14 - limit["value"]) if limit["value"] < 14 else 1)
    assert np.mean(np.abs(np.subtract(said, true))) < 0.02 + SIGMAS * rate_error(0.1, len(worst))


def test_a_likely_breach_warns_long_before_the_loss_does(rng):
    ts = all_day(10)[:-90]
    pnl = rng.standard_normal(len(ts))
    pnl[-6:] = -0.7
    limits = [
        {"name": "plain", "measure": "day_loss", "limit": 12},
        {"name": "early", "measure": "day_loss", "limit": 12, "warn_probability": 0.2},
    ]
    monitor = monitor_of(limits=limits)
    alerts = feed(monitor, pnl, ts).alerts
    assert [limit["state"] for limit in monitor.limits("book")] == ["ok", "warning"]
    assert all(
        alert["breach_probability"] >= 0.2 or alert["utilisation"] >= 0.8
        for alert in alerts
        if (alert["limit"], alert["previous"]) == ("early", "ok")
    )
    feed(monitor, [-9], [ts[-1] + 1])
    assert [limit["breach_probability"] for limit in monitor.limits("book")] == [1, 1]


@pytest.mark.parametrize("drift", [-3, 3])
def test_a_short_steady_run_is_not_taken_to_last_all_day(drift, rng):
    ts, monitor = all_day(25, minutes=1), monitor_of(over("1d"))
    pnl = rng.standard_normal(len(ts))
    pnl[-600:-400] += drift
    values = feed(monitor, pnl, ts).history.values[-700:, 0]
    # The run makes 600 in all, and a day of it would make 4,320. An ordinary day's VaR is 88.
    assert -600 < values.min() < values.max() < 1200
    assert values[-1] == pytest.approx(Z * math.sqrt(1440), rel=0.5)
