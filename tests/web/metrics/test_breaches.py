from tailwatch.web.metrics.breaches import MAX_SHOWN, SHOWN_SECONDS
from tests.support.exposition import Scrape
from tests.support.web import DAY_LIMIT, MARKUP, batch_of


def shown(site):
    return Scrape(site.get("/metrics/breaches").body).by(
        "portfolio", "new_breach_utilisation_ratio"
    )


def test_a_breach_shows_for_a_while_even_if_it_clears_or_its_partition_moves(serve):
    site = serve({"limits": [DAY_LIMIT]})
    site.feed(batch_of({"lasting": -150, MARKUP: [-200, 200], "warned": -90}))
    site.call(site.live.detach, 0)
    assert shown(site) == {"lasting": 1.5, MARKUP: 2}
    site.live.clock.now += SHOWN_SECONDS
    assert shown(site) == {}


def test_the_answer_is_bounded_and_keeps_the_latest(serve):
    site = serve({"limits": [DAY_LIMIT]})
    site.feed(batch_of({f"book-{number}": -100 for number in range(MAX_SHOWN)}))
    site.feed(batch_of({"latest": -100}))
    assert len(shown(site)) == MAX_SHOWN
    assert "latest" in shown(site)


def test_it_needs_the_token(serve):
    assert serve({"http": {"token": "secret"}}).get("/metrics/breaches").status == 401
