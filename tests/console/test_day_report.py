"""The report of a day whose every figure is set here."""

import base64
import csv
import hashlib
import io
import json
import re
from contextlib import closing
from datetime import date, datetime
from html import unescape
from pathlib import Path

import pytest

from tailwatch import parse_config
from tailwatch.console.day_report import POLICY, NoSuchDayError, as_csv, as_html, gather
from tailwatch.console.store import audit, cases, records
from tailwatch.console.store.database import Store
from tailwatch.console.store.messages import read_alert, read_record
from tailwatch.service.topics.reports import CommandEntry, ConfigEntry, compress_rules
from tests.support.command import in_empty_folder, tailwatch  # noqa: F401

DAY = "2026-03-03"
HOSTILE = '=1+1,"<script>alert(1)</script>$style\r\n@é'


def at(clock, day=DAY):
    return f"{day}T{clock}:00.000Z"


def ms(ts):
    return round(datetime.fromisoformat(ts).timestamp() * 1000)


def close(name, peak, exceptions=0, observations=400, limit="stop"):
    top = peak and {"value": peak, "threshold": 1e3, "utilisation": peak / 1e3, "ts": at("10:30")}
    score = {"level": 0.99, "observations": observations, "exceptions": exceptions}
    return {
        "portfolio": name,
        "day": DAY,
        "currency": "USD",
        "day_pnl": -250.5,
        "limits": [{"name": limit, "measure": "day_loss", "component": None, "peak": top}],
        "backtest": {"var_99": score},
    }


def add_unclosed(db, name, peak):
    record = close(name, peak) | {"ts": at("11:00"), "events": 5, "measures": {}}
    record["limits"][0] |= {"state": "ok", "value": 1.0, "utilisation": 0.001}
    record["backtest"] = {"var_99": {"today": record["backtest"]["var_99"]}}
    records.add_records(db, [read_record(json.dumps(record).encode(), 0)])


def add_alert(db, name, state, ts, **fields):
    alert = {"id": f"{name} {ts}", "portfolio": name, "limit": "stop", "measure": "day_loss"}
    alert |= {"state": state, "value": 1100.0, "threshold": 1000.0, "ts": ts, "day": ts[:10]}
    cases.add_alerts(db, [read_alert(json.dumps(alert | {"currency": "USD"} | fields).encode(), 0)])


def add_note(db, name, action, ts, user="risk-desk", proof="token", text="", cause=None):
    (case,), _ = cases.find_cases(db, portfolio=name)
    said = {"user": user, "identified_by": proof, "action": action, "text": text, "cause": cause}
    cases.add_note(db, case, id=ts, at=ms(ts), **said)


def add_config(db, ts, day_start="00:00 UTC", **keys):
    limit = {"name": "stop", "measure": "day_loss", "limit": 1000} | keys
    rules = compress_rules(parse_config({"defaults": {"day_start": day_start}, "limits": [limit]}))
    audit.add_config(db, ConfigEntry(at=ms(ts), worker="one", id=ts, compressed=rules))


def add_command(db, ts, portfolio="fx", user="operations", reason="bad marks", refusal=None):
    said = {"portfolio": portfolio, "user": user, "reason": reason, "refusal": refusal}
    audit.add_command(db, CommandEntry(at=ms(ts), worker="one", id=ts, action="reset", **said))


def busy_day(db):
    closes = [close("calm", 999.9, 3), close("fx", 1500.0, 9), close("new", None, 0, 0)]
    records.add_closes(db, [*closes, close("rates", 1100.0, 5, 100)])
    records.add_closes(db, [close("other-day", 5000.0) | {"day": "2026-03-02"}])
    add_alert(db, "other-day", "breach", at("09:00", "2026-03-02"))
    add_alert(db, "other-day", "ok", at("00:00"), cause="day_ended")
    add_alert(db, "fx", "breach", at("10:00"))
    add_alert(db, "fx", "ok", at("12:00"), cause="limit_changed", peak=1500.0)
    add_note(db, "fx", "acknowledge", at("10:05"), text="Desk is cutting")
    add_note(db, "fx", "close", at("12:30"), "head-of-risk", "typed", cause="market move")
    add_alert(db, "rates", "breach", at("23:00", "2026-03-02"))
    add_config(db, at("08:00", "2026-03-01"))
    add_config(db, at("11:59"), limit=2000, reason="Auction day", approved_by="head-of-risk")
    add_command(db, at("13:00"), refusal="no such portfolio")


