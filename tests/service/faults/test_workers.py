"""Workers that die, come, go and freeze. Leaving an ``under_load`` block checks every figure."""

import json
import signal

import pytest
from confluent_kafka.admin import AlterConfigOpType, ConfigEntry, ConfigResource

from tailwatch.service.shards.checkpoints import parse_key
from tests.support.feed import RULES, feed, losses, take
from tests.support.kafka import wait_until


def holding(worker, partitions):
    worker.wait_for(lambda: worker.reading("tailwatch_assigned_partitions") == partitions)
    return worker.ready()


def test_kills_at_random_moments(group, under_load, rounds, any_moment):
    with under_load(group):
        for _ in range(2 * rounds):
            worker = group.start()
            worker.wait_for(lambda worker=worker: worker.reading("tailwatch_assigned_partitions"))
            any_moment(1.5)
            worker.kill()
        group.start()


@pytest.mark.long
def test_keyless_events_count_once_across_kills(group, rounds, any_moment):
    def scatter(count):
        # Whole amounts add up exactly in any order, which is all that is promised here.
        events = losses("a", *range(count)) + losses("b", *range(count))
        messages = [(None, json.dumps(event), at % 4) for at, event in enumerate(events)]
        group.client.produce(group.events, messages)

    def totals():
        return {name: (each["events"], each["day_pnl"]) for name, each in group.records().items()}

    staying = group.start()
    for _ in range(rounds):
        doomed = holding(group.start(), 2)
        holding(staying, 2)
        scatter(20_000)
        any_moment(0.2)
        doomed.kill()
        holding(staying, 4)
    scatter(20_000)
    expected = ((rounds + 1) * 20_000, -(rounds + 1) * sum(range(20_000)))
    wait_until(lambda: totals() == {"a": expected, "b": expected}, totals)
    staying.stop()
    assert totals() == {"a": expected, "b": expected}


@pytest.mark.long
def test_kills_while_a_backlog_of_many_portfolios_is_worked_off(group, rounds, seed, any_moment):
    """Several fetches long, so that events are held for later ones to join them."""
    group.configure(RULES, partitions=2)
    events = feed(6000, seed)
    for _ in range(rounds):
        group.send(take(events, 60_000))
        worker = group.start()
        worker.wait_for(lambda worker=worker: worker.reading("tailwatch_assigned_partitions"))
        any_moment(0.5)
        worker.kill()
    group.start()
    group.assert_matches_replay()


def is_torn(group):
    """Whether some snapshot is ahead of its partition's manifest."""
    manifests, snapshots = {}, {}
    for message in group.client.read(group.checkpoints):
        position, portfolio = parse_key(message.key())
        latest = manifests if portfolio is None else snapshots
        latest[message.partition()] = max(position, latest.get(message.partition(), 0))
    return any(snapshots[partition] > position for partition, position in manifests.items())


def test_kills_in_the_middle_of_a_checkpoint(group, under_load, rounds, any_moment):
    def torn_while_frozen():
        worker.signal(signal.SIGSTOP)
        if not (torn := is_torn(group)):
            worker.signal(signal.SIGCONT)
        return torn

    group.configure(partitions=1, checkpoint_interval="1ms")
    with under_load(group, portfolios=300):
        for _ in range(rounds):
            worker = group.start().ready()
            worker.wait_for(
                lambda w=worker: w.reading("tailwatch_checkpoint_duration_seconds_count")
            )
            any_moment(0.5)
            wait_until(torn_while_frozen)
            worker.kill()
        group.start()


@pytest.mark.long
def test_workers_joining_and_leaving(group, under_load, rounds, any_moment):
    with under_load(group):
        older = holding(group.start(), 4)
        for _ in range(rounds):
            newer = holding(group.start(), 2)
            holding(older, 2)
            any_moment(0.5)
            older.stop()
            older = holding(newer, 4)
        last = holding(group.start(), 2)
        any_moment(0.5)
        last.kill()
        holding(older, 4)


@pytest.mark.long
def test_a_worker_frozen_past_its_session_and_woken(group, under_load, rounds, any_moment):
    with under_load(group) as load:
        sleeper, other = group.start(), group.start()
        for remaining in reversed(range(rounds)):
            holding(other, 2)
            holding(sleeper, 2)
            any_moment(0.5)
            sleeper.signal(signal.SIGSTOP)
            holding(other, 4)
            if not remaining:
                # No later event may cover up what it writes on waking.
                load.stop()
                group.assert_matches_replay()
            sleeper.signal(signal.SIGCONT)
            holding(other, 2)
        holding(sleeper, 2)
    sleeper.kill()
    other.kill()
    group.send(take(feed(48, seed=9), 500))
    group.start()
    group.assert_matches_replay()


@pytest.mark.long
def test_a_restore_after_stale_writes_and_compaction(group, under_load):
    def compacted():
        # Only a closed segment is compacted, and only a write closes one.
        group.client.produce(group.checkpoints, [(b"0/none", None, 0)])
        messages = group.client.read(group.checkpoints)
        return sum(message.value() is not None for message in messages) == len(live)

    group.configure(partitions=1)
    with under_load(group):
        worker = group.start()
        wait_until(lambda: len(group.client.table(group.checkpoints)) > 48)
        stale = group.client.table(group.checkpoints)
        stale_records = wait_until(group.records)
        wait_until(lambda: not stale.keys() & group.client.table(group.checkpoints).keys())
    worker.stop()

    # The worst that a zombie can do: write a whole old checkpoint and old records, last.
    group.client.produce(group.checkpoints, stale.items())
    group.client.produce(group.estimates, [(k, json.dumps(v)) for k, v in stale_records.items()])
    live = group.client.table(group.checkpoints)
    eager = {"segment.ms": "100", "min.compaction.lag.ms": "0", "min.cleanable.dirty.ratio": "0"}
    entries = [
        ConfigEntry(*each, incremental_operation=AlterConfigOpType.SET) for each in eager.items()
    ]
    topic = ConfigResource("topic", group.checkpoints, incremental_configs=entries)
    group.client.admin.incremental_alter_configs([topic])[topic].result()
    wait_until(compacted)
    for history in (group.events, group.routed):
        group.client.trim(history, 0)  # so that only the checkpoint can give the figures

    group.start()
    group.assert_matches_replay()
    wait_until(lambda: not stale.keys() & group.client.table(group.checkpoints).keys())
