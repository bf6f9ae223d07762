"""Breaches as cases, through the API, on both stores."""

from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import pytest

from tailwatch.console.store.cases import MAX_NOTES
from tests.support.console import ConsoleSite
from tests.support.web import AWKWARD_NAMES, DAY_LIMIT, NOON, batch_of

DAY = 86_400
TEXTS = [*AWKWARD_NAMES[:-1], "'); DROP TABLE notes; --", "nul \0 and \1a \1b"]


@pytest.fixture
def site(place):
    with closing(ConsoleSite(place, {"limits": [DAY_LIMIT]})) as site:
        yield site


def cases(site, **query):
    return site.get("/api/breaches", **query).json()["breaches"]


def breach(site, *pnl):
    site.feed(batch_of({"book": pnl or [-150, 140]}))
    return cases(site)[0]["id"]


def test_a_breach_from_its_opening_to_its_close(site):
    site.feed(batch_of({"book": [-90, -30]}))
    (case,) = cases(site)
    opening = site.get("/api/alerts", state="breach").json()["alerts"][0]
    assert case["id"] == opening["id"]
    assert (case["state"], case["value"], case["threshold"]) == ("open", 120, 100)
    assert (case["opened_at"], case["cleared_at"]) == ("2026-01-05T12:00:01.000Z", None)

    site.feed(batch_of({"book": [-60, 50]}, NOON + 2))
    assert cases(site)[0]["peak"] == 180  # which no record's value showed
    early = site.note(case["id"], action="close", cause="market", user="risk")
    assert early.status == 409
    assert "still in breach" in early.json()["error"]
    seen = site.note(case["id"], action="acknowledge", text="Hedging", user="risk")
    assert (seen.status, seen.json()["state"]) == (201, "acknowledged")

    site.feed(batch_of({"book": [-70, 190]}, NOON + 4))
    closed = site.note(case["id"], action="close", cause="market", user="head").json()
    assert [closed] == cases(site) == [site.get(f"/api/breaches/{case['id']}").json()]
    assert (closed["state"], closed["cause"], closed["peak"]) == ("closed", "market", 200)
    assert (closed["cleared_at"], closed["cleared_by"]) == ("2026-01-05T12:00:05.000Z", "value")
    said = [(each["user"], each["action"], each["text"]) for each in closed["notes"]]
    assert said == [("risk", "acknowledge", "Hedging"), ("head", "close", "")]


def test_why_a_breach_cleared(site):
    site.feed(batch_of({"ended": [-150], "raised": [-1], "removed": [-1]}))
    site.feed(batch_of({"ended": [1], "raised": [-150], "removed": [-500]}, NOON + DAY))
    site.reconfigure({"limits": [DAY_LIMIT | {"limit": 400}]})
    site.reconfigure({})
    assert {case["portfolio"]: case["cleared_by"] for case in cases(site)} == {
        "ended": "day_ended",
        "raised": "limit_changed",
        "removed": "limit_removed",
    }
    assert [case["portfolio"] for case in cases(site, day="2026-01-05")] == ["ended"]
    assert {case["portfolio"] for case in cases(site, day="2026-01-06")} == {"raised", "removed"}


def test_a_breach_whose_end_was_never_read_can_be_closed_once_a_record_shows_it(site):
    site.feed(batch_of({"book": [-1]}))
    site.publish(alerts=site.monitor.apply(batch_of({"book": [-150, 150]}, NOON + 1)).alerts[:1])
    close = {"case": cases(site)[0]["id"], "action": "close", "cause": "data", "user": "risk"}
    assert site.note(**close).status == 409
    site.publish(site.monitor.records())
    assert len(cases(site, day="2026-01-06")) == 1
    assert site.note(**close).status == 201
    assert [len(cases(site, day=day)) for day in ("2026-01-05", "2026-01-06")] == [1, 0]


def test_alerts_that_come_again_change_nothing(site):
    alerts = site.feed(batch_of({"book": [-150, 140, -140, 145, -200]})).alerts
    before = cases(site), site.get("/api/alerts").json()
    assert [case["cleared_at"] is None for case in before[0]] == [True, False, False]
    for start in range(len(alerts)):
        site.publish(alerts=alerts[start:] + alerts[start : start + 2])
        assert (cases(site), site.get("/api/alerts").json()) == before


def test_cases_do_not_depend_on_how_alerts_are_batched(site, rng):
    pnl = {name: rng.normal(0, 60, 300) - 0.1 for name in "abc"}
    alerts = (
        site.monitor.apply(batch_of(pnl)).alerts
        + site.monitor.apply(batch_of(dict.fromkeys("abc", (-150, 150)), NOON + DAY)).alerts
    )
    while alerts[(stored := site.live.alerts.totals.total()) :]:
        site.publish(alerts=alerts[max(stored - 3, 0) : stored + rng.integers(1, 8)])
    expected = {
        alert["id"]: next(
            later["peak"] for later in alerts[at + 1 :] if later["portfolio"] == alert["portfolio"]
        )
        for at, alert in enumerate(alerts)
        if alert["state"] == "breach"
    }
    assert {case["id"]: case["peak"] for case in cases(site, limit=1000)} == expected


