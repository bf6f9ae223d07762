"""New trees, new rates and operators' commands."""

import pytest

from tailwatch import ConfigError, Monitor, parse_config
from tests.support.groups import (
    MIDNIGHT,
    MORNING,
    TREE,
    assert_same_figures,
    firm,
    give,
    marks,
    states_of,
    stop_loss,
    summed,
)

LOSSES = [(MORNING, "fx-1", -100), (MORNING, "fx-2", -20), (MORNING + 1, "rates-1", -3)]
MOVED = [TREE[0] | {"members": ["fx-2"]}, TREE[1] | {"members": ["rates-*", "fx-1"]}, TREE[2]]


def day_pnl(monitor):
    return [monitor.record(name)["day_pnl"] for name in ("fx", "rates", "firm")]


def in_currencies(rate):
    return {
        "currencies": {"base": "USD", "rates": {"EUR": rate}},
        "portfolios": [{"match": "fx-1", "currency": "EUR"}],
    }


@pytest.mark.parametrize("flush", [True, False])
def test_a_moved_member_takes_its_days_pnl_along_as_an_adjustment(flush):
    monitor = firm(stop_loss("*", 100, warn_at=1))
    alerts = give(monitor, LOSSES, flush)
    alerts += monitor.reconfigure(firm(stop_loss("*", 100, warn_at=1), groups=MOVED).config)
    alerts += monitor.flush()
    assert day_pnl(monitor) == [-20, -103, -123]
    assert [monitor.record(name)["limits"][0]["state"] for name in ("fx", "rates")] == [
        "ok",
        "breach",
    ]
    assert [state for state, _ in states_of(alerts, "firm")] == ["breach"]
    give(monitor, [(MORNING + 60, "fx-1", -4000)])
    assert day_pnl(monitor) == [-20, -4103, -4123]
    assert monitor.record("rates")["last_loss"] == (3 if flush else 103)
    assert monitor.record("fx")["members"] == ["fx-2"]


def test_a_moved_member_is_no_longer_a_component_and_the_estimators_go_on(rng):
    monitor = firm(defaults={"warmup": 30})
    give(monitor, marks(rng, 3600))
    before = monitor.record("fx")
    monitor.reconfigure(firm(groups=MOVED, defaults={"warmup": 30}).config)
    after = monitor.record("fx")
    assert after["measures"]["var_99"] == before["measures"]["var_99"]
    assert after["measures"]["es_975"]["contributions"].keys() == {"fx-2", "remainder"}


def test_groups_added_in_mid_day_have_the_days_pnl_and_removed_ones_clear():
    monitor = Monitor()
    give(monitor, LOSSES)
    alerts = monitor.reconfigure(firm(stop_loss("firm", 100)).config)
    assert (day_pnl(monitor), alerts[0]["state"]) == ([-120, -3, -123], "breach")
    assert monitor.record("firm")["observations"] == 0
    alerts = monitor.reconfigure(parse_config({}))
    assert [(each["portfolio"], each["state"]) for each in alerts] == [("firm", "ok")]
    assert monitor.portfolios == ["fx-1", "fx-2", "rates-1"]
    monitor.update("fx-1", -1000, MORNING + 5)
    monitor.reconfigure(firm().config)
    assert day_pnl(monitor) == [-1120, -3, -1123]


def test_a_new_day_start_keeps_the_days_pnl():
    monitor = firm(stop_loss("firm", 100))
    give(monitor, LOSSES)
    later = firm(stop_loss("firm", 100), defaults={"day_start": "17:00 America/New_York"})
    assert monitor.reconfigure(later.config) == []
    assert give(monitor, [(MORNING + 9, "fx-1", -1000)]) == []
    assert day_pnl(monitor) == [-1120, -3, -1123]


def test_a_group_cannot_take_the_name_of_a_portfolio():
    monitor = Monitor()
    monitor.update("fx", -1)
    with pytest.raises(ConfigError, match="'fx' is the name of a group"):
        monitor.reconfigure(firm().config)
    assert (monitor.record("fx")["day_pnl"], monitor.config.groups) == (-1, ())


