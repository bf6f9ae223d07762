from urllib.parse import quote

import pytest
from playwright.sync_api import expect

from tailwatch.config import parse_config
from tailwatch.monitor.schema import DOUBTS
from tests.support.web import (
    AWKWARD_NAMES,
    DAY_LIMIT,
    MARKUP,
    NOON,
    UNJUDGED_LIMIT,
    batch_of,
    book_of,
    noise,
    reload,
    retire,
)

VAR_LIMIT = {"name": "desk-var", "measure": "var_99", "limit": 3000}


def chart(page, part, name="loss-chart"):
    return page.evaluate(f"document.getElementById('{name}').{part}")


def test_a_portfolio_s_figures_and_charts_are_those_of_its_record(serve, page):
    site, requested = serve({"limits": [VAR_LIMIT]}, simulated=True), []
    site.feed(batch_of({"rates": noise(900)}))
    record = site.live.monitors[0].record("rates")
    page.on("request", lambda request: requested.append(request.url))
    page.goto(site.url)
    page.get_by_role("button", name="All").click()

    expect(page.locator("#source")).to_contain_text("Simulated data")
    expect(page.locator("#figures")).to_contain_text(
        f"{record['measures']['var_99']['value']:,.0f}"
    )
    expect(page.locator("#backtests")).to_contain_text("zone")
    expect(page.locator("#convergence tbody tr")).to_have_count(len(record["measures"]))
    marked = chart(page, "data.find((trace) => trace.name === 'exceptions').x")
    assert len(marked) == record["backtest"]["var_99"]["lifetime"]["exceptions"] > 0
    assert chart(page, "data.filter((trace) => trace.fill && trace.x.length).length") == 2
    assert chart(page, "layout.shapes.map((line) => line.y0)") == [3000]
    bars, points = chart(page, "data", "distribution-chart")
    assert sum(bars["y"]) == pytest.approx(1)
    assert points["x"] == site.live.monitors[0].distribution("rates")["points"]
    assert {url.startswith((site.url, "data:")) for url in requested} == {True}


def test_the_page_follows_a_feed_from_nothing_to_a_breach_and_on_to_silence(serve, page):
    site = serve({"limits": [DAY_LIMIT]})
    page.goto(site.url)
    expect(page.locator("#placeholder")).to_contain_text("Waiting for the first event")
    site.feed(batch_of({"fx": -99.9}))
    expect(page.locator("#heading")).to_contain_text("Warming up")
    expect(page.locator("#limits")).to_contain_text("99.90 of 10099%▲Warning")
    site.feed(batch_of({"fx": -20}))
    expect(page.locator("#alerts li").first).to_contain_text("Breach")
    expect(page).to_have_title("1 in breach · Tailwatch")
    expect(page.locator("#status")).to_contain_text("Live")

    site.live.clock.now += 600
    expect(page.locator("#notices")).to_contain_text("Stale: no event for 10 min")
    site.feed(batch_of({"other": 1}))
    expect(page.locator("#notices")).to_contain_text("Behind: the newest event is dated 10 min ago")
    site.feed(batch_of({"other": 1}, start=NOON + 600))
    expect(page.locator("#notices")).to_be_empty()
    expect(page.locator("#portfolios li", has_text="Stale")).to_contain_text("fx")


def test_a_worker_that_is_not_ready_or_gone_is_plain_to_see(serve, page, complaints):
    site = serve()
    site.feed(batch_of({"fx": [1, 2]}))
    site.live.readiness_probes.append(lambda: "restoring partition 3")
    page.goto(site.url)
    expect(page.locator("#notices")).to_contain_text("restoring partition 3")
    site.stop()
    expect(page.locator("#notices")).to_contain_text("Stale: no answer from Tailwatch")
    expect(page.locator("#heading")).to_contain_text("fx")
    site.live.readiness_probes.clear()
    site.start()
    expect(page.locator("#status")).to_contain_text("Live")
    complaints[:] = [text for text in complaints if "net::ERR_" not in text]


def test_thousands_of_portfolios_can_be_paged_and_searched_from_the_keyboard(serve, page):
    site = serve({"limits": [DAY_LIMIT]})
    site.feed(batch_of({f"p{index:04}": -index / 100 for index in range(5000)}))
    page.goto(site.url)
    rows = page.locator("#portfolios li")
    expect(rows.first).to_contain_text("p4999")
    page.get_by_role("button", name="Next").press("Enter")
    expect(page.locator("#page-range")).to_have_text("51–100 of 5,000")
    page.get_by_label("Search by name").fill("P012")
    expect(rows).to_have_count(10)
    rows.last.get_by_role("link").focus()
    site.feed(batch_of({"p0120": -500}))
    expect(rows.first).to_contain_text("p0120")
    page.keyboard.press("Enter")
    expect(page.locator("#heading h2")).to_have_text("p0120")


def test_users_text_stays_text_in_lists_tables_and_charts(serve, page):
    site = serve({"limits": [VAR_LIMIT | {"name": MARKUP, "limit": 1500}]}, source=MARKUP)
    site.feed(book_of(MARKUP, components=(MARKUP, "__proto__", "constructor"), count=400))
    site.feed(batch_of(dict.fromkeys(AWKWARD_NAMES[1:], 1)))
    page.goto(f"{site.url}/#portfolio={quote(MARKUP)}")
    for part in ("#source", "#limits", "#alerts", "#contributions", "#what-if", "#scenarios"):
        expect(page.locator(part)).to_contain_text(MARKUP)
    expect(page.locator("#loss-chart .annotation")).to_contain_text(MARKUP[:40])
    assert page.locator("main img, main script, svg a").count() == 0
    for name in AWKWARD_NAMES:
        page.locator("#portfolios").get_by_title(name, exact=True).click()
        page.wait_for_function(
            "(name) => document.querySelector('#heading h2').textContent === name", arg=name
        )


