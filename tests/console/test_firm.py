"""One page for all workers: who holds what, and what is not live."""

import time
from contextlib import closing

import pytest

from tailwatch.console.workers import SILENT_SECONDS
from tailwatch.service.topics.routed import owners_of
from tests.support.console import ConsoleSite
from tests.support.web import DAY_LIMIT, Site, batch_of, book_of, live_of

BOOKS = [f"book-{n}" for n in range(8)]


@pytest.fixture
def site(tmp_path):
    with closing(ConsoleSite(str(tmp_path / "s.db"), {"limits": [DAY_LIMIT]})) as site:
        yield site


def stale(site):
    entries = site.get("/page/overview").json()["portfolios"]
    return {entry["record"]["portfolio"] for entry in entries if entry["stale"]}


def test_it_ranks_and_filters_as_a_worker_does(site, rng):
    batch = batch_of({name: rng.normal(-20, 60, 3) for name in BOOKS})
    site.feed(batch)
    site.beat()
    with closing(Site(live_of({"limits": [DAY_LIMIT]}))) as worker:
        worker.feed(batch)
        for route in ("portfolios", "portfolios?state=ok", "portfolios?search=-3", "alerts"):
            assert site.get(f"/api/{route}").json() == worker.get(f"/api/{route}").json()
    assert site.get("/api/portfolios/none").status == 404


def test_books_of_a_partition_that_nobody_holds_or_that_lags_are_not_live(site):
    site.feed(batch_of({name: [1] for name in BOOKS}, int(time.time())))
    second = {name for name, owner in zip(BOOKS, owners_of(BOOKS, 2), strict=True) if owner}
    assert (stale(site), site.get("/readyz").status) == (set(BOOKS), 503)
    site.beat(worker="a", held=[0], partitions=2)
    site.beat(worker="b", held=[1], partitions=2, rules="other")
    workers = site.get("/api/workers").json()
    assert (stale(site), workers["unheld"], workers["disagree"]) == (set(), [], True)

    site.beat(worker="b", held={1: 60.0}, partitions=2)
    assert (stale(site), site.get("/api/workers").json()["lagging"]) == (second, [1])

    site.pass_time(SILENT_SECONDS)
    site.beat(worker="a", held=[0], partitions=2)
    assert (stale(site), site.get("/api/workers").json()["unheld"]) == (second, [1])
    assert site.get("/api/portfolios").json()["partial"]


def test_a_record_sent_again_is_no_sign_of_life(site):
    site.beat()
    site.feed(batch_of({"book": [1]}))
    site.publish(site.monitor.records())
    assert stale(site) == {"book"}


def test_questions_go_to_the_owner(site):
    question = {"portfolio": "book", "weight": "hedge=0"}
    site.feed(book_of())
    assert site.get("/api/what-if", **question).status == 503
    with closing(Site(live_of())) as worker:
        worker.feed(book_of())
        site.beat(url=worker.url)
        for query in (question, question | {"weight": "none=0"}):
            asked, direct = (each.get("/api/what-if", **query) for each in (site, worker))
            assert (asked.status, asked.json()) == (direct.status, direct.json())
        assert site.get("/page/portfolio", portfolio="book").json()["distribution"]["points"]
    assert site.get("/api/what-if", **question).status == 502
    view = site.get("/page/portfolio", portfolio="book").json()
    assert (view["record"]["events"], "http.url" in view["owner_problem"]) == (1500, True)
