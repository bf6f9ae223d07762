import numpy as np
import pytest
from scipy.optimize import brentq

from tailwatch import EventError, WhatIfError, measures
from tests.support.monitoring import (
    batch_of,
    busy_feed,
    busy_monitor,
    feed_columns,
    feed_losses,
    monitor_with,
    states,
)
from tests.support.sampling import SIGMAS, median_of

ES = measures.WeightedVar([0.975])
LOADINGS = np.array(
    [[3, 1, 0, 0, 0], [2, 0, 2, 0, 0], [1, 0, 0, 1, 0], [0.5, 0, 0, 0, 2], [-2, 0, 0.5, 0, 0.5]]
)
HEDGED = np.array([[10, 0, 0], [-10, 1, 0], [0, 0, 1]])  # legs correlated −0.995, and a third book


def book_of(rows, **settings):
    monitor = monitor_with(**{"mode": "stationary"} | settings)
    feed_columns(monitor, dict(zip("abcde", rows.T, strict=False)))
    return monitor


def es_of(monitor):
    return monitor.record("p")["measures"]["es_975"]


def shares_of(monitor):
    figure = es_of(monitor)
    return np.array(list(figure["contributions"].values())) / figure["value"]


def exact_contributions(rows, distortion=ES):
    return measures.worst_case_density(rows.sum(axis=1), distortion) @ rows / len(rows)


@pytest.fixture(scope="module", params=[None, 5])
def elliptical(request):
    rng, df = np.random.default_rng(1), request.param
    rows = rng.standard_normal((100_000, 5)) @ LOADINGS.T
    rows /= np.sqrt(rng.chisquare(df, (len(rows), 1)) / df) if df else 1
    return measures.Elliptical(np.zeros(5), LOADINGS @ LOADINGS.T, df), rows, book_of(rows)


def test_contributions_are_those_of_the_closed_form_and_add_up(elliptical):
    distribution, _, monitor = elliptical
    figure = es_of(monitor)
    parts = list(figure["contributions"].values())
    assert parts == pytest.approx(
        distribution.es_contributions(0.975), abs=0.03 * distribution.es(0.975)
    )
    assert parts[4] < 0
    assert sum(parts) == pytest.approx(figure["value"], rel=1e-9)


def test_a_distortion_is_split_by_its_worst_case_density(elliptical):
    _, rows, monitor = elliptical
    figure = monitor.record("p")["measures"]["spectral"]
    exact = exact_contributions(rows, measures.ExponentialDistortion(10))
    assert list(figure["contributions"].values()) == pytest.approx(exact, abs=0.02 * exact.sum())


def test_standalone_risks_and_the_benefit_of_diversifying(elliptical):
    _, rows, monitor = elliptical
    figure, alone = es_of(monitor), [measures.es(column, 0.975) for column in rows.T]
    assert list(figure["standalone"].values()) == pytest.approx(alone, rel=0.04)
    assert figure["diversification"] == pytest.approx(sum(alone) - figure["value"], rel=0.05)


@pytest.mark.parametrize("weight", [0, 0.5, 2])
def test_what_if_is_close_to_recomputing_from_all_the_data(elliptical, weight):
    _, rows, monitor = elliptical
    for name, column in zip("abcde", rows.T, strict=True):
        losses = rows.sum(axis=1) + (weight - 1) * column
        answer, exact = monitor.what_if("p", {name: weight}), measures.es(losses, 0.975)
        assert answer["value"] == pytest.approx(exact, rel=0.03)
        assert abs(answer["value"] - exact) < answer["error_bound"]
        answer = monitor.what_if("p", {name: weight}, "var_99")
        assert answer["value"] == pytest.approx(measures.var(losses, 0.99), rel=0.05)
        assert answer["error_bound"] is None


@pytest.mark.parametrize("measure", ["var_99", "es_975", "spectral", measures.WangDistortion(1)])
def test_what_if_is_the_published_figure_at_unchanged_weights_and_scales(elliptical, measure):
    monitor = elliptical[2]
    same = monitor.what_if("p", {}, measure)
    assert (same["value"], same["change"]) == (same["published"], 0)
    doubled = monitor.what_if("p", dict.fromkeys("abcde", 2), measure)
    assert doubled["value"] == pytest.approx(2 * same["published"], rel=1e-9)