@pytest.fixture
def store(place):
    with closing(Store(place)) as store:
        yield store


def report_of(store, fill, day=DAY):
    store.run(fill, writing=True)
    return store.run(lambda db: gather(db, date.fromisoformat(day)))


def rows(report, section, columns):
    table = csv.DictReader(io.StringIO(as_csv(report).decode(), newline=""))
    return [[row[key] for key in columns.split()] for row in table if row["section"] == section]


def words(report, section=None):
    page = as_html(report).partition("<main>")[2]
    part = re.search(rf'id="{section}">(.*?)</section>', page, re.S)[1] if section else page
    return " ".join(unescape(re.sub("<.*?>", " ", part)).split())


def test_limits_come_worst_first_and_one_with_no_value_is_not_ok(store):
    report = report_of(store, busy_day)
    assert rows(report, "limit", "portfolio value threshold at final") == [
        ["fx", "1500.0", "1000.0", at("10:30"), "true"],
        ["rates", "1100.0", "1000.0", at("10:30"), "true"],
        ["calm", "999.9", "1000.0", at("10:30"), "true"],
        ["new", "", "", "", "true"],
    ]
    assert re.findall(r"\d+%", words(report, "limits")) == ["150%", "110%", "99%"]
    assert "new stop no value" in words(report, "limits")
    assert (
        "Breaches 2 Not acknowledged 1 Acknowledged, not closed 0 Highest use of a limit 150% "
        "Limits with no value 1 Limit changes 1"
    ) in words(report)
    assert "not closed yet" not in words(report)


def test_breaches_of_the_day_come_with_their_handling(store):
    report = report_of(store, busy_day)
    assert rows(report, "breach", "portfolio state at peak cleared_at cleared_by cause") == [
        ["rates", "open", at("23:00", "2026-03-02"), "1100.0", "", "", ""],
        ["fx", "closed", at("10:00"), "1500.0", at("12:00"), "limit_changed", "market move"],
    ]
    assert rows(report, "note", "at action user identified_by text cause") == [
        [at("10:05"), "acknowledge", "risk-desk", "token", "Desk is cutting", ""],
        [at("12:30"), "close", "head-of-risk", "typed", "", "market move"],
    ]
    assert rows(report, "note", "breach") == rows(report, "breach", "breach")[1:] * 2
    for said in (
        "12:00:00 the limit was changed",
        "10:05:00 Acknowledged by risk-desk (by token) Desk is cutting",
        "Closed by head-of-risk (name typed, not verified) . Cause: market move",
    ):
        assert said in words(report, "breaches")


def test_a_change_has_both_sides_and_a_command_its_outcome(store):
    report = report_of(store, busy_day)
    ((before, after, *rest),) = rows(report, "limit_change", "before after reason approved_by")
    assert (json.loads(before)["limit"], json.loads(after)["limit"]) == (1000, 2000)
    assert rest == ["Auction day", "head-of-risk"]
    assert "changed limit: 1,000 limit: 2,000 Auction day head-of-risk" in words(report, "changes")
    assert "reset fx operations bad marks Refused: no such portfolio" in words(report, "commands")


def test_exceptions_are_ranked_against_those_expected(store):
    report = report_of(store, busy_day)
    assert rows(report, "backtest", "portfolio exceptions expected") == [
        ["rates", "5", "1.0"],
        ["fx", "9", "4.0"],
        ["calm", "3", "4.0"],
        ["new", "0", "0.0"],
    ]
    assert words(report, "totals").endswith("var_99 99% 900 17 9.0")


def test_a_day_that_is_still_running_says_so(store):
    store.run(busy_day, writing=True)
    report = report_of(store, lambda db: add_unclosed(db, "late", 2000.0))
    assert "not closed yet for 1 of 5" in words(report)
    assert "late so far stop 200%" in words(report, "limits")
    assert rows(report, "day", "final") == [["false"]]


