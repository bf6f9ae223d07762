import re

import pytest
from playwright.sync_api import expect

from tailwatch.config.measures import DEFAULT_MEASURES
from tailwatch.monitor import BatchMonitor
from tailwatch.monitor.schema import DOUBTS
from tailwatch.web.report import Report
from tests.support.sessions import bars, feed, monitor_of
from tests.support.web import (
    DAY_LIMIT,
    MARKUP,
    UNJUDGED_LIMIT,
    batch_of,
    book_of,
    noise,
    render_report,
)


@pytest.fixture
def open_report(page, tmp_path):
    """Open a report from disk, and check that it asks for nothing else."""
    path, requested = tmp_path / "report.html", []
    page.on("request", lambda request: requested.append(request.url))

    def visit(html):
        path.write_text(html, "utf-8")
        page.goto(path.as_uri())

    yield visit
    assert [url for url in requested if not url.startswith("data:")] == [path.as_uri()]


def test_a_report_has_the_charts_the_components_and_what_if(page, open_report):
    batch, monitor = book_of(MARKUP), BatchMonitor()
    monitor.apply(batch)
    open_report(render_report(batch, title=f"</title>{MARKUP}"))
    expect(page).to_have_title(f"</title>{MARKUP} · Tailwatch")
    expect(page.locator("#heading h2")).to_have_text(MARKUP)
    for chart in ("#loss-chart", "#distribution-chart"):
        expect(page.locator(f"{chart} .trace").first).to_be_attached()
    expect(page.locator("#scenarios")).to_contain_text("1 in ")
    dropped = monitor.what_if(MARKUP, {"credit": 0})["value"]
    expect(page.locator("#what-if-result tr", has_text="credit")).to_contain_text(f"{dropped:,.0f}")
    assert page.locator("main img, main script").count() == 0


def test_a_thinned_chart_says_so_and_can_be_zoomed_and_changed(page, open_report):
    open_report(render_report(batch_of({"long": noise(20_000)})))
    expect(page.locator("#loss-note")).to_contain_text("of 20,000 observations")
    expect(page.locator("#loss-note")).to_contain_text("every exception")
    box = page.locator("#loss-chart").bounding_box()
    page.mouse.move(box["x"] + 300, box["y"] + 100)
    page.mouse.down()
    page.mouse.move(box["x"] + 400, box["y"] + 100, steps=3)
    page.mouse.up()
    expect(page.get_by_role("button", name="All")).to_have_attribute("aria-pressed", "false")
    page.get_by_role("checkbox", name="VaR 99%").uncheck()
    expect(page.locator("#legend")).to_contain_text("beyond the VaR of ES 97.5%")
    first, last = page.evaluate("document.getElementById('loss-chart').layout.xaxis.range")
    assert 0 < last - first < 4000


def test_a_report_on_many_portfolios_says_what_it_leaves_out(page, open_report):
    batch = batch_of({f"p{index:03}": -index / 5 for index in range(600)})
    open_report(render_report(batch, {"limits": [DAY_LIMIT]}))
    expect(page.locator("#notices")).to_contain_text("lists 500 of 600 portfolios")
    page.get_by_label("Show only one state").select_option("breach")
    expect(page.locator("#page-range")).to_have_text("1–50 of 100")
    page.get_by_label("Show only one state").select_option("")
    page.get_by_label("Search by name").fill("p200")
    page.locator("#portfolios a").click()
    expect(page.locator("#loss-note")).to_contain_text("holds no chart for this portfolio")


def test_a_report_on_nothing_says_so(page, open_report):
    open_report(Report("empty.csv").render(BatchMonitor(), rejected=3))
    expect(page.locator("#placeholder")).to_contain_text("no usable event")
    expect(page.locator("#summary div", has_text="rejected")).to_contain_text("3")


@pytest.mark.parametrize("gain", [120, 50], ids=["cleared", "not yet cleared"])
def test_a_report_opens_on_the_worst_portfolio_and_names_idle_limits(page, open_report, gain):
    limits = [
        DAY_LIMIT | {"clear_margin": 0.5, "warn_at": 1},
        DAY_LIMIT | {"name": "typo", "match": "FX"},
    ]
    open_report(render_report(batch_of({"calm": -75, "fx": [-120, gain]}), {"limits": limits}))
    expect(page.locator("#portfolios li").first).to_contain_text("calm")
    expect(page.locator("#heading h2")).to_have_text("fx")
    expect(page.locator("#unused-limits")).to_contain_text("'FX' matches no portfolio")


def test_a_report_shows_what_is_in_doubt(page, open_report):
    batch = batch_of({"sound": -50, "new": -1})
    open_report(render_report(batch, {"limits": [DAY_LIMIT, UNJUDGED_LIMIT]}))
    expect(page.locator("#heading")).to_contain_text("new◆OK, in doubt")
    expect(page.locator("#doubts")).to_contain_text(DOUBTS["unjudged"])
    expect(page.locator("#summary .doubt")).to_have_text("in doubt◆ 1")
    page.get_by_label("Show only one state").select_option("doubt")
    expect(page.locator("#portfolios .name")).to_have_text(["new"])


def test_the_day_s_figures_the_pattern_and_what_each_limit_judged(page, open_report, rng):
    market, daily = bars(rng, 15), {"kind": "var", "level": 0.99, "over": "1d"}
    limits = [
        {"name": "steady", "measure": "var_99", "limit": 100, "basis": "typical"},
        {"name": "stop", "measure": "day_loss", "limit": 30},
    ]
    monitor = monitor_of(
        DEFAULT_MEASURES | {"daily": daily, "brief": daily | {"over": "1s"}}, limits
    )
    report = Report("days")
    report.add(feed(monitor, market.pnl[:-20], market.ts[:-20]))
    open_report(report.render(monitor))
    typical = monitor.record("book")["measures"]["var_99"]["typical"]
    figures, rows = page.locator("#figures > div"), page.locator("#limits li")
    expect(figures.filter(has_text="VaR 99%, one day")).to_contain_text("14 of 20 days")
    expect(figures.filter(has_text="VaR 99%, 1s")).to_contain_text("shorter than the time between")
    expect(figures.first).to_contain_text(f"Typical: {typical:.2f}")
    expect(rows.first).to_contain_text(re.compile(f"typical.*{typical:.2f} of 100"))
    expect(rows.last).to_contain_text("chance of a breach today")
    expect(page.locator("#pattern-chart .point")).to_have_count(26)
    expect(page.locator("#pattern-note")).to_contain_text("after a night")
    expect(page.locator("#legend")).to_contain_text("Typical")
    expect(page.locator("#convergence")).to_contain_text("trades as it has lately")
    expect(page.locator("#backtests")).to_contain_text("on actual P&L")
