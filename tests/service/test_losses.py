"""Topics that lose what they had acknowledged, under whole workers with no broker."""

import asyncio
import os
import random

import pytest

from tailwatch.service import ServiceError
from tailwatch.service.routing.offsets import find_offset
from tests.support.feed import RULES, feed, losses, take
from tests.support.memory_group import MemoryGroup, in_a_loop, until

SOURCE, ROUTED = "pnl.events", "tailwatch.routed"
CHECKPOINTS, OFFSETS = "tailwatch.checkpoints", "tailwatch.offsets"
BRISK = {"partitions": 1, "session_timeout": "200ms"}


async def counted(group, events, count=400):
    """A running worker that has dealt with so many more events."""
    group.send(take(events, count))
    worker = group.start()
    await group.matches_replay()
    return worker


async def refusal(worker):
    with pytest.raises(ServiceError) as error:
        await asyncio.wait_for(worker.exit, 60)
    return str(error.value)


def log_of(group, topic):
    return group.kafka.logs[topic, 0]


@pytest.mark.parametrize("running", [True, False], ids=["running", "stopped"])
@pytest.mark.parametrize("refill", [0, 100, 500])
@in_a_loop
async def test_a_source_cut_short_stops_a_worker_however_far_it_is_filled_again(running, refill):
    events = feed(8)
    async with MemoryGroup(RULES, **BRISK) as group:
        worker = await counted(group, events)
        if not running:
            await worker.stop()
        log_of(group, SOURCE).elect(keeping=300)
        group.send(take(events, refill))
        said = await refusal(worker if running else group.start())
        assert "was read to offset 400, but what was read now ends at 300" in said
        assert said.endswith("TAILWATCH_ACCEPT=gap")

        group.configure(RULES, **BRISK, accept="gap")
        await (await counted(group, events, 50)).stop()
        group.configure(RULES, **BRISK)
        await counted(group, events, 50)


@in_a_loop
async def test_a_source_cut_short_past_the_stored_offset_is_noticed_by_the_owner():
    events = feed(8)
    async with MemoryGroup(RULES, **BRISK) as group:
        await (await counted(group, events, 200)).stop()
        stored = len(log_of(group, OFFSETS).records)
        await (await counted(group, events, 200)).stop()
        log_of(group, OFFSETS).elect(keeping=stored)
        log_of(group, SOURCE).elect(keeping=300)
        group.send(take(events, 300))
        assert "without the new events at offsets 300 to 399" in await refusal(group.start())

        group.configure(RULES, **BRISK, accept="gap")
        group.start()
        await group.matches_replay(group.sent[:400] + group.sent[500:])


@in_a_loop
async def test_a_change_of_leader_that_loses_nothing_is_no_incident(caplog):
    events = feed(8)
    async with MemoryGroup(RULES, **BRISK) as group:
        await counted(group, events)
        for log in group.kafka.logs.values():
            log.elect()
        group.send(take(events, 200))
        assert len(await group.matches_replay()) == len(group.alerts())
    assert not [each for each in caplog.records if each.name.startswith("tailwatch")]


@pytest.mark.parametrize("stored", [True, False], ids=["behind a checkpoint", "with none"])
@pytest.mark.parametrize("more", [0, 600])
@in_a_loop
async def test_what_the_routed_topic_loses_is_read_again_from_the_source(stored, more):
    events = feed(8)
    async with MemoryGroup(RULES, **BRISK) as group:
        await (await counted(group, events)).stop()
        routed, checkpoints = log_of(group, ROUTED), log_of(group, CHECKPOINTS)
        routed.start, first_checkpoint = 5, len(checkpoints.records)
        await (await counted(group, events)).stop()
        routed.elect(keeping=8)
        if not stored:
            checkpoints.elect(keeping=first_checkpoint)
        log_of(group, SOURCE).start = 400
        group.kafka.logs["risk.estimates", 0].records.clear()

        await (await counted(group, events, more)).stop()
        await counted(group, events, 100)


@in_a_loop
async def test_events_that_both_topics_have_lost_stop_a_worker():
    events = feed(8)
    async with MemoryGroup(RULES, **BRISK) as group:
        await (await counted(group, events)).stop()
        kept = {topic: len(log_of(group, topic).records) for topic in (ROUTED, CHECKPOINTS)}
        await (await counted(group, events)).stop()
        for topic, length in kept.items():
            log_of(group, topic).elect(keeping=length)
        log_of(group, SOURCE).start = 450
        said = await refusal(group.start())
        assert "offsets 400 to 449 of pnl.events partition 0 are gone too" in said

        group.configure(RULES, **BRISK, accept="gap")
        group.start()
        expected, _ = group.replay(group.sent[:400] + group.sent[450:])
        await until(lambda: group.records() == expected)