def test_groups_are_in_the_base_currency_and_a_new_rate_revalues_the_day():
    monitor = firm(stop_loss("fx", 200, warn_at=1), **in_currencies(1.25))
    give(monitor, LOSSES)
    monitor.update("fx-1", -10, MORNING + 2, currency="USD")
    monitor.advance(MORNING + 60)
    book, desk = monitor.records(["fx-1", "fx"])
    assert (book["currency"], book["day_pnl"]) == ("EUR", -108)
    assert (desk["currency"], desk["day_pnl"], desk["last_loss"]) == ("USD", -155, 155)
    assert desk["group"]["day_pnl_by_currency"] == {"USD": -20, "EUR": -108}

    (alert,) = monitor.reconfigure(firm(stop_loss("fx", 200, warn_at=1), **in_currencies(2)).config)
    assert (alert["state"], alert["value"], alert["currency"]) == ("breach", 236, "USD")
    monitor.advance(MORNING + 120)
    assert (monitor.record("fx")["observations"], monitor.record("fx")["feed"]["adjustments"]) == (
        1,
        1,
    )


def test_a_retired_books_pnl_stays_until_the_day_ends():
    monitor = firm()
    give(monitor, LOSSES)
    monitor.retire("fx-1")
    monitor.advance(MORNING + 3600)
    record = monitor.record("fx")
    assert (record["day_pnl"], record["members"]) == (-120, ["fx-2"])
    assert record["group"]["silent_members"] == ["fx-2"]
    give(monitor, [(MORNING + 3601, "fx-1", -1000)])
    assert day_pnl(monitor) == [-1120, -3, -1123]
    give(monitor, [(MIDNIGHT, "fx-1", -5)])
    assert monitor.record("fx")["day_pnl"] == -5
    with pytest.raises(ValueError, match="it is a group"):
        monitor.retire("fx")


@pytest.mark.parametrize("live_first", [False, True])
def test_a_seed_warms_groups_and_leaves_their_day_alone(rng, live_first):
    history = marks(rng, 3 * 3600, start=MORNING - 86_400)
    seconds, books, pnl = zip(*history, strict=True)
    monitor = firm(defaults={"warmup": 50})
    if live_first:
        give(monitor, LOSSES)
    monitor.seed(books, pnl, seconds)
    if not live_first:
        give(monitor, LOSSES)
    expected = summed(history, "firm", lambda book: book[:-2], warmup=50)[0]
    assert_same_figures(monitor.record("firm")["measures"], expected["measures"])
    assert day_pnl(monitor) == [-120, -3, -123]
    stored = monitor.snapshot()
    monitor.seed(books, pnl, seconds)
    assert monitor.snapshot() == stored


@pytest.mark.parametrize("live_first", [False, True])
def test_the_history_of_one_desk_does_not_seed_the_firm(rng, live_first):
    monitor = firm(defaults={"warmup": 50})
    if live_first:
        give(monitor, marks(rng, 600))
    history = marks(rng, 7200, ("fx-1", "fx-2", "fx-3"), start=MORNING - 86_400)
    seconds, books, pnl = zip(*history, strict=True)
    monitor.seed(books, pnl, seconds)
    give(monitor, [(MORNING + 600, "fx-1", 1)])
    assert [each["status"] for each in monitor.records(["fx", "firm"])] == ["ready", "warming"]


def test_a_reset_starts_a_groups_estimators_again(rng):
    monitor = firm(defaults={"warmup": 20})
    give(monitor, marks(rng, 1800))
    before = day_pnl(monitor)
    monitor.reset("fx")
    assert (monitor.record("fx")["observations"], day_pnl(monitor)) == (0, before)
    give(monitor, marks(rng, 1800, start=MORNING + 1800))
    shares = monitor.record("fx")["measures"]["es_975"]["contributions"]
    assert monitor.record("fx")["status"] == "ready"
    assert shares.keys() - {"remainder"} == {"fx-1", "fx-2", "fx-3"}


def test_a_new_base_restates_the_day_and_starts_the_estimators_again(rng):
    books = {"defaults": {"currency": "USD", "warmup": 20}}
    monitor = firm(currencies={"base": "USD"}, **books)
    give(monitor, marks(rng, 1800))
    dollars = monitor.record("firm")["day_pnl"]
    monitor.reconfigure(firm(currencies={"base": "JPY", "rates": {"USD": 150}}, **books).config)
    record = monitor.record("firm")
    assert (record["currency"], record["observations"]) == ("JPY", 0)
    assert (record["day_pnl"], record["drawdown"]) == (150 * dollars, max(-150 * dollars, 0))