def test_what_if_follows_the_sliders_and_explains_a_refusal(serve, page, complaints):
    site = serve()
    site.feed(book_of())
    halved = site.live.monitors[0].what_if("book", {"rates": 0.5})["value"]
    page.goto(site.url)
    answer = page.locator("#what-if-result")
    expect(page.locator("#contributions tr", has_text="hedge")).to_contain_text("−")
    expect(answer).to_contain_text("as published")
    page.get_by_role("slider", name="rates").fill("0.5")
    expect(answer.locator("strong")).to_have_text(f"{halved:,.0f}")
    page.get_by_label("Mean loss").fill("1e9")
    expect(answer.locator(".problem")).to_contain_text("mean")
    page.get_by_role("button", name="Reset").click()
    expect(answer).to_contain_text("as published")
    complaints[:] = [text for text in complaints if "status of 400" not in text]


def test_observations_that_went_unrecorded_show_as_a_gap(serve, page):
    site = serve()
    for count in (50, 300_000, 50):
        site.feed(batch_of({"fast": noise(count)}))
    page.goto(site.url)
    expect(page.locator("#loss-note")).to_contain_text("300,000 observations came too fast")
    assert chart(page, "layout.shapes.map(({ x0, x1 }) => [x0, x1])") == [[50.5, 300_050.5]]


def test_a_person_with_the_token_signs_in_and_keeps_the_link_they_followed(serve, page, complaints):
    site = serve({"http": {"token": "open sesame"}})
    site.feed(batch_of({"a": [1, 2], "b": [3, 4]}))
    page.goto(f"{site.url}/#portfolio=b")
    page.get_by_label("access token").fill("wrong")
    page.keyboard.press("Enter")
    expect(page.get_by_role("alert")).to_have_text("That is not the token.")
    page.get_by_label("access token").fill("open sesame")
    page.keyboard.press("Enter")
    expect(page.locator("#heading h2")).to_have_text("b")
    site.call(reload, site.live, parse_config({"http": {"token": "another"}}))
    expect(page.locator("#notices")).to_contain_text("signed out")
    complaints[:] = [text for text in complaints if "status of 401" not in text]


def test_a_phone_in_the_dark_needs_no_sideways_scrolling(serve, page):
    site = serve({"limits": [VAR_LIMIT | {"limit": 1500}]})
    site.feed(book_of("w" * 256))
    page.set_viewport_size({"width": 360, "height": 740})
    page.emulate_media(color_scheme="dark")
    page.goto(site.url)
    expect(page.locator("#what-if-result")).to_contain_text("as published")
    assert page.evaluate("document.documentElement.scrollWidth") == 360


def test_a_worker_with_some_of_the_partitions_never_speaks_for_the_firm(serve, page):
    site = serve({"limits": [DAY_LIMIT, DAY_LIMIT | {"name": MARKUP, "match": "FX-*"}]})
    site.live.partition_count = 8
    site.feed(batch_of({"fx-em": -1}))
    page.goto(site.url)
    expect(page.locator("#notices")).to_contain_text("this worker holds 1 of 8 partitions")
    expect(page.locator("#status .badge")).to_have_text("Live, in part")
    expect(page.locator("#summary div").first).to_have_text("in breach on this worker0")
    expect(page).to_have_title("Partial · Tailwatch")
    expect(page.locator("#unused-limits .neutral")).to_have_text("1 limit judges no portfolio here")

    site.live.partition_count = 1
    expect(page.locator("#status .badge")).to_have_text("●Live")
    expect(page.locator("#unused-limits summary")).to_contain_text(MARKUP)
    site.feed(batch_of({"FX-1": -1}))
    expect(page.locator("#unused-limits")).to_be_hidden()


def test_doubt_qualifies_every_ok_until_the_portfolio_is_retired(serve, page):
    site = serve({"limits": [DAY_LIMIT, UNJUDGED_LIMIT]})
    site.feed(batch_of({"sound": -50, "new": -1}))
    page.goto(site.url)
    expect(page.locator("#heading h2")).to_have_text("new")
    expect(page.locator("#doubts")).to_contain_text(DOUBTS["unjudged"])
    for part in ("#heading", "#limits li:first-child", "#portfolios li:last-child"):
        expect(page.locator(part)).to_contain_text("OK, in doubt")
    expect(page.locator("#portfolios .badge.ok")).to_have_count(1)
    expect(page.locator("#summary .doubt")).to_have_text("in doubt◆ 1")
    expect(page).to_have_title("1 in doubt · Tailwatch")
    page.get_by_label("Show only one state").select_option("doubt")
    expect(page.locator("#portfolios .name")).to_have_text(["new"])

    site.call(retire, site.live, "new")
    expect(page.locator("#portfolios")).to_have_text("No portfolio matches.")
    expect(page.locator("#placeholder")).to_contain_text("“new” is not here")
