"""Groups in whole workers, with no broker."""

import asyncio
import json
import time
import zlib
from unittest.mock import patch

import numpy as np
import pytest

from tailwatch.config.root import for_history
from tailwatch.monitor import BatchMonitor
from tailwatch.monitor.listener import GROUPS as HOLDER
from tailwatch.service import ServiceError
from tailwatch.service.topics.routed import owners_of
from tests.service.test_ticks_and_commands import command, now_ms, results
from tests.support.feed import GROUPS, RULES, feed, losses, take
from tests.support.memory_group import MemoryGroup, in_a_loop, until
from tests.support.memory_kafka import KilledError

CHANGES, STATE = "tailwatch.changes", "tailwatch.groups"
DESK = """
[input]
grace = "{grace}"

[[groups]]
name = "desk"
members = {members}

[[limits]]
group = "desk"
measure = "day_loss"
limit = 100
warn_at = 1
"""
START = 1_767_657_000_000


def desk(members=("*",), grace="20ms"):
    return DESK.format(members=json.dumps(members), grace=grace)


class Clock:
    """Lets the workers' wall clock skip the grace, which the events' lateness makes long."""

    def __init__(self):
        self._real, self.ahead = time.time_ns, 0
        self._patch = patch("time.time_ns", lambda: self._real() + self.ahead)

    def __enter__(self):
        self._patch.start()
        return self

    def __exit__(self, *_):
        self._patch.stop()

    async def matches_replay(self, group):
        records = group.replay()[0]
        books = {name: each for name, each in records.items() if "members" not in each}
        await until(lambda: books.items() <= group.records().items())
        await asyncio.sleep(0.05)
        self.ahead += 5 * 10**9
        return await group.matches_replay()


def day_pnl(group, name="desk"):
    return group.records().get(name, {}).get("day_pnl")


def states(group, name="desk"):
    once = {each["id"]: each for each in group.alerts()}
    return [each["state"] for each in once.values() if each["portfolio"] == name]


@in_a_loop
async def test_kills_at_writes_of_every_kind_count_each_change_once():
    events = feed(8)
    with Clock() as clock:
        async with MemoryGroup(RULES + GROUPS) as group:
            for writes in range(3, 120, 4):
                group.kafka.kill_at = len(group.kafka.journal) + writes
                worker = group.start()
                while not worker.exit.done():
                    group.send(take(events, 20))
                    await asyncio.wait([worker.exit], timeout=0.01)
                assert isinstance(worker.exit.exception(), KilledError)
            group.start()
            alerts = await clock.matches_replay(group)
    assert {"firm", "odd", "increments"} <= {each["portfolio"] for each in alerts}
    assert group.records()["firm"]["observations"] > 20


@in_a_loop
async def test_groups_follow_partition_0_through_hand_overs_and_past_a_zombie():
    events = feed(8)
    with Clock() as clock:
        async with MemoryGroup(RULES + GROUPS) as group:
            group.send(take(events, 500))
            first = await group.start().holding(HOLDER, 0, 1)
            second = await group.start().holding(1)
            group.send(take(events, 500))
            await first.stop()
            await second.holding(HOLDER, 0, 1)
            assert second.live.holding()["partitions"] == {"held": [0, 1], "total": 2}
            zombie = group.kafka.members.pop()
            third = await group.start().holding(HOLDER, 0, 1)
            group.send(take(events, 500))  # Both route these, send their changes and sum them.
            await until(lambda: second.live.counts.events > 700)
            group.kafka.members.append(zombie)
            await group.kafka.rebalance()
            await second.holding(1)
            await third.stop()
            group.send(take(events, 500))
            assert await clock.matches_replay(group)


