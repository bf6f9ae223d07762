"""Heartbeats and the audit, from whole workers."""

import asyncio
import itertools
import socket
from unittest.mock import patch

import msgspec
import pytest

from tailwatch.monitor.listener import GROUPS
from tailwatch.service.heartbeats import own_url
from tailwatch.service.topics.reports import (
    AuditEntry,
    ClosesEntry,
    CommandEntry,
    ConfigEntry,
    Heartbeat,
)
from tests.service.test_ticks_and_commands import command, results
from tests.support.groups import MORNING
from tests.support.kafka import wait_until
from tests.support.memory_group import MemoryGroup, in_a_loop, until
from tests.support.memory_kafka import KilledError

AUDIT, HEARTBEATS = "tailwatch.audit", "tailwatch.heartbeats"
STOP = '[[limits]]\nname = "stop"\nmeasure = "day_loss"\nlimit = {}\n'
FIRM = '[input]\ngrace = "1s"\n[[groups]]\nname = "firm"\nmembers = ["*"]\n'


@pytest.fixture(autouse=True)
def _quick():
    with (
        patch("tailwatch.service.heartbeats.HEARTBEAT_SECONDS", 0.02),
        patch("tailwatch.service.topics.optional.RETRY_SECONDS", 0.02),
    ):
        yield


def bars(days, books=("a", "b", "c"), first=MORNING):
    """Each book loses the day's number, counted from 1."""
    return [
        {"portfolio": book, "ts": first + 86_400 * day, "pnl": -(day + 1)}
        for day in days
        for book in books
    ]


def entries(group, kind):
    found = [msgspec.json.decode(each.value, type=AuditEntry) for each in group.kafka.read(AUDIT)]
    return [each for each in found if isinstance(each, kind)]


def heartbeats(group):
    return [
        msgspec.json.decode(each.value, type=Heartbeat) for each in group.kafka.read(HEARTBEATS)
    ]


def losses_of(group, portfolio):
    closes = [close for entry in entries(group, ClosesEntry) for close in entry.closes]
    days = {each["day"]: -each["day_pnl"] for each in closes if each["portfolio"] == portfolio}
    return [days[day] for day in sorted(days)]


@in_a_loop
async def test_heartbeats_say_who_holds_what_and_the_last_holds_nothing():
    def holdings():
        return sorted(
            sorted(each.held) for each in {b.worker: b for b in heartbeats(group)}.values()
        )

    async with MemoryGroup(FIRM) as group:
        group.send([*bars([0]), {"portfolio": "a", "pnl": "much"}])
        first = group.start()
        beat = await until(
            lambda: next(
                (b for b in heartbeats(group) if (b.events, len(b.held), b.problems) == (3, 2, [])),
                None,
            )
        )
        assert (beat.partitions, beat.rejected) == (2, 1)
        assert beat.url == first.app._server.url
        assert all(0 <= lag < 60 for lag in (*beat.held.values(), beat.group_delay))

        group.start()
        await until(lambda: holdings() == [[0], [1]])
        await first.stop()
        last = [each for each in heartbeats(group) if each.worker == beat.worker][-1]
        assert (last.held, last.group_delay) == ({}, None)
        await until(lambda: holdings() == [[], [0, 1]])


@pytest.mark.parametrize(
    ("host", "expected"), [("0.0.0.0", "127.0.0.1"), ("::1", "[::1]"), ("risk-1", "risk-1")]
)
def test_a_wildcard_gives_way_to_the_address_that_reaches_the_broker(host, expected):
    with socket.socket(type=socket.SOCK_DGRAM) as broker:
        broker.bind(("127.0.0.1", 0))
        url = asyncio.run(own_url(host, 9480, f"127.0.0.1:{broker.getsockname()[1]}"))
    assert url == f"http://{expected}:9480"


@in_a_loop
async def test_a_config_is_entered_at_each_start_and_each_change():
    async with MemoryGroup(STOP.format(100)) as group:
        worker = await group.start().holding(0, 1)
        for count, limit in enumerate((100, 200), 1):
            group.configure(STOP.format(limit))
            worker.hangup.set()
            await until(lambda count=count: worker.live.reloads_accepted == count)
        await worker.stop()
        await group.start().holding(0, 1)
    configs = entries(group, ConfigEntry)
    assert [each.settings["limits"][0]["limit"] for each in configs] == [100, 200, 200]
    assert len({each.id for each in configs}) == 3
    assert len({each.worker for each in configs}) == 2


@in_a_loop
async def test_commands_are_entered_whether_done_or_refused_and_groups_close_their_days():
    async with MemoryGroup(FIRM) as group:
        group.send(bars(range(3)))
        group.start()
        await until(lambda: losses_of(group, "firm") == [3, 6])
        asked = [("retire", "a"), ("reset", "nobody"), ("reset", "firm"), ("retire", "firm")]
        ids = [await command(group, *each) for each in asked]
        await until(lambda: len(entries(group, CommandEntry)) == len(results(group)) == 4)
    found = {each.id: each for each in entries(group, CommandEntry)}
    assert [(found[id].action, found[id].portfolio) for id in ids] == asked
    assert [bool(found[id].refusal) for id in ids] == [False, True, False, True]
    assert losses_of(group, "a") == [1, 2, 3]


