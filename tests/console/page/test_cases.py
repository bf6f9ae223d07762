from playwright.sync_api import expect

from tailwatch.console.store.database import StoreError
from tests.support.web import DAY_LIMIT, MARKUP, batch_of

TOKEN = "a-token-of-the-risk-desk"


def only_case(site):
    [case] = site.get("/api/breaches").json()["breaches"]
    return case


def clear(site, breach):
    end = {"id": "end", "state": "ok", "previous": "breach", "cause": "value"}
    site.publish(alerts=[breach | end | {"ts": "2026-01-05T12:01:01Z"}])


def open_case(page, site):
    page.goto(site.url)
    page.get_by_role("link", name="Handle the breach").click()
    return page.locator("#case")


def forgive(complaints, cause):
    complaints[:] = [text for text in complaints if cause not in text]


def tab_to(page, target):
    expect(target).to_be_visible()
    for _ in range(30):
        if target.evaluate("(node) => node === document.activeElement"):
            return
        page.keyboard.press("Tab")
    raise AssertionError(f"the keyboard does not reach {target}")


def test_a_breach_is_acknowledged_and_closed_with_the_mouse(serve, page, complaints):
    site = serve()
    [alert] = site.feed(batch_of({"fx": [-120, -30]})).alerts
    case = open_case(page, site)
    expect(page).to_have_title("1 to acknowledge · 1 in breach · Tailwatch")
    expect(case).to_contain_text("150 (150%) so far")
    case.get_by_label("Your name").fill("risk-desk")
    case.get_by_role("textbox", name="Note").fill("Hedging now")
    case.get_by_role("button", name="Acknowledge").click()
    expect(case.get_by_role("listitem")).to_contain_text("risk-desk acknowledged it")
    expect(case.get_by_role("textbox", name="Note")).to_be_empty()

    case.get_by_label("Cause").fill("Market move")
    case.get_by_role("button", name="Close the case").click()
    expect(case.get_by_role("alert")).to_contain_text("still in breach")
    clear(site, alert)
    expect(case).to_contain_text("after 61 s: the risk fell")
    case.get_by_role("button", name="Close the case").click()
    expect(page.locator("#attention-counts")).to_have_text("None")
    stored = only_case(site)
    assert (stored["state"], stored["cause"]) == ("closed", "Market move")
    assert [note["text"] for note in stored["notes"]] == ["Hedging now", ""]

    page.goto(f"{site.url}/?again#case={stored['id']}")
    expect(case.get_by_label("Your name")).to_have_value("risk-desk")
    expect(case.get_by_role("listitem")).to_have_count(2)
    forgive(complaints, "status of 409")


def test_the_keyboard_alone_closes_a_case_while_a_colleague_writes_too(serve, page):
    site = serve()
    clear(site, *site.feed(batch_of({"fx": -120})).alerts)
    page.goto(site.url)
    case, keys = page.locator("#case"), page.keyboard
    tab_to(page, page.get_by_role("link", name="Handle the breach"))
    keys.press("Enter")
    tab_to(page, case.get_by_label("Your name"))
    keys.type("risk-desk")
    keys.press("Tab")
    keys.type("A bad ")
    site.note(only_case(site)["id"], user="fx-desk", text="Looking")
    expect(case.get_by_role("listitem")).to_contain_text("fx-desk noted")
    keys.type("mark")
    tab_to(page, case.get_by_role("button", name="Acknowledge"))
    keys.press("Enter")
    expect(case.get_by_role("listitem").last).to_contain_text("A bad mark")
    keys.press("Escape")
    expect(page.get_by_role("link", name="Handle the breach")).to_be_focused()
    keys.press("Enter")
    tab_to(page, case.get_by_label("Cause"))
    keys.type("A stale price")
    tab_to(page, case.get_by_role("button", name="Close the case"))
    keys.press("Space")
    expect(page.locator("#attention-counts")).to_have_text("None")
    keys.press("Escape")
    expect(page.locator("#attention-title")).to_be_focused()
    assert [note["action"] for note in only_case(site)["notes"]] == ["note", "acknowledge", "close"]


def test_markup_in_names_and_notes_stays_text_even_on_a_phone(serve, page):
    site = serve(limits=[DAY_LIMIT | {"name": MARKUP, "reason": MARKUP, "approved_by": MARKUP}])
    site.feed(batch_of({MARKUP: -120}))
    site.note(only_case(site)["id"], action="acknowledge", user=MARKUP, text=MARKUP)
    page.set_viewport_size({"width": 360, "height": 740})
    case = open_case(page, site)
    for part in ("#case-title a", "#case-notes strong", "#case-notes p", "#stored-legend bdi"):
        expect(page.locator(part)).to_have_text(MARKUP)
    assert page.evaluate("document.documentElement.scrollWidth") == 360
    assert case.evaluate("(node) => node.scrollWidth === node.clientWidth")
    assert "<img" not in str(page.evaluate("document.getElementById('stored-chart').data"))
    case.get_by_role("button", name="Back").click()
    page.get_by_role("button", name="Limit changes").click()
    expect(page.locator("#record-rows").get_by_text(MARKUP)).to_have_count(3)
    assert page.locator(":is(main, dialog) :is(img, script), svg a").count() == 0


def test_a_store_that_is_down_shows_and_the_typed_note_waits(serve, page, complaints, monkeypatch):
    def refuse(*_, **__):
        raise StoreError("The store cannot be used: disk I/O error")

    site = serve()
    site.feed(batch_of({"fx": -120}))
    case = open_case(page, site)
    case.get_by_label("Your name").fill("risk-desk")
    case.get_by_role("textbox", name="Note").fill("Hedging now")
    with monkeypatch.context() as outage:
        outage.setattr(site.store, "run", refuse)
        case.get_by_role("button", name="Add note").click()
        for part in ("#case-problem", "#case-stale", "#cases", "#notices"):
            expect(page.locator(part)).to_contain_text("disk I/O error")
        expect(page.locator("#attention-counts")).to_contain_text("Unknown")
    expect(page.locator("#case-stale")).to_be_empty()
    case.get_by_role("button", name="Add note").click()
    expect(case.get_by_role("listitem")).to_contain_text("Hedging now")
    forgive(complaints, "status of 503")


def test_a_note_is_sent_again_under_the_same_id_and_a_token_is_not_kept(serve, page, complaints):
    site, sent = serve(console={"tokens": {"risk-desk": TOKEN}}), []
    site.feed(batch_of({"fx": -120}))
    page.on("request", lambda request: request.post_data and sent.append(request.post_data_json))
    case = open_case(page, site)
    case.get_by_label("Your token").fill("wrong")
    case.get_by_role("button", name="Acknowledge").click()
    expect(case.get_by_role("alert")).to_contain_text("the token is wrong")
    case.get_by_label("Your token").fill(TOKEN)
    case.get_by_role("button", name="Acknowledge").click()
    expect(case.get_by_role("listitem")).to_contain_text("risk-desk acknowledged it")
    assert sent == [sent[0]] * 2
    assert page.evaluate("localStorage.length") == 0
    forgive(complaints, "status of 401")
