"""Levels that never reset, such as equity, with money paid in and out."""

import numpy as np
import pytest

from tailwatch import EventError, Monitor, parse_config
from tailwatch.events.decoding import Decoder
from tailwatch.events.deserializer import Payloads
from tailwatch.service.topics.routed import Receipt, RoutedBatch, SourcePartition, pack, unpack
from tests.support.desk import DAY, HOUR, MIDNIGHT, STOP, Desk, wiggle
from tests.support.monitoring import monitor_with, value_of

EQUITY = 1_000_000.0
LIMITS = [STOP, {"measure": "drawdown", "limit": 1000}]


def account(now=HOUR, **settings):
    """It has moved by 10 at a time, and stands where it began."""
    desk = Desk(now - 400, "cumulative", LIMITS, **settings)
    desk.total = EQUITY
    desk.move(0)
    desk.trade(wiggle(400))
    return desk


def days(desk):
    return desk.record["previous_day_pnl"], desk.record["day_pnl"]


def test_the_first_level_only_sets_the_base_whatever_its_flow():
    desk = Desk(HOUR, "cumulative")
    assert desk.send(-EQUITY, flow=500) == []
    assert (desk.record["day_pnl"], desk.record["observations"]) == (0, 0)
    assert desk.send(-EQUITY - 1000, at=HOUR + 1) == ["breach"]


@pytest.mark.parametrize("restarts", [False, True])
@pytest.mark.parametrize("horizon", [None, "1h"])
def test_it_equals_a_feed_of_the_changes_less_the_flows(horizon, restarts):
    random = np.random.default_rng(1)
    changes = (300 * random.standard_t(5, 600)).round()
    flows = random.choice([0, 0, 0, 50_000, -20_000], 600)
    ts = MIDNIGHT + random.choice([600, 600, 600, 40_000], 600).cumsum()
    levels = EQUITY + (changes + flows).cumsum()
    given = {"limits": LIMITS, "horizon": horizon, "warmup": 50}
    plain, cumulative = monitor_with(**given), monitor_with(feed="cumulative", **given)
    plain.update("p", 0, MIDNIGHT, adjustment=True)
    cumulative.update("p", EQUITY, MIDNIGHT, adjustment=True)
    expected, alerts = plain.update_many("p", changes, ts), []
    for some in np.array_split(np.arange(600), 40):
        alerts += cumulative.update_many("p", levels[some], ts[some], flow=flows[some])
        cumulative = Monitor.restore(cumulative.snapshot()) if restarts else cumulative
    assert len(alerts) > 20
    assert alerts == expected
    assert cumulative.record("p") == plain.record("p")


def test_an_overnight_move_belongs_to_the_new_day_and_nothing_is_a_reset():
    desk = account(-10)
    desk.move(300)
    desk.advance(DAY + HOUR)
    assert desk.move(-1500)[0] == "breach"
    assert days(desk) == (300, -1500)
    desk.send(0, at=2 * DAY - 10)
    assert desk.record["day_pnl"] == -EQUITY - 300
    assert (desk.record["feed"]["resets"], "not_reset" in desk.record["doubts"]) == (0, False)


@pytest.mark.parametrize("id", [None, "a"])
@pytest.mark.parametrize("flow", [50_000, -50_000, 40])
def test_a_stale_events_flow_counts_once(flow, id):
    desk = account()
    desk.send(EQUITY + flow - 7, at=HOUR + 2)
    for _ in range(2):
        desk.send(EQUITY + flow + 3, at=HOUR + 1, flow=flow, id=id)
        assert (desk.record["day_pnl"], desk.state) == (-7, "ok")
    assert desk.record["limits"][1]["value"] <= (17 if abs(flow) > 1000 else 40)
    assert (desk.record["feed"]["stale"], desk.record["feed"]["duplicates"]) == (1, 1)
    assert value_of(desk.monitor, "var_99") < 30
    desk.send(EQUITY + flow, at=HOUR + 3)
    assert desk.record["day_pnl"] == 0


def test_the_newest_event_sent_again_does_not_repeat_its_flow():
    desk = account(restarts=True)
    for _ in range(2):
        assert desk.send(EQUITY + 5000, at=HOUR + 1, flow=5000) == []
    assert desk.record["day_pnl"] == 0


def test_a_flow_from_before_the_first_level_is_in_the_base_already():
    desk = Desk(HOUR, "cumulative")
    desk.send(EQUITY)
    desk.send(EQUITY - 1, at=HOUR - 1, flow=5000)
    assert (desk.record["day_pnl"], desk.record["feed"]["stale"]) == (0, 1)


def test_a_stale_flow_of_the_closed_day_is_taken_from_that_day():
    desk = account(-10)
    desk.send(EQUITY + 600, at=-5)
    desk.send(EQUITY + 620, at=1)
    desk.send(EQUITY + 590, at=-6, flow=500)
    assert days(desk) == (100, 20)


