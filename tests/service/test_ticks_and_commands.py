"""The clock's ticks and operators' commands in whole workers, with no broker."""

import asyncio
import itertools
import json
import time

import numpy as np
import pytest

from tailwatch.monitor import BatchMonitor
from tailwatch.service.topics.commands import Command, Result, message_of, read_entry
from tailwatch.service.topics.routed import owners_of
from tests.support.memory_group import MemoryGroup, in_a_loop, until
from tests.support.memory_kafka import KilledError

COMMANDS, CHECKPOINTS = "tailwatch.commands", "tailwatch.checkpoints"
RULES = """
[input]
grace = "{grace}"

[defaults]
warmup = 20
min_observations = 5

[[limits]]
measure = "day_loss"
limit = 100
"""
_ids = itertools.count()


def now_ms():
    return time.time_ns() // 1_000_000


def events(portfolio, *losses, ts=1_700_000_000):
    return [{"portfolio": portfolio, "ts": ts, "pnl": -loss} for loss in losses]


async def command(group, action, portfolio, state=b""):
    await group.kafka.ensure(COMMANDS, 1, {})
    fields = {
        "action": action,
        "portfolio": portfolio,
        "user": "test",
        "reason": "",
        "state": state,
    }
    entry = Command(id=str(next(_ids)), at=now_ms(), **fields)
    group.kafka.append(COMMANDS, *message_of(entry)[:3])
    return entry.id


def results(group):
    entries = [read_entry(record.value) for record in group.kafka.read(COMMANDS)]
    return {each.id: each.refusal for each in entries if isinstance(each, Result)}


def keys(group, topic):
    return {key.decode().partition("/")[2] for key in group.kafka.table(topic)}


def raise_until(moment):
    until = np.datetime_as_string(np.datetime64(moment, "ms"), timezone="UTC")
    return f'[[limits]]\nname = "day_loss"\nmeasure = "day_loss"\nlimit = 1e6\nuntil = {until}\n'


@in_a_loop
async def test_time_passes_for_a_live_portfolio_and_not_for_a_recording():
    end = now_ms() + 300
    async with MemoryGroup(RULES.format(grace="1ms") + raise_until(end)) as group:
        group.send(events("live", 500, ts=end - 300) + events("recorded", 500))
        group.start()
        (alert,) = await until(group.alerts)
        assert (alert["portfolio"], alert["state"]) == ("live", "breach")
        group.send(events("live", 1, ts=now_ms()))
        assert await group.matches_replay() == [alert]


@in_a_loop
async def test_no_tick_overtakes_a_source_partition_that_is_behind():
    end = now_ms()
    async with MemoryGroup(RULES.format(grace="1ms") + raise_until(end)) as group:
        group.kafka.append(
            "pnl.events", None, json.dumps(events("a", 500, ts=end - 9)[0]).encode(), 0
        )
        backlog = events("other", *[0] * 3000) + events("a", -500, ts=end - 8)
        for event in backlog:
            group.kafka.append("pnl.events", None, json.dumps(event).encode(), 1)
        group.start()
        await until(
            lambda: group.records().get("a", {}).get("limits", [{}])[0].get("threshold") == 100
        )
        assert (group.alerts(), group.records()["a"]["feed"]["late"]) == ([], 0)


@in_a_loop
async def test_an_early_event_is_decided_once_where_it_is_routed():
    async with MemoryGroup('[defaults]\nfeed = "running"', checkpoint_interval="1h") as group:
        for loss, ahead in enumerate([0, 40 * 60_000, 1]):
            group.send(events("a", loss, ts=now_ms() + ahead))
        group.start()
        record = (await until(group.records))["a"]
        assert (record["day_pnl"], record["feed"]["early"], record["feed"]["stale"]) == (-2, 1, 0)


@in_a_loop
async def test_a_retired_portfolio_leaves_every_topic_and_no_old_snapshot_brings_it_back():
    async with MemoryGroup(RULES.format(grace="1ms"), partitions=1) as group:
        group.send(events("gone", 500) + events("kept", 5))
        worker = group.start()
        await until(lambda: "gone" in keys(group, CHECKPOINTS) and "gone" in group.records())
        old = group.kafka.table(CHECKPOINTS)
        sent = [await command(group, "retire", name) for name in ("gone", "unknown")]
        await until(lambda: "gone" not in {*keys(group, CHECKPOINTS), *group.records()})
        await until(lambda: len(results(group)) == 2)
        assert [results(group)[id] for id in sent] == [None, "there is no such portfolio"]
        assert [each["state"] for each in group.alerts()] == ["breach", "ok"]
        assert worker.live.monitor_of("gone") is None
        await worker.stop()

        for key, value in old.items():  # as a worker would that had been frozen
            group.kafka.append(CHECKPOINTS, key, value, 0)
        group.kafka.append("risk.estimates", b"gone", b"{}")
        worker = await group.start().holding(0)
        await until(lambda: "gone" not in {*keys(group, CHECKPOINTS), *group.records()})
        assert worker.live.monitors[0].portfolios == ["kept"]


@pytest.mark.parametrize("stride", [3, 7])
@in_a_loop
async def test_commands_count_once_through_kills(stride, rng):
    async with MemoryGroup(RULES.format(grace="1ms")) as group:
        reference, past, expected = BatchMonitor(group.config), BatchMonitor(group.config), []
        names = ["a", "b", "c", "d"]
        assert len(set(owners_of(names, 2))) == 2
        lives = itertools.count(1)

        async def through_kills(condition):
            """Each life is a few writes longer than the last, until one is long enough."""
            while not condition():
                if not group.workers or group.workers[-1].exit.done():
                    if group.workers:
                        assert isinstance(group.workers[-1].exit.exception(), KilledError)
                    group.kafka.kill_at = len(group.kafka.journal) + stride * next(lives)
                    group.start()
                await asyncio.sleep(0.002)

        for action in ["retire", "seed", "reset", "retire", "retire", "seed", "reset"]:
            for name in names:
                losses = (30 * rng.standard_normal(15) + 4).tolist()
                group.send(events(name, *losses))
                expected += reference.update_many(name, np.negative(losses), [1_700_000_000] * 15)
            name, state = str(rng.choice(names)), b""
            if action == "seed":
                past.update_many(name, rng.standard_normal(50))
                (state,) = past.snapshot_portfolios([name])
                expected += reference.seed_with(name, state)
            else:
                expected += getattr(reference, action)(name)
            id = await command(group, action, name, state)
            await through_kills(lambda id=id: id in results(group))

        group.kafka.kill_at = None
        await asyncio.gather(group.workers[-1].stop(), return_exceptions=True)
        group.start()
        await until(lambda: group.records() == {r["portfolio"]: r for r in reference.records()})
        await group.has_raised(expected)
        assert len(group.workers) > 4


@in_a_loop
async def test_a_stop_leaves_no_tick_whose_expiry_would_look_like_lost_events():
    def uncovered():
        positions = [int(key) for key in group.kafka.table(CHECKPOINTS) if b"/" not in key]
        return len(group.kafka.read("tailwatch.routed")) - max(positions, default=0)

    async with MemoryGroup(RULES.format(grace="1ms"), partitions=1) as group:
        worker = group.start()
        group.send(events("fx", 1, 2))
        await until(lambda: "fx" in keys(group, CHECKPOINTS))
        await until(lambda: uncovered() > 1)
        await worker.stop()
        assert uncovered() == 0
