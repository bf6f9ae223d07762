import pytest

from tailwatch.cli.simulation.desks import with_demo_limits
from tailwatch.cli.simulation.feed import Feed
from tailwatch.config import Config, load_config, parse_config
from tailwatch.config.clock import SECOND
from tailwatch.monitor import BatchMonitor
from tests.support.command import EXAMPLES

START = 1_700_000_000
CYCLE = 240


def advance(monitor, feed, second):
    return monitor.apply(feed.until((START + second) * SECOND)).alerts


@pytest.mark.parametrize("seed", range(5))
def test_one_desk_warns_then_breaches_within_a_minute_and_recovers_in_every_cycle(seed):
    monitor, feed = BatchMonitor(with_demo_limits(Config())), Feed(seed, START * SECOND)
    assert advance(monitor, feed, 0) == []
    assert {record["status"] for record in monitor.records()} == {"ready"}
    for begin in range(0, 4 * CYCLE, CYCLE):
        alerts = advance(monitor, feed, begin + 55)
        states = [alert["state"] for alert in alerts if alert["limit"] == "es"]
        assert states[0] == "warning"
        assert "breach" in states
        parts = monitor.record("sim-credit")["measures"]["es_975"]["contributions"]
        assert max(parts, key=parts.get) == "high-yield"

        alerts += advance(monitor, feed, begin + CYCLE)
        assert {alert["portfolio"] for alert in alerts} == {"sim-credit"}
        assert not monitor.overview().severity.any()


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
    assert [limit.measure for limit in with_demo_limits(own_measures).limits] == ["drawdown"]
