"""Brokers that die, restart and move. Leaving an ``under_load`` block checks every figure."""

from tests.support.feed import RULES, feed, take


def pair(group):
    workers = group.start(), group.start()
    for worker in workers:
        worker.wait_for(lambda worker=worker: worker.reading("tailwatch_assigned_partitions") == 2)
        worker.ready()
    return workers


def keeps_up(group):
    """Wait until what has been sent so far shows in the records."""
    due = sum(each["events"] for each in group.replay(list(group.sent))[0].values())
    group.workers[-1].wait_for(lambda: sum(r["events"] for r in group.records().values()) >= due)


def test_a_leader_killed(cluster, group, under_load, rounds, any_moment):
    with under_load(group):
        workers = pair(group)
        for topic in [group.routed, group.events] * rounds:
            cluster.heal()
            any_moment(1)
            cluster.leader(topic).kill()
            keeps_up(group)
    for worker in workers:
        assert "Kafka's brokers are now" in worker.err
        assert len(worker.err.splitlines()) < 25 * rounds
    assert "has lost" not in group.logs()


def test_the_coordinator_killed(cluster, group, under_load, rounds, any_moment):
    with under_load(group):
        leaving, staying = pair(group)
        for _ in range(rounds):
            cluster.heal()
            any_moment(1)
            cluster.coordinator(group.group).kill()
            keeps_up(group)
        leaving.kill()
        staying.wait_for(lambda: staying.reading("tailwatch_assigned_partitions") == 4)


def test_a_rolling_restart(cluster, group, under_load, any_moment):
    with under_load(group):
        pair(group)
        for broker in cluster.brokers.values():
            any_moment(1)
            broker.stop()
            cluster.heal()
    assert "has lost" not in group.logs()


def test_too_few_replicas_in_sync(cluster, group, under_load, any_moment):
    with under_load(group):
        worker = group.start().ready()
        any_moment(1)
        for number in (1, 2):
            cluster.brokers[number].kill()
        worker.wait_for(lambda: "does not acknowledge writes" in worker.fetch("/healthz")[1])
        cluster.heal()
        worker.ready()
    assert "has lost" not in group.logs()


def test_a_start_just_after_one_broker_died(cluster, group, under_load):
    with under_load(group):
        first = group.start().ready()
        first.stop()
        second = group.start()
        # It listens just before it first asks Kafka about its topics.
        second.wait_for(lambda: second.fetch("/readyz")[0])
        cluster.leader(group.offsets).kill()
        second.ready()


def test_a_first_start_with_one_broker_down_still_makes_three_copies(cluster, group):
    group.configure(RULES)
    group.client.create(group.events, 4, brokers=[1, 2])
    group.send(take(feed(), 2000))
    cluster.brokers[3].stop()
    worker = group.start()
    group.assert_matches_replay()
    copies = {
        each.labels["topic"]: each.value for each in worker.samples("tailwatch_topic_replicas")
    }
    assert copies.pop(group.events) == 2
    assert len(copies) >= 6
    assert set(copies.values()) == {3}
    assert f"{group.events} has 2. Add copies" in worker.err


def test_brokers_that_all_move_to_new_ports(cluster, group, seed, any_moment):
    events, ports = feed(seed=seed), cluster.new_ports()
    # This stands for a name that comes to mean another address.
    group.configure(RULES, broker=f"{cluster.address_of()},127.0.0.1:{ports[1]}")
    group.send(take(events, 2000))
    worker = group.start().ready()
    any_moment(1)
    cluster.move(ports)
    group.client = cluster.client()
    group.send(take(events, 2000))
    group.assert_matches_replay()
    worker.ready()
