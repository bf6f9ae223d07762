"""A real broker that refuses something, and what a worker makes of it."""

import asyncio
from functools import partial
from itertools import cycle

import pytest
from aiokafka.errors import KafkaConnectionError
from confluent_kafka.admin import AlterConfigOpType, ConfigEntry, ConfigResource

from tailwatch.config import load_config
from tailwatch.service import ServiceError
from tailwatch.service.kafka.batches import Message
from tailwatch.service.kafka.cluster import Cluster
from tailwatch.service.kafka.fetcher import Fetcher
from tailwatch.service.kafka.writer import Writer
from tailwatch.service.process import event_loop
from tailwatch.service.topics.clients import KafkaClients
from tests.support.feed import RULES, feed, losses, take
from tests.support.kafka import wait_until


@pytest.fixture
def run():
    with event_loop() as loop:
        yield loop.run_until_complete


@pytest.fixture
def connect(group, run):
    """Start a client of some kind, which is stopped with the test."""
    clients = []

    async def start(kind, *arguments):
        clients.append(kind(load_config(group.config).kafka, *arguments))
        await clients[-1].start()
        return clients[-1]

    yield lambda *arguments: run(start(*arguments))
    for client in clients:
        run(client.stop())


def test_a_session_timeout_under_the_brokers_floor(group):
    group.configure(session_timeout="500ms")
    assert "refuses a session_timeout of 500ms. Set one between" in group.start().refusal()


def test_messages_are_cut_to_a_small_limit_and_a_snapshot_that_cannot_be_is_named(group):
    def limit(topic, size):
        entry = ConfigEntry("max.message.bytes", size, incremental_operation=AlterConfigOpType.SET)
        resource = ConfigResource("topic", topic, incremental_configs=[entry])
        group.client.admin.incremental_alter_configs([resource])[resource].result()

    events = feed(100)
    group.configure(RULES, partitions=1)
    for topic in (group.routed, group.checkpoints, group.estimates, group.alerts):
        policy = "compact" if topic == group.checkpoints else "delete"
        group.client.create(topic, 1, {"max.message.bytes": 50_000, "cleanup.policy": policy})
    group.send(take(events, 6000))
    worker = group.start()
    assert len(group.assert_matches_replay()[1]) == len(group.raised())

    limit(group.routed, "2000")
    group.send(take(events, 3000))
    group.assert_matches_replay()

    limit(group.checkpoints, "300")
    wait_until(lambda: group.send(take(events, 10)) or worker.process.poll())
    assert f"write to {group.checkpoints}: one message of" in worker.refusal()
    assert "Raise max.message.bytes" in worker.refusal()


def test_a_write_to_another_topic_outlasts_the_replacement_of_its_producer(group, run, connect):
    group.client.create(group.alerts, 1, {"max.message.bytes": 3000})
    group.client.create(group.estimates, 1)

    async def write_both(writer, delay):
        large = asyncio.create_task(writer.write(group.alerts, [Message(None, bytes(900))] * 50))
        await asyncio.sleep(delay)
        await asyncio.wait_for(writer.write(group.estimates, [Message(None, b"small")]), 60)
        await large

    for turn in range(20):
        run(write_both(connect(Writer), turn / 1000))
    assert [len(group.client.read(topic)) for topic in (group.alerts, group.estimates)] == [
        1000,
        20,
    ]


def test_a_setting_that_the_broker_refuses_is_left_to_its_default(group, run, connect, caplog):
    cluster = connect(Cluster)
    wanted = {"cleanup.policy": "compact", "segment.bytes": 1000, "segment.ms": 5000}
    run(cluster.ensure(group.offsets, 1, wanted))
    config = run(cluster.config(group.offsets))
    assert [config[key] for key in wanted] == ["compact", str(1 << 30), "5000"]
    assert "takes the broker's default for segment.bytes" in caplog.text


def test_a_start_waits_a_stated_time_for_enough_brokers(group, run, monkeypatch):
    monkeypatch.setattr("tailwatch.service.topics.clients.START_SECONDS", 2)
    group.configure(replication=3)
    with pytest.raises(ServiceError, match=r"not ready in 2 s.*kafka\.replication"):
        run(KafkaClients.open(load_config(group.config).kafka))


def numbered(first, stop):
    return [Message(None, b"%d" % number) for number in range(first, stop)]


def stored_numbers(group):
    return [int(each.value()) for each in group.client.read(group.alerts)]


