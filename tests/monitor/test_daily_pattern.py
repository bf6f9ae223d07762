"""The time of day and the gap, on an exchange whose true VaR is known for every bar."""

import numpy as np
import pytest
from scipy.stats import norm

from tailwatch import Monitor, parse_config
from tailwatch.monitor import BatchMonitor
from tests.support.sampling import most_events
from tests.support.sessions import all_day, bars, feed, forecasts, monitor_of, smile

Z = norm.ppf(0.99)
VAR = {"var": {"kind": "var", "level": 0.99}}


def ratios(market, **defaults):
    """The forecast of each bar over its true VaR."""
    return forecasts(monitor_of(VAR, **defaults), market.pnl, market.ts) / (Z * market.sigma)


@pytest.mark.parametrize(
    ("minutes", "irregular"), [(5, False), (15, False), (60, False), (3, True)]
)
def test_the_open_noon_and_the_close_each_get_their_own_var(minutes, irregular, rng):
    market = bars(rng, 500, minutes, irregular=irregular)
    ratio, learnt = ratios(market), market.day >= 100
    # An irregular tick near the close may be the day's last, so what follows it may be the gap.
    closing = abs(market.minute - 355) < 10 if irregular else market.last
    for part in (market.first, abs(market.minute - 200) < 60, closing):
        assert np.median(ratio[part & learnt]) == pytest.approx(1, abs=0.25)
    opens = market.first & learnt
    exceptions = np.sum(-market.pnl[opens] > (ratio * Z * market.sigma)[opens])
    assert exceptions <= most_events(0.015, opens.sum())


def test_without_the_pattern_the_open_is_missed(rng):
    market = bars(rng, 100)
    assert np.median(ratios(market, seasonal=False)[market.first]) < 0.4


def test_a_weekend_is_told_from_a_night(rng):
    market = bars(rng, 1000)
    ratio = ratios(market)
    mondays, others = (market.first & (market.day > 200) & (market.day % 5 == d) for d in (0, 2))
    assert np.median(ratio[mondays]) == pytest.approx(np.median(ratio[others]), rel=0.25)


@pytest.mark.parametrize("change", ["2025-03-10", "2025-11-03"])
def test_the_pattern_follows_the_clocks(change, rng):
    start = np.busday_offset(change, -200)
    market = bars(rng, 203, minutes=5, start=str(start))
    ratio, after = ratios(market), market.day >= 200
    assert np.median(ratio[after & market.first]) > 0.6
    assert np.median(ratio[after & (market.minute < 45)]) == pytest.approx(1, abs=0.3)
    assert np.median(ratio[after & (market.minute > 360)]) == pytest.approx(1, abs=0.3)


def test_the_days_around_a_holiday_or_a_half_day_are_forecast_as_usual(rng):
    odd = np.arange(102, 700, 31)
    market = bars(rng, 700, holidays=odd[::2], half_days=odd[1::2])
    ratio = ratios(market)
    later = np.isin(market.day, np.r_[odd + 2, odd + 3])
    assert np.median(ratio[later & market.first]) == pytest.approx(1, abs=0.3)
    assert np.median(ratio[later & (market.minute == 225)]) == pytest.approx(1, abs=0.3)
    assert np.median(ratio[np.isin(market.day, odd[::2] + 1) & market.first]) > 0.5


def test_buckets_of_a_horizon_learn_the_same_pattern(rng):
    market, monitor = bars(rng, 150, minutes=1), monitor_of(VAR, horizon="15m")
    feed(monitor, market.pnl, market.ts, history=False)
    pattern = monitor.pattern("book")
    sizes = dict(zip(pattern["times"], pattern["multipliers"], strict=True))
    noon = np.mean([size for time, size in sizes.items() if "12:00" <= time < "14:00"])
    assert (pattern["zone"], min(sizes), max(sizes)) == ("America/New_York", "09:30", "15:45")
    assert sizes["09:45"] / noon == pytest.approx(smile(22) / smile(210), rel=0.3)
    assert pattern["gaps"].keys() == {"night", "weekend"}


