import json

import numpy as np

from tailwatch.config import parse_config
from tailwatch.monitor import BatchMonitor
from tailwatch.monitor.listener import GROUPS
from tailwatch.web import page
from tailwatch.web.tree import arrange
from tests.support.groups import firm, stop_loss
from tests.support.web import DAY_LIMIT, batch_of, live_of, noise, reload
from tests.web.firms import FIRM, bad_day, feed_firm, report_of_firm
from tests.web.test_report import content_of, views_of

ONE_GROUP = {"groups": [{"name": "all", "members": ["*"], "horizon": "1s"}], "limits": [DAY_LIMIT]}


def crowd(count):
    return batch_of({f"b{number:05}": [1, 2, -number / 90] for number in range(count)})


def tree_of(site):
    rows = site.get("/page/overview").json()["groups"]["tree"]
    return [(row["name"], row["depth"]) for row in rows]


def test_a_division_with_a_desk_in_breach_comes_first_and_a_shared_desk_comes_once():
    members = {"firm": ["a", "b"], "a": ["x", "a-*"], "b": ["x", "y"], "x": ["x-*"], "y": ["y-*"]}
    groups = [{"name": name, "members": each} for name, each in members.items()]
    monitor = firm(stop_loss("y", 10), stop_loss("*", 100), groups=groups)
    monitor.update_many(["a-1", "x-1", "y-1"], [-60, -1, -20])
    monitor.flush()
    branches = [(each.name, each.depth) for each in arrange(monitor.records(members))]
    assert branches == [("firm", 0), ("b", 1), ("y", 2), ("x", 2), ("a", 1)]


def test_the_page_s_answers_do_not_grow_with_a_group_s_members(serve):
    site = serve(ONE_GROUP)
    site.call(feed_firm, site.live, crowd(10_000))
    overview, view = (
        site.get("/page/overview", limit=0, search="").json()["groups"],
        site.get("/page/portfolio", portfolio="all").json(),
    )
    assert len(json.dumps(overview)) < 5000
    assert len(json.dumps(view)) < 100_000
    assert [row["name"] for row in view["members"]] == [f"b{n:05}" for n in range(9999, 9989, -1)]
    losses = np.arange(10_000) / 90 - 3
    assert overview["tree"][0]["books_in_alert"]["breach"] == np.count_nonzero(losses >= 100)
    assert len(site.get("/api/portfolios/all").json()["members"]) == 10_000


def test_of_many_groups_the_worst_are_shown_with_those_above_them(serve):
    desks = [{"name": f"desk-{n}", "members": [f"book-{n}"]} for n in range(100)]
    groups = [*desks, {"name": "firm", "members": [desk["name"] for desk in desks]}]
    site = serve({"groups": groups, "limits": [stop_loss("desk-*", 99)]})
    site.call(feed_firm, site.live, batch_of({f"book-{n}": -n for n in range(100)}))
    worst = [(f"desk-{n}", 1) for n in range(99, 0, -1)]
    assert tree_of(site) == [("firm", 0), *worst][: page.GROUPS_SHOWN]


def test_a_worker_without_the_groups_is_partial_though_it_holds_every_partition():
    live = live_of(FIRM)
    assert not live.partial
    live.group_delay = lambda: None
    assert live.holding() == {"partial": True, "partitions": {"held": [0], "total": 1}}
    live.attach(BatchMonitor(live.config), GROUPS)
    assert live.holding() == {"partial": False, "partitions": {"held": [0], "total": 1}}


def test_a_group_s_history_is_followed_however_many_books_raise_alerts():
    live = live_of(ONE_GROUP)
    feed_firm(live, batch_of({f"b{number}": -1000 + noise(30, number) for number in range(500)}))
    observations = live.monitors[0].record("all")["observations"]
    assert live.follow("all").rows["number"].tolist() == list(range(1, observations + 1))
    assert observations >= 28

    reload(live, parse_config({}))
    reload(live, parse_config(ONE_GROUP))
    assert not len(live.follow("all").rows)


def test_a_report_lists_and_charts_its_groups_after_thousands_of_books():
    views = views_of(report_of_firm(crowd(10_000), ONE_GROUP))
    assert len(views) == 501
    assert len(views["all"]["history"]["loss"]) == views["all"]["record"]["observations"] > 0


def test_a_report_s_tree_has_the_groups_with_no_event_last():
    tree = content_of(report_of_firm(bad_day()))["groups"]["tree"]
    assert [row["name"] for row in tree] == ["firm", "rates", "fx", "idle"]
    assert tree[-1]["record"] is None
