"""Checkpoints written to a real broker and restored from it, with no worker around them."""

import asyncio
import struct
from dataclasses import replace

import pytest
from prometheus_client import CollectorRegistry

from tailwatch.config import load_config
from tailwatch.config.kafka import KafkaSettings
from tailwatch.service import ServiceError
from tailwatch.service.health import CHECKPOINT_DURATION
from tailwatch.service.process import event_loop
from tailwatch.service.shards.audit_log import AuditLog
from tailwatch.service.shards.changes import ChangeSender
from tailwatch.service.shards.checkpoints import Checkpointer
from tailwatch.service.shards.pacing import Pacer, RoundLock
from tailwatch.service.shards.restore import restore
from tailwatch.service.shards.shard import StateLock
from tailwatch.service.topics.clients import KafkaClients
from tailwatch.storage.framing import frame, unframe


class Bench:
    def __init__(self, group, loop):
        self.group, self.run = group, loop.run_until_complete
        self.config = load_config(group.config)
        self.kafka, self.lock = self.run(KafkaClients.open(self.config.kafka)), StateLock()
        duration = CHECKPOINT_DURATION.register(CollectorRegistry())
        audit = AuditLog(self.kafka, self.config, bool)
        self.checkpointer = Checkpointer(
            self.kafka,
            self.lock,
            Pacer(0.5, bool),
            duration,
            ChangeSender(self.kafka, RoundLock()),
            audit,
        )
        group.client.produce(group.routed, [(None, b"")] * 10)

    def restore(self):
        return self.run(restore(self.kafka, 0, self.config))

    def advance(self, shard, position, *portfolios):
        """Count an event for each portfolio at every offset up to ``position``."""
        for _ in range(shard.position, position):
            for portfolio in portfolios:
                shard.monitor.update(portfolio, -1.0)
        shard.position = position
        shard.note_changed([*map(shard.monitor.number_of, portfolios)])
        return shard

    def save(self, shard):
        self.run(self.checkpointer.save({0: shard}))

    def table(self):
        return self.group.client.table(self.group.checkpoints)

    def overwrite(self, key, value):
        self.group.client.produce(self.group.checkpoints, [(key, value)])


@pytest.fixture
def bench(group):
    group.configure(partitions=1)
    with event_loop() as loop:
        bench = Bench(group, loop)
        bench.save(bench.advance(bench.restore(), 2, "a", "b/c"))
        yield bench
        bench.run(bench.kafka.close())


def events_of(shard):
    return {record["portfolio"]: record["events"] for record in shard.monitor.records()}


def test_only_what_changed_is_written_and_what_it_replaces_is_deleted(bench):
    bench.save(bench.advance(bench.restore(), 5, "a"))
    assert bench.table().keys() == {b"5", b"5/a", b"2/b/c"}
    assert events_of(bench.restore()) == {"a": 5, "b/c": 2}


def test_a_zombie_that_writes_last_sets_nothing_back(bench):
    zombie, owner = bench.restore(), bench.restore()
    bench.save(bench.advance(owner, 9, "a", "b/c"))
    bench.save(bench.advance(zombie, 4, "a", "b/c"))
    shard = bench.restore()
    assert (shard.position, events_of(shard)) == (9, {"a": 9, "b/c": 9})
    bench.save(shard)
    assert bench.table().keys() == {b"9", b"9/a", b"9/b/c"}


def test_a_change_whose_alerts_failed_is_never_stored(bench):
    shard = bench.restore()

    async def fail_to_alert():
        async with bench.lock:
            bench.advance(shard, 5, "a")
            raise ServiceError

    with pytest.raises(ServiceError):
        bench.run(fail_to_alert())
    with pytest.raises(TimeoutError):
        bench.run(asyncio.wait_for(bench.checkpointer.save({0: shard}), 0.3))
    assert bench.restore().position == 2


def test_a_manifest_that_landed_on_a_log_cut_short_is_passed_over(bench):
    manifest = unframe(b"2", bench.table()[b"2"], dict) | {"position": 7, "follows": 50}
    bench.overwrite(b"7", frame(b"7", manifest))
    assert bench.restore().position == 2


def test_a_checkpoint_past_the_routed_topics_end_is_replaced_by_later_ones(bench):
    bench.save(bench.advance(bench.restore(), 30, "a"))
    shard = bench.restore()
    assert (shard.position, events_of(shard)) == (10, {"a": 30, "b/c": 2})
    bench.save(bench.advance(shard, 10, "a"))
    assert bench.table().keys() == {b"31", b"31/a", b"2/b/c"}
    assert bench.restore().position == 10


def test_a_checkpoint_of_the_first_release_opens_whole(bench):
    table = bench.table()
    manifest = unframe(b"2", table[b"2"], dict)
    first = {key: manifest[key] for key in ("position", "marks", "events", "rules", "layout")}
    bench.overwrite(b"2", frame(b"2", first))
    for key, old in ((b"4/a", b"2/a"), (b"2/b/c", b"2/b/c")):
        bench.overwrite(key, frame(key, unframe(old, table[old], list)[0]))
    shard = bench.restore()
    assert (shard.position, events_of(shard)) == (2, {"a": 2, "b/c": 2})
    assert shard.ahead.positions == {"a": 4}


def newer(value):
    return value[:2] + struct.pack("<H", 99) + value[4:]


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda table: (b"2", table[b"2"][:-1]), "is corrupt"),
        (lambda table: (b"3/a", table[b"2/a"]), "is corrupt"),
        (lambda table: (b"junk", b"junk"), "is corrupt"),
        (lambda table: (b"2/a", None), "is incomplete"),
        (lambda table: (b"2/a", newer(table[b"2/a"])), "has format 99, newer .* upgrade"),
        (lambda table: (b"other:key", newer(table[b"2"])), "has format 99, newer"),
        (lambda table: (b"2/a", frame(b"2/a", b"no snapshot")), "cannot be read"),
        (
            lambda table: (b"11/a", frame(b"11/a", unframe(b"2/a", table[b"2/a"], list)[0])),
            "is ahead",
        ),
    ],
)
def test_a_damaged_checkpoint_is_refused_and_left_as_it_is(bench, damage, message):
    bench.overwrite(*damage(bench.table()))
    before = bench.table()
    with pytest.raises(ServiceError, match=f"partition 0 {message}.*=bad-checkpoint$"):
        bench.restore()
    assert bench.table() == before


def test_a_newer_checkpoint_once_accepted_is_deleted_for_a_rebuild(bench):
    bench.overwrite(b"2/a", newer(bench.table()[b"2/a"]))
    bench.kafka = replace(bench.kafka, settings=KafkaSettings(accept="bad-checkpoint"))
    shard = bench.restore()
    assert (shard.position, events_of(shard), bench.table()) == (0, {}, {})


def test_a_recreated_routed_topic_voids_the_checkpoint(bench):
    bench.run(bench.kafka.close())
    bench.group.client.delete(bench.group.routed)
    bench.kafka = bench.run(KafkaClients.open(bench.config.kafka))
    with pytest.raises(ServiceError, match="was recreated"):
        bench.restore()