@in_a_loop
async def test_kills_at_each_write_of_a_life_in_turn_lose_no_close():
    # A slow machine gets through more days, and those in the future would be rejected.
    days, long_ago = itertools.count(), MORNING - 7000 * 86_400
    async with MemoryGroup(STOP.format(20) + FIRM) as group:
        for writes in range(40):
            group.kafka.kill_at = len(group.kafka.journal) + writes
            worker = group.start()
            while not worker.exit.done():
                group.send(bars([next(days)], ["a"], long_ago))
                await asyncio.wait([worker.exit], timeout=0.01)
            assert isinstance(worker.exit.exception(), KilledError)
        group.start()
        expected = [*range(1, next(days))]
        await until(lambda: losses_of(group, "a") == losses_of(group, "firm") == expected)


@in_a_loop
async def test_snapshots_wait_for_the_audit_and_alerts_do_not():
    async with MemoryGroup(STOP.format(3) + FIRM) as group:
        await group.start().holding(0, 1, GROUPS)
        await until(lambda: entries(group, ConfigEntry))
        group.kafka.stalled.add(AUDIT)
        group.send(bars(range(2), ["a"]))
        await until(lambda: group.records().get("firm", {}).get("events") == 2)
        written = len(group.kafka.journal)
        group.send(bars([2], ["a"]))
        await until(group.alerts)
        await asyncio.sleep(0.1)
        stored = {topic for topic, _, value in group.kafka.journal[written:] if value}
        assert stored.isdisjoint({"tailwatch.checkpoints", "tailwatch.groups"})
        group.kafka.stalled.clear()
        await until(lambda: losses_of(group, "a") == [1, 2])


@in_a_loop
async def test_a_backlog_waits_once_too_many_closes_do():
    with patch("tailwatch.service.shards.audit_log.MOST_WAITING", 10):
        async with MemoryGroup(partitions=1) as group:
            group.kafka.stalled.add(AUDIT)
            group.send(bars(range(300), ["a"]))
            worker = group.start()
            await until(lambda: worker.live.counts.events > 10)
            await asyncio.sleep(0.2)
            assert worker.live.counts.events < 100
            group.kafka.stalled.clear()
            await until(lambda: losses_of(group, "a") == [*range(1, 300)])


@pytest.mark.parametrize("known", [True, False])
@in_a_loop
async def test_closes_share_messages_that_fit_the_topic(known):
    async with MemoryGroup(STOP.format(1000)) as group:
        group.kafka.limits[AUDIT] = 3000
        group.kafka.configs[AUDIT] = {"max.message.bytes": 3000} if known else {}
        group.send(bars(range(100), ["a"]))
        group.start()
        await until(lambda: losses_of(group, "a") == [*range(1, 100)])
    assert len(entries(group, ClosesEntry)) < 50


@pytest.mark.parametrize("operation", ["Create", "Write"])
@in_a_loop
async def test_a_worker_runs_on_without_the_topics_until_it_may_use_them(operation, caplog):
    async with MemoryGroup(STOP.format(2)) as group:
        group.kafka.denied = {(operation, AUDIT), (operation, HEARTBEATS)}
        group.send(bars(range(3)))
        worker = await group.start().holding(0, 1)
        await group.matches_replay()
        await until(lambda: worker.app.worker.result().is_settled)
        await asyncio.sleep(0.1)
        assert not worker.live.health_problems()

        group.kafka.denied.remove((operation, HEARTBEATS))
        (problem,) = (await until(lambda: heartbeats(group)))[-1].problems
        assert f"denies this user {operation} on the topic {AUDIT}" in problem
        group.kafka.denied.clear()
        await until(lambda: not heartbeats(group)[-1].problems)
        group.send(bars([3]))
        await until(lambda: losses_of(group, "a") == [3])
    assert len(entries(group, ConfigEntry)) == 1
    assert sum("Running on without" in each.message for each in caplog.records) == 2


def test_a_worker_on_real_kafka_reports_to_both_topics(group):
    def read(name, shape):
        messages = group.client.read(f"{group.group}.{name}")
        return [msgspec.json.decode(each.value(), type=shape) for each in messages]

    group.configure(STOP.format(100))
    group.send(bars(range(3)))
    worker = group.start().ready()
    group.assert_matches_replay()
    wait_until(lambda: any(len(b.held) == b.partitions for b in read("heartbeats", Heartbeat)))
    worker.stop()

    last, (config, *rest) = read("heartbeats", Heartbeat)[-1], read("audit", AuditEntry)
    assert (last.held, last.events, last.url) == ({}, 9, f"http://127.0.0.1:{worker.port}")
    assert (config.worker, config.settings["limits"][0]["limit"]) == (last.worker, 100)
    closes = [close for entry in rest for close in entry.closes]
    assert sorted((c["portfolio"], c["day"], c["limits"][0]["peak"]["value"]) for c in closes) == [
        (book, day, loss) for book in "abc" for day, loss in (("2026-01-05", 1), ("2026-01-06", 2))
    ]
