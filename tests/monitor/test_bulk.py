"""Many portfolios at once give what they give one at a time: records, snapshots and reloads."""

import json
import tomllib

import msgspec
import numpy as np
import pytest

from tailwatch import ConfigError, Monitor, parse_config
from tailwatch.events.batch import NO_TIME
from tailwatch.events.times import EARLIEST, END_OF_TIME, format_time
from tailwatch.monitor import BatchMonitor, batch_monitor
from tailwatch.monitor.outputs import bulk_records
from tailwatch.monitor.outputs.encoding import times
from tailwatch.monitor.snapshot.serializer import refilled
from tests.support.events import decode
from tests.support.feed import GROUPS, RULES, feed, take
from tests.support.monitoring import EXAMPLES

VAR, ES = {"kind": "var", "level": 0.99}, {"kind": "es", "level": 0.9}
HOURLY = {"kind": "var", "level": 0.95, "over": "1m"}
MEASURES = {"var_99": VAR, "es": ES, "hourly": HOURLY, "entropic": {"kind": "entropic"}}
FALL = {"name": "fall", "match": "*1", "measure": "drawdown", "limit": 500}
RAISED = {"name": "stop", "measure": "day_loss", "limit": 9000, "until": "2026-01-05T23:51:00Z"}


def config_of(*, groups=False, overrides=True, defaults=(), **changes):
    settings = tomllib.loads(RULES + GROUPS * groups) | {"measures": MEASURES}
    settings["defaults"] |= dict(defaults)
    settings["portfolios"] *= overrides
    settings["limits"].append(RAISED)
    limits = changes.pop("limits", list)(settings["limits"])
    return parse_config(settings | changes | {"limits": limits})


def run(monitor, events):
    values = [json.dumps(event).encode() for event in events]
    return monitor.apply(decode(values, monitor.config)[0]).alerts + monitor.flush()


def mixed(config, events):
    """With portfolios that are warming, untimed, retired, and waiting to undo a spike."""
    monitor = BatchMonitor(config)
    run(monitor, before := take(events, 900))
    now = before[-1]["ts"]
    run(monitor, [{"portfolio": "young", "ts": now, "pnl": -5000}] * 3)
    run(monitor, [{"portfolio": "plain-4", "ts": now, "pnl": 1e9}])
    monitor.update("untimed", -4500)
    monitor.retire("plain-8")
    monitor.flush()
    return monitor


CHANGES = {
    "limit added": {"limits": lambda old: [FALL, *old]},
    "limits removed": {"limits": lambda old: old[1:2]},
    "limits lowered": {"limits": lambda old: [each | {"limit": 900} for each in old[::-1]]},
    "measure added": {"measures": {"a": {"kind": "es", "level": 0.5}, **MEASURES}},
    "measures replaced": {
        "measures": {"b": HOURLY | {"over": "close"}, "h": HOURLY, "var_99": VAR}
    },
    "profile split": {"portfolios": [{"match": "*2", "memory": 99}, {"match": "*3", "warmup": 2}]},
    "mode": {"defaults": {"mode": "stationary"}},
    "day": {"defaults": {"day_start": "06:00 Asia/Tokyo"}},
    "longer windows": {"defaults": {"backtest_window": 900, "id_window": 40, "warmup": 50}},
    "shorter windows": {"defaults": {"backtest_window": 9, "id_window": 3, "warmup": 2}},
    "no ids or pattern": {"defaults": {"id_window": 0, "seasonal": False}, "limits": lambda _: []},
    "points": {"defaults": {"quantizer_points": 16, "scenario_points": 100}},
    "groups": {"groups": True},
    "groups with another day": {"groups": True, "defaults": {"day_start": "23:51"}},
}


@pytest.mark.parametrize("change", CHANGES)
@pytest.mark.parametrize("start", [{}, {"overrides": False}, {"groups": True}], ids=str)
def test_a_reload_is_a_restore_under_the_new_config(start, change, monkeypatch, rng):
    monkeypatch.setattr(batch_monitor, "_NAMES_A_STEP", 5)
    events = feed(12, seed=rng.integers(1000))
    monitor = mixed(config_of(**start), events)
    config = config_of(**{"overrides": start.get("overrides", True)} | CHANGES[change])
    for newcomer in range(4):
        monitor.prepare(config)
        [*monitor.reserve()]
        run(monitor, [*take(events, 10), {"portfolio": f"plain-new-{newcomer}", "pnl": 1}])
    restored = BatchMonitor.restore(monitor.snapshot(), config)
    assert monitor.reconfigure(config) + run(monitor, []) == run(restored, [])
    assert states_of(monitor) == states_of(restored)
    later = [event for event in take(events, 400) if event["portfolio"] != "plain-8"]
    later += [{"portfolio": f"plain-more-{number}", "pnl": 1} for number in range(20)]
    assert run(monitor, later) == run(restored, later)
    assert states_of(monitor) == states_of(restored)


