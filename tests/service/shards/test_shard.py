from dataclasses import replace

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from tailwatch.monitor import BatchMonitor
from tailwatch.service.shards.shard import DirtySet, Shard
from tailwatch.service.topics.routed import OFFSET_BITS, RoutedBatch, SourcePartition
from tests.support.events import decode, message

OLD, NEW = SourcePartition("old", 0), SourcePartition("new", 0)


def routed(offsets_by_source, portfolios="a"):
    positions = [
        index << OFFSET_BITS | offset
        for index, offsets in enumerate(offsets_by_source.values())
        for offset in offsets
    ]
    names = portfolios * len(positions)
    batch, _ = decode([message(portfolio=names[row]) for row in range(len(positions))])
    return RoutedBatch(
        replace(batch, position=np.array(positions, np.int64)), [*offsets_by_source], 0
    )


@settings(derandomize=True, deadline=None)
@given(st.lists(st.tuples(st.integers(0, 9), st.integers(1, 9)), max_size=12))
def test_however_routers_go_back_each_offset_is_admitted_once_and_in_order(attempts):
    shard, reached, admitted = Shard(0, BatchMonitor()), 0, []
    for offset, (back, length) in enumerate(attempts):
        start = max(reached - back, 0)
        batch = shard.admit(routed({OLD: range(start, start + length)}), offset)
        admitted += batch.position.tolist()
        reached = max(reached, start + length)
    assert admitted == list(range(reached))


def test_a_recreated_source_starts_its_own_count():
    shard = Shard(0, BatchMonitor())
    shard.admit(routed({OLD: [0, 1, 7]}), 0)
    assert shard.admit(routed({NEW: [0, 1], OLD: [7]}), 1).position.tolist() == [0, 1]


def test_a_snapshot_ahead_of_its_checkpoint_skips_what_it_has_counted():
    shard = Shard(0, BatchMonitor())
    shard.position, shard.ahead.positions = 4, {"a": 5, "b": 2}
    assert shard.admit(routed({OLD: [0, 1, 2]}, "abc"), 4).position.tolist() == [1, 2]
    assert shard.admit(routed({OLD: [0, 1, 2, 3, 4]}, "abc"), 5).position.tolist() == [3, 4]


def test_a_snapshots_source_offsets_hold_however_the_events_are_routed_again():
    shard = Shard(0, BatchMonitor())
    shard.ahead.add(["a"], {OLD: 3, NEW: 1}, {})
    assert shard.admit(routed({OLD: [0, 1]}, "ab"), 70).position.tolist() == [1]
    assert shard.ahead.counted_by("a", shard.source_offsets) == {OLD: 3, NEW: 1}
    admitted = shard.admit(routed({OLD: [2, 3], NEW: [0, 1]}), 2).position.tolist()
    assert admitted == [3, 1 << OFFSET_BITS | 1]


@settings(derandomize=True, deadline=None)
@given(st.lists(st.tuples(st.booleans(), st.lists(st.integers(0, 40), max_size=5))))
def test_a_dirty_set_behaves_as_a_set(steps):
    dirty, expected = DirtySet(), set()
    for adding, numbers in steps:
        (dirty.add if adding else dirty.remove)(numbers)
        (expected.update if adding else expected.difference_update)(numbers)
        assert (dirty.members(), len(dirty)) == (sorted(expected), len(expected))