def test_a_view_on_the_mean_shifts_es_as_tilting_the_whole_sample_does(rng):
    """The shift is about 0.5, and the gap between the two has a spread of 0.007 over 18 seeds."""
    rows = rng.standard_normal((50_000, 2))
    losses = rows.sum(axis=1)
    slope = brentq(lambda t: np.average(losses, weights=np.exp(t * losses)) - 0.5, 0, 1)
    weights = np.exp(slope * losses)
    shift = measures.es(losses, 0.975, weights / weights.sum()) - measures.es(losses, 0.975)
    assert book_of(rows).what_if("p", {}, mean_loss=0.5)["change"] == pytest.approx(
        shift, abs=0.045
    )


def test_scenarios_are_a_distribution_with_the_worst_first(elliptical):
    _, rows, monitor = elliptical
    scenarios = monitor.scenarios("p")
    losses, weights = (np.array([s[key] for s in scenarios]) for key in ("loss", "weight"))
    assert (len(scenarios), weights.sum()) == (64, pytest.approx(1))
    assert (np.diff(losses) <= 0).all()
    assert weights @ losses == pytest.approx(rows.sum(axis=1).mean())
    assert monitor.record("p")["worst_scenarios"] == scenarios[:3]
    assert sum(scenarios[0]["components"].values()) == pytest.approx(losses[0])


@pytest.mark.parametrize("mode", ["stationary", "tracking"])
def test_the_warmup_is_exact_ties_included(mode, rng):
    rows = rng.integers(-3, 4, (200, 3)).astype(float)
    monitor = book_of(rows, mode=mode)
    assert list(es_of(monitor)["contributions"].values()) == pytest.approx(
        exact_contributions(rows)
    )
    rest = rows[:, 1:].sum(axis=1)
    assert monitor.what_if("p", {"a": 0})["value"] == pytest.approx(measures.es(rest, 0.975))
    assert monitor.what_if("p", {"a": 0}, "var_99")["value"] == measures.var(rest, 0.99)


@pytest.mark.parametrize(("count", "error"), [(100, 1e-9), (10_000, 0.3)])
def test_what_components_do_not_explain_is_the_remainder(count, error, rng):
    """Here that is all of the first half, which has no components, and a part of the second.

    The halves are equally risky, so to forget the first would move 0.8 between the contributions.
    After the warm-up their gap to the sample's has a standard deviation of 0.054 over 140 seeds.
    """
    rows, monitor = rng.standard_normal((2 * count, 2)), monitor_with(mode="stationary")
    rows[:count] *= [0, np.sqrt(2)]
    feed_losses(monitor, rows[:count, 1])
    assert "contributions" not in es_of(monitor)
    monitor.apply(batch_of(rows[count:].sum(axis=1), "p", [{"a": -a} for a in rows[count:, 0]]))
    expected = dict(zip(("a", "remainder"), exact_contributions(rows), strict=True))
    assert es_of(monitor)["contributions"] == pytest.approx(expected, abs=error)


def test_a_rare_jump_is_seen_to_drive_the_tail(rng):
    """The gaps to the sample's contributions have a standard deviation of about 0.02."""
    rows = np.c_[rng.standard_normal((30_000, 2)), 30 * (rng.random(30_000) < 0.005)]
    parts = list(es_of(book_of(rows))["contributions"].values())
    assert parts == pytest.approx(exact_contributions(rows), abs=0.2)


@pytest.mark.parametrize(("mode", "count"), [("stationary", 50_000), ("tracking", 20_000)])
def test_a_tight_hedge_is_split_as_precisely_as_by_regression(mode, count, rng):
    """The shares are 0, ½ and ½, and a leg's beta has a standard error of 7.1/√count.

    Read from the tail alone its error would be 2.7 times that, and far more when tracking. The
    median of 15 absolute errors is 0.85 ± 0.23 standard errors, by 80 seeds.
    """

    def error():
        shares = shares_of(book_of(rng.standard_normal((count, 3)) @ HEDGED.T, mode=mode))
        return np.abs(shares - [0, 0.5, 0.5]).max()

    assert median_of(error, 15) < (0.85 + SIGMAS * 0.23) * np.sqrt(50 / count)


def test_a_leg_of_a_tight_hedge_keeps_the_risk_of_its_own_jumps(rng):
    """It has 0.70 of the sample's ES, and a beta of 0.42.

    The gap to the sample's share is 0 ± 0.075 over 60 seeds, so ± 0.031 for the median of nine.
    """

    def gap():
        rows = rng.standard_normal((30_000, 3)) @ HEDGED.T
        rows[:, 0] += 12 * (rng.random(len(rows)) < 0.01)
        exact = exact_contributions(rows)
        return shares_of(book_of(rows))[0] - exact[0] / exact.sum()

    assert median_of(gap, 9) == pytest.approx(0, abs=SIGMAS * 0.031)


