"""The samples hold the states that they are meant to, and their further events reach them."""

import pytest

from tests.compatibility import stored


@pytest.fixture(params=stored.paths("monitor-*"), ids=stored.label)
def sample(request):
    return stored.read(request.param)


def records(sample):
    """By portfolio: as stored, a few events later, and at the end."""
    return [{each["portfolio"]: each for each in shown["records"]} for shown in sample["shown"]]


def alerts(sample):
    return [alert for shown in sample["shown"][1:] for alert in shown["alerts"]]


def limits(record):
    return {limit["name"]: limit for limit in record["limits"]}


def test_every_measure_of_every_portfolio_moves_and_ends_warm(sample):
    first, _, last = records(sample)
    for portfolio, record in last.items():
        for name, measure in record["measures"].items():
            assert measure != first[portfolio]["measures"][name]
            assert not measure["warming"]


def test_portfolios_and_added_measures_are_stored_in_their_warm_up(sample):
    first, _, _ = records(sample)
    warming = {name for name, record in first.items() if record["status"] == "warming"}
    assert warming >= {"young", "split-young"}
    late = {name for name, measure in first["split"]["measures"].items() if measure["warming"]}
    assert late == {"added_es", "added_oce"}


def test_a_warm_up_was_flat(sample):
    flat = records(sample)[0]["flat-still"]
    assert flat["observations"] > sample["config"]["defaults"]["warmup"]
    assert flat["quantizer"]["lowest"] == flat["quantizer"]["highest"] == 0


def test_a_bucket_is_open(sample):
    bucketed = records(sample)[0]["bucketed"]
    assert bucketed["events"] - 4 * bucketed["observations"] == 2


def test_ids_from_before_are_dropped_while_the_wrapped_ring_holds_them(sample):
    first, soon, _ = records(sample)
    for name in ("plain-ids", "running-ids"):
        assert first[name]["events"] > sample["config"]["defaults"]["id_window"]
        assert soon[name]["feed"]["duplicates"] - first[name]["feed"]["duplicates"] == 3


def test_every_feed_rule_applies_before_and_after(sample):
    first, _, last = records(sample)
    for rule in ("duplicates", "late", "stale", "adjustments", "day_resets"):
        assert any(0 < first[name]["feed"][rule] < last[name]["feed"][rule] for name in first)


def test_components_are_stored_warming_warm_running_and_bucketed(sample):
    first, _, _ = records(sample)
    for name in ("split", "split-young", "split-running", "split-bucketed"):
        parts = first[name]["measures"]["es_975"]["contributions"]
        assert set(parts) == {"rates", "fx", "credit", "remainder"}
        assert sample["shown"][-1]["answers"][name]["what_if"]


def test_backtest_windows_have_wrapped_and_hold_exceptions(sample):
    backtest = records(sample)[0]["plain-ids"]["backtest"]["es_975"]
    assert backtest["lifetime"]["observations"] > backtest["window"]["observations"]
    assert backtest["window"]["exceptions"] > 0


def test_limits_are_stored_in_every_state(sample):
    held = limits(records(sample)[0]["sliding"])
    assert all(held[state]["state"] == state for state in ("ok", "warning", "breach"))
    assert held["temporary"]["temporary"]
    assert "lifted" not in held


def test_a_limit_is_part_of_the_way_to_clearing(sample):
    limit = limits(records(sample)[0]["lingering"])["lingering"]
    assert limit["state"] == "breach"
    assert limit["value"] < 0.95 * limit["threshold"]
    # It clears, though too few events follow for a count that began again.
    (rule,) = [each for each in sample["config"]["limits"] if each["name"] == "lingering"]
    first, _, last = (each["lingering"] for each in records(sample))
    assert last["observations"] - first["observations"] < rule["clear_after"]
    assert limits(last)["lingering"]["state"] != "breach"


def test_every_limit_alerts_afterwards(sample):
    names = {limit["name"] for limit in sample["stages"][-1]["config"]["limits"]}
    assert {alert["limit"] for alert in alerts(sample)} == names >= {"lifted", "part"}


@pytest.mark.parametrize("path", stored.paths("estimators*"), ids=stored.label)
def test_estimators_are_pickled_at_the_age_that_they_are_named_for(path):
    for name, case in stored.read(path)["cases"].items():
        first, _, last = case["shown"]
        assert first["warming"] != name.endswith("-warm")
        assert not last["warming"]


@pytest.mark.parametrize("path", stored.paths("days*"), ids=stored.label)
def test_a_pattern_periods_and_a_spike_are_stored_and_then_move_on(path):
    first, soon, last = (each["stock"] for each in records(stored.read(path)))
    assert (first["feed"]["reversed"], soon["feed"]["reversed"]) == (0, 1)
    assert last["measures"]["var_99"]["value"] > 2 * last["measures"]["var_99"]["typical"]
    for over in ("2h", "1d", "close"):
        scored = [each["backtest"][over]["lifetime"]["observations"] for each in (first, last)]
        assert 0 < scored[0] < scored[1]


@pytest.mark.parametrize("path", stored.paths("firm*"), ids=stored.label)
def test_groups_are_stored_with_open_steps_pooled_members_and_a_spike(path):
    first, soon, last = records(stored.read(path))
    assert first["desk"]["ts"] < first["fx"]["ts"]
    assert first["firm"]["group"]["pooled"] > 0
    assert (first["firm"]["feed"]["reversed"], soon["firm"]["feed"]["reversed"]) == (0, 1)
    assert soon["desk"]["measures"]["var_99"]["value"] < 1000 < first["desk"]["day_pnl"]
    assert (first["firm"]["feed"]["day_resets"], last["firm"]["feed"]["day_resets"]) == (0, 1)


@pytest.mark.parametrize("path", stored.paths("levels*"), ids=stored.label)
def test_a_level_is_stored_before_its_flow_and_with_the_flows_that_it_has_had(path):
    first, soon, last = (each["fund"] for each in records(stored.read(path)))
    assert first["day_pnl"] - soon["day_pnl"] == pytest.approx(20_000)
    assert (soon["feed"]["stale"], soon["feed"]["duplicates"], soon["feed"]["reversed"]) == (
        1,
        1,
        1,
    )
    assert (soon["limits"][1]["state"], last["limits"][1]["state"]) == ("ok", "breach")
