import json
import pickle
from dataclasses import replace
from pathlib import Path

import msgspec
import numpy as np
import pytest

from tailwatch import SnapshotError, parse_config
from tailwatch.monitor import BatchMonitor
from tailwatch.monitor.snapshot import stored
from tailwatch.storage.migrations import VERSION
from tests.support.monitoring import busy_feed, busy_monitor

SAMPLES = Path(__file__).parent / "samples"


@pytest.mark.parametrize("mode", ["stationary", "tracking"])
def test_restoring_at_any_moment_changes_nothing(mode):
    batch, steady, restarted, alerts = (
        busy_feed(2000, 5),
        busy_monitor(mode),
        busy_monitor(mode),
        [],
    )
    for index in np.array_split(np.arange(2000), 60):
        restarted = BatchMonitor.restore(restarted.snapshot())
        alerts += restarted.apply(batch.take(index)).alerts
    assert steady.apply(batch).alerts == alerts
    assert list(steady.records()) == list(restarted.records())
    assert steady.snapshot() == restarted.snapshot()


def test_a_portfolio_can_be_put_back_to_an_earlier_state():
    batch, monitor = busy_feed(1000, 6), busy_monitor()
    monitor.apply(batch.take(np.arange(30)))
    earlier, snapshots = monitor.record("running"), monitor.snapshot_portfolios(["running"])
    monitor.apply(batch.take(np.arange(30, 1000)))
    later = list(monitor.records())
    monitor.restore_portfolios(snapshots)
    assert monitor.record("running") == earlier
    monitor.apply(batch.take(np.flatnonzero((batch.portfolio == 1) & (batch.position >= 30))))
    assert list(monitor.records()) == later


def test_a_monitor_pickles():
    monitor = busy_monitor()
    monitor.apply(busy_feed(500, 7))
    assert list(pickle.loads(pickle.dumps(monitor)).records()) == list(monitor.records())


def test_a_snapshot_holds_no_secret():
    assert b"hunter2" not in BatchMonitor(parse_config({"http": {"token": "hunter2"}})).snapshot()


def test_any_damage_is_noticed(rng):
    monitor = busy_monitor()
    monitor.apply(busy_feed(500, 8))
    snapshot = monitor.snapshot()
    for place in [*range(12), *rng.integers(0, len(snapshot), 100)]:
        flipped = snapshot[:place] + bytes([snapshot[place] ^ 4]) + snapshot[place + 1 :]
        for damaged in (flipped, snapshot[:place]):
            with pytest.raises(SnapshotError):
                BatchMonitor.restore(damaged)


def test_a_newer_format_is_refused_by_name():
    snapshot = BatchMonitor().snapshot()
    with pytest.raises(SnapshotError, match=rf"format {VERSION + 1}.*newer release"):
        BatchMonitor.restore(snapshot[:4] + bytes([VERSION + 1]) + snapshot[5:])


@pytest.mark.parametrize(
    "path",
    [
        "feed",
        "head",
        "ranking",
        "limits/day_loss/limit",
        "tails/level=0.99/tail",
        "tails/level=0.99/tally",
        "quantizer/quantizer",
        "components/arrays/joint",
        "components/arrays/axes",
        "components/arrays/quantizer",
    ],
)
@pytest.mark.parametrize("damage", [lambda data: b"\xff" * len(data), lambda data: data[:-1]])
def test_parts_that_do_not_fit_are_refused_despite_a_good_checksum(path, damage):
    monitor = busy_monitor()
    monitor.apply(busy_feed(20 if path == "ranking" else 500, 9))
    content = part = msgspec.msgpack.decode(monitor.snapshot_portfolios(["running"])[0][10:])
    *parents, name = ["portfolios", 0, *path.split("/")]
    for parent in parents:
        part = part[parent]
    part[name] = damage(part[name])
    with pytest.raises(SnapshotError, match="do not fit"):
        busy_monitor().restore_portfolios([stored.PORTFOLIO.wrap(content)])


@pytest.mark.parametrize("content", [None, 7, [], ["{}", 7], ["{}", [b"x"]], [None] * 13, {}])
@pytest.mark.parametrize("version", range(1, VERSION + 1))
def test_content_of_another_shape_is_refused_despite_a_good_checksum(version, content):
    with pytest.raises(SnapshotError):
        busy_monitor().restore_portfolios(
            [replace(stored.PORTFOLIO, version=version).wrap(content)]
        )


def assert_within(stored, now):
    """Later releases may add fields, and another processor may round otherwise."""
    if isinstance(stored, dict):
        for key, value in stored.items():
            assert_within(value, now[key])
    elif isinstance(stored, list):
        for pair in zip(stored, now, strict=True):
            assert_within(*pair)
    elif isinstance(stored, float):
        assert now == pytest.approx(stored, rel=1e-7, abs=1e-9)
    else:
        assert now == stored


def test_the_stored_sample_of_format_1_opens_whole():
    monitor = BatchMonitor.restore((SAMPLES / "monitor-1.bin").read_bytes())
    assert_within(json.loads((SAMPLES / "monitor-1.json").read_text()), [*monitor.records()])
    events = monitor.record("plain")["events"]
    assert monitor.update("plain", 1, id="remembered") == []
    assert monitor.record("plain")["events"] == events
