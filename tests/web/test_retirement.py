from tests.support.exposition import Scrape
from tests.support.web import DAY_LIMIT, NOON, batch_of, retire

ROUTES = ["/metrics", "/metrics/breaches", "/api/portfolios", "/api/alerts", "/page/overview"]


def test_a_retired_portfolio_leaves_every_route_and_comes_back_with_no_past(serve):
    site = serve({"limits": [DAY_LIMIT | {"match": "go*"}]})
    site.feed(batch_of({"gone": [-1, -200], "open": -1}))
    assert [route for route in ROUTES if b"gone" in site.get(route).body] == ROUTES

    site.call(retire, site.live, "gone")
    assert [route for route in ROUTES if b"gone" in site.get(route).body] == []
    assert site.get("/api/history", portfolio="gone").status == 404
    assert Scrape(site.get("/metrics").body).by("match", "limit_unused") == {"go*": 1}

    site.feed(batch_of({"gone": -5}, start=NOON + 10))
    assert site.get("/api/history", portfolio="gone").json()["loss"] == [5]
    assert Scrape(site.get("/metrics").body).matching("limit_breach_age_seconds") == []
