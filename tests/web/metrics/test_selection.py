from hypothesis import given, settings
from hypothesis import strategies as st

from tailwatch.web.metrics.recent import MEMORY
from tailwatch.web.metrics.selection import MAX_DETAILED_ALERTS, StickySet
from tests.support.scraped import Desk
from tests.support.web import reload


@settings(derandomize=True, deadline=None)
@given(st.lists(st.sets(st.sampled_from("abcdefgh"))), st.integers(0, 5))
def test_seats_are_all_used_and_nobody_present_loses_one(rounds, size):
    seats, before = StickySet(), set()
    for present in rounds:
        after = seats.fill(present, size)
        assert before & present <= after <= present
        assert len(after) == min(size, len(present))
        before = after


def test_newcomers_do_not_displace_those_shown_and_are_counted():
    desk = Desk(http={"max_metric_portfolios": 2})
    desk.send(("z", -1), ("y", -1), ("x", -1))
    assert desk.scrape().portfolios == {"x", "y"}
    desk.send(("a", -1))
    scrape = desk.scrape()
    assert scrape.portfolios == {"x", "y"}
    assert scrape.by("series", "exported_portfolios") == {"all": 2, "paging": 0, "none": 2}


def test_a_reload_changes_the_cap():
    desk = Desk()
    desk.send(("a", -1), ("b", -1))
    assert desk.scrape().portfolios == {"a", "b"}
    reload(desk.live, Desk(http={"max_metric_portfolios": 1}).config)
    assert desk.scrape().portfolios == {"a"}


def test_portfolios_in_alert_show_past_the_cap_for_as_long_as_it_lasts():
    desk = Desk(http={"max_metric_portfolios": 0})
    desk.send(("calm", -1), ("warned", -90), ("breached", -200))
    desk.now += 10 * MEMORY
    scrape = desk.scrape()
    assert scrape.by("portfolio", "limit_state") == {"warned": 1, "breached": 2}
    assert scrape.value("measure_value", portfolio="breached", measure="var_99") == 200


def test_a_first_breach_between_scrapes_shows_and_is_later_forgotten():
    desk = Desk(http={"max_metric_portfolios": 0})
    desk.send(("fx", -200), ("fx", 200))
    desk.now += 12
    scrape = desk.scrape()
    assert scrape.value("limit_state") == 0
    assert scrape.value("limit_breach_age_seconds", portfolio="fx", limit="cap") == 12
    desk.now += MEMORY
    assert desk.scrape().portfolios == set()


def test_when_everything_breaches_every_portfolio_can_still_page():
    desk = Desk(http={"max_metric_portfolios": 1})
    names = [f"book-{number}" for number in range(MAX_DETAILED_ALERTS + 4)]
    desk.send(*((name, -200) for name in names))
    scrape = desk.scrape()
    assert scrape.by("portfolio", "limit_state") == dict.fromkeys(names, 2)
    assert scrape.by("portfolio", "limit_breach_age_seconds") == dict.fromkeys(names, 0)
    assert scrape.by("portfolio", "portfolio_events_total") == dict.fromkeys(names, 1)
    assert len(scrape.matching("portfolio_day_pnl")) == MAX_DETAILED_ALERTS + 1
    assert scrape.value("exported_portfolios", series="paging") == 3
