"""A day's peaks and exceptions, its close, and why an alert came."""

from collections import defaultdict
from datetime import UTC, datetime

import numpy as np
import pytest

from tailwatch import parse_config
from tailwatch.events.arguments import column_events, single_event
from tailwatch.monitor import BatchMonitor
from tailwatch.monitor.kernels.clock import NEVER
from tests.support.groups import MIDNIGHT, MORNING, TREE, stop_loss
from tests.support.monitoring import busy_feed, busy_monitor, monitor_with

STOP = {"name": "stop", "measure": "day_loss", "limit": 100}
DAY = 86_400


def iso(second):
    return datetime.fromtimestamp(second, UTC).isoformat().replace("+00:00", "Z")


def peak(value, threshold, second):
    utilisation = value / threshold
    return {"value": value, "threshold": threshold, "utilisation": utilisation, "ts": iso(second)}


def keeping(monitor):
    monitor.keeps_closes = True
    return monitor


def give(monitor, *events, name="p"):
    """Pairs of a second and a P&L. Gives the alerts and the closes."""
    outcomes = [monitor.apply(single_event(monitor.config, name, pnl, at)) for at, pnl in events]
    return [a for o in outcomes for a in o.alerts], [c for o in outcomes for c in o.closes]


def tick(monitor, second):
    return monitor.apply(monitor._directory.ticks(second * 10**9, live_only=False))


def peak_in(record):
    return record["limits"][0]["peak"]


def reasons(alerts):
    return [(each["state"], each["cause"], each["peak"]) for each in alerts]


def test_a_peak_outlasts_its_day_until_the_first_event_of_another():
    monitor = keeping(monitor_with(limits=[STOP]))
    give(monitor, (MORNING, -30), (MORNING + 1, -40), (MORNING + 2, 50))
    assert tick(monitor, MIDNIGHT).closes == [
        {
            "portfolio": "p",
            "day": "2026-01-05",
            "currency": None,
            "day_pnl": -20,
            "limits": [
                {
                    "name": "stop",
                    "measure": "day_loss",
                    "component": None,
                    "peak": peak(70, 100, MORNING + 1),
                }
            ],
            "backtest": {
                "var_99": {"level": 0.99, "observations": 0, "exceptions": 0},
                "es_975": {"level": 0.975, "observations": 0, "exceptions": 0},
            },
        }
    ]
    record = monitor.record("p")
    assert (record["day"], peak_in(record)) == ("2026-01-05", peak(70, 100, MORNING + 1))
    assert give(monitor, (MORNING + DAY, 5))[1] == []
    record = monitor.record("p")
    assert (record["day"], peak_in(record)) == ("2026-01-06", peak(-5, 100, MORNING + DAY))


def test_a_peak_is_of_use_and_keeps_the_threshold_of_its_time():
    raised = STOP | {"limit": 400, "from": iso(MORNING + 10), "until": iso(MORNING + 20)}
    monitor = monitor_with(limits=[STOP, raised])
    give(monitor, (MORNING, -60), (MORNING + 10, -140), (MORNING + 11, 190), (MORNING + 20, 0))
    assert peak_in(monitor.record("p")) == peak(60, 100, MORNING)


@pytest.mark.parametrize(
    ("day_start", "time", "day"),
    [
        ("17:00 America/New_York", "2026-01-05T21:59:59Z", "2026-01-05"),
        ("17:00 America/New_York", "2026-01-05T22:00:00Z", "2026-01-06"),
        ("06:00 Asia/Tokyo", "2026-01-05T21:00:00Z", "2026-01-06"),
        ("12:00 Europe/London", "2026-03-27T13:00:00Z", "2026-03-28"),
        ("12:00 Europe/London", "2026-03-28T13:00:00Z", "2026-03-29"),  # of 23 hours
        ("00:00", None, None),
    ],
)
def test_a_day_has_the_date_of_its_midpoint(day_start, time, day):
    monitor = monitor_with(limits=[STOP], day_start=day_start)
    (alert,) = monitor.update("p", -100, time)
    assert alert["day"] == monitor.record("p")["day"] == day


