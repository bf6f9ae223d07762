import json
import math

import pytest

from tailwatch.cli.simulation.desks import with_demo_limits
from tailwatch.cli.simulation.feed import Feed
from tailwatch.cli.simulation.market import TICKS_PER_SECOND
from tailwatch.config import Config, load_config, parse_config
from tailwatch.config.clock import SECOND
from tailwatch.config.root import rules_text
from tailwatch.monitor import BatchMonitor
from tests.support.command import EXAMPLES

START = 1_700_000_000
CYCLE = 240


def advance(monitor, feed, second):
    return monitor.apply(feed.until((START + second) * SECOND)).alerts


@pytest.mark.parametrize("seed", range(5))
def test_one_desk_warns_then_breaches_within_a_minute_and_recovers_in_every_cycle(seed):
    start = seed * 5 * 3600
    monitor, feed = BatchMonitor(with_demo_limits(Config())), Feed(seed, (START + start) * SECOND)
    assert {alert["measure"] for alert in advance(monitor, feed, start)} <= {"var_1d", "day_loss"}
    for record in monitor.records():
        assert record["trusted"]
        assert not any(measure["warming"] for measure in record["measures"].values())
    for begin in range(start, start + 4 * CYCLE, CYCLE):
        alerts = advance(monitor, feed, begin + 55)
        states = [alert["state"] for alert in alerts if alert["limit"] == "es"]
        assert states[0] == "warning"
        assert "breach" in states
        parts = monitor.record("sim-credit")["measures"]["es_975"]["contributions"]
        assert max(parts, key=parts.get) == "high-yield"

        alerts += advance(monitor, feed, begin + CYCLE)
        assert [alert["state"] for alert in alerts if alert["limit"] == "es"][-1] == "ok"


@pytest.mark.parametrize("before_midnight", [0, 3, 25, 49, 200, 9 * 3600 + 77, 23 * 3600])
def test_a_desk_breaches_within_a_minute_while_its_books_are_ok(rng, before_midnight):
    start = 86_400 - START % 86_400 - before_midnight
    feed = Feed(int(rng.integers(2**32)) + before_midnight, (START + start) * SECOND)
    monitor = BatchMonitor(with_demo_limits(Config()))

    def states_at(second):
        advance(monitor, feed, start + second)
        monitor.flush()
        records = monitor.records(["sim-commodities", "sim-energy", "sim-metals"])
        return [{limit["state"] for limit in record["limits"]} for record in records]

    advance(monitor, feed, start)
    for begin in (0, CYCLE):
        assert states_at(begin + 3) == [{"warning"}, {"ok"}, {"ok"}]
        assert states_at(begin + 55) == [{"breach"}, {"ok"}, {"ok"}]
        for record in monitor.records(group.name for group in monitor.config.groups):
            assert record["trusted"]
            assert not record["measures"]["var_1d"]["warming"]
            assert record["group"]["horizon_needed"] is None


def test_the_groups_are_warm_and_converged_from_the_start(rng):
    monitor = BatchMonitor(with_demo_limits(Config()))
    advance(monitor, Feed(int(rng.integers(2**32)), START * SECOND), 0)
    monitor.flush()
    for record in monitor.records(group.name for group in monitor.config.groups):
        assert record["trusted"]
        assert record["measures"]["var_99"]["converged"]
        assert not any(measure["warming"] for measure in record["measures"].values())


def test_it_leads_with_a_day_s_var_and_the_stop_loss_and_knows_the_daily_pattern():
    monitor, feed = BatchMonitor(with_demo_limits(Config())), Feed(0, START * SECOND)
    advance(monitor, feed, 1800)
    record, pattern = monitor.record("sim-fx-em"), monitor.pattern("sim-fx-em")
    assert [limit["measure"] for limit in record["limits"]] == ["var_1d", "day_loss"]
    deviation = math.hypot(1200, 900) * math.sqrt(86_400 * TICKS_PER_SECOND)
    assert record["measures"]["var_1d"]["value"] == pytest.approx(2.6 * deviation, rel=0.3)
    sizes = dict(zip(pattern["times"], pattern["multipliers"], strict=True))
    assert sizes["14:00"] > 1.3 * sizes["03:00"]


def test_a_hedge_contributes_less_than_nothing():
    monitor = BatchMonitor()
    advance(monitor, Feed(0, START * SECOND), 0)
    assert (
        monitor.record("sim-equities")["measures"]["es_975"]["contributions"]["futures-hedge"] < 0
    )


def test_the_example_config_holds_the_limits_of_the_demo():
    assert load_config(EXAMPLES / "demo.toml") == with_demo_limits(Config())


def test_a_users_own_limits_and_measures_are_respected():
    own_limits = parse_config({"limits": [{"name": "mine", "measure": "day_loss", "limit": 1}]})
    assert with_demo_limits(own_limits) == own_limits
    own_measures = parse_config({"measures": {"es_975": {"kind": "var", "level": 0.9}}})
    assert {limit.measure for limit in with_demo_limits(own_measures).limits} == {"day_loss"}


@pytest.mark.parametrize(
    ("settings", "groups"),
    [
        ({"groups": [{"name": "mine", "members": ["sim-*"]}]}, {"mine"}),
        ({"defaults": {"currency": "EUR"}}, set()),
        (
            {"currencies": {"base": "CHF"}},
            {"sim-firm", "sim-commodities", "sim-fx", "sim-securities"},
        ),
    ],
)
def test_a_users_own_groups_and_currencies_are_respected(settings, groups):
    config = with_demo_limits(own := parse_config(settings))
    assert {group.name for group in config.groups} == groups
    assert parse_config(json.loads(rules_text(config))).limits
    assert config.currency_of("sim-rates") == (own.currency_of("sim-rates") or "USD")
