"""Routing to a real broker, with no worker around it."""

import pytest
from aiokafka import TopicPartition

from tailwatch.config import load_config
from tailwatch.service import consignment
from tailwatch.service.kafka.clients import BatchConsumer, Chunk, Written
from tailwatch.service.kafka.connection import client_options
from tailwatch.service.links import Links
from tailwatch.service.loop import event_loop
from tailwatch.service.parcel import OFFSET_MASK, unpack
from tailwatch.service.router import Router
from tailwatch.web.live import LiveState
from tests.support.events import message


class Bench:
    def __init__(self, group, loop):
        self.group, self.routed, self.run = group, group.routed, loop.run_until_complete
        self.config = load_config(group.config)
        self.links = self.run(Links.open(self.config.kafka))
        self.router = Router(self.links, LiveState(self.config))
        self.run(self.router.take_over([0]))

    def route(self, offsets, *, behind, portfolios=1000):
        records = [Written(at, message(portfolio=f"p{at % portfolios}")) for at in offsets]
        chunks = [Chunk(self.group.events, 0, offsets.start, offsets.stop, records)]
        return self.run(self.router.route(chunks if offsets else [], behind=behind))

    def stored(self):
        return {(m.partition(), m.offset()): m.value() for m in self.group.client.read(self.routed)}

    def progress(self):
        """The bookmark, and the source offsets of all that has been routed."""
        batches = [unpack(value).batch for value in self.stored().values()]
        offsets = [at for batch in batches for at in (batch.position & OFFSET_MASK).tolist()]
        return self.router.bookmarks[0].offset, sorted(offsets)


@pytest.fixture
def bench(group, monkeypatch):
    monkeypatch.setattr(consignment, "MAX_SECONDS", 3600)
    group.configure(partitions=2)
    with event_loop() as loop:
        bench = Bench(group, loop)
        yield bench
        bench.run(bench.links.close())


@pytest.mark.parametrize("last", [range(4000, 4010), range(4000, 4000)], ids=["events", "nothing"])
def test_a_backlog_is_held_with_its_bookmark_until_a_poll_that_is_not_behind(bench, last):
    assert bench.route(range(2000), behind=True) == []
    assert bench.route(range(2000, 4000), behind=True) == []
    assert bench.progress() == (0, [])
    assert len(bench.route(last, behind=False)) == 2
    assert bench.progress() == (last.stop, list(range(last.stop)))


@pytest.mark.parametrize(("limit", "value"), [("MAX_SECONDS", 0), ("MAX_EVENTS", 100)])
def test_nothing_is_held_past_a_limit(bench, monkeypatch, limit, value):
    monkeypatch.setattr(consignment, limit, value)
    bench.route(range(100), behind=True)
    assert bench.progress() == (100, list(range(100)))


def test_nothing_is_held_among_few_portfolios(bench):
    bench.route(range(100), behind=True, portfolios=5)
    assert bench.progress() == (100, list(range(100)))


def test_what_was_held_at_a_rebalance_is_read_again(bench):
    bench.route(range(50), behind=True)
    bench.run(bench.router.save())
    bench.router.let_go()
    bench.run(bench.router.take_over([0]))
    bench.route(range(80), behind=False)
    assert bench.progress() == (80, list(range(80)))


def test_a_poll_that_does_not_follow_the_held_one_is_refused(bench):
    bench.route(range(50), behind=True)
    with pytest.raises(RuntimeError, match="out of turn"):
        bench.route(range(51, 60), behind=False)


def test_the_parcels_that_it_gives_are_those_that_kafka_holds(bench):
    bench.group.client.produce(bench.routed, [(None, b"another's", 1)])
    written = bench.route(range(100), behind=False) + bench.route(range(100, 90_000), behind=False)
    given = {
        (chunk.partition, each.offset): each.value for chunk in written for each in chunk.records
    }
    assert len(given) > 4
    assert bench.stored() == {(1, 0): b"another's", **given}


def test_a_consumer_passes_over_only_what_it_would_read_next(bench):
    async def run():
        consumer = BatchConsumer(**client_options(bench.config.kafka))
        await consumer.start()
        consumer.assign([place])
        consumer.seek(place, 0)
        consumer.pause(place)
        passed = [consumer.pass_over(first)]
        consumer.resume(place)
        passed += [consumer.pass_over(chunk) for chunk in (elsewhere, second, first, first)]
        [chunk] = await consumer.poll(timeout=60)
        await consumer.stop()
        return passed, [record.offset for record in chunk.records]

    place = TopicPartition(bench.routed, 0)
    first, elsewhere = bench.route(range(100), behind=False)
    second, _ = bench.route(range(100, 200), behind=False)
    assert bench.run(run()) == ([False, False, False, True, False], [1])
