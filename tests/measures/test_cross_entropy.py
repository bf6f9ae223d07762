import math

import numpy as np
import pytest
from scipy import integrate, special, stats

from tailwatch import measures as m

SURVIVAL = np.geomspace(1e-9, 1, 100)


def in_the_worst_twentieth(survival):
    return survival <= 0.05


@pytest.mark.parametrize(
    ("moments", "multiplier", "family"),
    [
        ({"log": -2}, -0.5, m.PowerDistortion(0.5)),
        ({math.log: -20}, -0.95, m.PowerDistortion(0.05)),
        ({"linear": 0.1 - 1 / math.expm1(10)}, -10, m.ExponentialDistortion(10)),
        ({"linear": 1e-5}, -1e5, m.ExponentialDistortion(1e5)),
        ({"log_complement": -1 / 3}, 2, m.DualPowerDistortion(3)),
        ({"probit": -1.5}, -1.5, m.WangDistortion(1.5)),
        ({in_the_worst_twentieth: 0.5}, math.log(19), m.StepSpectrum([0, 0.95], [1, 19])),
    ],
)
def test_one_moment_recovers_its_family(moments, multiplier, family):
    fit = m.fit_distortion(moments)
    assert fit.multipliers == pytest.approx([multiplier])
    assert fit.distortion(SURVIVAL) == pytest.approx(family(SURVIVAL), rel=1e-7)
    assert fit.distortion.coherent


def test_two_moments_recover_the_beta_distribution_with_its_information_and_entropy():
    a, b = 0.7, 4.0
    logs = special.digamma([a, b]) - special.digamma(a + b)
    fit = m.fit_distortion({"log": logs[0], "log_complement": logs[1]})
    assert fit.multipliers == pytest.approx([a - 1, b - 1])
    assert fit.distortion(SURVIVAL) == pytest.approx(stats.beta.cdf(SURVIVAL, a, b))
    information = np.diag(special.polygamma(1, [a, b])) - special.polygamma(1, a + b)
    assert fit.information == pytest.approx(information)
    assert fit.cross_entropy == pytest.approx(-stats.beta.entropy(a, b))


def test_a_sharp_fit_meets_its_targets():
    distortion = m.fit_distortion({"linear": 0.3, "square": 0.0901}).distortion
    assert distortion([0.29, 0.3, 0.32]) == pytest.approx(stats.norm.cdf([-1, 0, 2]))
    assert not distortion.coherent


def test_the_covariance_is_that_of_the_maximum_likelihood_estimate():
    """For g = s^p, p̂ = −1/mean(ln s) has variance p²/n, and dp/dμ = p²."""
    fit = m.fit_distortion({"log": -2})
    assert fit.covariance(100).item() == pytest.approx(0.5**2 / 100)
    assert fit.covariance(100, moment_covariance=[[9]]).item() == pytest.approx(0.5**4 * 9 / 100)
    assert fit.wald(4) == [pytest.approx((4, stats.chi2.sf(4, 1)))]


def test_the_wald_test_singles_out_the_moment_that_adds_nothing():
    needed, idle = m.fit_distortion({"log": -2, "linear": 1 / 3}).wald(1000)
    assert needed.p_value < 1e-6
    assert idle.p_value == pytest.approx(1, abs=1e-6)


def test_the_weighted_sample_estimate_tends_to_the_risk():
    fit = m.fit_distortion({"log_complement": -1 / 3})
    survival = (np.arange(20_000) + 0.5) / 20_000
    losses = stats.norm.isf(survival)
    worst_of_three = 3 / (2 * math.sqrt(math.pi))
    assert fit.sample_risk(losses, survival) == pytest.approx(worst_of_three, rel=1e-4)
    assert fit.sample_risk(losses) == pytest.approx(fit.sample_risk(losses, survival))