def test_a_straggler_closes_its_day_again():
    monitor = keeping(monitor_with(limits=[STOP]))
    events = (MIDNIGHT - 2, -30), (MIDNIGHT + 1, -1), (MIDNIGHT - 1, -20)
    closes = give(monitor, *events)[1]
    assert [(each["day"], each["day_pnl"], peak_in(each)) for each in closes] == [
        ("2026-01-05", -30, peak(30, 100, MIDNIGHT - 2)),
        ("2026-01-05", -50, peak(50, 100, MIDNIGHT - 1)),
    ]
    assert peak_in(monitor.record("p")) == peak(1, 100, MIDNIGHT + 1)


def test_a_day_that_is_rolled_back_keeps_its_peak_and_its_counts():
    monitor = monitor_with(limits=[STOP], warmup=5)
    moves = [-70, 60, *[1, -1] * 5]
    give(monitor, *enumerate(moves, MORNING), (MORNING + DAY, 1))
    assert monitor.record("p")["day"] == "2026-01-06"
    give(monitor, *enumerate([1, -1, 1], MORNING + len(moves)))
    record = monitor.record("p")
    assert (record["day"], peak_in(record)) == ("2026-01-05", peak(70, 100, MORNING))
    test = record["backtest"]["var_99"]
    assert test["today"]["observations"] == test["lifetime"]["observations"] == 11


def test_a_bucket_that_ends_with_the_day_belongs_to_it(rng):
    monitor = keeping(monitor_with(horizon="1h", warmup=5))
    moves = [*rng.uniform(1, 2, 14), -30]
    give(monitor, *zip(range(MORNING, MIDNIGHT, 3600), moves, strict=True))
    (close,) = give(monitor, (MIDNIGHT, 1))[1]
    lifetime = monitor.record("p")["backtest"]["var_99"]["lifetime"]
    assert close["backtest"]["var_99"]["observations"] == 15 - 5
    assert close["backtest"]["var_99"]["exceptions"] == lifetime["exceptions"] > 0
    assert monitor.record("p")["backtest"]["var_99"]["today"]["observations"] == 0


@pytest.mark.parametrize(("start", "today"), [(MORNING, 17), (MIDNIGHT - 21, 2)])
def test_a_reversed_spike_is_replayed_without_counting_anything_twice(start, today):
    monitor = monitor_with(limits=[STOP], warmup=5)
    give(monitor, *enumerate([*[1, -1] * 10, -1e6, 1, 1e6], start))
    record = monitor.record("p")
    assert record["feed"]["reversed"] == 1
    assert record["backtest"]["var_99"]["today"]["observations"] == today
    assert (peak_in(record)["value"] == 1e6) == (start == MORNING)


def test_alerts_say_why_they_came_and_how_high_a_breach_went():
    def under(*limits):
        return monitor.reconfigure(parse_config({"limits": limits}))

    monitor = monitor_with(limits=[STOP])
    alerts = give(monitor, *enumerate([-110, -40, 30, 100, -90], MORNING))[0]
    assert reasons(alerts) == [
        ("breach", "value", None),
        ("ok", "value", 150),
        ("breach", "value", None),
    ]
    assert reasons(under(STOP | {"limit": 120})) == [("warning", "limit_changed", 110)]
    assert reasons(under()) == [("ok", "limit_removed", None)]
    assert reasons(under(STOP)) == [("breach", "limit_changed", None)]
    ended = monitor.advance(MIDNIGHT)
    assert (reasons(ended), ended[0]["day"]) == ([("ok", "day_ended", 110)], "2026-01-06")
    give(monitor, (MIDNIGHT + 1, -105))
    assert reasons(monitor.retire("p")) == [("ok", "retired", 105)]


def test_a_temporary_limit_is_the_cause_as_it_begins_and_ends():
    brief = STOP | {"from": iso(MORNING + 2), "until": iso(MORNING + 4)}
    monitor = monitor_with(limits=[brief])
    alerts = give(monitor, *enumerate([-110, 0, 0, -5, 0], MORNING))[0]
    assert reasons(alerts) == [("breach", "limit_changed", None), ("ok", "limit_changed", 115)]


def test_a_withheld_alert_keeps_its_cause_through_a_restore():
    monitor = monitor_with(limits=[STOP])
    give(monitor, *enumerate([-110, -10, 5], MIDNIGHT - 100))
    assert give(monitor, (MIDNIGHT + 1, 1))[0] == []
    monitor = BatchMonitor.restore(monitor.snapshot())
    alerts = give(monitor, *enumerate([1, -1] * 4, MIDNIGHT + 2))[0]
    assert reasons(alerts) == [("ok", "day_ended", 120)]


