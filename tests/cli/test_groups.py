"""Groups in `replay`, `watch`, `check` and `what-if`."""

import signal
import time
import tomllib
from pathlib import Path

import pytest
import tomli_w

from tailwatch import parse_config
from tailwatch.monitor.groups import spool
from tests.support.command import json_lines
from tests.support.groups import MIDNIGHT, MORNING, TREE, firm, give, marks, stop_loss

GROUPS = [each["name"] for each in TREE]


def write(events, **settings):
    rows = "".join(f"{at},{book},{pnl}\n" for at, book, pnl in events)
    Path("pnl.csv").write_text("ts,portfolio,pnl\n" + rows)
    Path("firm.toml").write_text(tomli_w.dumps({"groups": TREE} | settings))
    return "pnl.csv", "--config", "firm.toml"


def test_replay_gives_the_same_groups_whatever_the_order_of_the_books(tailwatch, rng, monkeypatch):
    monkeypatch.setattr(spool, "IN_MEMORY", 256)
    monkeypatch.setattr(spool, "BLOCK", 16)
    monkeypatch.setattr("tailwatch.files.io.sources.READ_BYTES", 4096)
    events = marks(rng, 7200, start=MIDNIGHT - 3600)
    for index in range(300, len(events) - 300, 211):  # wrong dates, some at the end of a run
        events[index] = (events[index][0] + 86_400, *events[index][1:])
    settings = {"limits": [stop_loss("*", 3000)], "defaults": {"warmup": 30}}

    def replay(rows):
        flags = "--format", "json", "--alerts", "alerts.jsonl", "--history", "history.csv"
        records = tailwatch("replay", *write(rows, **settings), *flags).records
        alerts = json_lines(Path("alerts.jsonl").read_text())
        history = [
            line for line in Path("history.csv").read_text().splitlines() if ",firm," in line
        ]
        return [records[name] for name in GROUPS], sorted(alerts, key=lambda a: a["id"]), history

    in_time = replay(events)
    assert in_time == replay(sorted(events, key=lambda event: event[1], reverse=True))
    monitor = firm(*settings["limits"], defaults=settings["defaults"])
    alerts = give(monitor, events)
    assert in_time[:2] == ([*monitor.records(GROUPS)], sorted(alerts, key=lambda a: a["id"]))
    assert len(in_time[2]) == in_time[0][2]["observations"] == 119


def test_replay_says_what_a_group_lacks(tailwatch):
    events = [(MORNING + 600 * n, f"fx-{n % 2}", 1.0 + n) for n in range(40)]
    fx = TREE[0] | {"members": ["fx-*", "FX-*"], "day_start": "01:00"}
    result = tailwatch("replay", *write(events, groups=[fx, *TREE[1:]]))
    assert result.status == 0
    for note in (
        "Group 'fx' has had no events for 'FX-*'.",
        'Set horizon = "30m" or longer.',
        "Group 'fx' has another day_start than 'fx-0', 'fx-1'",
        "Group 'rates' has no member with events.",
        "Group 'firm' has had no events for 'rates'.",
    ):
        assert note in " ".join(result.err.split())


def test_a_book_with_the_name_of_a_group_stops_a_replay(tailwatch):
    result = tailwatch("replay", *write([(MORNING, "fx-1", 1), (MORNING, "fx", 1)]))
    assert (result.status, result.out) == (2, "")
    assert "line 3: 'fx' is the name of a group" in result.err


def test_what_if_halves_a_desk_of_the_firm(tailwatch):
    events = [(MORNING, "fx-1", -100), (MORNING, "rates-1", -10), (MORNING + 60, "fx-1", 0)]
    file, *config = write(events)
    result = tailwatch("what-if", file, "firm", "--weight", "fx=0.5", "--format", "json", *config)
    (answer,) = json_lines(result.out)
    assert (answer["published"], answer["value"]) == (110, pytest.approx(60))


def test_check_prints_groups_and_currencies_that_load_as_they_are(tailwatch):
    settings = {
        "groups": [TREE[0] | {"horizon": "none", "warmup": 9}, *TREE[1:]],
        "currencies": {"base": "USD", "rates": {"EUR": 1.1}},
        "portfolios": [{"match": "fx-1", "currency": "EUR"}],
        "limits": [stop_loss("firm", 5)],
    }
    printed = tomllib.loads(tailwatch("check", *write([], **settings)[1:]).out)
    assert parse_config(printed).model_dump() == parse_config(settings).model_dump()


def test_watch_sums_what_the_file_holds_as_replay_does_and_then_each_new_row(start, tailwatch, rng):
    events = sorted(marks(rng, 1800), key=lambda event: event[1])
    arguments = write(events, limits=[stop_loss("fx", 1e9)], input={"grace": "200ms"})
    expected = tailwatch("replay", *arguments, "--format", "json").records["firm"]
    watch = start("watch", *arguments, "--port", 0)
    watch.wait_for(lambda: watch.get("/api/portfolios?search=firm")["portfolios"] == [expected])
    with Path("pnl.csv").open("a") as stream:
        stream.write(f"{int(time.time())},fx-1,-2e9\n")
    watch.wait_for(lambda: "BREACH  fx: stop" in watch.out)
    assert watch.finish(signal.SIGINT).status == 0
