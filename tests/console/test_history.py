"""Figures over time, days' closes and the record of limits, against slow versions."""

from collections import defaultdict
from contextlib import closing
from datetime import date
from functools import partial

import numpy as np
import pytest

from tailwatch import parse_config
from tailwatch.console.store import records
from tailwatch.service.topics.reports import ClosesEntry, CommandEntry
from tests.support.console import ConsoleSite, config_entry
from tests.support.web import DAY_LIMIT, NOON, batch_of

DAY = 86_400
SETTINGS = {"limits": [DAY_LIMIT]}


@pytest.fixture
def site(place):
    with closing(ConsoleSite(place, SETTINGS)) as site:
        yield site


def figures(site, **query):
    return site.get("/api/figures", portfolio="book", **query).json()


def age(site, today):
    while site.store.run(partial(records.age, today=today, count=1), writing=True):
        pass


def test_history_keeps_each_periods_extremes_through_thinning_and_restarts(site, place, rng):
    published = []
    for second in range(0, 3600, 7):
        site.monitor.apply(batch_of({"book": rng.normal(0, 10, 7)}, NOON + second))
        published.append((second + 6, site.monitor.record("book")))
    for some in np.array_split(np.arange(len(published)), 9):
        for _ in range(2):  # as after a commit that was not confirmed
            site.publish([published[at][1] for at in some])

    def assert_periods(found, seconds):
        by_period = defaultdict(list)
        for second, record in published:
            by_period[second // seconds].append(record["day_pnl"])
        assert found["period_seconds"] == seconds
        assert found["day_pnl"] == {
            name: [pick(each) for each in by_period.values()]
            for name, pick in {"last": lambda each: each[-1], "low": min, "high": max}.items()
        }
        peak = published[-1][1]["limits"][0]["peak"]
        assert max(found["utilisation"]["day"]["high"]) == peak["utilisation"]
        assert found["measures"]["var_99"]["last"][-1] == record["measures"]["var_99"]["value"]

    assert_periods(figures(site), 60)
    age(site, date(2030, 1, 1))
    assert_periods(figures(site), 60)  # It is the portfolio's latest day, however old.
    site.feed(batch_of({"book": [1]}, NOON + (records.FINE_DAYS + 1) * DAY))
    age(site, date(2030, 1, 1))
    with closing(ConsoleSite(place, SETTINGS)) as restarted:
        assert restarted.get("/api/portfolios/book").json() == site.monitor.record("book")
        assert figures(restarted)["days"] == ["2026-01-09", "2026-01-05"]
        assert_periods(figures(restarted, day="2026-01-05"), 900)


def test_a_peak_between_two_records_is_kept_in_its_own_minute(site):
    site.feed(batch_of({"book": [-1]}, NOON))
    site.feed(batch_of({"book": [-69, 60, 0]}, NOON + 59))
    assert figures(site)["utilisation"]["day"]["high"] == [0.7, 0.1]


def test_old_history_goes_and_the_close_stays(site):
    site.monitor.keeps_closes = True
    site.feed(batch_of({"book": [-70, 30]}))
    (so_far,) = site.store.run(lambda db: [*records.closes_of(db, "2026-01-05")])
    closes = site.feed(batch_of({"book": [1]}, NOON + (records.KEPT_DAYS + 1) * DAY)).closes
    site.publish(entries=[ClosesEntry(at=0, worker="worker-1", closes=closes)])
    age(site, date(2026, 1, 8))
    assert len(figures(site)["days"]) == 2  # A wrong date ahead takes nothing away.
    age(site, date(2030, 1, 1))
    assert (len(figures(site)["days"]), figures(site, day="2026-01-05")["ts"]) == (1, [])
    (kept,) = site.store.run(lambda db: [*records.closes_of(db, "2026-01-05")])
    assert (so_far.is_final, kept.is_final, kept.close) == (False, True, so_far.close)
    assert (kept.close["day_pnl"], kept.close["limits"][0]["peak"]["value"]) == (-40, 70)


def test_a_retired_portfolio_leaves_the_page_and_keeps_its_history(site, place):
    site.feed(batch_of({"book": [-5], "other": [1]}))
    site.publish(["book"])
    with closing(ConsoleSite(place, SETTINGS)) as restarted:
        for each in (site, restarted):
            assert each.get("/api/portfolios").json()["total"] == 1
            assert figures(each)["day_pnl"]["last"] == [-5]


def test_each_change_of_a_limit_is_on_record_once(site):
    raised = DAY_LIMIT | {"limit": 250, "reason": "New mandate", "approved_by": "head"}
    brief = DAY_LIMIT | {"limit": 400, "until": "2026-02-01T00:00:00Z"}
    for number, limits in enumerate([[raised], [raised, brief], [brief]], 1):
        config = parse_config({"limits": limits})
        entries = [config_entry(config, f"worker-{n}", 1000 * (NOON + number)) for n in (1, 2)]
        site.publish(entries=entries + entries)
    answer = site.get("/api/limit-changes").json()
    found = [
        (each["change"], *(side and side["limit"] for side in (each["before"], each["after"])))
        for each in answer["changes"]
    ]
    assert found[::-1] == [
        ("initial", None, 100),
        ("changed", 100, 250),
        ("added", None, 400),
        ("removed", 250, None),
    ]
    change = answer["changes"][2]
    assert (change["reason"], change["approved_by"]) == ("New mandate", "head")
    assert (change["at"], change["worker"]) == ("2026-01-05T12:00:01.000Z", "worker-1")
    assert site.get("/api/limit-changes", day="2026-01-05").json()["total"] == 3


def test_a_command_is_on_record_once(site):
    said = {"action": "reset", "portfolio": "book", "user": "ops", "reason": "", "refusal": None}
    site.publish(entries=[CommandEntry(at=at, worker="w", id="1", **said) for at in (0, 5)])
    expected = [said | {"at": "1970-01-01T00:00:00.000Z"}]
    assert site.get("/api/commands").json() == {"commands": expected, "total": 1}
