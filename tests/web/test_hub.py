from tailwatch.config import parse_config
from tailwatch.events.batch import Reason, Reject
from tailwatch.monitor import BatchMonitor
from tailwatch.web.alerts import FEED_LENGTH
from tests.support.web import DAY_LIMIT, NOON, batch_of, hub_of, noise


def test_feeding_through_the_hub_changes_no_figure():
    hub, alone = hub_of(), BatchMonitor()
    batch = batch_of({"a": noise(600), "b": noise(400, seed=1)})
    hub.apply(batch)
    alone.apply(batch)
    assert list(hub.monitors[0].records()) == list(alone.records())


def test_totals_cover_every_partition_and_outlive_it():
    hub = hub_of({"limits": [DAY_LIMIT], "input": {"max_portfolios": 1}})
    hub.attach(BatchMonitor(hub.config), 1)
    hub.apply(batch_of({"a": [-85, -20], "one too many": 1}), 0)
    hub.apply(batch_of({"b": -200}), 1)
    hub.note_rejects([Reject(7, Reason.MALFORMED, "not JSON")])
    hub.detach(1)
    assert (hub.counts.events, hub.counts.observations) == (3, 3)
    assert hub.rejects == {Reason.OVER_LIMIT: 1, Reason.MALFORMED: 1}
    assert hub.alerts.totals == {"warning": 1, "breach": 2}
    assert (hub.monitor_of("a"), hub.monitor_of("b")) == (hub.monitors[0], None)


def test_arrival_times_are_kept_by_portfolio_while_it_is_attached():
    hub = hub_of()
    assert hub.last_event_at is None
    hub.apply(batch_of({"a": 1, "b": 1}))
    hub.clock.now += 60
    hub.apply(batch_of({"b": 1}))
    assert (hub.last_event_of("a"), hub.last_event_of("b")) == (NOON, NOON + 60)
    assert hub.last_event_at == NOON + 60
    hub.attach(BatchMonitor.restore(hub.monitors[0].snapshot()))
    assert hub.last_event_of("a") is None


def test_listeners_hear_of_a_breach_that_clears_within_its_batch():
    hub, heard = hub_of({"limits": [DAY_LIMIT]}), []
    hub.alert_listeners.append(heard.extend)
    hub.apply(batch_of({"a": [-150, 150]}))
    assert [alert["state"] for alert in heard] == ["breach", "ok"]


def test_a_reload_judges_limits_again_and_ends_a_refusal():
    hub = hub_of()
    hub.apply(batch_of({"a": -150}))
    hub.note_refused_reload("no such key")
    alerts = hub.reload(parse_config({"limits": [DAY_LIMIT]}))
    assert [alert["state"] for alert in alerts] == ["breach"]
    assert list(hub.alerts.newest_first()) == alerts
    assert (hub.reloads_accepted, hub.reloads_refused, hub.reload_problem) == (1, 1, None)


def test_the_feed_keeps_the_latest_alerts():
    hub = hub_of({"limits": [DAY_LIMIT]})
    alerts = hub.apply(batch_of({"a": [-150, 150] * FEED_LENGTH})).alerts
    assert list(hub.alerts.newest_first()) == alerts[::-1][:FEED_LENGTH]
    assert hub.alerts.totals.total() == 2 * FEED_LENGTH


def test_an_alert_raised_again_after_a_rebalance_is_listed_once():
    hub = hub_of({"limits": [DAY_LIMIT]})
    for _ in range(2):
        hub.attach(BatchMonitor(hub.config))
        hub.apply(batch_of({"a": -150}))
    assert len(list(hub.alerts.newest_first())) == 1
