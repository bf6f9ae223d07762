import asyncio
from collections import Counter

import pytest

from tailwatch.monitor import Monitor
from tests.support.exposition import Scrape
from tests.support.scraped import Desk

NAMES = [f"book-{number}" for number in range(100)]


@pytest.fixture
def desk():
    desk = Desk()
    desk.send(*((name, -1) for name in NAMES))
    return desk


def scrape_during(desk, step):
    """Scrape, and call `step` at every turn that the loop gets meanwhile."""

    async def both():
        scrape = asyncio.create_task(desk.scraper.render())
        while not scrape.done():
            step()
            await asyncio.sleep(0)
        return Scrape(scrape.result())

    return asyncio.run(both())


def test_the_loop_gets_a_turn_after_every_few_portfolios(desk, monkeypatch):
    turns, read_at_turn = [], Counter()
    record = Monitor.record

    def counted(monitor, name):
        read_at_turn[len(turns)] += 1
        return record(monitor, name)

    monkeypatch.setattr(Monitor, "record", counted)
    scrape_during(desk, lambda: turns.append(None))
    assert read_at_turn.total() == len(NAMES)
    assert max(read_at_turn.values()) <= 20


def test_slices_join_into_one_family_a_metric(desk):
    scrape = desk.scrape()
    assert max(Counter(family.name for family in scrape.families).values()) == 1
    assert scrape.by("portfolio", "portfolio_day_pnl") == dict.fromkeys(NAMES, -1)


def test_each_portfolio_is_seen_at_one_moment_while_events_flow(desk):
    scrape = scrape_during(desk, lambda: desk.send(*((name, -1) for name in NAMES)))
    events = scrape.by("portfolio", "portfolio_events_total")
    assert len(set(events.values())) > 1
    assert scrape.by("portfolio", "limit_value") == events


def test_a_request_that_gives_up_does_not_spoil_the_one_beside_it(desk):
    async def two_requests():
        impatient, patient = (asyncio.create_task(desk.scraper.render()) for _ in range(2))
        await asyncio.sleep(0)
        impatient.cancel()
        return await patient

    assert Scrape(asyncio.run(two_requests())).portfolios == set(NAMES)
