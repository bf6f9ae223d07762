"""Routing to a real broker, with no worker around it."""

import pytest

from tailwatch.config import load_config
from tailwatch.monitor.listener import Listener
from tailwatch.service.kafka.records import Fetched, Record, Records
from tailwatch.service.process import event_loop
from tailwatch.service.routing import accumulator
from tailwatch.service.routing.router import Router
from tailwatch.service.topics.clients import KafkaClients
from tailwatch.service.topics.routed import OFFSET_MASK, unpack
from tests.support.events import message
from tests.support.kafka import wait_until


class Bench:
    def __init__(self, group, loop):
        self.group, self.routed, self.run = group, group.routed, loop.run_until_complete
        self.config = load_config(group.config)
        self.kafka = self.run(KafkaClients.open(self.config.kafka))
        self.router = Router(self.kafka, self.config, Listener())
        self.run(self.router.take_over([0]))

    def route(self, offsets, *, behind, portfolios=1000):
        records = [Record(at, None, message(portfolio=f"p{at % portfolios}")) for at in offsets]
        poll = [Fetched(self.group.events, 0, offsets.start, offsets.stop, Records.of(records))]
        return self.run(self.router.route(poll if offsets else [], behind=behind))

    def stored(self):
        return {(m.partition(), m.offset()): m.value() for m in self.group.client.read(self.routed)}

    def progress(self):
        """The stored offset, and the source offsets of all that has been routed."""
        batches = [unpack(value).batch for value in self.stored().values()]
        offsets = [at for batch in batches for at in (batch.position & OFFSET_MASK).tolist()]
        return self.router.offsets[0].offset, sorted(offsets)


@pytest.fixture
def bench(group, monkeypatch):
    monkeypatch.setattr(accumulator, "MAX_SECONDS", 3600)
    group.configure(partitions=2)
    with event_loop() as loop:
        bench = Bench(group, loop)
        yield bench
        bench.run(bench.kafka.close())


@pytest.mark.parametrize("last", [range(4000, 4010), range(4000, 4000)], ids=["events", "nothing"])
def test_a_backlog_is_held_with_its_offset_until_a_poll_that_is_not_behind(bench, last):
    assert bench.route(range(2000), behind=True) == []
    assert bench.route(range(2000, 4000), behind=True) == []
    assert bench.progress() == (0, [])
    assert len(bench.route(last, behind=False)) == 2
    assert bench.progress() == (last.stop, list(range(last.stop)))


@pytest.mark.parametrize(("limit", "value"), [("MAX_SECONDS", 0), ("MAX_EVENTS", 100)])
def test_nothing_is_held_past_a_limit(bench, monkeypatch, limit, value):
    monkeypatch.setattr(accumulator, limit, value)
    bench.route(range(100), behind=True)
    assert bench.progress() == (100, list(range(100)))


def test_nothing_is_held_among_few_portfolios(bench):
    bench.route(range(100), behind=True, portfolios=5)
    assert bench.progress() == (100, list(range(100)))


def test_what_was_held_at_a_rebalance_is_read_again(bench):
    bench.route(range(50), behind=True)
    bench.run(bench.router.save())
    bench.router.release()
    bench.run(bench.router.take_over([0]))
    bench.route(range(80), behind=False)
    assert bench.progress() == (80, list(range(80)))


def test_a_poll_that_does_not_follow_the_held_one_is_refused(bench):
    bench.route(range(50), behind=True)
    with pytest.raises(RuntimeError, match="out of order"):
        bench.route(range(51, 60), behind=False)


def test_the_messages_that_it_gives_are_those_that_kafka_holds(bench):
    bench.group.client.produce(bench.routed, [(None, b"another's", 1)])
    written = bench.route(range(100), behind=False) + bench.route(range(100, 90_000), behind=False)
    given = {
        (fetched.partition, each.offset): each.value
        for fetched in written
        for each in fetched.records
    }
    assert len(given) > 4
    assert bench.stored() == {(1, 0): b"another's", **given}


def test_a_fetcher_passes_over_only_what_it_would_read_next(bench):
    first, elsewhere = bench.route(range(100), behind=False)
    second, _ = bench.route(range(100, 200), behind=False)
    fetcher = bench.kafka.fetcher
    assert not fetcher.pass_over(first)
    fetcher.read_from(bench.routed, 0, 0)
    passed = [fetcher.pass_over(each) for each in (elsewhere, second, first, first)]
    assert passed == [False, False, True, False]
    [fetched] = wait_until(lambda: bench.run(fetcher.poll()))
    assert list(fetched.records) == list(second.records)
