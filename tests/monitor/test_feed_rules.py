import sys

import numpy as np
import pytest

from tailwatch import EventError, parse_config
from tailwatch.monitor import BatchMonitor
from tests.support.monitoring import busy_feed, monitor_with, value_of

NEW_YORK = "17:00 America/New_York"


def run(events, **settings):
    """Each event is a time of day on one date, a P&L, and perhaps further fields."""
    monitor = monitor_with(**settings)
    for clock, pnl, *more in events:
        ts = clock if clock is None or "T" in clock else f"2026-01-05T{clock}Z"
        monitor.update("p", pnl, ts, **(more[0] if more else {}))
    return monitor.record("p")


def test_the_first_running_total_is_no_observation():
    record = run([("10:00:00", 500)], feed="running")
    assert (record["events"], record["observations"], record["day_pnl"]) == (1, 0, 500)
    assert record["measures"]["var_99"]["value"] is record["last_loss"] is None


def test_a_brokers_no_value_changes_nothing():
    monitor = monitor_with(feed="running")
    monitor.update("p", 10)
    with pytest.raises(EventError):
        monitor.update("p", sys.float_info.max)
    monitor.update("p", 12)
    assert (monitor.record("p")["observations"], value_of(monitor, "var_99")) == (1, -2)


def test_nan_does_not_widen_the_tail():
    monitor = monitor_with(measures={kind: {"kind": kind, "level": 0.5} for kind in ("var", "es")})
    for loss in (1, 2, 3, 10):
        monitor.update("p", -loss)
        with pytest.raises(EventError):
            monitor.update("p", float("nan"))
    assert (value_of(monitor, "var"), value_of(monitor, "es")) == (2, 6.5)


@pytest.mark.parametrize(("day", "hour"), [("2026-01-15", 21), ("2026-07-15", 20)])
def test_the_days_reset_is_not_read_as_a_loss(day, hour):
    events = [(f"{day}T{hour}:59:00Z", 500), (f"{day}T{hour + 1}:01:00Z", -20)]
    record = run(events, feed="running", day_start=NEW_YORK)
    assert (record["last_loss"], record["day_pnl"], record["feed"]["day_resets"]) == (20, -20, 1)


def test_the_day_on_which_clocks_go_back_has_25_hours():
    times = ["2025-11-01T21:00:00Z", "2025-11-02T21:59:59Z", "2025-11-02T22:00:00Z"]
    assert run([(ts, 1) for ts in times[:2]], day_start=NEW_YORK)["day_pnl"] == 2
    assert run([(ts, 1) for ts in times], day_start=NEW_YORK)["day_pnl"] == 1


def test_days_work_across_centuries():
    times = ["1901-01-01T00:00:00Z", "1901-01-01T23:59:59Z", "2020-12-31T12:00:00Z"]
    assert run([(ts, 1) for ts in times])["feed"]["day_resets"] == 1


def test_an_older_running_total_is_counted_and_ignored():
    record = run([("10:00:00", 1), ("10:00:09", 5), ("10:00:05", 99)], feed="running")
    assert (record["events"], record["day_pnl"], record["feed"]["stale"]) == (2, 5, 1)


def test_a_later_event_closes_a_bucket_and_empty_ones_are_no_observations():
    record = run([("10:00:00", -1), ("10:00:59", -2), ("10:07:00", -40)], horizon="1m")
    assert (record["observations"], record["last_loss"], record["day_pnl"]) == (1, 3, -43)
    assert record["horizon"] == "1m"


def test_a_late_increment_joins_the_open_bucket():
    events = [("10:00:00", -1), ("10:01:00", -2), ("10:00:30", -4), ("10:02:00", 0)]
    record = run(events, horizon="1m")
    assert (record["last_loss"], record["day_pnl"], record["feed"]["late"]) == (6, -7, 1)


def test_a_late_increment_of_a_closed_day_leaves_todays_pnl_alone():
    record = run([("00:00:01", -1), ("2026-01-04T23:59:59Z", -50)])
    assert (record["day_pnl"], record["last_loss"]) == (-1, 50)
    assert record["ts"] == "2026-01-05T00:00:01Z"