def test_memory_that_is_still_being_reserved_may_be_put_to_use():
    monitor, config = mixed(config_of(), feed(12)), config_of(**CHANGES["profile split"])
    while monitor.prepare(config):
        pass
    reserving = monitor.reserve()
    next(reserving)
    restored = BatchMonitor.restore(monitor.snapshot(), config)
    monitor.reconfigure(config)
    assert [*reserving] == []
    assert states_of(monitor) == states_of(restored)


def states_of(monitor):
    names = sorted(monitor.portfolios)
    return [*monitor.records(names)], monitor.snapshot_portfolios(names)


def test_a_spike_is_undone_after_a_reload_as_without_one(rng):
    names, config = ["spiked", "other"], config_of(overrides=False)
    steady, reloaded = Monitor(config), Monitor(config)
    pnl = rng.standard_normal(600)
    for monitor in (steady, reloaded):
        monitor.update_many(names * 300, pnl)
        monitor.update_many("spiked", [1e6, 1.0])
    reloaded.reconfigure(config_of(portfolios=[{"match": "other", "memory": 99}]))
    for monitor in (steady, reloaded):
        monitor.update("spiked", -1e6)
    assert reloaded.record("spiked") == steady.record("spiked")
    assert reloaded.record("spiked")["feed"]["reversed"] == 1


def test_a_refused_reload_leaves_the_state_as_it_was():
    monitor = mixed(config_of(), feed(12))
    before = monitor.snapshot()
    config = config_of(groups=False, limits=lambda _: []).model_dump(exclude_unset=True)
    with pytest.raises(ConfigError, match="young"):
        monitor.reconfigure(
            parse_config(config | {"groups": [{"name": "young", "members": ["p*"]}]})
        )
    assert monitor.snapshot() == before


def test_work_prepared_for_one_config_is_not_used_for_another():
    monitor, wanted = mixed(config_of(), feed(12)), config_of(**CHANGES["limit added"])
    monitor.prepare(config_of(**CHANGES["mode"]))
    restored = BatchMonitor.restore(monitor.snapshot(), wanted)
    assert monitor.reconfigure(wanted) == run(restored, [])
    assert states_of(monitor) == states_of(restored)


EVERY_MEASURE = MEASURES | EXAMPLES


@pytest.mark.parametrize(
    "settings",
    [
        {"measures": EVERY_MEASURE},
        {"measures": EVERY_MEASURE, "defaults": {"mode": "stationary", "currency": "EUR"}},
        {"measures": {"entropic": {"kind": "entropic"}}, "limits": lambda _: []},
        {"groups": True},
    ],
    ids=["tracking", "stationary", "bare", "groups"],
)
def test_records_and_snapshots_in_bulk_are_those_of_each_portfolio(settings, monkeypatch, rng):
    monkeypatch.setattr("tailwatch.monitor.snapshot.bulk._FEWEST", 2)
    monkeypatch.setattr("tailwatch.monitor.snapshot.bulk._MOST", 9)
    events = feed(24, seed=rng.integers(1000))
    monitor = mixed(config_of(**settings), events)
    for piece, step in [
        (256, lambda: None),
        (2, lambda: run(monitor, take(events, 1500))),
        (256, lambda: monitor.advance("2026-01-06T00:30:00Z")),
    ]:
        step()
        monkeypatch.setattr(bulk_records, "_PIECE", piece)
        names = rng.permutation(monitor.portfolios).tolist()
        each = [msgspec.json.encode(monitor.record(name)) for name in names]
        assert monitor.encoded_records(names) == each
        each = [monitor.snapshot_portfolios([name])[0] for name in names]
        assert monitor.snapshot_portfolios(names) == each
    assert monitor.encoded_records([]) == monitor.snapshot_portfolios([]) == []


def test_times_in_bulk_are_written_as_each_is(rng):
    units = 10 ** rng.integers(0, 12, 500)
    ts = np.r_[rng.integers(EARLIEST, END_OF_TIME, 500) // units * units, NO_TIME, 0]
    assert times(ts) == [*map(format_time, ts.tolist())]


@pytest.mark.parametrize("length", [3, 5, 8])
def test_a_ring_of_another_length_holds_the_latest_items_in_their_places(length):
    counts, rings, expected = np.arange(20), np.zeros((20, 5)), np.zeros((20, length))
    for count in counts:
        for item in range(count):
            rings[count, item % 5] = item + 1
            expected[count, item % length] = item + 1 if item >= count - 5 else -1
    assert refilled(rings, length, counts, -1).tolist() == expected.tolist()