def test_a_bad_tick_between_components_is_not_spread_over_a_what_if(rng):
    """At these weights the tick is a gain, and so no part of the tail."""
    rows = rng.standard_normal((5000, 3))
    rows[2500] = [1e12, -1e12, 0]
    answer = book_of(rows).what_if("p", {"a": 0.5})
    assert answer["value"] < 2 * measures.Gaussian(std=1.5).es(0.975)


def test_what_if_leaves_a_tight_hedge_its_own_risk(rng):
    """The legs sum to a standard normal loss. The error is 0 ± 0.8% over 60 seeds."""

    def answer():
        monitor = book_of(rng.standard_normal((30_000, 3)) @ HEDGED.T)
        return monitor.what_if("p", {"c": 0})["value"]

    assert median_of(answer) == pytest.approx(measures.Gaussian().es(0.975), rel=0.025)


@pytest.mark.parametrize("correlation", [0.6, 0.9])
def test_tracking_follows_a_hedge_that_turns_into_a_long_position(correlation, rng):
    """The hedge had least variance, and so no share. It turned 200 observations ago.

    Over 200 seeds the new share's error has a standard deviation of at most 0.023, and that of
    turning it back, in a what-if, 0.10. The median of 15 runs has a third of those.
    """
    variance = 1 + 3 * correlation**2
    loadings = [[correlation, correlation], [np.sqrt(1 - correlation**2), 0]]

    def figures():
        rows = rng.standard_normal((2200, 2)) @ loadings
        rows[:2000, 1] *= -1
        monitor = book_of(rows, mode="tracking")
        answer = monitor.what_if("p", {"b": -1})
        return shares_of(monitor)[1], answer["value"] / answer["published"]

    share, hedged = median_of(figures, 15)
    assert share == pytest.approx(2 * correlation**2 / variance, abs=0.045)
    assert hedged == pytest.approx(np.sqrt((1 - correlation**2) / variance), abs=0.18)


def test_tracking_keeps_the_share_of_a_component_that_loses_only_in_the_tail(rng):
    """A short option has 0.48 of ES, but a beta of 0.21.

    Over 200 seeds its share is 0.02 low, ± 0.035. The median of 15 runs has a third of that spread.
    """
    es, strike = measures.Gaussian().es(0.975), 1.8

    def share():
        market = rng.standard_normal(4000)
        rows = np.c_[market, 4 * np.maximum(market - strike, 0)]
        return shares_of(book_of(rows, mode="tracking"))[1]

    assert median_of(share, 15) == pytest.approx(1 - es / (es + 4 * (es - strike)), abs=0.08)


def test_tracking_soon_points_at_the_component_that_turned_wild(rng):
    """Its share is 0.90 ± 0.034 over 36 seeds, with a long tail below."""

    def share():
        rows = rng.standard_normal((5040, 3))
        rows[5000:, 1] *= 5
        figure = es_of(book_of(rows, mode="tracking"))
        return figure["contributions"]["b"] / figure["value"]

    assert median_of(share) > 0.7


def test_tracking_drops_a_closed_component_and_takes_up_a_new_one(rng):
    """The new one's share is 0.96 ± 0.014 over 44 seeds."""
    monitor = book_of(rng.standard_normal((3000, 2)), mode="tracking")
    feed_columns(monitor, {"a": rng.standard_normal(100), "new": 5 * rng.standard_normal(100)})
    figure = es_of(monitor)
    assert abs(figure["contributions"]["b"]) < 1e-9
    assert figure["contributions"]["new"] > 0.8 * figure["value"]


def test_running_totals_and_buckets_give_the_same_as_the_changes_they_stand_for(rng):
    changes = rng.integers(-9, 10, (400, 3, 2)).astype(float)
    monitor = monitor_with(feed="running", horizon="1m", mode="stationary")
    monitor.update("p", 0, "2026-01-04T12:00:00Z")
    for tick, (a, b) in enumerate(-changes.reshape(-1, 2).cumsum(axis=0)):
        monitor.update("p", a + b, 1767571200 + 20 * tick, components={"a": a, "b": b})
    assert es_of(monitor) == es_of(book_of(changes.sum(axis=1)[:-1]))