def test_resent_fills_count_once():
    record = run([(None, -10, {"id": "a"}), (None, -5, {"id": "b"}), (None, -10, {"id": "a"})])
    assert (record["day_pnl"], record["events"], record["feed"]["duplicates"]) == (-15, 2, 1)


@pytest.mark.parametrize(("window", "duplicates"), [(0, 0), (2, 0), (3, 1)])
def test_ids_are_remembered_within_their_window(window, duplicates):
    events = [(None, 1, {"id": id}) for id in "abca"] + [(None, 1)] * 2
    assert run(events, id_window=window)["feed"]["duplicates"] == duplicates


@pytest.mark.parametrize(("feed", "pnl"), [("increment", [0, -90, -1]), ("running", [0, -90, -91])])
def test_an_adjustment_moves_the_day_but_is_no_observation(feed, pnl):
    record = run([(None, pnl[0]), (None, pnl[1], {"adjustment": True}), (None, pnl[2])], feed=feed)
    assert (record["day_pnl"], record["feed"]["adjustments"]) == (-91, 1)
    assert record["measures"]["var_99"]["value"] == 1


def test_drawdown_counts_from_the_start_of_the_day():
    assert run([(None, -10)])["drawdown"] == 10
    assert run([(None, 30), (None, -10)])["drawdown"] == 10


def test_the_first_override_that_matches_wins():
    overrides = [{"match": "fx-1", "horizon": "none"}, {"match": "fx-*", "horizon": "5m"}]
    monitor = monitor_with(horizon="1m", portfolios=overrides)
    for name in ("fx-1", "fx-2", "rates"):
        monitor.update(name, 1)
    assert [record["horizon"] for record in monitor.records()] == [None, "5m", "1m"]


def test_portfolios_past_the_limit_are_refused_and_the_rest_carry_on():
    monitor, batch = BatchMonitor(parse_config({"input": {"max_portfolios": 2}})), busy_feed(200, 1)
    outcome = monitor.apply(batch)
    (refused,) = set(batch.names) - set(monitor.portfolios)
    theirs = batch.position[batch.portfolio == batch.names.index(refused)]
    assert [reject.position for reject in outcome.rejects] == theirs.tolist()
    with pytest.raises(EventError, match="max_portfolios"):
        monitor.update("another", 1)


def slow_feed(batch, name, running, horizon):
    """The rules once more, as plainly as possible. Gives the losses and the day's P&L."""
    losses, ids, newest, total, bucket = [], [], None, 0.0, None
    for event in np.flatnonzero(batch.portfolio == name):
        ts, pnl, first = int(batch.ts[event]) // 10**9, batch.pnl[event], newest is None
        if batch.id[event] in ids[-16:] or (running and not first and batch.ts[event] < newest):
            continue
        ids.append(batch.id[event])
        if bucket and ts // horizon > bucket[0]:
            losses, bucket = [*losses, -bucket[1]], None
        if not first and ts // 86_400 > newest // 10**9 // 86_400:
            total = 0.0
        newest = max(newest or 0, int(batch.ts[event]))
        change = pnl - total if running else pnl
        total += change if ts // 86_400 == newest // 10**9 // 86_400 else 0
        if batch.adjustment[event] or (running and first):
            continue
        if horizon:
            start, so_far = bucket or (newest // 10**9 // horizon, 0.0)
            bucket = start, so_far + change
        else:
            losses.append(-change)
    return losses, total


@pytest.mark.parametrize("horizon", [0, 300])
@pytest.mark.parametrize("feed", ["increment", "running"])
def test_a_busy_feed_gives_what_a_slow_version_does(feed, horizon):
    batch = busy_feed(6000, 2)
    monitor = monitor_with(feed=feed, horizon=f"{horizon}s" if horizon else None, id_window=16)
    outcome = monitor.apply(batch, history=True)
    for index, name in enumerate(batch.names):
        losses, total = slow_feed(batch, index, feed == "running", horizon)
        assert outcome.history.loss[outcome.history.portfolio == index] == pytest.approx(losses)
        assert monitor.record(name)["day_pnl"] == pytest.approx(total)
    for rule in ("duplicates", "late", "stale", "adjustments", "day_resets"):
        assert getattr(outcome.counts, rule) == sum(r["feed"][rule] for r in monitor.records())
