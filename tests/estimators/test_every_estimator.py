"""One set of checks, applied to every estimator in both modes."""

import math
import pickle

import numpy as np
import pytest

from tailwatch import Oce, Quantizer, ShortfallRisk, VarEs
from tailwatch.measures import (
    ExponentialDistortion,
    ExponentialLoss,
    PiecewiseLinearUtility,
    PowerLoss,
    QuarticUtility,
)
from tests.support.sampling import median_of
from tests.support.streams import AWKWARD

SPECTRAL = ExponentialDistortion(10)
ESTIMATORS = {
    "var": (VarEs, lambda risk: risk.var_estimate),
    "es": (VarEs, lambda risk: risk.es_estimate),
    "entropic": (Oce, lambda risk: risk.estimate),
    "quartic": (lambda **kw: Oce(QuarticUtility(), **kw), lambda risk: risk.estimate),
    "linear": (lambda **kw: Oce(PiecewiseLinearUtility(0.3, 9), **kw), lambda risk: risk.estimate),
    "power": (lambda **kw: ShortfallRisk(PowerLoss(2), 0.1, **kw), lambda risk: risk.estimate),
    "exp": (lambda **kw: ShortfallRisk(ExponentialLoss(1), 0.5, **kw), lambda risk: risk.estimate),
    "spectral": (Quantizer, lambda risk: risk.estimate(SPECTRAL)),
}


class Subject:
    def __init__(self, name, mode):
        self.make, self.read = ESTIMATORS[name]
        self.mode = mode

    def fed(self, losses=()):
        estimator = self.make(mode=self.mode)
        estimator.update_many(losses)
        return estimator

    def on(self, losses):
        return self.read(self.fed(losses))


@pytest.fixture(params=["stationary", "tracking"])
def mode(request):
    return request.param


@pytest.fixture(params=ESTIMATORS)
def subject(request, mode):
    return Subject(request.param, mode)


def test_one_by_one_equals_all_at_once(subject, rng):
    losses, single = rng.standard_t(4, 700), subject.fed()
    for loss in losses:
        single.update(loss)
    assert subject.read(single) == subject.on(losses)
    assert single.count == 700


@pytest.mark.parametrize("cut", [0, 100, 600])
def test_a_pickled_copy_carries_on_alike(subject, rng, cut):
    losses = rng.standard_normal(900)
    copy = pickle.loads(pickle.dumps(subject.fed(losses[:cut])))
    copy.update_many(losses[cut:])
    assert subject.read(copy) == subject.on(losses)


@pytest.mark.parametrize("unit", [2.0**-20, 2.0**30])
def test_the_answer_is_the_same_in_cents_and_in_billions(subject, rng, unit):
    losses = rng.standard_normal(2000)
    plain, scaled = subject.on(losses), subject.on(losses * unit)
    assert scaled.value / unit == pytest.approx(plain.value, rel=1e-9)
    assert scaled.stderr / unit == pytest.approx(plain.stderr, rel=1e-6)


def test_nothing_is_known_before_the_first_loss(subject):
    estimate = subject.on([])
    assert (estimate.value, estimate.ci, estimate.converged) == (None, None, False)


def test_a_warming_figure_has_no_interval_and_has_not_converged(subject, rng):
    estimate = subject.on(rng.standard_normal(249))
    assert (estimate.warming, estimate.ci, estimate.converged) == (True, None, False)


@pytest.mark.parametrize("count", [1, 250, 3000])
def test_a_sure_loss_is_its_own_risk(subject, count):
    assert subject.on(np.full(count, -7.1)).value == pytest.approx(-7.1, rel=1e-12)


@pytest.mark.parametrize("bad", [math.nan, math.inf, -1e18])
def test_a_bad_loss_is_refused_and_changes_nothing(subject, rng, bad):
    losses = rng.standard_normal(300)
    estimator = subject.fed(losses)
    with pytest.raises(ValueError, match="loss 1 is"):
        estimator.update_many([1.0, bad])
    with pytest.raises(ValueError, match="finite"):
        estimator.update(bad)
    assert subject.read(estimator) == subject.on(losses)


def test_memory_does_not_grow(subject, rng):
    sizes = {len(pickle.dumps(subject.fed(rng.standard_normal(n)))) for n in (300, 60_000)}
    assert len(sizes) == 1


@pytest.mark.parametrize("stream", AWKWARD)
def test_awkward_streams_give_finite_figures_inside_their_intervals(subject, rng, stream):
    estimator = subject.fed()
    for losses in np.array_split(AWKWARD[stream](rng), 40):
        estimator.update_many(losses)
        estimate = subject.read(estimator)
        assert estimate.value is not None
        assert estimate.ci is None or estimate.ci[0] <= estimate.value <= estimate.ci[1]
    assert estimate.ci is not None


@pytest.mark.parametrize("centre", [1000, -1000])
def test_tracking_lets_go_of_a_warmup_that_lay_to_one_side(centre, rng):
    """The ratio is 0.994 ± 0.009 over 460 seeds, with rare strays as far as 0.94."""
    tracking = Subject("var", "tracking")

    def ratio():
        losses = rng.standard_normal(1500)
        return tracking.on(np.r_[np.full(300, centre), losses]).value / tracking.on(losses).value

    assert median_of(ratio) == pytest.approx(1, abs=0.06)


@pytest.mark.parametrize("name", ESTIMATORS)
def test_tracking_recovers_from_outliers_and_jumps(name, rng):
    """Its figure is then that of an estimator which never saw them.

    VaR differs most, by a standard deviation of 0.4% over 57 seeds.
    """
    normal = rng.standard_normal
    start, end = normal(500), normal(15_000)
    tracking = Subject(name, "tracking")
    expected = tracking.on(np.r_[start, end]).value
    for upset in ([1e12], 1e4 * normal(500), 1e-4 * normal(500), np.zeros(5000)):
        assert tracking.on(np.r_[start, upset, end]).value == pytest.approx(expected, rel=0.05)
