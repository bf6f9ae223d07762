from tailwatch.config import parse_config
from tailwatch.events.batch import Reason
from tailwatch.monitor import BatchMonitor
from tests.support.scraped import DAY_LOSS_LIMIT, Desk
from tests.support.web import reload


def test_counters_exist_before_anything_has_happened():
    scrape = Desk().scrape()
    assert scrape.value("events_total") == 0
    assert scrape.by("reason", "rejected_events_total") == dict.fromkeys(Reason, 0)
    assert scrape.by("state", "alerts_total") == {"ok": 0, "warning": 0, "breach": 0}


def test_each_feed_rule_and_reject_is_counted():
    desk = Desk(portfolios=[{"match": "totals", "feed": "running"}])
    earlier, tomorrow = "2026-01-05T14:00:00Z", "2026-01-06T09:00:00Z"
    desk.send(
        {"portfolio": "fills", "pnl": 1, "id": "a"},
        {"portfolio": "fills", "pnl": 1, "id": "a"},
        {"portfolio": "fills", "pnl": 1, "ts": earlier},
        {"portfolio": "fills", "pnl": 1, "adjustment": True},
        {"portfolio": "fills", "pnl": 1, "ts": tomorrow},
        {"portfolio": "totals", "pnl": 1},
        {"portfolio": "totals", "pnl": 1, "ts": earlier},
        {"portfolio": "fills"},
    )
    scrape = desk.scrape()
    once_each = {"duplicates": 1, "late": 1, "stale": 1, "adjustments": 1, "day_resets": 1}
    assert scrape.by("rule", "feed_rules_total") == once_each | {
        "early": 0,
        "reversed": 0,
        "resets": 0,
    }
    assert scrape.by("portfolio", "portfolio_feed_rules_total", rule="stale") == {
        "fills": 0,
        "totals": 1,
    }
    assert scrape.value("rejected_events_total", reason="missing_field") == 1
    assert (scrape.value("events_total"), scrape.value("observations_total")) == (5, 3)


def test_portfolios_are_counted_whatever_the_cap():
    desk = Desk(http={"max_metric_portfolios": 0})
    desk.send(("a", -1), ("b", -2), ("c", -90), ("d", -200))
    scrape = desk.scrape()
    assert scrape.by("state", "portfolios") == {"ok": 2, "warning": 1, "breach": 1}
    assert scrape.value("warming_portfolios") == 4


def test_readiness_and_a_refused_reload_show():
    desk = Desk()
    names = ("ready", "config_last_reload_successful")
    assert [desk.scrape().value(name) for name in names] == [1, 1]
    desk.live.readiness_probes.append(lambda: "restoring")
    desk.live.note_refused_reload("unknown key")
    scrape = desk.scrape()
    assert [scrape.value(name) for name in names] == [0, 0]
    assert scrape.by("result", "config_reloads_total") == {"accepted": 0, "refused": 1}


def test_held_partitions_and_unused_limits_follow_a_rebalance_and_a_reload():
    limits = [DAY_LOSS_LIMIT | {"match": match} for match in ("fx-*", "fx-em", "rates")]
    desk = Desk(limits=limits)
    desk.live.partition_count = 3
    desk.live.attach(BatchMonitor(desk.config), 2)
    desk.send(("fx-g10", 1))
    desk.send(("rates", 1), partition=2)
    scrape = desk.scrape()
    assert scrape.by("partition", "partition_held") == {"0": 1, "1": 0, "2": 1}
    assert scrape.by("match", "limit_unused") == {"fx-em": 2}
    desk.live.detach(2)
    assert desk.scrape().by("match", "limit_unused") == {"fx-em": 2, "rates": 1}
    reload(desk.live, parse_config({"limits": limits[1::-1]}))
    assert desk.scrape().by("match", "limit_unused") == {"fx-em": 1}
