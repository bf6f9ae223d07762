from dataclasses import replace
from urllib.parse import quote

import numpy as np
import pytest

from tailwatch.events.batch import NO_TIME
from tailwatch.monitor import BatchMonitor
from tests.support.web import (
    AWKWARD_NAMES,
    DAY_LIMIT,
    UNJUDGED_LIMIT,
    apply,
    batch_of,
    book_of,
    noise,
)


def listed(site, **query):
    page = site.get("/api/portfolios", **query).json()
    return page["total"], [record["portfolio"] for record in page["portfolios"]]


def test_any_name_in_a_path_gives_exactly_its_record(serve):
    site = serve({"limits": [DAY_LIMIT]})
    site.feed(batch_of({name: noise(3, seed) for seed, name in enumerate(AWKWARD_NAMES)}))
    for name in AWKWARD_NAMES:
        record = site.live.monitors[0].record(name)
        for safe in ("", "/"):
            assert site.get(f"/api/portfolios/{quote(name, safe=safe)}").json() == record
        assert site.get("/api/history", portfolio=name).json()["loss"][-1] == record["last_loss"]


def test_portfolios_are_sorted_by_utilisation_across_partitions(serve):
    site = serve({"limits": [DAY_LIMIT | {"match": "fx-*"}]})
    site.call(site.live.attach, BatchMonitor(site.live.config), 1)
    site.feed(batch_of({"unlimited": -500, "fx-b": -10, "fx-c": -120}))
    site.call(apply, site.live, batch_of({"fx-a": -10, "fx-d": -90}), 1)
    assert listed(site) == (5, ["fx-c", "fx-d", "fx-a", "fx-b", "unlimited"])
    assert listed(site, search="FX-", offset=1, limit=2) == (4, ["fx-d", "fx-a"])
    assert listed(site, state="warning") == (1, ["fx-d"])
    assert listed(site, offset=10**30) == (5, [])


def test_pages_join_up_into_the_whole_order_despite_ties(serve):
    site, draws = serve({"limits": [DAY_LIMIT]}), np.random.default_rng(3)
    losses = {f"p{index}": int(draws.integers(1, 6)) for index in draws.permutation(100)}
    site.feed(batch_of({name: -loss for name, loss in losses.items()}))
    pages = [listed(site, offset=offset, limit=7)[1] for offset in range(0, 100, 7)]
    expected = sorted(losses, key=lambda name: (-losses[name], name))
    assert [name for page in pages for name in page] == expected


def test_a_worker_with_no_partition_lists_nothing(serve):
    site = serve()
    site.call(site.live.detach, 0)
    assert listed(site) == (0, [])


def test_alerts_come_newest_first_and_can_be_narrowed(serve):
    site = serve({"limits": [DAY_LIMIT]})
    warning, breach, other = site.feed(batch_of({"a": [-85, -20], "b": -200})).alerts
    whole = {"partial": False, "partitions": {"held": [0], "total": 1}}
    assert site.get("/api/alerts").json() == {"alerts": [other, breach, warning], **whole}
    assert site.get("/api/alerts", portfolio="a", limit=1).json()["alerts"] == [breach]
    assert site.get("/api/alerts", state="warning").json()["alerts"] == [warning]


def test_history_gives_each_measure_after_each_observation(serve):
    settings = {"measures": {"worst": {"kind": "var", "level": 0.99}}}
    site = serve(settings | {"defaults": {"mode": "stationary"}})
    site.feed(batch_of({"a": [-5, 2]}))
    site.feed(replace(batch_of({"a": -7}), ts=np.array([NO_TIME])))
    history = site.get("/api/history", portfolio="a").json()
    assert history["observation"] == [1, 2, 3]
    assert history["ts"] == ["2026-01-05T12:00:00.000Z", "2026-01-05T12:00:01.000Z", None]
    assert history["loss"] == [5, -2, 7]
    assert history["measures"]["worst"]["value"] == [5, 5, 7]
    assert history["measures"]["worst"]["low"][0] is None