@pytest.mark.parametrize("today_at", [1, 8 * HOUR])
@pytest.mark.parametrize("group_day", ["00:00", "12:00"])
def test_a_straggler_ends_its_day_and_begins_today_in_the_book_and_its_group(today_at, group_day):
    group = {"name": "firm", "members": ["p"], "day_start": group_day}
    monitor = Monitor(parse_config({"defaults": {"feed": "cumulative"}, "groups": [group]}))
    for at, level, flow in [(-3, 100, 0), (-2, 110, 0), (today_at, 155, 0), (-1, 170, 50)]:
        monitor.update("p", level, MIDNIGHT + at, flow=flow)
    monitor.flush()
    book, firm = monitor.record("p"), monitor.record("firm")
    assert (book["previous_day_pnl"], book["day_pnl"]) == (20, -15)
    expected = (20, -15) if group_day == "00:00" else (None, 5)
    assert (firm["previous_day_pnl"], firm["day_pnl"]) == expected


def test_a_level_dated_tomorrow_is_rolled_back_with_its_flow():
    desk = account(-600)
    desk.send(EQUITY + 500, at=60, flow=500)
    desk.total += 500
    desk.trade([-10, -10, -10, -10])
    assert (desk.record["day_pnl"], desk.record["feed"]["day_resets"]) == (-40, 0)


def test_a_wrong_last_level_that_would_hide_todays_loss_is_a_doubt():
    desk = account(-10)
    desk.send(0, at=-1)
    desk.send(EQUITY, at=1)
    desk.send(EQUITY - 1200, at=2)
    assert "uncounted" in desk.record["doubts"]


@pytest.mark.parametrize("change", [{"horizon": "1m"}, {"mode": "stationary"}])
def test_a_reload_keeps_the_base(change):
    desk = account()
    desk.monitor.reconfigure(parse_config({"defaults": {"feed": "cumulative", **change}}))
    desk.trade([25])
    assert desk.record["day_pnl"] == 25


def test_a_change_of_feed_keeps_the_days_pnl_and_takes_a_new_base():
    desk = Desk(HOUR)
    desk.send(-30)
    for feed, sent, day_pnl in [
        ("cumulative", [EQUITY, EQUITY - 5], -35),
        ("increment", [-5], -40),
        ("cumulative", [7, 9], -38),
    ]:
        desk.monitor.reconfigure(parse_config({"defaults": {"feed": feed}}))
        for pnl in sent:
            desk.send(pnl)
        assert desk.record["day_pnl"] == day_pnl


@pytest.mark.parametrize("parts_are_equity", [True, False])
def test_a_flow_is_no_components_risk(parts_are_equity):
    random, monitor = np.random.default_rng(2), monitor_with(feed="cumulative", warmup=50)
    totals, paid = np.zeros(2), 0.0
    for step in range(400):
        flow = 1e5 * (step % 50 == 49)
        totals, paid = totals + random.normal(0, [10, 1]), paid + flow
        parts = {"a": totals[0], "b": totals[1] + paid * parts_are_equity}
        monitor.update("p", totals.sum() + paid, components=parts, flow=flow)
    es = monitor.record("p")["measures"]["es_975"]
    assert es["standalone"]["b"] < 4
    assert es["contributions"]["a"] > 0.8 * es["value"]


def test_only_a_cumulative_feed_reads_a_messages_flow_and_it_is_converted_and_routed():
    config = parse_config(
        {
            "portfolios": [{"match": "fund", "feed": "cumulative"}],
            "currencies": {"base": "USD", "rates": {"EUR": 2}},
        }
    )
    messages = [
        b'{"portfolio": "desk", "pnl": 1, "flow": "client"}',
        b'{"portfolio": "fund", "pnl": 1, "flow": "client"}',
        b'{"portfolio": "fund", "pnl": 1, "flow": -2.5, "currency": "EUR"}',
        b'{"portfolio": "fund", "pnl": 1, "flow": "7"}',
    ]
    batch, rejects = Decoder(config).decode(Payloads.of(messages), range(4), now=0)
    assert [each.detail for each in rejects] == ["flow is 'client', which is not a number"]
    routed = RoutedBatch(batch, [SourcePartition("t", 0)], 0, [Receipt(0, 0, 0)])
    ((_, value),) = pack(routed, np.zeros(2, np.int16), np.zeros((1, 1), np.int64))
    assert unpack(value).batch.flow.tolist() == [0, -5, 7]


def test_other_feeds_ignore_a_flow_and_a_bad_one_is_refused():
    desk = Desk(HOUR, "running")
    desk.send(5, flow=100)
    assert desk.record["day_pnl"] == 5
    with pytest.raises(EventError, match="flow is NaN"):
        desk.send(5, flow=float("nan"))
    with pytest.raises(EventError, match="same length"):
        desk.monitor.update_many("p", [1, 2], flow=[1])
