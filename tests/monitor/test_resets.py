"""A source's running total that resets off time, or never, or in the middle of the day."""

import pytest

from tests.support.desk import HOUR, MINUTE, STOP, Desk, wiggle
from tests.support.monitoring import value_of

LIMITS = [STOP, {"measure": "drawdown", "limit": 1000}, {"measure": "var_99", "limit": 100}]


def desk_at(total, now, **settings):
    desk = Desk(now - 400, "running", LIMITS, **settings)
    desk.total = total
    desk.trade(wiggle(400))
    return desk


@pytest.mark.parametrize("total", [12_000, -700, 80])
@pytest.mark.parametrize("reset_at", [-200, -4, 0, 4, 200])
@pytest.mark.parametrize("horizon", [None, "1s"])
def test_a_reset_a_little_off_time_moves_no_estimate_and_raises_nothing(total, reset_at, horizon):
    desk = desk_at(total, -301, horizon=horizon)
    desk.trade(wiggle(300 + reset_at))
    desk.total = 0
    desk.trade(wiggle(600))
    record = desk.record
    assert (desk.alerts, record["trusted"], record["day_pnl"]) == ([], True, desk.total)
    assert record["feed"]["resets"] == (reset_at != 0)
    assert record["quantizer"]["highest"] < 20
    assert value_of(desk.monitor, "var_99") < 12
    assert record["previous_day_pnl"] == pytest.approx(total, abs=10)


def test_until_the_reset_the_days_pnl_is_the_difference_and_is_judged():
    desk = desk_at(12_000, -1)
    assert desk.trade([-500, -600])[-2:] == ["breach", "breach"]
    assert (desk.record["day_pnl"], desk.record["trusted"]) == (-1100, True)


def test_with_no_reset_it_goes_on_so_from_day_to_day_and_is_flagged():
    desk = desk_at(12_000, -1)
    desk.trade([1] * 300)
    assert desk.record["trusted"]
    desk.trade([1] * 100)
    assert (desk.record["day_pnl"], desk.record["doubts"]) == (400, ["not_reset"])
    desk.trade(wiggle(1434), MINUTE)
    assert desk.record["feed"]["day_resets"] == 2
    assert abs(desk.record["day_pnl"]) <= 10


def test_a_total_like_yesterdays_after_the_night_is_a_true_move():
    desk = desk_at(-700, -8 * HOUR)
    desk.send(-705, 9 * HOUR)
    assert (desk.record["day_pnl"], desk.record["last_loss"]) == (-705, 705)


def test_a_source_that_restarts_at_zero_is_doubted_once_what_it_lost_would_breach():
    desk = desk_at(-700, 10 * HOUR)
    desk.total = 0
    desk.trade([-20] * 14)
    assert (desk.record["day_pnl"], desk.record["trusted"]) == (-280, True)
    desk.trade([-20])
    assert (desk.state, desk.record["doubts"]) == ("ok", ["uncounted"])
    desk.move(-700, adjustment=True)
    assert (desk.state, desk.record["trusted"]) == ("breach", True)


def test_a_frozen_total_is_doubted_until_it_moves():
    desk = desk_at(-700, 10 * HOUR)
    desk.trade([0] * 20 + [5] + [0] * 80)
    assert desk.record["trusted"]
    desk.trade([0])
    assert desk.record["doubts"] == ["frozen"]
    desk.trade([5])
    assert desk.record["trusted"]
