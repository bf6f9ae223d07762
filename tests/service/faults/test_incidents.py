"""What a worker refuses to carry on from, and the way forward that its message gives."""

import os
import re

import pytest

from tailwatch.config.kafka import KafkaSettings
from tailwatch.service.routing.offsets import find_offset
from tests.support.feed import RULES, feed, take
from tests.support.kafka import wait_until

pytestmark = pytest.mark.long


@pytest.fixture
def events():
    return feed(portfolios=8)


@pytest.fixture
def worker(group, events):
    """One that has dealt with a first lot of events."""
    group.configure(RULES, partitions=1)
    group.send(take(events, 400))
    worker = group.start()
    group.assert_matches_replay()
    return worker


def follow_the_advice(group, refusal):
    variable, value = re.search(r"start once with (\w+)=(\S+)$", refusal).groups()
    return group.start(env=os.environ | {variable: value})


def test_a_source_recreated_and_filled_past_the_old_offset(group, worker, events):
    group.client.admin.delete_topics([group.events])[group.events].result()
    assert re.search("was deleted|was recreated", worker.refusal())
    group.send(take(events, 900))

    refusal = group.start().refusal()
    assert "is not the topic that was being read" in refusal
    follow_the_advice(group, refusal)
    group.assert_matches_replay()


def test_a_source_given_more_partitions(group, worker, events):
    group.client.grow(group.events, 2)
    worker.logged("has grown from 1 to 2 partitions")
    group.send(take(events, 400))
    group.assert_matches_replay()
    worker.stop()

    group.client.grow(group.events, 5)
    group.send(take(events, 400))
    refusal = group.start().refusal()
    assert "has grown from 2 to 5 partitions and has unread events" in refusal
    follow_the_advice(group, refusal)
    group.assert_matches_replay()


def test_a_gap_left_by_retention_though_the_groups_offsets_are_gone_too(group, worker, events):
    worker.stop()
    group.client.admin.delete_consumer_groups([group.group])[group.group].result()
    group.send(take(events, 300))
    group.client.trim(group.events, 0, 450)

    refusal = group.start().refusal()
    assert f"Offsets 400 to 449 of {group.events} partition 0 were deleted" in refusal
    follow_the_advice(group, refusal)
    group.assert_matches_replay(group.sent[:400] + group.sent[450:])


def test_routed_events_deleted_before_a_checkpoint_covered_them(group, worker, events):
    def routed_so_far():
        return find_offset(group.client.table(group.offsets), 0, KafkaSettings()).offset

    worker.stop()
    group.configure(checkpoint_interval="1h")
    group.send(take(events, 100))
    doomed = group.start()
    wait_until(lambda: routed_so_far() == 500)
    doomed.kill()
    group.client.trim(group.routed, 0)

    refusal = group.start().refusal()
    assert "were deleted, and no checkpoint covers them" in refusal
    group.send(take(events, 100))
    follow_the_advice(group, refusal)
    group.assert_matches_replay()


def test_a_corrupt_checkpoint_is_rebuilt_exactly(group, worker, events):
    worker.stop()
    key, value = next((k, v) for k, v in group.client.table(group.checkpoints).items() if b"/" in k)
    group.client.produce(group.checkpoints, [(key, value[:-1] + bytes([value[-1] ^ 1]))])
    group.send(take(events, 100))

    refusal = group.start().refusal()
    assert f"The checkpoint in {group.checkpoints} partition 0 is corrupt" in refusal
    healer = follow_the_advice(group, refusal)
    group.assert_matches_replay()
    healer.stop()

    group.send(take(events, 100))
    group.start()
    group.assert_matches_replay()


def test_lost_source_offsets_count_nothing_twice(group, worker, events):
    worker.stop()
    group.client.delete(group.offsets)
    group.send(take(events, 100))
    group.start()
    group.assert_matches_replay()


def test_a_repartitioned_routed_topic_needs_a_new_group(group, worker, events):
    group.client.grow(group.routed, 2)
    assert "Start the worker again" in worker.refusal()
    assert "set a new kafka.group" in group.start().refusal()

    group.configure(group=f"{group.group}-2")
    group.send(take(events, 100))
    group.start()
    group.assert_matches_replay()
