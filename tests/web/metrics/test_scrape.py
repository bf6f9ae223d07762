import asyncio
from collections import Counter

import pytest

from tailwatch.monitor import BatchMonitor
from tailwatch.web.metrics import time_slices
from tests.support.exposition import Scrape
from tests.support.scraped import Desk
from tests.support.web import retire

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
        return Scrape(b"".join(scrape.result()))

    return asyncio.run(both())


@pytest.mark.parametrize(
    ("others_take", "portfolios_a_turn"),
    [(0, 1), (3 / 64, 3), (10, 7)],
    ids=["idle", "busy", "hog"],
)
def test_a_scrape_takes_as_long_a_turn_as_the_others_but_never_a_long_one(
    desk, monkeypatch, others_take, portfolios_a_turn
):
    """On a clock by which a record takes 1/64 s."""
    now, records_by_turn, record = 0.0, [0], BatchMonitor.record

    def slow_record(monitor, name):
        nonlocal now
        now += 1 / 64
        records_by_turn[-1] += 1
        return record(monitor, name)

    def others():
        nonlocal now
        if records_by_turn[-1]:
            now += others_take
            records_by_turn.append(0)

    monkeypatch.setattr(BatchMonitor, "record", slow_record)
    monkeypatch.setattr(time_slices, "thread_time", lambda: now)
    scrape_during(desk, others)
    assert sum(records_by_turn) == len(NAMES)
    assert max(records_by_turn) == portfolios_a_turn


def test_the_series_of_a_metric_come_together(desk):
    scrape = desk.scrape()
    assert max(Counter(family.name for family in scrape.families).values()) == 1
    assert scrape.by("portfolio", "portfolio_day_pnl") == dict.fromkeys(NAMES, -1)


def test_each_portfolio_is_seen_at_one_moment_while_events_flow(desk, monkeypatch):
    monkeypatch.setattr(time_slices, "LONGEST", 0)
    scrape = scrape_during(desk, lambda: desk.send(*((name, -1) for name in NAMES)))
    events = scrape.by("portfolio", "portfolio_events_total")
    assert len(set(events.values())) > 1
    assert scrape.by("portfolio", "limit_value") == events


def test_portfolios_can_be_retired_in_the_middle_of_a_scrape(desk, monkeypatch):
    monkeypatch.setattr(time_slices, "LONGEST", 0)
    left = list(NAMES)
    scrape = scrape_during(desk, lambda: left and retire(desk.live, left.pop()))
    assert set(left) <= scrape.portfolios < set(NAMES)


def test_a_request_that_gives_up_does_not_spoil_the_one_beside_it(desk):
    async def two_requests():
        impatient, patient = (asyncio.create_task(desk.scraper.render()) for _ in range(2))
        await asyncio.sleep(0)
        impatient.cancel()
        return await patient

    assert Scrape(b"".join(asyncio.run(two_requests()))).portfolios == set(NAMES)
