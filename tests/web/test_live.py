from tailwatch.config import parse_config
from tailwatch.events.batch import Reason, Reject
from tailwatch.monitor import BatchMonitor
from tailwatch.web.alerts import FEED_LENGTH
from tests.support.web import DAY_LIMIT, NOON, apply, batch_of, live_of, noise, reload


def test_listening_changes_no_figure():
    live, alone = live_of(), BatchMonitor()
    batch = batch_of({"a": noise(600), "b": noise(400, seed=1)})
    apply(live, batch)
    alone.apply(batch)
    assert list(live.monitors[0].records()) == list(alone.records())


def test_totals_cover_every_partition_and_outlive_it():
    live = live_of({"limits": [DAY_LIMIT], "input": {"max_portfolios": 1}})
    live.attach(BatchMonitor(live.config), 1)
    apply(live, batch_of({"a": [-85, -20], "one too many": 1}), 0)
    apply(live, batch_of({"b": -200}), 1)
    live.note_rejects([Reject(7, Reason.MALFORMED, "not JSON")])
    live.detach(1)
    assert (live.counts.events, live.counts.observations) == (3, 3)
    assert live.rejects == {Reason.OVER_LIMIT: 1, Reason.MALFORMED: 1}
    assert live.alerts.totals == {"warning": 1, "breach": 2}
    assert (live.monitor_of("a"), live.monitor_of("b")) == (live.monitors[0], None)


def test_arrival_times_are_kept_by_portfolio_while_it_is_attached():
    live = live_of()
    assert live.last_event_at is None
    apply(live, batch_of({"a": 1, "b": 1}))
    live.clock.now += 60
    apply(live, batch_of({"b": 1}))
    assert (live.last_event_of("a"), live.last_event_of("b")) == (NOON, NOON + 60)
    assert live.last_event_at == NOON + 60
    live.attach(BatchMonitor.restore(live.monitors[0].snapshot()))
    assert live.last_event_of("a") is None


def test_listeners_hear_of_a_breach_that_clears_within_its_batch():
    live, heard = live_of({"limits": [DAY_LIMIT]}), []
    live.alert_listeners.append(heard.extend)
    apply(live, batch_of({"a": [-150, 150]}))
    assert [alert["state"] for alert in heard] == ["breach", "ok"]


def test_a_reload_judges_limits_again_and_ends_a_refusal():
    live = live_of()
    apply(live, batch_of({"a": -150}))
    live.note_refused_reload("no such key")
    alerts = reload(live, parse_config({"limits": [DAY_LIMIT]}))
    assert [alert["state"] for alert in alerts] == ["breach"]
    assert list(live.alerts.newest_first()) == alerts
    assert (live.reloads_accepted, live.reloads_refused, live.reload_problem) == (1, 1, None)


def test_the_feed_keeps_the_latest_alerts():
    live = live_of({"limits": [DAY_LIMIT]})
    alerts = apply(live, batch_of({"a": [-150, 150] * FEED_LENGTH})).alerts
    assert list(live.alerts.newest_first()) == alerts[::-1][:FEED_LENGTH]
    assert live.alerts.totals.total() == 2 * FEED_LENGTH


def test_an_alert_raised_again_after_a_rebalance_is_listed_once():
    live = live_of({"limits": [DAY_LIMIT]})
    for _ in range(2):
        live.attach(BatchMonitor(live.config))
        apply(live, batch_of({"a": -150}))
    assert len(list(live.alerts.newest_first())) == 1


def test_a_tick_of_the_clock_is_not_taken_for_an_event():
    live = live_of({"limits": [DAY_LIMIT]})
    apply(live, batch_of({"fx": [-1, -1, -1]}))
    live.clock.now += 86_400
    monitor = live.monitors[0]
    outcome = apply(live, monitor._directory.ticks(int(live.clock.now) * 10**9, live_only=False))
    assert (len(outcome.changed), monitor.doubts("fx")) == (1, ["silent"])
    assert live.last_event_at == live.last_event_of("fx") == NOON
