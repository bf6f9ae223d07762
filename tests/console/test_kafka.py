"""The console's own process, beside real workers and a real broker."""

import json
import signal
import time
import urllib.request
from contextlib import closing

import pytest

from tailwatch.service.app import compile_all
from tests.support.broker import Broker
from tests.support.deployment import Deployment
from tests.support.kafka import shared_broker

RULES = """
[[groups]]
name = "firm"
members = ["*"]

[[limits]]
name = "stop"
measure = "day_loss"
limit = 100
"""
BOOKS = [f"book-{n}" for n in range(12)]


@pytest.fixture
def group(tmp_path):
    compile_all()
    with closing(Deployment(shared_broker().address, tmp_path)) as group:
        group.configure(RULES)
        yield group


def swings(count, start):
    """Each book goes into breach and out again, so many times."""
    return [
        {"portfolio": name, "ts": start + step, "pnl": 150 if step % 2 else -150}
        for step in range(2 * count)
        for name in BOOKS
    ]


def get(process, route):
    status, body = process.fetch(route)
    return json.loads(body) if status else {}


def note(console, case, **body):
    url = f"http://127.0.0.1:{console.port}/api/breaches/{case}/notes"
    data, headers = json.dumps(body).encode(), {"Content-Type": "application/json"}
    with urllib.request.urlopen(urllib.request.Request(url, data, headers), timeout=30) as answer:
        return answer.status


def test_kills_lose_no_alert_and_no_confirmed_note_and_store_none_twice(group, place, rng):
    def start():
        return group.start("--store", place, command="console")

    console, confirmed, now = start(), set(), round(1000 * time.time())
    console.wait_for(lambda: "no worker" in console.fetch("/readyz")[1])  # It is there first.
    group.configure(checkpoint_interval="1h")  # so that the next worker repeats every alert
    worker = group.start().ready()
    for turn in range(3):
        group.send(swings(10, now + 100 * turn))
        console.wait_for(lambda c=console: get(c, "/api/breaches").get("total"))
        case = get(console, "/api/breaches")["breaches"][0]["id"]
        assert note(console, case, id=f"n{turn}", text="Seen", user="risk") == 201
        confirmed.add((case, f"n{turn}"))
        time.sleep(rng.uniform(0, 0.1))
        console.kill()
        console = start()
    worker.kill()
    worker = group.start().ready()
    group.client.produce(group.alerts, [("other", "not an alert")])
    records, alerts = group.replay()
    breaches = {alert["id"] for alert in alerts if alert["state"] == "breach"}
    assert len(breaches) == 30 * len(BOOKS)
    console.wait_for(lambda: len(group.client.read(group.alerts)) > len(alerts) + 1)
    console.wait_for(lambda: console.reading("tailwatch_console_unreadable_total"))
    console.wait_for(lambda: len(get(console, "/api/alerts")["alerts"]) >= len(alerts))
    console.ready()

    stored = get(console, "/api/alerts")["alerts"]
    assert sorted(each["id"] for each in stored) == sorted(each["id"] for each in alerts)
    cases = get(console, "/api/breaches?limit=1000")["breaches"]
    assert sorted(case["id"] for case in cases) == sorted(breaches)
    assert {case["cleared_by"] for case in cases} == {"value"}
    notes = [(case["id"], each["id"]) for case in cases for each in case["notes"]]
    assert sorted(notes) == sorted(confirmed)
    for name in BOOKS:
        route, events = f"/api/portfolios/{name}", records[name]["events"]
        console.wait_for(lambda r=route, e=events: get(console, r).get("events") == e)
    console.stop()


def test_started_late_it_shows_two_workers_firm_and_who_raised_a_limit(group, tmp_path):
    workers = group.start(), group.start()
    group.send(
        [{"portfolio": name, "ts": round(1000 * time.time()), "pnl": -150} for name in BOOKS]
    )
    for worker in workers:
        worker.ready().wait_for(lambda: len(group.records()) == len(BOOKS) + 1)
    console = group.start("--store", tmp_path / "late.db", command="console").ready()
    assert str(tmp_path / "late.db") in console.err
    console.wait_for(lambda: not get(console, "/page/overview")["partial"])
    page = get(console, "/page/overview")
    assert (page["states"]["breach"], page["groups"]["tree"][0]["name"]) == (len(BOOKS), "firm")
    for name in (*BOOKS, "firm"):
        route = f"/page/portfolio?portfolio={name}"
        console.wait_for(lambda r=route: "owner_problem" not in get(console, r))

    group.configure(RULES.replace("100", '500\napproved_by = "head"'))
    workers[0].signal(signal.SIGHUP)
    console.wait_for(lambda: get(console, "/api/workers")["disagree"])
    workers[1].signal(signal.SIGHUP)
    console.wait_for(lambda: not get(console, "/api/workers")["disagree"])

    def causes():
        return {case["cleared_by"] for case in get(console, "/api/breaches")["breaches"]}

    console.wait_for(lambda: causes() == {"limit_changed"})
    console.wait_for(lambda: get(console, "/api/limit-changes")["total"] == 2)
    change = get(console, "/api/limit-changes")["changes"][0]
    assert [change[side]["limit"] for side in ("before", "after")] == [100, 500]
    assert change["approved_by"] == "head"
    for worker in workers:
        worker.kill()
    console.wait_for(lambda: get(console, "/api/workers")["unheld"] == [0, 1, 2, 3])


@pytest.mark.long
def test_while_kafka_is_down_it_says_so_and_then_recovers(tmp_path):
    compile_all()
    with (
        Broker(tmp_path / "kafka") as broker,
        closing(Deployment(broker.address, tmp_path)) as group,
    ):
        group.configure(RULES)
        alerts = group.replay(swings(2, 1_767_614_400_000))[1]
        messages = [(alert["portfolio"], json.dumps(alert)) for alert in alerts]
        group.client.create(group.alerts, 2)
        group.client.produce(group.alerts, messages[:24])
        console = group.start("--store", tmp_path / "s.db", command="console")
        console.wait_for(lambda: get(console, "/api/breaches").get("total") == 12)
        assert console.fetch("/healthz")[0] == 200
        broker.kill()
        console.wait_for(lambda: "Kafka" in console.fetch("/healthz")[1])
        assert "Kafka" in get(console, "/page/overview")["status"]["problems"][0]
        case = get(console, "/api/breaches")["breaches"][0]["id"]
        assert note(console, case, action="acknowledge", user="risk") == 201
        broker.start()
        group.client.produce(group.alerts, messages[12:])
        console.wait_for(lambda: get(console, "/api/breaches")["total"] == 24)
        console.wait_for(lambda: console.fetch("/healthz")[0] == 200)
