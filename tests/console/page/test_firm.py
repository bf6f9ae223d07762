from playwright.sync_api import expect

from tailwatch.service.topics.reports import CommandEntry
from tests.support.console import now_ms
from tests.support.web import DAY_LIMIT, NOON, batch_of


def test_partitions_that_nobody_holds_or_that_lag_are_named(serve, page):
    site = serve(http={"stale_after": "1h"})
    site.feed(batch_of({"fx": -1}, start=now_ms() // 1000))
    nowhere = {"url": f"{site.url}/no-worker", "partitions": 8}
    site.beat(held={0: 0.0, 1: 60.0}, **nowhere)
    site.beat(worker="worker-2", held=(5, 6), rules="other", problems=["disk full"], **nowhere)
    page.goto(site.url)
    for words in ("holds partitions 2–4, 7.", "on partition 1.", "disagree", "worker-2: disk full"):
        expect(page.locator("#notices")).to_contain_text(words)
    expect(page.locator("body")).to_have_class("stale")
    expect(page.locator("body")).not_to_contain_text("this worker")
    expect(page.locator("#doubts")).to_contain_text("Last published figures")
    page.get_by_role("button", name="Workers").click()
    expect(page.locator("#record-rows tr", has_text="worker-2")).to_contain_text("5–6")
    site.pass_time(3600)
    expect(page.locator("#notices")).to_contain_text("No worker is heard from")
    expect(page.locator("#heading")).to_contain_text("Stale: its worker is gone or behind")


def test_breaches_changes_and_commands_are_on_record(serve, page):
    site = serve()
    site.feed(batch_of({f"p{index:02}": -120 for index in range(30)}))
    site.reconfigure({"limits": [DAY_LIMIT | {"limit": 2500.5, "approved_by": "head-of-risk"}]})
    command = {"action": "retire", "portfolio": "old", "user": "ops", "reason": "Sold"}
    site.publish(entries=[CommandEntry(at=now_ms(), worker="w", id="1", refusal=None, **command)])
    page.goto(site.url)
    records, rows = page.locator("#records"), page.locator("#record-rows tbody tr")
    expect(page.locator("#attention-counts")).to_contain_text("30 to acknowledge")
    page.get_by_role("button", name="Breaches").click()
    records.get_by_role("button", name="Older").click()
    expect(page.locator("#record-range")).to_have_text("26–30 of 30")
    records.get_by_label("Portfolio").fill("p07")
    expect(rows).to_have_count(1)
    expect(rows).to_contain_text("Cleared")
    records.get_by_label("State").select_option("closed")
    expect(records).to_contain_text("None.")
    records.get_by_role("button", name="Back").click()
    page.get_by_role("button", name="Limit changes").click()
    expect(rows.first).to_contain_text("limit: 100 → 2,500.5–head-of-risk")
    records.get_by_role("button", name="Back").click()
    page.get_by_role("button", name="Commands").click()
    expect(rows).to_contain_text("retireoldopsSoldDone")


def test_any_stored_day_is_charted_with_its_peaks_and_links_to_its_report(serve, page):
    site = serve()
    for seconds, pnl in ((0, -50), (60, -80), (120, 100), (86_400, -10)):
        site.feed(batch_of({"fx": pnl}, start=NOON + seconds))
    page.goto(site.url)
    expect(page.locator("#stored-legend")).to_have_text("daypeak 10% at 12:00")
    page.get_by_label("Day to chart").select_option("2026-01-05")
    expect(page.locator("#stored-legend")).to_have_text("daypeak 130% at 12:01")
    traces = page.evaluate("document.getElementById('stored-chart').data")
    assert [-50, -130, -30, None] in [trace["y"] for trace in traces]
    for link in page.locator("#stored-note a").all():
        assert b"2026-01-05" in site.get("/" + link.get_attribute("href")).body