def test_sequence_numbers_wrap_as_kafkas_do(group, run, connect, caplog):
    group.client.create(group.alerts, 1)
    writer = connect(Writer)
    (producer,) = writer._idle
    producer.sequences[group.alerts, 0] = 2**31 - 7
    for first in range(0, 30, 5):
        run(writer.write(group.alerts, numbered(first, first + 5)))
    assert (writer._idle, producer.sequences[group.alerts, 0]) == ([producer], 23)
    assert stored_numbers(group) == [*range(30)]
    assert "has lost" not in caplog.text


def test_a_batch_whose_answer_is_lost_is_stored_once(group, run, connect, monkeypatch):
    group.client.create(group.alerts, 1)
    writer, is_lost = connect(Writer), cycle([True, True, False])
    send = writer.client.send

    async def lossy(node, request):
        answer = await send(node, request)
        if next(is_lost):
            raise KafkaConnectionError
        return answer

    monkeypatch.setattr(writer.client, "send", lossy)
    offsets = [run(writer.write(group.alerts, numbered(first, first + 3)))[0] for first in (0, 3)]
    assert offsets == [[0, 1, 2], [3, 4, 5]]
    assert stored_numbers(group) == [*range(6)]


@pytest.mark.parametrize("arrives", [True, False])
def test_an_abandoned_write_costs_the_next_one_nothing(
    group, run, connect, monkeypatch, caplog, arrives
):
    group.client.create(group.alerts, 1)
    writer = connect(Writer)
    send = writer.client.send

    async def abandoned(node, request):
        if arrives:
            await send(node, request)
        raise asyncio.CancelledError

    run(writer.write(group.alerts, numbered(0, 2)))
    monkeypatch.setattr(writer.client, "send", abandoned)
    with pytest.raises(asyncio.CancelledError):
        run(writer.write(group.alerts, numbered(2, 4)))
    monkeypatch.undo()
    run(writer.write(group.alerts, numbered(4, 6)))
    assert stored_numbers(group) == [0, 1, *([2, 3] if arrives else []), 4, 5]
    assert "has lost" not in caplog.text


def test_writes_that_overlap_each_keep_their_order(group, run, connect):
    group.client.create(group.alerts, 1, {"max.message.bytes": 500})
    writer, firsts = connect(Writer), range(0, 1000, 200)

    async def write_all():
        writes = [writer.write(group.alerts, numbered(first, first + 200)) for first in firsts]
        return await asyncio.gather(*writes)

    offsets, stored = run(write_all()), stored_numbers(group)
    assert (
        [stored[at] for own in offsets for at in own[0]] == [*range(len(stored))] == [*range(1000)]
    )
    assert all(own[0] == sorted(own[0]) for own in offsets)


@pytest.mark.parametrize("limit", [20_000, 1 << 20])
def test_compressed_batches_are_taken_and_read_by_another_client(group, run, connect, rng, limit):
    group.client.create(group.alerts, 1, {"max.message.bytes": limit, "cleanup.policy": "compact"})
    messages = [
        Message(b"%d" % key, rng.bytes(key % 900) * 9 if key % 7 else None) for key in range(900)
    ]
    run(connect(partial(Writer, compressed=[group.alerts])).write(group.alerts, messages))
    stored = [(each.key(), each.value()) for each in group.client.read(group.alerts)]
    assert stored == [each[:2] for each in messages]


def test_a_partition_that_cannot_be_fetched_is_reported_until_it_can(group, run, connect):
    group.client.create(group.events, 1)
    fetcher = connect(Fetcher, 10, 1 << 20)
    for partition in (0, 1):
        fetcher.read_from(group.events, partition, 0)
    wait_until(lambda: not run(fetcher.poll()) and fetcher.failing(0) == [(group.events, 1)])
    assert not fetcher.failing(3600)
    group.client.grow(group.events, 2)
    wait_until(lambda: not run(fetcher.poll()) and not fetcher.failing(0))


def test_a_second_group_on_the_same_outputs_is_warned_of(group, run, caplog):
    group.send(losses("desk", 1))
    group.start().ready()
    settings = load_config(group.config).kafka
    for changes in ({"alerts_topic": f"{group.alerts}2", "estimates_topic": f"{group.group}2"}, {}):
        assert not caplog.text.count("also write")
        other = settings.model_copy(update={"group": f"{group.group}-2", **changes})
        run(run(KafkaClients.open(other)).close())
    assert f"group {group.group} also write {group.alerts} and {group.estimates}" in caplog.text