def test_the_page_leads_with_the_worst_of_those_that_last_and_are_unseen(site):
    site.feed(batch_of({"seen": [-900], "worst": [-300], "mild": [-110], "over": [-800, 790]}))
    site.note(cases(site, portfolio="seen")[0]["id"], action="acknowledge", user="risk")
    shown = site.get("/page/console").json()["cases"]
    assert [case["portfolio"] for case in shown] == ["worst", "mild", "seen", "over"]


def test_filters_and_pages(site):
    site.feed(batch_of({f"book-{n}": [-150] for n in range(5)}))
    site.note(cases(site, portfolio="book-3")[0]["id"], action="acknowledge", user="risk")
    page = site.get("/api/breaches", state="open", offset=1, limit=2).json()
    assert [case["portfolio"] for case in page["breaches"]] == ["book-2", "book-1"]
    assert page["total"] == 4
    assert len(cases(site, state=["open", "acknowledged"])) == 5
    assert not cases(site, state="closed") + cases(site, day="2026-01-04")
    assert site.get("/page/console").json()["counts"] == {"open": 4, "acknowledged": 1}
    for wrong in ({"state": "shut"}, {"day": "today"}, {"limit": 1001}, {"offset": 10**30}):
        assert site.get("/api/breaches", **wrong).status == 400


def test_people_who_act_at_once_are_all_on_record(site, place):
    case, users = breach(site), [f"user-{n}" for n in range(8)]
    with closing(ConsoleSite(place)) as second, ThreadPoolExecutor(8) as threads:

        def act(number):
            body = {"action": "close", "cause": "data"} if number % 4 else {"action": "acknowledge"}
            return (site, second)[number % 2].note(case, user=users[number], **body).status

        assert set(threads.map(act, range(8))) == {201}
    (found,) = cases(site)
    assert (sorted(note["user"] for note in found["notes"]), found["state"]) == (users, "closed")


def test_a_note_sent_again_is_stored_once(site):
    case = breach(site)
    first, again = (site.note(case, id="n", text="Seen", user="risk") for _ in range(2))
    assert again.json() == first.json()
    assert site.note(case, id="n", text="Other", user="risk").status == 409
    assert len(cases(site)[0]["notes"]) == 1


def test_text_stays_as_it_was_written(site):
    site.feed(batch_of({name: [-150] for name in [*TEXTS, AWKWARD_NAMES[-1]]}))
    for text in TEXTS:
        (case,) = cases(site, portfolio=text)
        answer = site.note(case["id"], text=text, user=AWKWARD_NAMES[0]).json()
        assert (answer["portfolio"], answer["notes"][0]["text"]) == (text, text)
        assert answer["notes"][0]["user"] == AWKWARD_NAMES[0]
        assert site.get("/api/figures", portfolio=text).json()["day_pnl"]["last"] == [-150]


@pytest.mark.parametrize("place", ["sqlite"], indirect=True)
def test_bad_notes_are_refused_by_cause(site):
    case = breach(site)
    for body, status, cause in [
        ({"text": " "}, 400, "needs `text`"),
        ({"action": "close"}, 400, "`cause` is needed"),
        ({"action": "delete"}, 400, "$.action"),
        ({"text": "x" * 4001}, 400, "4000"),
        ({"text": "x" * 70_000}, 413, "longer than"),
        ({"txet": "x"}, 400, "txet"),
        ({"text": "\ud800"}, 400, "cannot be read"),
        ({"text": "x", "user": " "}, 400, "'user' is needed"),
        ({"text": "x", "user": "a\x1b[2J"}, 400, "'user' is needed"),
    ]:
        answer = site.note(case, **{"user": "risk"} | body)
        assert (answer.status, cause in answer.json()["error"]) == (status, True), answer.body
    assert site.note("none", text="x", user="risk").status == 404
    assert site.request("DELETE", f"/api/breaches/{case}").status == 405
    assert cases(site)[0]["notes"] == []
    assert site.note(case, text="📈" * 4000, user="risk").status == 201


@pytest.mark.parametrize("place", ["sqlite"], indirect=True)
def test_a_full_case_can_still_be_closed(site):
    case = breach(site)
    statuses = [site.note(case, text="x", user="risk").status for _ in range(MAX_NOTES + 1)]
    assert statuses == [201] * MAX_NOTES + [409]
    closes = [site.note(case, action="close", cause="x", user="risk").status for _ in range(2)]
    assert closes == [201, 409]
