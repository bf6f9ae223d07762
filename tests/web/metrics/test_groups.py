from tailwatch.monitor import BatchMonitor
from tailwatch.monitor.listener import GROUPS
from tests.support.groups import stop_loss
from tests.support.scraped import Desk
from tests.support.web import NOON, batch_of
from tests.web.firms import FIRM, bad_day, feed_firm


def desk_of(**settings):
    desk = Desk(**FIRM | {"limits": []} | settings)
    feed_firm(desk.live, bad_day())
    return desk


def test_groups_have_series_beside_those_under_the_cap_unless_it_is_0():
    scrape = desk_of(http={"max_metric_portfolios": 2}).scrape()
    shown = scrape.by("portfolio", "portfolio_day_pnl")
    assert shown.keys() == {"firm", "fx", "rates", "fx-eur", "fx-usd"}
    assert scrape.value("groups") == 3
    assert not desk_of(http={"max_metric_portfolios": 0}).scrape().matching("portfolio_day_pnl")


def test_info_tells_books_groups_top_groups_parents_and_currencies_apart():
    scrape = desk_of().scrape()
    assert scrape.by("portfolio", "portfolio_info", kind="group", top="false").keys() == {
        "fx",
        "rates",
    }
    assert scrape.by("portfolio", "portfolio_info", top="true", currency="USD") == {"firm": 1}
    assert scrape.by("portfolio", "portfolio_info", kind="book", currency="EUR") == {"fx-eur": 1}
    assert scrape.by("portfolio", "portfolio_parent_info", parent="firm") == {"fx": 1, "rates": 1}


def test_silent_books_are_counted_in_every_group_above_them():
    desk = desk_of()
    going_on = {name: [1, -1] * 1000 for name in ("fx-eur", "fx-usd", "rates-1")}
    feed_firm(desk.live, batch_of(going_on, start=NOON + 600))
    assert desk.scrape().by("portfolio", "group_silent_members") == {"firm": 1, "rates": 1, "fx": 0}


def test_only_the_worker_with_the_groups_has_a_delay_and_they_are_no_partition():
    desk = Desk(**FIRM)
    desk.live.partition_count = 2
    assert desk.scrape().value("groups_held") == 0
    assert not desk.scrape().matching("group_delay_seconds")

    desk.live.attach(BatchMonitor(desk.config), GROUPS)
    desk.live.group_delay = lambda: 12.5
    scrape = desk.scrape()
    assert (scrape.value("groups_held"), scrape.value("group_delay_seconds")) == (1, 12.5)
    assert scrape.by("partition", "partition_held") == {"0": 1, "1": 0}
    assert not Desk().scrape().matching("groups_held")


def test_a_group_s_day_ends_by_its_own_day_start():
    group = {"name": "all", "members": ["*"], "day_start": "17:00 UTC"}
    ends = desk_of(groups=[group]).scrape().by("portfolio", "portfolio_day_end_timestamp_seconds")
    assert (ends["all"], ends["fx-usd"]) == (NOON + 5 * 3600, NOON + 12 * 3600)


def test_an_idle_limit_on_a_group_is_labelled_with_that_group():
    scrape = desk_of(limits=[stop_loss("idle", 1)]).scrape()
    assert scrape.by("match", "limit_unused") == {"idle": 1}
