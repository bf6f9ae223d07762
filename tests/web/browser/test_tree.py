import pytest
from playwright.sync_api import expect

from tailwatch.monitor import BatchMonitor
from tailwatch.monitor.listener import GROUPS
from tests.support.web import MARKUP, NOON, apply, batch_of, noise
from tests.web.firms import FIRM, bad_day, feed_firm, report_of_firm, sums


@pytest.fixture(params=["live", "report"])
def show(request, serve, page, tmp_path):
    """Open the live page, or the report, of some events."""

    def visit(batch, settings=FIRM):
        if request.param == "live":
            site = serve(settings)
            site.call(feed_firm, site.live, batch)
            page.goto(site.url)
        else:
            (path := tmp_path / "report.html").write_text(report_of_firm(batch, settings), "utf-8")
            page.goto(path.as_uri())

    return visit


def test_the_desk_in_breach_leads_the_tree_and_the_keyboard_goes_down_to_its_books(page, show):
    show(bad_day())
    expect(page.locator("#tree .branch")).to_have_text(["firm", "rates", "fx", "idle"])
    desk = page.locator("#tree tr.breach")
    for text in ("rates", "Breach", "120%", "−120,500", "saves "):
        expect(desk).to_contain_text(text)
    expect(page.locator("#summary")).to_contain_text("portfolios4groups4")
    expect(page.locator("#portfolios .badge.ok")).to_have_count(4)
    expect(page.locator("#limits")).to_contain_text("120,500 of 100,000 USD")
    expect(page.locator("#alerts")).to_contain_text("of 100,000 USD")
    expect(page.locator("#group-notes")).to_contain_text("rates-1 drives the risk")
    expect(page.locator("#loss-chart .trace").first).to_be_attached()

    page.locator("#tree .branch").first.focus()
    for key in ("Tab", "Tab", "Enter"):
        page.keyboard.press(key)
    expect(page.locator("#heading h2")).to_have_text("fx")
    expect(page.locator("#group-notes")).to_contain_text("+3,000 USD, +500 EUR")
    expect(page.locator("#members tr", has_text="fx-eur")).to_contain_text("+500 EUR")
    page.locator("#members").get_by_role("link", name="fx-eur").press("Enter")
    expect(page.locator("#heading")).to_contain_text("In EUR")
    expect(page.locator("#members-card")).to_be_hidden()
    page.locator("#heading").get_by_role("link", name="fx").press("Enter")
    expect(page.locator("#heading")).to_contain_text("A group of 2 books, in firm")

    page.locator("#tree").get_by_role("link", name="idle").press("Enter")
    expect(page.locator("#placeholder")).to_contain_text("The group “idle” has had no event")
    page.get_by_label("Show only one state").select_option("breach")
    expect(page.locator("#portfolios .name")).to_have_text(["rates"])


def test_a_group_says_what_to_beware_of_and_names_stay_text(page, show):
    name = MARKUP + "group"
    settings = {
        "groups": [{"name": name, "members": ["b*", MARKUP, MARKUP + "?"], "horizon": "1s"}],
        "portfolios": [{"match": "b0", "day_start": "17:00 UTC"}],
    }
    batch = batch_of({f"b{n}": noise(300, n) for n in range(70)} | {MARKUP: noise(150)})
    batch.ts[:] = NOON * 10**9 + 30 * (batch.ts - NOON * 10**9)
    show(batch, settings)
    page.locator("#tree").get_by_title(name).click()
    for sentence in (
        f"Silent: {MARKUP}.",
        f"No events for {MARKUP}?,",
        "the day starts at another time for b0,",
        'Set horizon = "30s" or longer.',
        "The remainder pools 7 smaller members",
    ):
        expect(page.locator("#group-notes")).to_contain_text(sentence)
    expect(page.locator("#members-note")).to_contain_text("10 of 71 members")
    expect(page.locator("#members .branch").first).to_have_text(MARKUP)
    expect(page.locator("#members tbody tr").first).to_contain_text("In doubt")
    expect(page.locator("#tree")).to_contain_text("1 in doubt")
    assert page.locator("main img, main script").count() == 0
    page.set_viewport_size({"width": 360, "height": 740})
    page.wait_for_function("() => document.documentElement.scrollWidth === 360")


def test_the_keyboard_stays_on_its_desk_when_the_order_changes(serve, page):
    site = serve(FIRM)
    site.call(feed_firm, site.live, batch_of({"fx-1": -10, "rates-1": 5}))
    page.goto(site.url)
    page.locator("#tree").get_by_role("link", name="fx").focus()
    site.call(feed_firm, site.live, batch_of({"rates-1": -200_000}, start=NOON + 5))
    expect(page.locator("#tree .branch")).to_have_text(["firm", "rates", "fx", "idle"])
    page.keyboard.press("Enter")
    expect(page.locator("#heading h2")).to_have_text("fx")


def test_a_worker_says_where_groups_and_members_are_and_when_groups_are_held_back(serve, page):
    site = serve(FIRM)
    live, elsewhere = site.live, BatchMonitor(site.live.config)
    live.partition_count = 2
    site.call(apply, live, batch_of({"fx-1": 1}))
    page.goto(f"{site.url}/#portfolio=rates")
    expect(page.locator("#tree")).to_contain_text("are on another worker")
    expect(page.locator("#placeholder")).to_contain_text("“rates” is on another worker")

    elsewhere.apply(bad_day())
    groups = BatchMonitor(live.config)
    list(sums(elsewhere, lambda _: False, groups))
    live.group_delay = lambda: 2.0
    site.call(live.attach, groups, GROUPS)
    expect(page.locator("#members tr", has_text="rates-1")).to_contain_text("On another worker")
    expect(page.locator("#notices")).not_to_contain_text("held back")
    live.group_delay = lambda: 45.0
    expect(page.locator("#notices")).to_contain_text("The groups are held back by 45 s.")


def test_without_groups_there_is_no_trace_of_them(page, show):
    show(batch_of({"fx": [1, 2]}), {})
    expect(page.locator("#heading h2")).to_have_text("fx")
    assert "group" not in page.locator("body").inner_text().lower()
