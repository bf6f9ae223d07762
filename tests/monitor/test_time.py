"""Wrong clocks, deadlines, stragglers and silence."""

import numpy as np
import pytest

from tailwatch.events.batch import EventBatch
from tailwatch.events.flags import against_clock
from tests.support.desk import DAY, HOUR, MIDNIGHT, MINUTE, STOP, Desk, wiggle
from tests.support.monitoring import monitor_with

FEEDS = pytest.mark.parametrize("feed", ["increment", "running"])
RESTARTS = pytest.mark.parametrize("restarts", [False, True])


@RESTARTS
def test_one_total_dated_ahead_hides_none_of_the_next(restarts):
    desk = Desk(10 * HOUR, "running", restarts=restarts)
    desk.trade([0, -10])
    desk.move(-1, desk.now + 40 * MINUTE)
    desk.trade([-4989 / 100] * 100)
    record = desk.record
    assert (desk.state, record["day_pnl"]) == ("breach", pytest.approx(-5000))
    assert (record["feed"]["stale"], record["feed"]["early"], record["trusted"]) == (0, 1, True)


@FEEDS
@RESTARTS
@pytest.mark.parametrize("run", [1, 5])
@pytest.mark.parametrize("before", [0, 50])
def test_a_day_that_a_wrong_clock_ended_is_taken_up_again(feed, restarts, run, before):
    desk = Desk(-30 * MINUTE, feed, restarts=restarts)
    desk.trade([*wiggle(before), -1200])
    for number in range(run):
        desk.move(-7, 10 * MINUTE + number)
    desk.trade([-3] * 10)
    assert [alert["state"] for alert in desk.alerts] == ["breach"]
    assert desk.record["day_pnl"] == -1200 - 7 * run - 30
    assert (desk.record["feed"]["day_resets"], desk.record["feed"]["early"]) == (0, run)


@FEEDS
def test_a_wrong_date_clears_a_limit_only_until_the_next_few_events(feed):
    desk = Desk(10 * HOUR, feed)
    desk.trade([*wiggle(50), -1200])
    desk.move(-5, desk.now + 7 * DAY)
    desk.trade([-1] * 3)
    assert (desk.state, desk.record["day_pnl"]) == ("breach", -1208)


def test_a_true_jump_clears_once_borne_out_with_the_alert_that_a_tick_would_have_raised():
    ticked, replayed = Desk(-30 * MINUTE), Desk(-30 * MINUTE)
    for desk in (ticked, replayed):
        desk.trade([*wiggle(50), -1200])
    assert ticked.advance(10 * MINUTE) == ["ok"]
    replayed.now = ticked.now
    moves = [-850, 1, 1, 1, 1, 1]
    assert replayed.trade(moves[:5]) == []
    assert replayed.trade(moves[5:]) == ["ok", "warning"]
    ticked.trade(moves)
    assert (ticked.alerts, ticked.record) == (replayed.alerts, replayed.record)


def test_a_tick_bears_a_jump_out():
    desk = Desk(-30 * MINUTE)
    desk.trade([*wiggle(50), -1200])
    assert desk.move(1, 10 * MINUTE) + desk.advance(9 * MINUTE) == []
    assert desk.advance(10 * MINUTE) == ["ok"]


def test_a_backfill_after_the_night_leaves_each_day_its_own_pnl():
    desk = Desk(-8 * HOUR)
    desk.trade(wiggle(50))
    desk.move(-900, 9 * HOUR)
    for number in range(10):
        desk.move(5, desk.now + 1 + number)
    assert desk.move(-200, 9 * HOUR + 2)[-1] == "breach"
    assert (desk.record["day_pnl"], desk.record["previous_day_pnl"]) == (-1100, 50)


def test_a_clock_that_stays_wrong_puts_the_feed_in_doubt():
    desk = Desk(10 * HOUR, "running")
    desk.trade(wiggle(50))
    for number in range(40):
        desk.move(1, desk.now + 40 * MINUTE + number)
    desk.trade([-500] * 3)
    assert (desk.state, desk.record["doubts"]) == ("ok", ["late"])


@pytest.mark.parametrize(("ahead", "early"), [(59, 0), (61, 1), (3000, 1)])
def test_with_a_clock_an_event_over_a_minute_ahead_counts_at_the_present(ahead, early):
    monitor, now = monitor_with(feed="running", limits=[STOP]), (MIDNIGHT - 100) * 10**9
    ts = now + np.array([-2, ahead, -1]) * 10**9
    batch = EventBatch(["p"], np.zeros(3, np.int32), ts, -np.array([5, 1200, 1300.0]), np.arange(3))
    monitor.apply(against_clock(batch, now, now))
    record = monitor.record("p")
    assert (record["feed"]["early"], record["feed"]["day_resets"]) == (early, 0)
    assert record["day_pnl"] == (-1300 if early else -1200)