@pytest.mark.parametrize(
    ("day_start", "day", "start", "stop"),
    [
        (None, DAY, at("00:00"), at("00:00", "2026-03-04")),
        ("07:00 Asia/Tokyo", DAY, at("22:00", "2026-03-02"), at("22:00")),
        ("12:00 UTC", DAY, at("12:00", "2026-03-02"), at("12:00")),
        # The clocks go forward.
        (
            "17:00 America/New_York",
            "2026-03-08",
            at("22:00", "2026-03-07"),
            at("21:00", "2026-03-08"),
        ),
    ],
)
def test_commands_are_those_of_the_trading_day(store, day_start, day, start, stop):
    def fill(db):
        if day_start:
            add_config(db, at("08:00", "2026-01-05"), day_start)
        add_command(db, start)
        add_command(db, stop)

    report = report_of(store, fill, day)
    assert rows(report, "day", "at until") == [[start, stop]]
    assert rows(report, "command", "at") == [[start]]
    assert f"from {start[:10]} {start[11:19]} to {stop[:10]} {stop[11:19]}" in words(report)
    assert "No portfolio has figures for this day" in words(report)


@pytest.mark.parametrize("day", ["2026-02-01", "2026-03-04", "0001-01-01", "9999-12-31"])
def test_a_day_with_nothing_stored_is_an_error_even_while_a_breach_lasts(store, day):
    with pytest.raises(NoSuchDayError, match=day):
        report_of(store, busy_day, day)


def test_what_users_wrote_stays_text(store):
    def fill(db):
        records.add_closes(db, [close(HOSTILE, 1100.0, limit=HOSTILE)])
        add_alert(db, HOSTILE, "breach", at("10:00"), limit=HOSTILE)
        add_note(db, HOSTILE, "close", at("10:05"), HOSTILE, text=HOSTILE, cause=HOSTILE)
        add_config(db, at("08:00"), reason=HOSTILE, approved_by="<script>")
        add_command(db, at("13:00"), HOSTILE, HOSTILE, HOSTILE, HOSTILE)

    report = report_of(store, fill)
    assert "<script" not in as_html(report)
    assert " ".join(HOSTILE.split()) in words(report, "breaches")
    fields = {it for row in csv.reader(io.StringIO(as_csv(report).decode(), "")) for it in row}
    assert {it for it in fields if it.startswith(("=", "+", "-", "@"))} == {"-250.5"}
    assert rows(report, "note", "portfolio limit user text cause") == [["'" + HOSTILE] * 5]


def test_the_policy_allows_the_style_and_nothing_else(store):
    (style,) = re.findall("<style>(.*?)</style>", as_html(report_of(store, busy_day)), re.S)
    digest = base64.b64encode(hashlib.sha256(style.encode()).digest()).decode()
    assert POLICY.startswith(f"default-src 'none'; style-src 'sha256-{digest}';")


def test_a_large_firm_is_cut_short_on_the_page_and_whole_in_the_table(store):
    closes = [close(f"book-{n}", n + 1.0) for n in range(10_000)]
    report = report_of(store, lambda db: records.add_closes(db, closes))
    assert re.findall(r"book-(\d+)", words(report, "limits")) == [*map(str, range(9999, 9899, -1))]
    assert "the first 100 of 10,000. The CSV has them all" in words(report, "limits")
    assert len(rows(report, "limit", "portfolio")) == 10_000


def test_the_command_writes_both_files_and_says_where(store, place, tailwatch):  # noqa: F811
    report = report_of(store, busy_day)
    result = tailwatch("report", "--store", place, "--day", DAY, "--out", "reports")
    page, table = map(Path, result.out.splitlines())
    assert (result.status, page) == (0, Path(f"reports/tailwatch-{DAY}.html"))
    assert (page.read_bytes(), table.read_bytes()) == (as_html(report).encode(), as_csv(report))


@pytest.mark.parametrize(
    ("flags", "status", "said"),
    [
        (["--day", "2026-02-01"], 1, "nothing for 2026-02-01"),
        (["--day", "03/03/2026"], 2, "is not a date"),
        (["--day", DAY, "--out", "taken"], 2, "is not a folder"),
    ],
)
def test_the_command_fails_clearly(store, place, tailwatch, flags, status, said):  # noqa: F811
    store.run(busy_day, writing=True)
    Path("taken").touch()
    result = tailwatch("report", "--store", place, *flags)
    assert (result.status, result.out) == (status, "")
    assert said in result.err
    assert not list(Path().glob("tailwatch-*"))
