"""Groups whose books are spread over workers and partitions. Each must equal the replay's."""

import json
import signal

import pytest

from tests.service.faults.test_workers import holding
from tests.support.feed import GROUPS, RULES, feed, take
from tests.support.kafka import wait_until


def assert_groups_raised_alerts(group):
    assert {each["portfolio"] for each in group.raised()} >= {"firm", "odd", "increments"}
    assert group.records()["firm"]["group"]["pooled"] == 0


@pytest.mark.long
def test_kills_and_rebalances(group, under_load, rounds, any_moment):
    with under_load(group, rules=RULES + GROUPS):
        older = holding(group.start(), 4)
        for _ in range(rounds):
            newer = holding(group.start(), 2)
            any_moment(1.5)
            older.kill()
            older = holding(newer, 4)
        newer = holding(group.start(), 2)
        any_moment(1.5)
        older.stop()
    assert_groups_raised_alerts(group)


@pytest.mark.long
def test_kills_of_the_only_worker_at_random_moments(group, under_load, rounds, any_moment):
    with under_load(group, rules=RULES + GROUPS):
        for _ in range(2 * rounds):
            worker = group.start().ready()
            any_moment(2)
            worker.kill()
        group.start()
    assert_groups_raised_alerts(group)


@pytest.mark.long
def test_each_worker_in_turn_frozen_past_its_session_and_woken(
    group, under_load, rounds, any_moment
):
    with under_load(group, rules=RULES + GROUPS):
        workers = [group.start(), group.start()]
        for _ in range(2 * rounds):
            sleeper, other = (holding(each, 2) for each in workers)
            any_moment(1)
            sleeper.signal(signal.SIGSTOP)
            holding(other, 4)
            any_moment(1)
            sleeper.signal(signal.SIGCONT)
            workers.reverse()
    assert_groups_raised_alerts(group)


@pytest.mark.long
def test_kills_on_a_backlog_whose_partitions_run_far_apart(group, rounds, seed, any_moment):
    """One partition has most of the books, so the others reach each time long before it."""
    group.configure(RULES + GROUPS)
    group.client.create(group.events, 4)
    group.sent += take(feed(600, seed), 400_000)
    for partition in range(4):
        own = (e for e in group.sent if min(int(e["portfolio"].split("-")[1]) % 16, 3) == partition)
        messages = [(None, json.dumps(each), partition) for each in own]
        for start in range(0, len(messages), 50_000):
            group.client.produce(group.events, messages[start : start + 50_000])
    staying = group.start()
    for _ in range(rounds):
        doomed = group.start()
        doomed.wait_for(lambda doomed=doomed: doomed.reading("tailwatch_assigned_partitions"))
        any_moment(0.5)
        doomed.kill()
    records, _ = group.assert_matches_replay()
    assert records["firm"]["group"]["pooled"] > 0
    staying.stop()


def test_a_dead_worker_holds_the_groups_back_and_that_shows(group):
    group.configure(RULES + GROUPS, session_timeout="20s")
    group.send(take(feed(), 200))
    workers = [group.start(), group.start()]
    for worker in workers:
        holding(worker, 2)
    wait_until(lambda: "firm" in group.records())
    workers.sort(key=lambda each: each.fetch("/api/portfolios/firm")[0])
    owner, other = workers
    assert owner.reading("tailwatch_group_delay_seconds") < 4
    other.kill()
    owner.wait_for(lambda: owner.reading("tailwatch_group_delay_seconds") > 4)