def test_a_running_total_that_comes_back_is_not_read_as_one_move():
    monitor = monitor_with(feed="running")
    for pnl, parts in [
        (0, {"a": 0}),
        (-50, None),
        (-100, None),
        (-101, {"a": -101}),
        (-103, {"a": -103}),
    ]:
        monitor.update("p", pnl, components=parts)
    assert [s["components"]["a"] for s in monitor.scenarios("p")] == [0, 0, 2, 0]


@pytest.mark.parametrize("mode", ["stationary", "tracking"])
def test_contributions_add_up_whatever_the_feed(mode):
    batch, monitor, checked = busy_feed(3000, 10), busy_monitor(mode), 0
    for index in np.array_split(np.arange(3000), 30):
        monitor.apply(batch.take(index))
        for figure in (f for record in monitor.records() for f in record["measures"].values()):
            if "contributions" in figure:
                checked += 1
                assert sum(figure["contributions"].values()) == pytest.approx(
                    figure["value"], rel=1e-9
                )
    assert checked > 400


def test_a_limit_on_a_contribution(rng):
    limits = [{"measure": "es_975", "component": name, "limit": 10} for name in ("a", "b", "none")]
    monitor = book_of(rng.standard_normal((1000, 2)), mode="tracking", limits=limits)
    alerts = feed_columns(
        monitor, {"a": rng.standard_normal(50), "b": 20 * rng.standard_normal(50)}
    ).alerts
    assert ({alert["component"] for alert in alerts}, states(alerts)[-1]) == ({"b"}, "breach")
    values = [limit["value"] for limit in monitor.limits("p")]
    assert values == [*es_of(monitor)["contributions"].values(), None]


def test_components_past_the_limit_are_refused_and_change_nothing():
    monitor = monitor_with()
    monitor.update("p", 64, components={f"c{number}": 1 for number in range(64)})
    before = monitor.snapshot()
    with pytest.raises(EventError, match="limit of 64"):
        monitor.update("p", 1, components={"c1": 1, "more": 0})
    assert monitor.snapshot() == before


@pytest.mark.parametrize(
    ("question", "cause"),
    [
        (("plain", {}), "no observation with components"),
        (("p", {"z": 1}), "no component"),
        (("p", {"a": np.nan}), "weight"),
        (("p", {}, "entropic"), "needs a VaR, ES or distortion"),
    ],
)
def test_a_what_if_that_cannot_be_answered_says_why(question, cause):
    monitor = book_of(np.eye(2))
    monitor.update("plain", 1)
    with pytest.raises(WhatIfError, match=cause):
        monitor.what_if(*question)
    with pytest.raises(WhatIfError, match="outside the losses"):
        monitor.what_if("p", {}, mean_loss=9)


def test_the_legs_of_a_hedge_take_little_of_a_rise_in_their_small_total(rng):
    """A leg is stretched only as far as it moves with the total, and one move suggests it may.

    Over 300 runs the total's ES rises by 178%, and a leg's by 12% ± 11%. The leg left by a what-if
    is 9% ± 19% above its true ES. The mean of fifty runs has a seventh of those spreads.
    """

    def ratios():
        leg = 1000 * rng.standard_normal(2000)
        monitor = book_of(np.c_[leg + 10 * rng.standard_normal(2000), -leg], mode="tracking")
        before = es_of(monitor)
        feed_columns(monitor, {"a": [1060.0], "b": [-1000.0]})
        after = es_of(monitor)
        legs = [after["standalone"][name] / before["standalone"][name] for name in "ab"]
        unhedged = monitor.what_if("p", {"b": 0})["value"] / measures.Gaussian(std=1000).es(0.975)
        return after["value"] / before["value"], unhedged, *legs

    total, unhedged, *legs = np.mean([ratios() for _ in range(50)], axis=0)
    assert total > 1.5
    assert legs == pytest.approx([1, 1], abs=0.2)
    assert unhedged == pytest.approx(1, abs=0.25)


def test_a_components_first_running_total_in_mid_day_is_no_move():
    monitor = monitor_with(feed="running")
    for pnl, parts in [(0, None), (1, None), (-2, {"a": -50_001, "b": 49_999})]:
        monitor.update("p", pnl, components=parts)
    assert es_of(monitor)["contributions"] == {"a": 0, "b": 0, "remainder": 3}


def test_components_that_have_not_moved_leave_the_risk_to_the_remainder(rng):
    monitor = monitor_with()
    feed_losses(monitor, rng.standard_normal(300))
    monitor.update("p", 0, components={"a": 0})
    assert es_of(monitor)["contributions"] == {"a": 0, "remainder": es_of(monitor)["value"]}