@in_a_loop
async def test_a_partition_that_runs_far_ahead_is_paused_and_nothing_is_late():
    def event(book, ms):
        return {"portfolio": book, "ts": START + ms, "pnl": float(np.sin(ms))}

    with patch("tailwatch.service.routing.progress.MOST_AHEAD", 200):
        async with MemoryGroup(desk()) as group:
            for partition, spacing in enumerate((10, 1000)):
                for ms in range(0, 3000 * spacing, spacing):
                    group.sent.append(event(f"book-{partition}", ms))
                    group.kafka.append(
                        "pnl.events", None, json.dumps(group.sent[-1]).encode(), partition
                    )
            worker = await group.start().holding(HOLDER, 0, 1)
            await until(lambda: worker.live.monitor_of("book-0"))
            events_of = lambda book: worker.live.monitor_of(book).events_of(book)  # noqa: E731
            await until(lambda: events_of("book-0") >= 2000)
            assert events_of("book-1") < 500
            await group.matches_replay()
    assert group.records()["desk"]["feed"]["late"] == 0


@in_a_loop
async def test_an_idle_partition_does_not_hold_a_group_back_but_an_unread_one_does():
    async with MemoryGroup(desk()) as group:
        first = await group.start().holding(HOLDER, 0, 1)
        group.send(losses("a", 60))
        await until(lambda: day_pnl(group) == -60)
        assert first.live.group_delay() < 5

        dead = await group.start().holding(1)
        dead.app.worker.result()._stop_reading()
        await first.holding(HOLDER, 0)
        await asyncio.sleep(0.05)
        own = next(name for name in "abcdefgh" if _is_all_in_partition_0(group, name))
        group.send(losses(own, 50))
        await until(lambda: first.live.group_delay() > 0.5)
        assert (day_pnl(group), day_pnl(group, own) <= -50) == (-60, True)
        await dead.stop()
        await until(lambda: states(group) == ["breach"])


def _is_all_in_partition_0(group, name):
    return zlib.crc32(name.encode()) % 2 == 0 == owners_of([name], 2).item()


@in_a_loop
async def test_a_live_member_whose_clock_is_fast_counts_now_and_makes_no_other_late():
    async with MemoryGroup(desk(grace="1s")) as group:
        await group.start().holding(HOLDER, 0, 1)
        for _ in range(35):
            now = now_ms()
            group.send(
                [
                    {"portfolio": "true", "ts": now, "pnl": -1},
                    {"portfolio": "fast", "ts": now + 40_000, "pnl": -2},
                ]
            )
            await asyncio.sleep(0.1)
        await until(lambda: states(group) == ["breach"] and day_pnl(group) == -105)
        record = group.records()["desk"]
        assert (record["feed"]["late"], record["feed"]["early"]) == (0, 35)
        assert record["group"]["doubted"] == {"fast": ["late"]}


@in_a_loop
async def test_a_new_tree_takes_its_place_in_the_log_so_a_crash_does_not_move_it():
    async with MemoryGroup(desk(["a"]), checkpoint_interval="1h") as group:
        group.send(losses("a", 60) + losses("b", 70))
        worker = group.start()
        await until(lambda: day_pnl(group) == -60)
        group.configure(desk(["a", "b"]), checkpoint_interval="1h")
        worker.hangup.set()
        await until(lambda: day_pnl(group) == -130)
        group.send([{"portfolio": "b", "ts": START + 61_000, "pnl": -1}])
        await until(lambda: day_pnl(group) == -131)
        before = group.records()["desk"]
        group.kafka.kill_at = len(group.kafka.journal)
        await asyncio.wait([worker.exit])
        group.kafka.logs["risk.estimates", 0].records.clear()
        group.kafka.logs["risk.estimates", 1].records.clear()
        group.start()
        assert await until(lambda: group.records().get("desk")) == before
        assert (states(group), before["last_loss"]) == (["breach"], 60)


