import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tailwatch import Recursion, VarEs, measures
from tests.support.sampling import SIGMAS, es_error, median_of, rate_error
from tests.support.streams import AWKWARD

# These medians lie in or beside a cluster far narrower than the rest of the stream, where a small
# error in money is a large one in rank. The RMS over 200 seeds is 2.3 and 1.4 standard errors.
CROWDED = {("a jump down", 0.5): 6, ("one-sided, then dust", 0.5): 3}


def fed(losses, level=0.99, **options):
    risk = VarEs(level, **options)
    risk.update_many(losses)
    return risk


@pytest.mark.parametrize("mode", ["stationary", "tracking"])
@pytest.mark.parametrize(
    ("losses", "level", "var", "es"),
    [
        ([7], 0.99, 7, 7),
        ([0] * 99 + [100], 0.95, 0, 20),
        (range(1, 11), 0.9, 9, 10),
        (range(1, 101), 0.9, 90, 95.5),
        (range(1, 101), 0.55, 55, 78),
        (range(1, 51), 0.99, 50, 50),
        (range(-5, 0), 0.8, -2, -1),
    ],
)
def test_small_samples_have_their_textbook_values(losses, level, var, es, mode):
    risk = fed(losses, level, mode=mode)
    assert (risk.var, risk.es) == (var, pytest.approx(es, rel=1e-12))


def test_var_never_falls_as_the_level_rises():
    ladder = [VarEs(level) for level in (0.5, 0.75, 0.9, 0.99)]
    for loss in [5] + [0] * 7:
        for risk in ladder:
            risk.update(loss)
        assert [risk.var for risk in ladder] == sorted(risk.var for risk in ladder)
    assert ladder[-1].var == 5


@settings(derandomize=True, deadline=None, max_examples=200)
@given(
    st.lists(st.integers(-5, 5) | st.floats(-1e9, 1e9), min_size=1, max_size=249),
    st.sampled_from([0.01, 0.3, 0.5, 0.55, 0.9, 0.975, 0.999]),
)
def test_the_warmup_is_exact(losses, level):
    risk = fed(losses, level)
    assert risk.var == measures.var(losses, level)
    assert risk.es == pytest.approx(measures.es(losses, level), rel=1e-9, abs=1e-6)


@pytest.mark.parametrize("level", [0.05, 0.5, 0.975, 0.99])
@pytest.mark.parametrize("stream", AWKWARD)
def test_awkward_streams_stay_by_the_exact_figures(stream, level, rng):
    """The RMS gap to the same sample's figures is less than their own sampling error.

    Over 200 seeds it is at most 0.38 standard errors for VaR's rank and 0.094 for ES. The bounds
    are 2.6 times that or more, and the RMS of eight runs varies by a quarter of itself.
    """

    def gaps():
        losses = AWKWARD[stream](rng)
        risk, tail = fed(losses, level), np.sort(losses)[int(level * len(losses)) :]
        assert risk.es >= risk.var
        rank = max(np.mean(losses < risk.var) - level, level - np.mean(losses <= risk.var), 0)
        # An outlier makes the standard error as large as ES, so the tail's size bounds it too.
        size = np.abs(tail).mean()
        unit = np.clip(es_error(losses, level), 1e-9 * size, 0.04 * size)
        return rank / rate_error(level, len(losses)), (risk.es - measures.es(losses, level)) / unit

    var_gap, es_gap = np.sqrt(np.mean(np.square([gaps() for _ in range(8)]), axis=0))
    assert var_gap < CROWDED.get((stream, level), 1)
    assert es_gap < 0.3


def test_a_repeated_loss_is_found_exactly(rng):
    losses = rng.poisson(3, 20_000)
    assert fed(losses).var == measures.var(losses, 0.99)


def test_frikhas_recursion_is_as_he_writes_it(rng):
    losses, var, es = rng.standard_normal(1000), 1.0, 0.0
    for n, loss in enumerate(losses, 1):
        es += (var + max(loss - var, 0) / 0.05 - es) / n
        var -= 2 * n**-0.8 * ((loss <= var) - 0.95)
    risk = fed(losses, 0.95, recursion=Recursion(gain=2, exponent=0.8, start=1))
    assert (risk.var, risk.es) == pytest.approx((var, es), rel=1e-10)


def test_a_recursion_that_is_far_off_has_not_converged(rng):
    """The sample's VaR is 2.33e6 ± 0.026e6, and the interval ends two standard errors above it."""
    estimate = fed(1e6 * rng.standard_normal(20_000), recursion=Recursion()).var_estimate
    assert not estimate.converged
    assert estimate.ci[0] <= estimate.value < 1e3 < 2.2e6 < estimate.ci[1]


