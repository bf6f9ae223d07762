"""The kernels' quick ways to distort many probabilities, against the definitions."""

import numpy as np
import pytest

from tailwatch import measures
from tailwatch._jit import entry
from tailwatch.estimators.kernels import distortion, polynomials
from tailwatch.estimators.measure_specs import distortion_spec
from tailwatch.estimators.options import EstimatorOptions
from tailwatch.estimators.planning import Planner

SMOOTH = [
    *map(measures.PowerDistortion, (0.05, 0.6, 1, 3, 200)),
    *map(measures.DualPowerDistortion, (0.5, 5, 1e4)),
    *map(measures.WangDistortion, (-2, 0, 1, 6)),
    *map(measures.ExponentialDistortion, (0.01, 10, 1e3)),
]
WITH_CORNERS = [
    measures.StepSpectrum([0.5], [1]),
    measures.WeightedVar([0.1, 0.5, 0.9, 0.95, 0.99], [0.2] * 5),
    measures.UniformWeightedVar(0.95),
]


@entry
def _distort_each(planned, knots, survivals):
    distortion.distort_each(planned[0].distortion, knots, survivals)


def planned(function):
    options = EstimatorOptions("stationary", memory=500, warmup=250, tolerance=0.1)
    return Planner(options, [distortion_spec(function)])


def distorted(function, survivals):
    planner, out = planned(function), survivals.copy()
    _distort_each(planner.plan.measures, planner.plan.knots, out)
    return out


@pytest.mark.parametrize("function", SMOOTH + WITH_CORNERS, ids=repr)
def test_every_probability_is_right_to_twelve_places(function, rng):
    edges = np.r_[np.arange(33) / 32, polynomials.NEAREST, 1 - polynomials.NEAREST]
    survivals = np.r_[
        rng.random(5000),
        10 ** rng.uniform(-100, 0, 5000),
        1 - 10 ** rng.uniform(-3, 0, 5000),
        edges,
        np.nextafter(edges, 0.5),
        np.nextafter(edges, edges > 0.5),
    ]
    expected = function(survivals)
    # Where g is infinitely steep at 1, so much comes of rounding the probability itself.
    rounding = expected - function(survivals - 4e-16 * (survivals > 0.5))
    assert (np.abs(distorted(function, survivals) - expected) <= 1e-12 + rounding).all()


@pytest.mark.parametrize("function", SMOOTH[:3] + SMOOTH[5:8] + SMOOTH[9:], ids=repr)
def test_the_far_tail_keeps_its_digits(function, rng):
    survivals = 10 ** rng.uniform(-30, -1, 5000)
    np.testing.assert_allclose(distorted(function, survivals), function(survivals), rtol=1e-12)


def test_a_function_with_no_formula_is_read_between_the_right_knots(rng):
    function = measures.fit_distortion({"log": -2, "linear": 0.3}).distortion
    knots = planned(function).plan.knots
    at = knots["survival"]
    survivals = np.r_[rng.random(5000), 10 ** rng.uniform(-100, 0, 5000), at, np.nextafter(at, 0)]
    expected = np.interp(survivals[survivals > 0], at, knots["value"])
    np.testing.assert_allclose(distorted(function, survivals[survivals > 0]), expected, rtol=1e-14)