def test_views_on_mean_and_variance_turn_one_normal_distribution_into_another():
    losses = np.linspace(-15, 15, 3001)
    fit = m.fit_views(losses, {"mean": 1, np.square: 1 + 1.5**2}, weights=stats.norm.pdf(losses))
    assert fit.probabilities == pytest.approx(stats.norm.pdf(losses, 1, 1.5) * 0.01, abs=1e-12)
    assert fit.reference == pytest.approx(fit.probabilities)
    assert fit.multipliers == pytest.approx([1 / 1.5**2, (1 - 1 / 1.5**2) / 2])
    assert fit.risk == pytest.approx(1)


def test_the_joint_fit_finds_the_multipliers_that_made_its_targets():
    def density(loss):
        return math.exp(-loss) * math.exp(0.3 * loss - 2 * math.exp(-loss))

    def mean(function):
        total = integrate.quad(lambda loss: function(loss) * density(loss), 0, 60)[0]
        return total / integrate.quad(density, 0, 60)[0]

    losses = np.arange(0.001, 60, 0.002)
    views, moments = {"mean": mean(float)}, {"linear": mean(lambda loss: math.exp(-loss))}
    fit = m.fit_views(losses, views, moments, weights=np.exp(-losses))
    assert fit.multipliers == pytest.approx([0.3, -2], rel=1e-4)
    assert fit.reference @ losses == pytest.approx(1 / 0.7, rel=1e-4)
    assert m.distortion_risk(losses, fit.distortion, fit.reference) == pytest.approx(fit.risk)
    assert fit.distortion.coherent
    assert fit.covariance(50) @ fit.information == pytest.approx(np.eye(2) / 50)


@pytest.mark.parametrize("unit", [1e-6, 1, 1e9])
@pytest.mark.parametrize("mean", [-0.999999, 0.5, 99.9999])
def test_a_tilt_is_exponential_and_meets_its_mean(unit, mean):
    losses, weights = unit * np.array([2, -1, 100, 2, 0, 500]), np.array([1, 5, 1e-6, 3, 9, 0])
    tilted = m.tilt_to_mean(losses, unit * mean, weights)
    assert tilted.sum() == pytest.approx(1)
    assert tilted @ losses == pytest.approx(unit * mean, rel=1e-9)
    logs = np.log(tilted[[0, 1, 3, 4]] / weights[[0, 1, 3, 4]])
    assert logs - logs[3] == pytest.approx((logs[3] - logs[1]) * np.array([2, -1, 2, 0]), abs=1e-9)


def test_a_sure_loss_may_be_tilted_to_itself():
    assert m.tilt_to_mean([3, 3], 3).tolist() == [0.5, 0.5]


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: m.fit_distortion({}), "at least one"),
        (lambda: m.fit_distortion({"cubic": 0.1}), "unknown moment 'cubic'"),
        (lambda: m.fit_distortion({"log": 0.1}), "no distribution can give 'log' the target 0.1"),
        (lambda: m.fit_distortion({"linear": math.nan}), "target nan"),
        (lambda: m.fit_distortion({"linear": 0.3, "square": 0.08}), "together"),
        (lambda: m.fit_distortion({"log": -2, math.log10: -1}), "linear function of the others"),
        (lambda: m.fit_distortion({"log": -200}), "too extreme"),
        (lambda: m.fit_distortion({"log": -2}).covariance(0), "observations"),
        (lambda: m.fit_distortion({"log": -2}).covariance(9, np.eye(2)), "shape"),
        (lambda: m.fit_distortion({"log": -2}).sample_risk([1, 2], [0.5, 0]), "survival"),
        (lambda: m.fit_views([0, 1, 2], {"median": 1}), "unknown view 'median'"),
        (lambda: m.fit_views([0, 1, 2], {"mean": 1, np.square: 0.5}), "together"),
        (lambda: m.tilt_to_mean([0, 1, 9], 2, weights=[1, 1, 0]), "between 0 and 1"),
    ],
)
def test_impossible_targets_are_refused_with_their_cause(call, cause):
    with pytest.raises(ValueError, match=cause):
        call()
