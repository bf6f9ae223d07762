import math
import pickle

import numpy as np
import pytest

from tailwatch import Oce, Recursion, ShortfallRisk, measures
from tests.support.sampling import most_events

UTILITIES = [
    measures.ExponentialUtility(2),
    measures.QuarticUtility(),
    measures.PiecewiseLinearUtility(0.25, 12),
]


def fed(estimator, losses):
    estimator.update_many(losses)
    return estimator


def spread_about(centre, losses):
    return math.sqrt(np.mean((losses[losses != centre] - centre) ** 2))


def softplus(t):
    return 2 * (math.log(2) - float(np.logaddexp(0, -t)))


def softplus_slope(t):
    return 1 - math.tanh(t / 2)


@pytest.mark.parametrize("utility", UTILITIES)
def test_the_warmup_is_exact(utility, rng):
    losses = 5 * rng.standard_t(3, 200)
    risk = fed(Oce(utility, scale=4), losses)
    assert (risk.risk, risk.root) == pytest.approx(tuple(measures.oce(losses, utility, scale=4)))


@pytest.mark.parametrize("utility", [*UTILITIES, measures.CustomUtility(softplus, softplus_slope)])
def test_the_recursion_stays_by_the_solution_on_the_whole_sample(utility, rng):
    """Over 220 seeds the gaps' standard deviations are at most 0.00005 and 0.002."""
    losses = rng.standard_normal(10_000)
    risk, exact = fed(Oce(utility, scale=1), losses), measures.oce(losses, utility)
    assert risk.risk == pytest.approx(exact.risk, abs=0.002)
    assert risk.root == pytest.approx(exact.root, abs=0.015)


@pytest.mark.parametrize("function", [measures.ExponentialLoss(0.5), measures.PowerLoss(2.5)])
@pytest.mark.parametrize(("count", "error"), [(100, 1e-9), (10_000, 0.005)])
def test_shortfall_risk_stays_by_the_exact_one(function, count, error, rng):
    """After the warm-up the gap is at most 0.0001 ± 0.0001 over 220 seeds."""
    losses = rng.standard_normal(count)
    exact = measures.shortfall_risk(losses, function, 0.2, scale=2)
    assert fed(ShortfallRisk(function, 0.2, scale=2), losses).risk == pytest.approx(
        exact, abs=error
    )


def test_the_entropic_risk_is_exact_however_large_the_losses(rng):
    losses = np.r_[rng.standard_normal(500), 5000, 1e4 * rng.standard_normal(500)]
    assert fed(Oce(scale=1), losses).risk == pytest.approx(measures.entropic(losses), rel=1e-12)


def test_the_quartic_risk_follows_an_outlier(rng):
    losses = np.r_[rng.standard_normal(500), 1e12, rng.standard_normal(500)]
    risk = fed(Oce(measures.QuarticUtility(), scale=1), losses)
    assert risk.risk == pytest.approx(1e12, rel=1e-9)
    assert not risk.estimate.converged


def test_hamms_recursion_is_as_they_write_it(rng):
    losses, utility, root = rng.standard_normal(500), measures.QuarticUtility(), 2.0
    for n, loss in enumerate(losses, 1):
        root = np.clip(root + 0.5 * n**-0.7 * (1 - utility.marginal(-loss - root)), -4, 3)
    risk = fed(Oce(utility, scale=1, recursion=Recursion(0.5, 0.7, 2, (-4, 3))), losses)
    assert risk.root == pytest.approx(root, rel=1e-9)


def test_an_omitted_scale_is_the_warmups_spread_and_then_frozen(rng):
    losses = 50 * rng.standard_normal(250)
    risk = fed(Oce(), losses)
    scale = risk.scale
    assert scale == pytest.approx(spread_about(measures.var(losses, 0.5), losses))
    assert fed(risk, 1e3 * losses).scale == scale


def test_a_flat_warmup_waits_for_a_scale_and_forgets_nothing(rng):
    risk = fed(Oce(), np.zeros(600))
    assert (risk.scale, risk.risk, risk.estimate.warming) == (None, 0, True)
    losses = 50 * rng.standard_normal(1000)
    fed(risk, losses)
    # The third warm-up of 250 holds 100 zeros and these losses.
    assert risk.scale == pytest.approx(spread_about(0, losses[:150]))
    assert risk.risk == pytest.approx(
        measures.entropic(np.r_[np.zeros(600), losses], scale=risk.scale)
    )


def test_tracking_gives_the_risk_at_the_present_volatility(rng):
    """For normal losses the entropic risk is the mean plus σ²/(2·scale).

    So tripling σ multiplies the second term by nine. The noise of the volatility forecast lifts it
    a little: the ratio to the closed form is 1.072 ± 0.012 over 75 seeds.
    """
    risk = fed(Oce(scale=20, mode="tracking"), rng.standard_normal(20_000))
    fed(risk, 3 * rng.standard_normal(3000))
    losses = 3 * rng.standard_normal((2000, 50))
    seen = [fed(risk, some).risk for some in losses]
    assert np.mean(seen) - losses.mean() == pytest.approx(9 / 40, rel=0.15)


def test_the_quartic_risk_converges_on_the_normal_distribution_and_not_on_students(rng):
    """The verdict rests on an estimate of the tail.

    Of 758 samples of each it was wrong on 6 normal ones and 1 of Student's. The rates allowed for
    are the upper ends of what those counts suggest.
    """

    def converged(losses):
        return fed(Oce(measures.QuarticUtility(), scale=1), losses).estimate.converged

    assert sum(not converged(x) for x in rng.standard_normal((40, 50_000))) <= most_events(0.02, 40)
    assert sum(converged(x) for x in rng.standard_t(5, (40, 50_000))) <= most_events(0.007, 40)


def test_sorted_losses_give_an_honest_interval_and_verdict(rng):
    """The interval ends 0.038 ± 0.006 above the exact figure over 150 seeds."""
    losses, utility = np.sort(rng.standard_normal(20_000)), measures.QuarticUtility()
    estimate = fed(Oce(utility, scale=1, tolerance=0.05), losses).estimate
    exact = measures.oce(losses, utility).risk
    assert estimate.ci[0] <= exact <= estimate.ci[1]
    assert not estimate.converged or estimate.value == pytest.approx(exact, rel=0.05)


def test_a_users_utility_pickles(rng):
    risk = fed(Oce(measures.CustomUtility(softplus, softplus_slope)), rng.standard_normal(300))
    assert fed(pickle.loads(pickle.dumps(risk)), [1.0]).risk == fed(risk, [1.0]).risk


def test_an_error_in_a_users_utility_is_raised_and_changes_nothing(rng):
    def slope(t):
        if t < -50:
            raise ZeroDivisionError
        return softplus_slope(t)

    risk = fed(Oce(measures.CustomUtility(softplus, slope), scale=1), rng.standard_normal(300))
    before = risk.estimate
    with pytest.raises(ZeroDivisionError):
        risk.update_many([1, 100, 1])
    assert (risk.estimate, risk.count) == (before, 300)