@in_a_loop
async def test_groups_can_be_added_removed_and_added_again_in_mid_day():
    async with MemoryGroup() as group:
        group.send(losses("a", 60) + losses("b", 70))
        worker = group.start()
        await group.matches_replay()
        assert CHANGES not in group.kafka.topics
        for rules, pnl in ((desk(), -130), ("", None), (desk(), -131)):
            group.configure(rules)
            worker.hangup.set()
            await until(lambda pnl=pnl: day_pnl(group) == pnl)
            group.send([{"portfolio": "a", "ts": START + 1000, "pnl": -1}] * (pnl is None))
        await worker.stop()
        group.configure("")
        group.start()
        await until(lambda: day_pnl(group) is None)
        assert states(group) == ["breach", "ok", "breach", "ok"]


@in_a_loop
async def test_a_group_may_not_take_a_portfolios_name_nor_an_event_a_groups():
    async with MemoryGroup() as group:
        group.send(losses("desk", 1))
        worker = group.start()
        await group.matches_replay()
        group.configure(desk())
        worker.hangup.set()
        assert "'desk' is the name of a group" in await until(lambda: worker.live.reload_problem)
        await worker.stop()
        with pytest.raises(ServiceError, match="'desk' is the name of a group"):
            await group.start().exit
    async with MemoryGroup(desk()) as group:
        group.send(losses("desk", 1000) + losses("a", 5))
        group.start()
        await until(lambda: day_pnl(group) == -5)
        assert len(group.kafka.read("pnl.rejected")) == 1


@in_a_loop
async def test_commands_reach_groups(rng):
    async with MemoryGroup(desk()) as group:
        group.send(losses("a", 60) + losses("b", 70))
        group.start()
        await until(lambda: day_pnl(group) == -130)
        past = BatchMonitor(for_history(group.config))
        past.update_many(
            ["a", "b"] * 300, rng.normal(size=600), START // 1000 - 86_400 + 30 * np.arange(600)
        )
        past.flush()
        sent = [
            await command(group, "seed", "desk", *past.snapshot_portfolios(["desk"])),
            await command(group, "retire", "a"),
            await command(group, "retire", "desk"),
        ]
        await until(lambda: len(results(group)) == 3)
        assert [results(group)[each] for each in sent[:2]] == [None, None]
        assert "it is a group" in results(group)[sent[2]]
        await until(lambda: group.records()["desk"]["members"] == ["b"])
        record = group.records()["desk"]
        assert (record["day_pnl"], record["status"]) == (-130, "ready")
        await command(group, "reset", "desk")
        await until(lambda: group.records()["desk"]["observations"] == 0)


@in_a_loop
async def test_a_retirement_alone_has_the_groups_record_sent_again():
    async with MemoryGroup(desk()) as group:
        group.send(losses("a", 60) + losses("b", 70))
        running = group.start()
        await until(lambda: day_pnl(group) == -130)
        held = running.app.worker.result().groups.shards.values()
        await until(lambda: not any(each.unpublished or each.to_repeat for each in held))
        await command(group, "retire", "a")
        await until(lambda: group.records()["desk"]["members"] == ["b"])
        assert day_pnl(group) == -130


@pytest.mark.parametrize("damage", ["bad-checkpoint", "gap"])
def test_lost_state_of_the_groups_stops_the_worker_until_it_is_accepted(damage):
    @in_a_loop
    async def run():
        async with MemoryGroup(desk()) as group:
            group.send(losses("a", 60))
            worker = group.start()
            await until(lambda: day_pnl(group) == -60)
            await worker.stop()
            if damage == "gap":
                group.kafka.append(CHANGES, None, b"expired", 0)
                log = group.kafka.logs[CHANGES, 0]
                log.start = len(log.records)
            else:
                group.kafka.append(STATE, b"new/0/1", b"TG\1\0 not a checkpoint", 0)
            with pytest.raises(ServiceError, match=f"TAILWATCH_ACCEPT={damage}"):
                await group.start().exit
            group.configure(desk(), accept=damage)
            group.send(losses("b", 70))
            group.start()
            await until(lambda: day_pnl(group) == -130)

    run()