def test_a_book_with_no_pattern_gets_none(rng):
    ts = all_day(100)
    pnl = rng.standard_t(5, len(ts))
    flat, plain = (forecasts(monitor_of(VAR, seasonal=on), pnl, ts) for on in (True, False))
    assert np.mean(abs(flat / plain - 1)[500:]) < 0.02


def test_a_limit_on_typical_lets_the_open_pass_but_not_a_larger_position(rng):
    market = bars(rng, 160, minutes=5)
    line = 2 * Z * np.median(market.sigma) * 1.2
    limits = [
        {"name": basis, "measure": "var", "limit": line, "basis": basis}
        for basis in ("value", "typical")
    ]
    monitor = monitor_of(VAR, limits)

    def breaches(which, size=1):
        part = market.part(which)
        alerts = feed(monitor, size * part.pnl, part.ts, history=False).alerts
        return [alert["basis"] for alert in alerts if alert["state"] == "breach"]

    breaches(market.day < 100)
    calm = breaches((market.day >= 100) & (market.day < 159))
    assert calm.count("value") > 50
    assert calm.count("typical") <= 2
    assert "typical" in breaches(market.day == 159, size=3)
    record = monitor.record("book")
    judged = {limit["basis"]: limit["value"] for limit in record["limits"]}
    assert judged == {basis: record["measures"]["var"][basis] for basis in judged}


@pytest.mark.parametrize("defaults", [{"seasonal": False}, {"mode": "stationary"}])
def test_where_it_is_off_typical_is_the_value_and_times_change_nothing(defaults, rng):
    market = bars(rng, 30)
    timed, untimed = monitor_of(**defaults), monitor_of(**defaults)
    history = feed(timed, market.pnl, market.ts).history
    np.testing.assert_array_equal(history.values, history.typical)
    np.testing.assert_array_equal(history.values, feed(untimed, market.pnl).history.values)
    assert timed.pattern("book") is None


def test_a_restart_anywhere_changes_nothing(rng):
    market = bars(rng, 40, irregular=True, half_days=[30])
    measures = VAR | {over: VAR["var"] | {"over": over} for over in ("1h", "1d", "close")}
    limits = [{"measure": "day_loss", "limit": 20, "warn_probability": 0.2}]
    whole, broken = monitor_of(measures, limits), monitor_of(measures, limits)
    alerts, again = feed(whole, market.pnl, market.ts).alerts, []
    for rows in np.array_split(np.arange(len(market.ts)), 57):
        broken = BatchMonitor.restore(broken.snapshot())
        again += feed(broken, market.pnl[rows], market.ts[rows]).alerts
    assert alerts == again != []
    assert (broken.record("book"), broken.pattern("book")) == (
        whole.record("book"),
        whole.pattern("book"),
    )


def test_a_spike_that_is_undone_leaves_the_pattern_as_it_was(rng):
    market = bars(rng, 60)
    clean, dirty, pnl = monitor_of(), monitor_of(), np.round(16 * market.pnl) / 16
    feed(clean, pnl[:-1], market.ts[:-1])
    feed(clean, [1], market.ts[-1:])
    feed(dirty, [*pnl[:-1], -1e9, 1e9 + 1], [*market.ts[:-1], market.ts[-1] - 1, market.ts[-1]])
    assert dirty.pattern("book") == clean.pattern("book")
    assert dirty.record("book")["measures"] == clean.record("book")["measures"]


def test_a_seed_brings_the_pattern_and_another_day_start_forgets_it(rng):
    market, monitor = bars(rng, 60), Monitor()
    monitor.seed("book", market.pnl, market.ts.astype("datetime64[ms]"))
    assert monitor.pattern("book")["gaps"]["night"] > 2
    monitor.reconfigure(parse_config({"defaults": {"day_start": "06:00"}}))
    assert monitor.pattern("book") is None
