"""Whole workers with no broker: the order of a checkpoint, restoring, and handing over."""

import asyncio
import json

import pytest

from tailwatch.monitor import BatchMonitor
from tailwatch.service import ServiceError
from tailwatch.service.shards.checkpoints import parse_key
from tailwatch.storage.framing import unframe
from tests.support.feed import RULES, feed, losses, take
from tests.support.memory_group import MemoryGroup, in_a_loop, until
from tests.support.memory_kafka import KilledError

STOP = '[[limits]]\nmeasure = "day_loss"\nlimit = {}\n'
CHECKPOINTS = "tailwatch.checkpoints"


@in_a_loop
async def test_a_snapshot_follows_its_alerts_and_a_manifest_follows_its_snapshots():
    async with MemoryGroup(RULES, partitions=1) as group:
        group.send(take(feed(8), 1000))
        worker = group.start()
        await group.matches_replay()
        await worker.stop()

    stored, raised, positions = BatchMonitor(group.config), [], []
    for topic, key, value in group.kafka.journal:
        if topic == "risk.alerts":
            raised.append(json.loads(value))
        elif topic == CHECKPOINTS and value:
            position, name = parse_key(key)
            if name is None:
                assert sum(each["events"] for each in stored.records()) >= manifest_events(
                    key, value
                )
                positions.append(position)
                continue
            stored.restore_portfolios([unframe(key, value, list)[0]])
            entered = sum(each["warnings"] + each["breaches"] for each in stored.limits(name))
            assert entered <= sum(a["portfolio"] == name and a["state"] != "ok" for a in raised)
    assert len(raised) > 10
    assert len(positions) > 1
    assert positions == sorted(positions)


def manifest_events(key, value):
    return unframe(key, value, dict)["events"]


@in_a_loop
async def test_a_key_is_deleted_only_once_a_later_one_is_stored():
    async with MemoryGroup(RULES, partitions=1) as group:
        group.send(take(feed(8), 1000))
        group.start()
        await group.matches_replay()
    latest, deleted = {}, 0
    for key, value in [entry[1:] for entry in group.kafka.journal if entry[0] == CHECKPOINTS]:
        position, name = parse_key(key)
        if value is None:
            assert latest[name] > position
            deleted += 1
        else:
            latest[name] = position
    assert deleted > 8


@in_a_loop
async def test_kills_at_each_write_of_a_life_in_turn_count_each_event_once():
    events = feed(4)
    async with MemoryGroup(RULES) as group:
        for writes in range(30):
            group.kafka.kill_at = len(group.kafka.journal) + writes
            worker = group.start()
            while not worker.exit.done():
                group.send(take(events, 10))
                await asyncio.wait([worker.exit], timeout=0.01)
            assert isinstance(worker.exit.exception(), KilledError)
        group.start()
        assert await group.matches_replay()


@in_a_loop
async def test_after_a_stop_the_checkpoint_alone_gives_the_state_and_no_alert_repeats():
    events = feed(8)
    async with MemoryGroup(RULES, checkpoint_interval="1h") as group:
        group.send(take(events, 500))
        first = group.start()
        await group.matches_replay()
        await first.stop()
        for (topic, _), log in group.kafka.logs.items():
            if topic in ("pnl.events", "tailwatch.routed"):
                log.start = len(log.records)
        group.send(take(events, 500))
        group.start()
        assert len(await group.matches_replay()) == len(group.alerts())


@in_a_loop
async def test_a_hand_over_keeps_what_stays_and_spares_the_new_owner_a_replay():
    events = feed(8)
    async with MemoryGroup(RULES, checkpoint_interval="1h") as group:
        group.send(take(events, 500))
        first = await group.start().holding(0, 1)
        await group.matches_replay()
        kept = first.live.monitors[0]

        second = await group.start().holding(1)
        assert (await first.holding(0)).live.monitors[0] is kept
        assert second.live.counts.events == 0
        group.send(take(events, 500))
        assert len(await group.matches_replay()) == len(group.alerts())

        await first.stop()
        await second.holding(0, 1)
        group.send(take(events, 500))
        assert len(await group.matches_replay()) == len(group.alerts())


@in_a_loop
async def test_a_worker_that_missed_a_rebalance_restores_even_what_it_held():
    events = feed(8)
    async with MemoryGroup(RULES) as group:
        group.send(take(events, 300))
        sleeper = await group.start().holding(0, 1)
        await group.matches_replay()
        before, member = sleeper.live.monitors[0], group.kafka.members.pop()
        other = await group.start().holding(0, 1)
        group.send(take(events, 300))  # Both route these, and both apply them.
        await group.matches_replay()

        group.kafka.members.insert(0, member)
        await group.kafka.rebalance()
        await other.holding(1)
        assert (await sleeper.holding(0)).live.monitors[0] is not before
        group.send(take(events, 300))
        await group.matches_replay()


@in_a_loop
async def test_events_deleted_under_a_running_worker_stop_it():
    async with MemoryGroup(partitions=1) as group:
        worker = await group.start().holding(0)
        group.send(losses("desk", 1, 2, 3))
        group.kafka.logs["pnl.events", 0].start = 2
        with pytest.raises(ServiceError, match=r"Offsets 0 to 1 .* TAILWATCH_ACCEPT=gap"):
            await worker.exit


@in_a_loop
async def test_a_hangup_judges_the_limits_by_the_new_config():
    async with MemoryGroup(STOP.format(1000)) as group:
        group.send(losses("desk", 120))
        worker = group.start()
        assert await group.matches_replay() == []
        group.configure(STOP.format(100))
        worker.hangup.set()
        assert [each["state"] for each in await until(group.alerts)] == ["breach"]
