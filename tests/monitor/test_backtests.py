import numpy as np
import pytest

from tailwatch import measures
from tests.support.monitoring import feed_losses, monitor_with

BOTH = {"var": {"kind": "var", "level": 0.95}, "es": {"kind": "es", "level": 0.95}}


@pytest.mark.parametrize("window", [2, 50, 250, 256])
@pytest.mark.parametrize("mode", ["stationary", "tracking"])
def test_each_loss_is_scored_against_the_forecast_before_it(mode, window, rng):
    losses = rng.standard_t(4, 3000) * (1.5 + np.sin(np.arange(3000) / 50))
    monitor, rows = monitor_with(mode=mode, measures=BOTH, backtest_window=window), []
    for seen, some in zip(range(300, 3001, 300), losses.reshape(10, -1), strict=True):
        rows.append(feed_losses(monitor, some, history=True).history)
        var, es = np.concatenate([row.values for row in rows])[:-1].T
        for span, start in (("lifetime", 250), ("window", max(seen - window, 250))):
            live = monitor.record("p")["backtest"]["var"][span]
            slow = measures.backtest(losses[start:seen], var[start - 1 :], 0.95, es[start - 1 :])
            assert (live["observations"], live["exceptions"]) == (seen - start, slow.exceptions)
            assert (live["zone"], live["z2"]) == (slow.zone, pytest.approx(slow.z2))
            for test in ("kupiec", "independence", "conditional_coverage"):
                assert live[test]["p_value"] == pytest.approx(getattr(slow, test).p_value)
    marked = np.concatenate([row.exception[:, 0] for row in rows])
    assert marked[250:].tolist() == (losses[250:] > var[249:]).tolist()


def test_no_exception_in_250_is_green():
    monitor = monitor_with(mode="stationary")
    feed_losses(monitor, [3.3] * 500)
    score = monitor.record("p")["backtest"]["var_99"]["window"]
    assert (score["observations"], score["exceptions"], score["zone"]) == (250, 0, "green")
    assert score["kupiec"]["statistic"] == pytest.approx(5.025168)
    assert score["independence"]["statistic"] == 0


def test_a_window_full_of_exceptions_is_counted_exactly_and_then_recovers(rng):
    monitor = monitor_with(mode="stationary")
    feed_losses(monitor, np.r_[rng.standard_normal(1000), 10 * 1.01 ** np.arange(250)])
    score = monitor.record("p")["backtest"]["var_99"]["window"]
    assert (score["exceptions"], score["zone"]) == (250, "red")
    feed_losses(monitor, np.zeros(250))
    assert monitor.record("p")["backtest"]["var_99"]["window"]["exceptions"] == 0


def test_nothing_is_scored_while_warming():
    monitor = monitor_with()
    feed_losses(monitor, range(100))
    score = monitor.record("p")["backtest"]["es_975"]["lifetime"]
    assert (score["observations"], score["kupiec"], score["zone"]) == (0, None, None)