def test_the_quantizer_s_points_and_weights_are_served(serve):
    site = serve()
    site.feed(batch_of({"a": noise(500)}))
    distribution = site.get("/api/distribution", portfolio="a").json()
    assert distribution == site.live.monitors[0].distribution("a")
    assert sum(distribution["weights"]) == pytest.approx(1)


def test_the_daily_pattern_is_served(serve):
    site = serve()
    site.feed(batch_of({"a": noise(500)}))
    pattern = site.get("/api/pattern", portfolio="a").json()["pattern"]
    assert pattern == site.live.monitors[0].pattern("a")
    assert len(pattern["times"]) == len(pattern["multipliers"]) > 0


def test_scenarios_and_what_if_are_the_library_s_and_change_nothing(serve):
    site = serve()
    site.feed(book_of(components=("a=b", "c&d", "hedge")))
    monitor = site.live.monitors[0]
    before = monitor.snapshot()
    scenarios = site.get("/api/scenarios", portfolio="book").json()["scenarios"]
    assert scenarios == monitor.scenarios("book") != []
    question = {"weight": ["a=b=0.5", "c&d=0"], "measure": "var_99", "mean_loss": 50}
    assert site.get("/api/what-if", portfolio="book", **question).json() == monitor.what_if(
        "book", {"a=b": 0.5, "c&d": 0}, "var_99", mean_loss=50
    )
    assert monitor.snapshot() == before


@pytest.mark.parametrize(
    ("target", "status", "cause"),
    [
        ("/api/portfolios/nobody", 404, "'nobody'"),
        ("/api/portfolios/%ff%00", 404, "no portfolio"),
        ("/api/history?portfolio=nobody", 404, "'nobody'"),
        ("/api/distribution", 400, "'portfolio'"),
        ("/api/portfolios?limit=1001", 400, "1000"),
        ("/api/portfolios?offset=-1", 400, "'offset'"),
        ("/api/portfolios?limit=1&limit=2", 400, "'limit'"),
        ("/api/alerts?state=red", 400, "'breach'"),
        ("/api/what-if?portfolio=book&wieght=rates=0", 400, "'wieght'"),
        ("/api/what-if?portfolio=book&weight=rates", 400, "COMPONENT=FACTOR"),
        ("/api/what-if?portfolio=book&weight=rates=nan", 400, "finite"),
        ("/api/what-if?portfolio=book&weight=rates=1&weight=rates=2", 400, "twice"),
        ("/api/what-if?portfolio=book&weight=gold=0", 400, "gold"),
        ("/api/what-if?portfolio=book&measure=vega", 400, "vega"),
        ("/api/what-if?portfolio=book&mean_loss=1e9", 400, "mean"),
        ("/api/what-if?portfolio=plain", 400, "components"),
    ],
)
def test_a_bad_request_is_told_its_cause(serve, target, status, cause):
    site = serve()
    site.feed(book_of(count=300))
    site.feed(batch_of({"plain": 1}))
    answer = site.get(target)
    assert answer.status == status
    assert cause in answer.json()["error"]


@pytest.mark.parametrize("route", ["/api/portfolios", "/api/alerts"])
@pytest.mark.parametrize(("total", "partial"), [(1, False), (8, True), (None, True)])
def test_a_list_says_which_partitions_it_covers(serve, route, total, partial):
    site = serve()
    site.live.partition_count = total
    answer = site.get(route).json()
    assert (answer["partial"], answer["partitions"]) == (partial, {"held": [0], "total": total})


def test_portfolios_can_be_narrowed_by_trust_and_every_list_counts_those_in_doubt(serve):
    site = serve({"limits": [DAY_LIMIT, UNJUDGED_LIMIT]})
    site.feed(batch_of({"sound": -50, "new": -1}))
    for trusted, name in (("true", "sound"), ("false", "new")):
        found = site.get("/api/portfolios", trusted=trusted).json()["portfolios"]
        assert [record["portfolio"] for record in found] == [name]
    breaches = site.get("/api/portfolios", state="breach").json()
    assert (breaches["total"], breaches["in_doubt"]) == (0, 1)
