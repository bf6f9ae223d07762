"""Whole workers on Kafka in memory, with a registry that comes and goes."""

import asyncio
import time

import pytest

from tailwatch.service.registry import schemas
from tests.support.feed import RULES, feed, take
from tests.support.memory_group import MemoryGroup, in_a_loop, until
from tests.support.registry import framed, record

SOURCE, REJECTED = "pnl.events", "pnl.rejected"
BOOKS = """
[[groups]]
name = "firm"
members = ["*"]

[[limits]]
measure = "day_loss"
limit = 100
"""


@pytest.fixture(autouse=True)
def brisk(monkeypatch):
    monkeypatch.setattr(schemas, "RETRY_SECONDS", 0.02)


def rules(registry, rest=RULES, portfolio="book", login=""):
    url = registry.url.replace("://", f"://{login}")
    paths = f'fields = {{ portfolio = ["{portfolio}", "portfolio"], pnl = ["amount", "pnl"] }}'
    return f'{rest}\n[input]\ngrace = "10ms"\nschema_registry = "{url}"\n{paths}\n'


def version(write, name):
    """A function from an event to a message, under a schema of its own."""
    avro = write.avro(record(name, book="string", amount="double", ts=["string", "long", "double"]))
    return lambda it: avro({"book": it["portfolio"], "amount": it["pnl"], "ts": it["ts"]})


def send(group, serialize, events, partition=None):
    for each in events:
        group.kafka.append(SOURCE, each["portfolio"].encode(), serialize(each), partition)
        group.sent.append({key: each[key] for key in ("portfolio", "ts", "pnl")})


def now(portfolio, pnl):
    return [{"portfolio": portfolio, "pnl": pnl, "ts": time.time_ns() // 1_000_000}]


@in_a_loop
async def test_an_outage_delays_events_and_rejects_none(registry, write, caplog):
    events = feed(8)
    async with MemoryGroup(rules(registry)) as group:
        send(group, version(write, "Old"), take(events, 200))
        worker = group.start()
        await group.matches_replay()

        counted, registry.failure = worker.live.counts.events, (404, b"<html>")
        send(group, version(write, "New"), take(events, 100))
        send(group, version(write, "Old"), take(events, 100))
        (problem,) = await until(worker.live.health_problems)
        assert f"waiting, since the schema registry at {registry.url} answers HTTP 404" in problem
        asked = len(registry.requests)
        await until(lambda: len(registry.requests) > asked + 3)
        assert worker.live.counts.events == counted
        assert caplog.text.count("Events of pnl.events are waiting") == 1

        registry.failure = None
        await group.matches_replay()
        assert not worker.live.health_problems()
        assert not group.kafka.read(REJECTED)


@in_a_loop
async def test_a_worker_stops_during_an_outage_and_the_next_reads_what_waited(registry, write):
    async with MemoryGroup(rules(registry)) as group:
        send(group, version(write, "Old"), take(feed(8), 200))
        registry.failure = "hang"
        worker = group.start()
        await until(lambda: registry.requests)
        await worker.stop()
        assert not registry.closing.is_set()
        assert worker.live.counts.events == 0
        registry.failure = None
        group.start()
        await group.matches_replay()


@in_a_loop
async def test_other_partitions_go_on_but_no_tick_or_step_passes_what_waits(registry, write):
    old, new = version(write, "Old"), version(write, "New")
    async with MemoryGroup(rules(registry, BOOKS)) as group:
        send(group, old, now("a", -1.0), 0)
        worker = group.start()
        await until(lambda: group.records().get("firm", {}).get("day_pnl") == -1)

        registry.failure = 503, b""
        send(group, new, now("a", -2.0), 0)
        sent_at = time.time()
        await until(worker.live.health_problems)
        await asyncio.sleep(1.1)
        send(group, old, now("b", -200.0), 1)
        await until(lambda: [each for each in group.alerts() if each["portfolio"] == "b"])
        await asyncio.sleep(1.1)
        waited = time.time() - sent_at
        assert min(worker.app.worker.result().lags().values()) > waited - 0.1
        assert group.records()["firm"]["day_pnl"] == -1

        registry.failure = None
        await until(lambda: group.records()["firm"]["day_pnl"] == -203)
        assert not any(each["feed"]["late"] for each in group.records().values())


@in_a_loop
async def test_a_reload_cures_a_refused_login_and_its_paths_hold_for_what_waited(registry, write):
    registry.login = "risk:s3same"
    async with MemoryGroup(rules(registry, portfolio="wrong", login="risk:s3wrong@")) as group:
        send(group, version(write, "Old"), take(feed(8), 100))
        worker = group.start()
        assert "refuses the login" in (await until(worker.live.health_problems))[0]
        await until(
            lambda: (
                b"refuses" in b"".join(r.value for r in group.kafka.read("tailwatch.heartbeats"))
            )
        )
        group.configure(rules(registry, portfolio="$key", login="risk:s3same@"))
        worker.hangup.set()
        await group.matches_replay()
    assert not [
        value
        for *_, value in group.kafka.journal
        if b"s3same" in (value or b"") or b"s3wrong" in (value or b"")
    ]


@in_a_loop
async def test_an_unknown_id_and_a_broken_payload_are_rejects_with_their_bytes(registry, write):
    events, old = feed(8), version(write, "Old")
    async with MemoryGroup(rules(registry)) as group:
        send(group, old, take(events, 50))
        bad = [framed(99, b"\xff"), framed(1, b"\4a"), framed(2**32 - 1)]
        for value in bad:
            group.kafka.append(SOURCE, b"key", value)
        send(group, old, take(events, 50))
        group.start()
        await group.matches_replay()
        assert [each[1:] for each in group.kafka.read(REJECTED)] == [(b"key", it) for it in bad]


@in_a_loop
async def test_what_the_routed_topic_loses_is_read_again_with_its_keys_and_schemas(registry, write):
    events, old = feed(8), version(write, "Old")
    async with MemoryGroup(rules(registry, portfolio="$key"), partitions=1) as group:
        send(group, old, take(events, 400))
        worker = group.start()
        await group.matches_replay()
        await worker.stop()
        group.kafka.logs["tailwatch.checkpoints", 0].elect(keeping=0)
        log = group.kafka.logs["tailwatch.routed", 0]
        first = next(each.offset for each in log.records if len(each.value) > 500)
        log.records[first] = None
        send(group, version(write, "New"), take(events, 50))
        group.start()
        await group.matches_replay()