def test_es_converges_on_a_light_tail_and_not_on_one_without_variance(rng):
    assert fed(rng.standard_normal(50_000)).es_estimate.converged
    heavy = fed(rng.pareto(1.2, 500_000), tolerance=1)
    assert heavy.var_estimate.converged
    assert (heavy.es_estimate.converged, heavy.es_estimate.heavy_tail) == (False, True)


def test_the_tolerance_decides_convergence(rng):
    losses = rng.standard_normal(10_000)
    estimate = fed(losses).var_estimate
    half_width = 1.96 * estimate.stderr / estimate.value
    assert fed(losses, tolerance=1.01 * half_width).var_estimate.converged
    assert not fed(losses, tolerance=0.99 * half_width).var_estimate.converged


def test_the_gain_falls_as_one_over_n_or_to_the_floor_that_memory_sets(rng):
    losses = rng.standard_normal(400_000)
    plain, tracking = (
        fed(losses).var_estimate,
        fed(losses, mode="tracking", memory=500).var_estimate,
    )
    assert (plain.gain, plain.effective_n) == (1 / 400_000, 400_000)
    decay = 0.5 ** (1 / 500)
    assert tracking.gain == pytest.approx(1 - decay)
    assert tracking.effective_n == pytest.approx((1 + decay) / (1 - decay))
    assert abs(plain.residual) < SIGMAS * rate_error(0.01, len(losses))


def test_a_quiet_spell_does_not_collapse_a_tracking_figure(rng):
    risk = fed(rng.standard_normal(3000), mode="tracking")
    before = risk.var
    risk.update(0)
    closed = risk.var
    risk.update_many(np.zeros(2999))
    assert risk.var == closed == pytest.approx(before, rel=0.01)


def test_a_book_that_seldom_moves_is_not_taken_for_a_closed_market(rng):
    assert fed(100.0 * (rng.random(50_000) < 0.004), 0.98, mode="tracking").var == 0


def test_an_overnight_gap_lifts_a_tracking_figure_only_a_little_and_briefly(rng):
    """What is left after 200 losses is 0.9% ± 1.0% over 800 seeds, so ± 0.5% in the median."""

    def lasting_lift():
        losses = rng.standard_normal(3200)
        calm, gapped = fed(losses[:3000], mode="tracking"), fed(losses[:3000], mode="tracking")
        gapped.update(200.0)
        assert gapped.var < 3 * calm.var
        for risk in (calm, gapped):
            risk.update_many(losses[3000:])
        return gapped.var / calm.var

    assert median_of(lasting_lift) == pytest.approx(1, abs=0.05)


def test_jumps_that_recur_count_in_full_when_tracking(rng):
    """ES is 49 ± 6.6 over 470 seeds, so ± 3.5 in the median."""

    def es():
        losses = rng.standard_normal(20_000)
        losses[::200] = 100
        return fed(losses[:-50], mode="tracking").es

    assert median_of(es) > 30


@pytest.mark.parametrize(
    "options",
    [{"level": 99}, {"level": 0}, {"mode": "fast"}, {"warmup": 0}, {"memory": 1}, {"tolerance": 0}],
)
def test_an_impossible_argument_is_named(options):
    with pytest.raises(ValueError, match=f"^{next(iter(options))} must be"):
        VarEs(**options)


def test_losses_may_come_in_any_flat_container():
    frozen = np.arange(600.0)
    frozen.flags.writeable = False
    forms = [frozen, range(600), iter(range(600)), np.arange(600, dtype=np.float32)]
    assert len({fed(losses).es for losses in [*forms, np.repeat(frozen, 2)[::2]]}) == 1
    with pytest.raises(ValueError, match="shape"):
        fed([[1, 2], [3, 4]])


def test_the_first_loss_of_a_new_scale_is_not_remembered_as_an_outlier(rng):
    """The ratio is 1 ± 0.016 over 700 seeds, with rare strays as far as 0.83."""

    def ratio():
        calm, wild = rng.standard_normal(250), np.r_[1, 1, rng.standard_normal(300)]
        jumped = fed(np.r_[calm, 1e4 * wild], mode="tracking")
        return jumped.es / 1e4 / fed(np.r_[calm, wild], mode="tracking").es

    assert median_of(ratio) == pytest.approx(1, abs=0.08)
