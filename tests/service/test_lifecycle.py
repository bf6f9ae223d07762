"""Stops and reloads of whole workers with no broker, with events and kills in the middle."""

import logging
import threading
from unittest.mock import patch

import pytest

from tailwatch.monitor import BatchMonitor
from tests.support.feed import RULES, feed, losses, take
from tests.support.memory_group import MemoryGroup, in_a_loop, until
from tests.support.memory_kafka import KilledError

SELDOM = {"publish_interval": "1h", "checkpoint_interval": "1h"}
STOP = '[[limits]]\nmeasure = "day_loss"\nlimit = {}\nwarn_at = 1\n'
DESK = '[[groups]]\nname = "desk"\nmembers = ["{}"]\n'
BOOKS = [f"book-{number}" for number in range(12)]


def taken(counts):
    return counts.events + counts.duplicates + counts.stale


async def working(group, events):
    """A worker that has taken these events."""
    worker = await group.start().holding(*range(group.config.kafka.partitions))
    group.send(events)
    await until(lambda: taken(worker.live.counts) == len(events))
    return worker


async def publishing_again(group, rules):
    group.configure(rules, partitions=group.config.kafka.partitions)
    return await group.start().holding(*range(group.config.kafka.partitions))


def each_loses(amount):
    return [event for name in BOOKS for event in losses(name, amount)]


def distinct_alerts(group):
    once = {each["id"]: each for each in group.alerts()}
    return sorted((each["portfolio"], each["state"], each["value"]) for each in once.values())


class Preparing:
    """Holds a reload in its preparation, one name at a time, until it is let go."""

    def __init__(self, monkeypatch):
        self.steps, self.held, prepare = 0, True, BatchMonitor.prepare

        def held(monitor, config):
            self.steps += 1
            return prepare(monitor, config) or self.held

        monkeypatch.setattr(BatchMonitor, "prepare", held)
        monkeypatch.setattr("tailwatch.monitor.batch_monitor._NAMES_A_STEP", 1)


@in_a_loop
async def test_a_stop_stores_and_publishes_all_that_has_changed(caplog):
    caplog.set_level(logging.INFO, "tailwatch")
    async with MemoryGroup(RULES, partitions=6, **SELDOM) as group:
        worker = await working(group, take(feed(60), 900))
        assert not group.records()
        await worker.stop()
        assert group.records() == group.replay()[0]
        assert "Stopped after a last checkpoint" in caplog.text
        successor = await publishing_again(group, RULES)
        assert successor.live.counts.events == 0
        assert {name: successor.live.record_of(name) for name in group.records()} == group.records()


@pytest.mark.parametrize("writes", [1, 5, 11, 15, 22])
@in_a_loop
async def test_a_kill_in_a_stop_loses_nothing_and_counts_nothing_twice(writes):
    async with MemoryGroup(RULES, partitions=3, **SELDOM) as group:
        events = feed(12)
        worker = await working(group, take(events, 300))
        with patch("tailwatch.service.worker.Worker._drain"):
            group.kafka.kill_at = len(group.kafka.journal) + writes
            with pytest.raises(KilledError):
                await worker.stop()
        group.send(take(events, 100))
        await publishing_again(group, RULES)
        await group.matches_replay()


@pytest.mark.parametrize(
    ("stalled", "left"),
    [
        ("tailwatch.checkpoints", "partitions to replay: 2, records to publish: at least 12"),
        ("risk.estimates", "partitions to replay: 0, records to publish"),
    ],
)
@in_a_loop
async def test_a_stop_that_runs_out_of_time_says_what_it_leaves_to_the_next(stalled, left, caplog):
    async with MemoryGroup(RULES, shutdown_timeout="1s", **SELDOM) as group:
        worker = await working(group, take(feed(12), 300))
        group.kafka.stalled.add(stalled)
        await worker.stop()
        assert left in caplog.text
        group.kafka.stalled.clear()
        await publishing_again(group, RULES)
        await group.matches_replay()


@in_a_loop
async def test_events_raise_their_alerts_while_a_reload_is_prepared(monkeypatch):
    async with MemoryGroup(STOP.format(1000)) as group:
        worker = await working(group, each_loses(120))
        preparing = Preparing(monkeypatch)
        group.configure(STOP.format(100))
        worker.hangup.set()
        await until(lambda: preparing.steps)
        group.send(losses("book-0", 900) + losses("newcomer", 150) + losses("book-1", -50))
        await until(lambda: worker.live.counts.events == 15 and group.alerts())
        assert distinct_alerts(group) == [("book-0", "breach", 1020)]

        preparing.held = False
        await until(lambda: worker.live.reloads_accepted)
        later = [(name, "breach", 120) for name in BOOKS[2:]] + [("newcomer", "breach", 150)]
        assert distinct_alerts(group) == sorted([("book-0", "breach", 1020), *later])
        await until(lambda: "newcomer" in group.records())
        await until(lambda: group.records()["newcomer"]["limits"][0]["threshold"] == 100)
        assert worker.live.unused_limits() == []


@in_a_loop
async def test_a_portfolio_that_takes_a_new_groups_name_meanwhile_has_the_reload_refused(
    monkeypatch,
):
    async with MemoryGroup(STOP.format(1000)) as group:
        worker = await working(group, each_loses(120))
        preparing = Preparing(monkeypatch)
        group.configure(STOP.format(100) + DESK.format("book-*"))
        worker.hangup.set()
        await until(lambda: preparing.steps)
        group.send(losses("desk", 1))
        await until(lambda: worker.live.record_of("desk"))
        preparing.held = False
        assert "name of a group" in await until(lambda: worker.live.reload_problem)
        group.send(losses("book-0", 900))
        await until(group.alerts)
        assert distinct_alerts(group) == [("book-0", "breach", 1020)]


@pytest.mark.parametrize("writes", [0, 3, 9, 14, 20, 30])
@in_a_loop
async def test_a_kill_in_a_reload_leaves_each_of_its_alerts_raised_under_one_id(writes):
    async with MemoryGroup(STOP.format(1000)) as group:
        first = await working(group, each_loses(120))
        await first.stop()
        worker = await group.start().holding(0, 1)
        group.configure(STOP.format(100))
        group.kafka.kill_at = len(group.kafka.journal) + writes
        worker.hangup.set()
        with pytest.raises(KilledError):
            await worker.exit
        await publishing_again(group, STOP.format(100))
        await until(lambda: all(r["limits"][0]["breaches"] == 1 for r in group.records().values()))
        assert distinct_alerts(group) == sorted((name, "breach", 120) for name in BOOKS)


@in_a_loop
async def test_alerts_do_not_wait_for_what_a_new_config_must_compile(monkeypatch):
    began, finished = threading.Event(), threading.Event()
    async with MemoryGroup(STOP.format(1000)) as group:
        worker = await working(group, each_loses(120))
        monkeypatch.setattr(
            "tailwatch.service.app.compile_for", lambda _: began.set() or finished.wait(60)
        )
        group.configure(STOP.format(100))
        worker.hangup.set()
        await until(began.is_set)
        group.send(losses("book-0", 900))
        await until(group.alerts)
        assert (len(group.alerts()), worker.live.reloads_accepted) == (1, 0)
        finished.set()
        await until(lambda: len(group.alerts()) == len(BOOKS))