@pytest.mark.parametrize("seed", range(int(os.environ.get("FAULT_ROUNDS", "1"))))
@in_a_loop
async def test_the_workers_own_topics_cut_short_at_any_moment_between_kills(seed):
    events, chance = feed(8, seed), random.Random(seed)
    async with MemoryGroup(RULES, session_timeout="200ms") as group:
        workers = [group.start(), group.start()]
        for _ in range(60):
            group.send(take(events, chance.randrange(60)))
            await asyncio.sleep(chance.uniform(0, 0.02))
            topic = chance.choice([ROUTED, ROUTED, CHECKPOINTS, OFFSETS])
            log = group.kafka.logs[topic, chance.randrange(2)]
            log.elect(keeping=max(len(log.records) - chance.randrange(12), 0))
            if chance.random() < 0.2:
                group.kafka.kill_at = len(group.kafka.journal) + chance.randrange(20)
            for index, worker in enumerate(workers):
                if worker.exit.done():
                    assert not isinstance(worker.exit.exception(), ServiceError)
                    workers[index] = group.start()
        group.kafka.kill_at = None
        await asyncio.gather(*(worker.stop() for worker in workers), return_exceptions=True)
        await counted(group, events, 20)


@in_a_loop
async def test_a_checkpoint_that_lost_snapshots_under_its_writer_is_stored_again(caplog):
    async with MemoryGroup(**BRISK) as group:
        worker = await group.start().holding(0)
        group.send(losses("quiet", 5) + losses("busy", 1))
        await until(lambda: len(group.kafka.table(CHECKPOINTS)) == 3)
        log_of(group, CHECKPOINTS).elect(keeping=0)
        group.send(losses("busy", 2))
        await until(lambda: any(b"quiet" in key for key in group.kafka.table(CHECKPOINTS)))
        await worker.stop()
        for topic in (SOURCE, ROUTED):
            log_of(group, topic).start = len(log_of(group, topic).records)
        await counted(group, iter(losses("quiet", 1)))
    assert "has lost its tail" in caplog.text


@in_a_loop
async def test_records_missing_from_within_the_routed_topic_are_read_again():
    events = feed(8)
    async with MemoryGroup(RULES, **BRISK) as group:
        await (await counted(group, events)).stop()
        log_of(group, CHECKPOINTS).elect(keeping=0)
        log_of(group, ROUTED).records[3:9] = [None] * 6
        await counted(group, events, 50)


@in_a_loop
async def test_a_compacted_routed_topic_is_refused():
    async with MemoryGroup() as group:
        group.kafka.configs[ROUTED]["cleanup.policy"] = "compact"
        assert "Set its cleanup.policy to delete" in await refusal(group.start())


@pytest.mark.parametrize("policy", ["compact", "compact,delete"])
@in_a_loop
async def test_a_compacted_source_is_refused_unless_accepted_or_every_feed_is_a_total(policy):
    totals = '[defaults]\nfeed = "running"\n'
    async with MemoryGroup(totals + '[[portfolios]]\nmatch = "x"\nfeed = "increment"') as group:
        group.kafka.configs[SOURCE]["cleanup.policy"] = policy
        said = await refusal(group.start())
        assert f"cleanup.policy={policy}. Compaction drops increments" in said
        assert said.endswith("TAILWATCH_ACCEPT=compacted-source")
        for rules, accept in ((totals, ""), ("", "compacted-source")):
            group.configure(rules, accept=accept)
            await (await group.start().holding(0, 1)).stop()


@in_a_loop
async def test_compaction_is_noticed_by_its_holes_when_the_settings_do_not_show_it():
    async with MemoryGroup(**BRISK) as group:
        group.send(losses("desk", 1, 2, 3))
        log_of(group, SOURCE).records[1] = None
        assert "Events have been removed from within pnl.events" in await refusal(group.start())
        assert not group.kafka.read(ROUTED)
        assert find_offset(group.kafka.table(OFFSETS), 0, group.config.kafka).offset == 0
