import math

import numpy as np
import pytest
from scipy import optimize, stats

from tailwatch import measures as m

SAMPLE = np.random.default_rng(0).standard_t(5, 300)


def logistic_value(t):
    return 2 * (math.log(2) - np.logaddexp(0, -t))


def logistic_marginal(t):
    return 1 - math.tanh(t / 2)


UTILITIES = [
    m.ExponentialUtility(2),
    m.ExponentialUtility(0.5),
    m.PiecewiseLinearUtility(0.25, 7),
    m.QuarticUtility(),
    m.CustomUtility(logistic_value, logistic_marginal),
]
each_utility = pytest.mark.parametrize("utility", UTILITIES, ids=lambda u: type(u).__name__)


@pytest.mark.parametrize(
    ("utility", "distribution", "root", "value"),
    [
        (m.ExponentialUtility(2), stats.norm(), -1.34657, -0.846574),
        (m.PiecewiseLinearUtility(0, 20), stats.norm(), -1.644854, -2.062713),
        (m.QuarticUtility(), stats.norm(scale=math.sqrt(5 / 3)), -2.16359, -1.6511),
        (m.QuarticUtility(), stats.t(5), -3.73624, -5.93075),
    ],
)
def test_oce_gives_the_values_of_hamm_salfeld_and_weber(utility, distribution, root, value):
    grid = np.linspace(-20, 20, 400_001)
    losses, weights = np.sinh(grid), distribution.pdf(np.sinh(grid)) * np.cosh(grid)
    result = m.oce(losses, utility, weights)
    assert result.risk == pytest.approx(-value, abs=1e-5)
    # The piecewise-linear root is a quantile, so it is a point of the grid.
    assert result.root == pytest.approx(root, abs=1e-4)


@each_utility
def test_oce_is_the_maximum_that_defines_it(utility):
    best = optimize.minimize_scalar(lambda root: -root - utility.value(-SAMPLE - root).mean())
    result = m.oce(SAMPLE, utility)
    assert result.risk == pytest.approx(best.fun, abs=1e-7)
    assert result.root == pytest.approx(best.x, abs=1e-5)


@each_utility
@pytest.mark.parametrize("unit", [1e-6, 1e9])
def test_oce_moves_with_cash_and_with_the_unit_of_money(utility, unit):
    plain, moved = m.oce(SAMPLE, utility), m.oce(unit * (SAMPLE + 1000), utility, scale=unit)
    assert moved.risk / unit - 1000 == pytest.approx(plain.risk)
    assert moved.root / unit + 1000 == pytest.approx(plain.root)


@each_utility
def test_marginal_and_curvature_are_the_derivatives(utility):
    t, step = np.array([-2, -0.3, 0.4, 3]), 1e-6
    for function, derivative in [
        (utility.value, utility.marginal),
        (utility.marginal, utility.curvature),
    ]:
        slope = (function(t + step) - function(t - step)) / (2 * step)
        assert derivative(t) == pytest.approx(slope, rel=1e-6, abs=1e-8)


def test_a_users_exponential_utility_does_not_overflow_on_a_wide_sample():
    utility = m.CustomUtility(lambda t: 1 - math.exp(-t), lambda t: math.exp(-t))
    losses = [-1e6, 0, 1e6]
    assert m.oce(losses, utility).risk == pytest.approx(1e6 - math.log(3), abs=1e-6)


def test_quartic_oce_survives_an_outlier():
    """With one loss far out, 4·(1 − t)³/n = 1 at that loss alone."""
    result = m.oce([0] * 499 + [1e12], m.QuarticUtility())
    assert result.root == pytest.approx(-1e12 + 4, abs=1e-3)


def test_entropic_risk_runs_from_the_worst_loss_to_the_mean():
    assert m.entropic([1000, 1001]) == pytest.approx(1000 + math.log((1 + math.e) / 2), rel=1e-15)
    assert m.entropic(SAMPLE, scale=1e-12) == pytest.approx(SAMPLE.max())
    assert m.entropic(SAMPLE, scale=1e15) == pytest.approx(SAMPLE.mean())
    assert m.entropic([1, 1e9], weights=[1, 0]) == 1


@pytest.mark.parametrize("penalty", [m.ExponentialLoss(2), m.PowerLoss(1.5), m.PowerLoss(4)])
@pytest.mark.parametrize("threshold", [0.01, 1, 500])
def test_shortfall_risk_brings_the_expected_penalty_to_the_threshold(penalty, threshold):
    losses, weights = 1e5 * SAMPLE, np.arange(SAMPLE.size)
    cash = m.shortfall_risk(losses, penalty, threshold, weights, scale=2e5)
    assert np.average(penalty.value((losses - cash) / 2e5), weights=weights) == pytest.approx(
        threshold
    )


@pytest.mark.parametrize("penalty", [m.ExponentialLoss(2), m.PowerLoss(1.5)])
def test_a_penaltys_marginal_is_its_derivative(penalty):
    x = np.array([-1, 0.5, 2])
    slope = (penalty.value(x + 1e-6) - penalty.value(x - 1e-6)) / 2e-6
    assert penalty.marginal(x) == pytest.approx(slope)


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: m.ExponentialUtility(0), "beta"),
        (lambda: m.PiecewiseLinearUtility(1, 2), "gain_slope"),
        (lambda: m.PiecewiseLinearUtility(0, 1), "loss_slope"),
        (lambda: m.CustomUtility(abs, 1), "functions"),
        (lambda: m.PowerLoss(1), "p must"),
        (lambda: m.entropic([1], scale=0), "scale"),
        (lambda: m.shortfall_risk([1], m.PowerLoss(2), 0), "threshold"),
        (lambda: m.oce([1], m.CustomUtility(lambda t: t / 2, lambda t: 0.5)), "fall through 1"),
    ],
)
def test_bad_input_is_refused_with_its_cause(call, cause):
    with pytest.raises(ValueError, match=cause):
        call()