def test_closes_are_kept_only_when_asked_for_and_then_under_any_config():
    monitor = monitor_with(limits=[STOP])
    assert give(monitor, (MORNING, -1), (MORNING + DAY, -2))[1] == []
    keeping(monitor).reconfigure(parse_config({"limits": [STOP | {"limit": 50}]}))
    assert [each["day_pnl"] for each in give(monitor, (MORNING + 2 * DAY, -3))[1]] == [-2]
    monitor.retire("p")
    (unfinished,) = give(monitor, (MORNING, 0), name="other")[1]
    assert (unfinished["day"], unfinished["day_pnl"]) == ("2026-01-07", -3)
    assert peak_in(unfinished) == peak(3, 50, MORNING + 2 * DAY)


def test_groups_close_their_days_and_a_removed_one_its_last():
    settings = {"groups": TREE, "limits": [stop_loss("*", 100)]}
    monitor = keeping(BatchMonitor(parse_config(settings)))
    give(monitor, (MORNING, -30), (MORNING + 2, 25), (MORNING + DAY, -7), name="fx-1")
    give(monitor, (MORNING + 1, -40), name="rates-1")
    for changes in monitor.take_changes():
        monitor.groups.add(changes, 0)
    outcomes = monitor.groups.close(NEVER, lambda _: False)
    assert {c["portfolio"]: (c["day_pnl"], peak_in(c)) for o in outcomes for c in o.closes} == {
        "fx": (-5, peak(30, 100, MORNING)),
        "firm": (-45, peak(70, 100, MORNING + 1)),
    }
    monitor.reconfigure(parse_config(settings | {"groups": TREE[:2]}))
    (days,) = monitor.take_days_cut_short()
    assert (days.close(0)["portfolio"], days.close(0)["day_pnl"]) == ("firm", -7)


def test_closes_equal_what_the_record_after_each_event_shows(rng):
    limits = [STOP, {"measure": "drawdown", "limit": 9}, {"measure": "var_99", "limit": 4}]
    seconds = MORNING + np.arange(1500) * 3000
    moves = rng.standard_t(5, len(seconds))
    slow, peaks, counts, last = monitor_with(limits=limits, warmup=30), {}, {}, np.zeros(2, int)
    for second, move in zip(seconds.tolist(), moves.tolist(), strict=True):
        slow.update("p", move, second)
        record, day = slow.record("p"), iso(second)[:10]
        for limit in record["limits"]:
            best = peaks.setdefault((day, limit["name"]), None)
            if limit["value"] is not None and (not best or limit["value"] > best["value"]):
                peaks[day, limit["name"]] = peak(limit["value"], limit["threshold"], second)
            assert limit["peak"] == peaks[day, limit["name"]]
        lifetime = record["backtest"]["es_975"]["lifetime"]
        now = np.array([lifetime["observations"], lifetime["exceptions"]])
        counts[day], last = counts.get(day, 0) + now - last, now

    fast = keeping(monitor_with(limits=limits, warmup=30))
    closes = fast.apply(column_events(fast.config, "p", moves, seconds)).closes
    assert [each["day"] for each in closes] == [*counts][:-1]
    for close in closes:
        test = close["backtest"]["es_975"]
        assert [test["observations"], test["exceptions"]] == counts[close["day"]].tolist()
        for limit in close["limits"]:
            assert limit["peak"] == peaks[close["day"], limit["name"]]


def test_no_batching_or_restore_changes_a_close_an_alert_or_a_record(rng):
    def run(cuts):
        monitor, alerts, closes = keeping(busy_monitor()), defaultdict(list), {}
        for some in np.split(np.arange(len(batch)), cuts):
            outcome = monitor.apply(batch.take(some))
            for alert in outcome.alerts:
                alerts[alert["portfolio"]].append(alert)
            closes |= {(each["portfolio"], each["day"]): each for each in outcome.closes}
            monitor = keeping(BatchMonitor.restore(monitor.snapshot()))
        return closes, alerts, {each["portfolio"]: each for each in monitor.records()}

    batch = busy_feed(8000, rng)
    for spike in rng.integers(200, 7900, 20):
        same = spike + np.flatnonzero(batch.portfolio[spike:] == batch.portfolio[spike])
        batch.pnl[spike] -= 1e5
        batch.pnl[same[rng.integers(1, 10)]] += 1e5
    whole = run([])
    assert len(whole[0]) > 12
    assert run(np.unique(rng.integers(1, len(batch), 60))) == whole
