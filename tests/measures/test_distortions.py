import math
import pickle

import numpy as np
import pytest
from scipy import integrate, special, stats

from tailwatch import measures as m


def discretised(transform):
    """A fine discrete distribution of transform(Z), for standard normal Z."""
    grid = np.linspace(-12, 12, 48_001)
    return transform(grid), stats.norm.pdf(grid)


def quantile_integral(transform, slope, top=12.0):
    """∫ VaR(1 − s)·g′(s) ds, written in z."""
    return integrate.quad(
        lambda z: transform(z) * slope(stats.norm.sf(z)) * stats.norm.pdf(z),
        -8,
        top,
        points=[stats.norm.ppf(0.95)],
    )[0]


FAMILIES = [
    (m.PowerDistortion(0.8), lambda s: 0.8 * s**-0.2),
    (m.ExponentialDistortion(10), lambda s: 10 * math.exp(-10 * s) / -math.expm1(-10)),
    (m.DualPowerDistortion(3), lambda s: 3 * (1 - s) ** 2),
    (m.WangDistortion(0.5), lambda s: math.exp(-0.5 * special.ndtri(s) - 0.125)),
    (m.UniformWeightedVar(0.95), lambda s: max(math.log(0.05 / s), 0) / 0.05),
    (m.WeightedVar([0.95]), lambda s: 20.0 * (s < 0.05)),
    (m.StepSpectrum([0, 0.95], [1, 21]), lambda s: 0.5 + 10 * (s < 0.05)),
    (m.Spectrum(math.exp), lambda s: math.exp(1 - s) / (math.e - 1)),
    (m.fit_distortion({"log": -1.25}).distortion, lambda s: 0.8 * s**-0.2),
]
DISTORTIONS = [distortion for distortion, _ in FAMILIES]


def family(value):
    return type(value).__name__


@pytest.mark.parametrize("transform", [np.positive, np.exp], ids=["normal", "lognormal"])
@pytest.mark.parametrize(("distortion", "slope"), FAMILIES, ids=family)
def test_risk_is_the_integral_of_var_against_the_spectrum(distortion, slope, transform):
    losses, weights = discretised(transform)
    expected = quantile_integral(transform, slope)
    assert m.distortion_risk(losses, distortion, weights) == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize("distortion", DISTORTIONS, ids=family)
def test_a_distortion_rises_from_zero_to_one_in_the_shape_given(distortion):
    values = distortion(np.linspace(0, 1, 1001))
    assert (values[0], values[-1]) == (0, 1)
    assert np.diff(values).min() >= 0
    assert distortion([[-1e-17, 1 + 1e-15]]).tolist() == [[0, 1]]
    assert distortion(0.5) == values[500]
    assert np.isnan(distortion(math.nan))


@pytest.mark.parametrize("distortion", DISTORTIONS, ids=family)
def test_a_pickled_distortion_is_the_same_key(distortion):
    assert {distortion: "found"}[pickle.loads(pickle.dumps(distortion))] == "found"


@pytest.mark.parametrize(
    "distortion",
    [
        *DISTORTIONS,
        m.PowerDistortion(2),
        m.DualPowerDistortion(0.5),
        m.WangDistortion(-1),
        m.StepSpectrum([0.9, 0.99], [1, 0]),
        m.Spectrum(lambda level: level * (1 - level)),
        m.fit_distortion({"linear": 0.7}).distortion,
    ],
    ids=family,
)
def test_coherent_means_concave(distortion):
    concave = np.diff(distortion(np.linspace(0, 1, 1001)), 2).max() < 1e-10
    assert distortion.coherent == concave
    assert math.isfinite(distortion.error_constant(2)) == concave


@pytest.mark.parametrize("order", [1.01, 1.5, 2, 5])
def test_error_constants_match_nakanos_integral(order):
    conjugate = order / (order - 1)
    blend = conjugate * (0.3 * 0.025 ** (-1 / order) + 0.7 * 0.01 ** (-1 / order))
    assert m.WeightedVar([0.975, 0.99], [0.3, 0.7]).error_constant(order) == pytest.approx(blend)
    dual_power = 3 * special.beta(1 / conjugate, 3)
    assert m.DualPowerDistortion(3).error_constant(order) == pytest.approx(dual_power)
    power = 0.8 / (0.8 - 1 / order) if order > 1.25 else math.inf
    assert m.PowerDistortion(0.8).error_constant(order) == pytest.approx(power)


@pytest.mark.parametrize("distortion", DISTORTIONS, ids=family)
def test_the_error_constant_is_the_risk_of_a_pareto_loss(distortion):
    """Lemma 6's integral over μ is that of the ES of a Pareto loss whose index is the order."""
    logs = np.arange(0.0005, 60, 0.001)
    risk = m.distortion_risk(np.exp(logs / 3), distortion, np.exp(-logs))
    assert distortion.error_constant(3) == pytest.approx(risk, rel=1e-6)


def test_the_error_constant_of_order_one_is_the_slope_at_zero():
    assert m.WeightedVar([0.99]).error_constant(1) == pytest.approx(100)
    assert m.DualPowerDistortion(3).error_constant(1) == pytest.approx(3)
    for steep in (m.PowerDistortion(0.99), m.WangDistortion(0.1), m.UniformWeightedVar(0.9)):
        assert steep.error_constant(1) == math.inf


def test_a_steeper_spectrum_tolerates_only_a_lighter_tail():
    assert m.WeightedVar([0.975]).max_tail_shape == 0.5
    assert m.PowerDistortion(0.8).max_tail_shape == pytest.approx(0.3)
    assert m.Spectrum(lambda level: (1 - level) ** -0.2).max_tail_shape == pytest.approx(0.3)
    assert m.StepSpectrum([0.9, 0.99], [1, 0]).max_tail_shape == math.inf


@pytest.mark.parametrize(
    ("function", "same"),
    [
        (lambda level: level >= 0.9731, m.WeightedVar([0.9731])),
        (lambda level: (1 - level) ** -0.2, m.PowerDistortion(0.8)),
    ],
    ids=["jump", "pole"],
)
def test_a_users_spectrum_may_jump_or_have_a_pole(function, same):
    survival = np.geomspace(1e-6, 1, 200)
    assert m.Spectrum(function)(survival) == pytest.approx(same(survival), rel=1e-7)


@pytest.mark.parametrize(
    ("build", "cause"),
    [
        (lambda: m.PowerDistortion(0), "p must"),
        (lambda: m.ExponentialDistortion(math.inf), "p must"),
        (lambda: m.DualPowerDistortion(math.nan), "p must"),
        (lambda: m.WangDistortion(math.nan), "shift"),
        (lambda: m.UniformWeightedVar(1), "level"),
        (lambda: m.WeightedVar([97.5]), "level"),
        (lambda: m.WeightedVar([0.9, 0.99], [0.5, 0.6]), "add up to 1"),
        (lambda: m.WeightedVar([0.9, 0.99]), "2 entries"),
        (lambda: m.StepSpectrum([0.9, 0.5], [1, 1]), "must rise"),
        (lambda: m.StepSpectrum([0.9], [0]), "all be zero"),
        (lambda: m.Spectrum(lambda level: level - 0.5), "not negative"),
        (lambda: m.Spectrum(lambda level: 0), "zero at every level"),
        (lambda: m.Spectrum(lambda level: 1 / (1 - level)), "finite integral"),
        (lambda: m.PowerDistortion(0.8).error_constant(0.5), "order"),
    ],
)
def test_bad_parameters_are_refused_with_their_cause(build, cause):
    with pytest.raises(ValueError, match=cause):
        build()