def test_ticks_reach_live_portfolios_and_leave_a_recording_alone():
    monitor, now = monitor_with(limits=[STOP]), (MIDNIGHT - 100) * 10**9
    ts, pnl = now - np.array([80, 100]) * 10**9, np.full(2, -2000.0)
    batch = EventBatch(["live", "recorded"], np.arange(2, dtype=np.int32), ts, pnl, np.arange(2))
    monitor.apply(against_clock(batch, now, now))
    alerts = monitor.apply(monitor.ticks(MIDNIGHT * 10**9)).alerts
    assert [(each["portfolio"], each["state"]) for each in alerts] == [("live", "ok")]


def test_a_temporary_raise_ends_while_the_portfolio_is_silent():
    desk = Desk(HOUR, limits=[STOP, STOP | {"limit": 5000, "until": "2026-01-06T12:00:00Z"}])
    assert desk.move(-2000) + desk.advance(12 * HOUR - 1) == []
    assert desk.advance(3 * DAY) == ["breach", "ok"]
    assert [alert["ts"] for alert in desk.alerts] == [
        "2026-01-06T12:00:00Z",
        "2026-01-07T00:00:00Z",
    ]
    assert desk.record["feed"]["day_resets"] == 1


def test_the_last_bucket_is_observed_when_its_minute_is_over():
    desk = Desk(16 * HOUR - 10, horizon="1m")
    desk.move(-700)
    desk.advance(16 * HOUR - 1)
    assert desk.record["observations"] == 0
    desk.advance(16 * HOUR)
    assert (desk.record["observations"], desk.record["last_loss"]) == (1, 700)


@FEEDS
@pytest.mark.parametrize("horizon", [None, "5m"])
def test_ticks_at_any_moments_change_no_figure_and_no_alert(feed, horizon, rng):
    limits = [
        STOP | {"limit": 60},
        STOP | {"limit": 20, "from": "2026-01-08T03:00:00Z", "until": "2026-01-12T00:00:00Z"},
        {"measure": "var_99", "limit": 35, "clear_after": 2},
    ]
    ticked, replayed = (Desk(0, feed, limits, horizon=horizon, warmup=40) for _ in range(2))
    gaps = np.ceil(rng.exponential(200, 3000) * np.where(rng.random(3000) < 0.01, 100, 1))
    for gap, change in zip([*gaps.tolist(), *[1] * 6], 10 * rng.standard_normal(3006), strict=True):
        start = ticked.now
        for share in np.sort(rng.random(rng.integers(3))):
            ticked.advance(start + int(share * gap))
        for desk in (ticked, replayed):
            desk.total *= (start + gap) // DAY == start // DAY
            desk.now = start
            desk.trade([change], gap)
    assert len(ticked.alerts) > 50
    by_id = [{each["id"]: each for each in desk.alerts} for desk in (ticked, replayed)]
    assert (by_id[0], ticked.record) == (by_id[1], replayed.record)


@FEEDS
@pytest.mark.parametrize("closer", ["event", "tick"])
def test_a_straggler_joins_its_own_day_and_is_judged(feed, closer):
    desk = Desk(-52, feed)
    desk.trade([*wiggle(49), -710])
    desk.advance(3) if closer == "tick" else desk.send(0, 3)
    assert desk.move(-400, -1) == ["breach", "ok"]
    assert (desk.alerts[0]["value"], desk.alerts[0]["ts"]) == (1100, "2026-01-05T23:59:59Z")
    assert (desk.record["day_pnl"], desk.record["previous_day_pnl"]) == (0, -1100)
    assert desk.move(-5, -0.5) == []


def sessions(desk, days):
    for day in days:
        desk.now = day * DAY + 9 * HOUR
        desk.trade(wiggle(7 * 12), 5 * MINUTE)


def test_a_portfolio_is_in_doubt_when_it_is_silent_out_of_habit():
    desk = Desk(0)
    sessions(desk, [0, 1])
    doubts = []
    for time in (DAY + 23 * HOUR, 2 * DAY + 9 * HOUR, 2 * DAY + 10 * HOUR, 2 * DAY + 23 * HOUR):
        desk.advance(time)
        doubts.append(desk.record["doubts"])
    assert doubts == [[], [], ["silent"], ["silent"]]
    desk.move(1)
    assert desk.record["trusted"]


def test_a_feed_that_dies_in_its_session_is_in_doubt():
    desk = Desk(0)
    sessions(desk, [0, 1])
    desk.now = 2 * DAY + 9 * HOUR
    desk.trade(wiggle(12), 5 * MINUTE)
    desk.advance(desk.now + 15 * MINUTE)
    assert desk.record["trusted"]
    desk.advance(desk.now + HOUR)
    assert desk.record["doubts"] == ["silent"]
    assert not desk.monitor.overview().trusted[0]


@pytest.mark.parametrize("days", [[0, 1, 2, 3], [0, 1, 2, 3, 6, 7, 8, 9, 10]])
def test_a_weekend_is_quiet_as_usual_and_monday_is_not(days):
    desk = Desk(0)
    sessions(desk, days)
    monday = (days[-1] + 3) * DAY
    desk.advance(monday + 9 * HOUR)
    assert desk.record["trusted"]
    desk.advance(monday + 10 * HOUR)
    assert desk.record["doubts"] == ["silent"]
