"""Books that are unlike a market: shut at night, closed for good, earning carry, or independent."""

import numpy as np
import pytest
from scipy.stats import norm

from tailwatch import VarEs
from tests.support.sampling import SIGMAS, most_events, rate_error
from tests.support.sessions import all_day, feed, forecasts, monitor_of

Z = norm.ppf(0.99)
VAR = {"var": {"kind": "var", "level": 0.99}}


def var(monitor):
    return monitor.record("book")["measures"]["var"]["value"]


@pytest.mark.parametrize("timed", [True, False])
@pytest.mark.parametrize("dust", [0, 1e-9, 1e-3])
@pytest.mark.parametrize("minutes", [1, 5])
def test_zeros_or_dust_while_the_market_is_shut_are_left_out(dust, minutes, timed, rng):
    ts = all_day(60 * minutes, minutes)
    trading = np.arange(len(ts)) * minutes % 1440 < 480
    pnl = rng.standard_normal(len(ts)) * np.where(trading, 1, dust)
    monitor = monitor_of(VAR)
    exceptions = (-pnl > forecasts(monitor, pnl, ts if timed else None))[trading][1000:]
    assert exceptions.mean() == pytest.approx(0.01, abs=SIGMAS * rate_error(0.01, len(exceptions)))
    score = monitor.record("book")["backtest"]["var"]["lifetime"]
    assert score["observations"] == pytest.approx(trading.sum(), rel=0.03)


def test_a_book_that_is_flat_for_good_has_no_var_and_is_flagged(rng):
    monitor = monitor_of(VAR, [{"measure": "var", "limit": 1}])
    feed(monitor, np.r_[rng.standard_normal(1000), np.zeros(1000), rng.standard_normal(1000)])
    feed(monitor, np.zeros(5000), history=False)
    assert var(monitor) > 1
    alerts = feed(monitor, np.zeros(95_000), history=False).alerts
    assert (var(monitor), [alert["state"] for alert in alerts]) == (0, ["ok"])
    assert monitor.record("book")["doubts"] == ["frozen"]
    feed(monitor, rng.standard_normal(2))
    assert var(monitor) > 1


def test_carry_that_begins_after_the_warm_up_is_a_gain(rng):
    monitor = monitor_of(VAR)
    feed(monitor, 100 * rng.standard_normal(1000))
    values = forecasts(monitor, rng.normal(100, 5, 1000))
    assert np.median(values[200:]) == pytest.approx(5 * Z - 100, abs=3)
    pnl = 100 * rng.standard_normal(1000)
    assert np.sum((-pnl > forecasts(monitor, pnl))[100:]) <= most_events(0.01, 900)


def test_on_independent_losses_the_forecast_leans_on_its_slow_mean(rng):
    risk, errors = VarEs(0.99, mode="tracking"), []
    risk.update_many(rng.standard_normal(5000))
    for losses in rng.standard_normal((400, 50)):
        risk.update_many(losses)
        errors.append(risk.var / Z - 1)
    # The blend of three speeds alone is off by 14%.
    assert np.sqrt(np.mean(np.square(errors))) < 0.07
    risk.update_many(3 * rng.standard_normal(60))
    assert risk.var > 1.8 * Z
