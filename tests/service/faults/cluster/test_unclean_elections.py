"""A copy that has fallen behind becomes the leader, and Kafka forgets what it had acknowledged."""

import os
import signal

import pytest

from tests.support.feed import RULES, feed, take

UNCLEAN = {"unclean.leader.election.enable": "true", "min.insync.replicas": 1}
AHEAD, BEHIND, SAFE = 1, 2, 3


@pytest.fixture
def events(seed):
    return feed(8, seed)


def lay_out(group, *fragile):
    """Put some topics on the two brokers that will fail, and the rest out of harm's way."""
    group.configure(RULES, partitions=1, replication=1)
    for name in ("events", "estimates", "alerts", "rejected", "routed", "checkpoints", "offsets"):
        policy = "compact" if name in ("checkpoints", "offsets") else "delete"
        brokers = [AHEAD, BEHIND] if name in fragile else [SAFE]
        config = UNCLEAN | {"cleanup.policy": policy}
        group.client.create(getattr(group, name), 1, config, brokers=brokers)


def run_ahead(cluster, group, events):
    """Count 300 events with both copies in sync, and 300 with one."""
    group.send(take(events, 300))
    worker = group.start()
    group.assert_matches_replay()
    cluster.brokers[BEHIND].stop()
    group.send(take(events, 300))
    group.assert_matches_replay()
    return worker


def elect_the_stale_copy(cluster, topic):
    cluster.brokers[AHEAD].kill()
    cluster.start(BEHIND)
    cluster.await_partitions(lambda each: each.leader == BEHIND, topic)
    cluster.heal()


def test_the_source_cut_short_and_filled_again_under_a_worker(cluster, group, events):
    lay_out(group, "events")
    worker = run_ahead(cluster, group, events)
    worker.signal(signal.SIGSTOP)  # so that it never sees the log while that is short
    elect_the_stale_copy(cluster, group.events)
    group.send(take(events, 500))
    worker.signal(signal.SIGCONT)

    for refusal in (worker.refusal(), group.start().refusal()):
        assert "was read to offset 600, but what was read now ends at 300" in refusal
        assert refusal.endswith("TAILWATCH_ACCEPT=gap")
    group.start(env=os.environ | {"TAILWATCH_ACCEPT": "gap"})
    group.assert_matches_replay()


def test_the_routed_topic_cut_short_under_its_owner(cluster, group, events, any_moment):
    lay_out(group, "routed")
    group.configure(checkpoint_interval="1h")
    worker = run_ahead(cluster, group, events)
    any_moment(1)
    elect_the_stale_copy(cluster, group.routed)
    group.send(take(events, 500))
    group.assert_matches_replay()
    assert f"Kafka has lost writes to {group.routed} partition 0" in worker.err


def test_the_routed_topic_and_the_checkpoints_cut_short_while_no_worker_runs(
    cluster, group, events
):
    lay_out(group, "routed", "checkpoints")
    run_ahead(cluster, group, events).stop()
    elect_the_stale_copy(cluster, group.routed)
    group.client.trim(group.estimates, 0)

    worker = group.start()
    group.assert_matches_replay()
    assert f"Reading offsets 300 to 599 of {group.events} partition 0 again" in worker.err
    group.send(take(events, 300))
    group.assert_matches_replay()
