import math

import numpy as np
import pytest

from tailwatch import Quantizer, Recursion, measures
from tests.support.sampling import SIGMAS

DISTORTIONS = [
    measures.ExponentialDistortion(10),
    measures.PowerDistortion(0.8),
    measures.DualPowerDistortion(3),
    measures.WangDistortion(0.7),
    measures.WeightedVar([0.9, 0.99], [0.3, 0.7]),
    measures.UniformWeightedVar(0.95),
    measures.StepSpectrum([0.2, 0.8], [1, 5]),
    measures.Spectrum(math.exp),
]
ES = measures.WeightedVar([0.975])


def fed(losses, points=64, **options):
    quantizer = Quantizer(points, **options)
    quantizer.update_many(losses)
    return quantizer


@pytest.mark.parametrize("distortion", DISTORTIONS)
def test_a_measure_is_exact_while_warming(distortion, rng):
    losses = rng.lognormal(size=200)
    exact = measures.distortion_risk(losses, distortion)
    assert fed(losses, 8).risk(distortion) == pytest.approx(exact, rel=1e-6)


@pytest.mark.parametrize("distortion", DISTORTIONS)
def test_a_measure_is_that_of_the_points_and_close_to_the_samples(distortion, rng):
    """The gap to the sample's figure is at most 0.06% ± 0.03% over 170 seeds."""
    losses = rng.lognormal(size=20_000)
    quantizer, exact = fed(losses), measures.distortion_risk(losses, distortion)
    on_points = measures.distortion_risk(quantizer.points, distortion, quantizer.weights)
    assert quantizer.risk(distortion) == pytest.approx(on_points, rel=1e-6)
    assert on_points == pytest.approx(exact, rel=0.01)
    assert abs(on_points - exact) <= quantizer.error_bound(distortion)


@pytest.mark.parametrize("dimension", [1, 3])
@pytest.mark.parametrize("count", [5, 100, 5000])
def test_weights_mean_and_variance_add_up(dimension, count, rng):
    """Each point is its cell's mean, so the distortion is the variance that the points lack."""
    losses = rng.standard_t(5, (count, dimension)).squeeze()
    quantizer = fed(losses, 16, dimension=dimension)
    points, weights = quantizer.points, quantizer.weights
    assert len(points) == min(count, 16)
    assert weights.sum() == pytest.approx(1)
    assert weights @ points == pytest.approx(losses.mean(axis=0))
    between = np.sum(weights @ (points - losses.mean(axis=0)) ** 2)
    assert quantizer.distortion == pytest.approx(np.sum(losses.var(axis=0)) - between, abs=1e-9)


@pytest.mark.parametrize("order", [1, 1.5, 2, 3])
def test_the_distortion_on_a_uniform_distribution_is_near_the_least_possible(order, rng):
    """The ratio is 1.025 ± 0.014 over 40 seeds. No grid does better than 1."""
    least = 1 / ((order + 1) * (2 * 20) ** order)
    quantizer = fed(rng.random(100_000), 20, order=order)
    assert (quantizer.distortion / least) ** (1 / order) == pytest.approx(1.05, abs=0.1)
    assert (np.diff(quantizer.points) > 0).all()


def test_the_distortion_on_a_square_is_near_that_of_hexagons(rng):
    """The ratio is 1.08 ± 0.01 over 40 seeds. No grid does better than 1 (Fejes Tóth)."""
    hexagons = 5 / (18 * math.sqrt(3)) / 64
    assert 1 < fed(rng.random((100_000, 2)), dimension=2).distortion / hexagons < 1.25


def test_a_function_of_a_vector_is_within_theorem_sevens_bound(rng):
    """The points fall short of the sample's figure by 1.3% ± 0.3% over 37 seeds."""
    vectors = rng.standard_normal((20_000, 2))
    quantizer, exact = fed(vectors, 200, dimension=2), measures.es(vectors.max(axis=1), 0.975)
    assert quantizer.risk(ES, max) == pytest.approx(exact, rel=0.03)
    assert abs(quantizer.risk(ES, max) - exact) < quantizer.error_bound(ES, lipschitz=1)


def test_nakanos_recursion_is_as_he_writes_it(rng):
    losses = rng.lognormal(size=2000)
    points = losses[:5].copy()
    for n, loss in enumerate(losses[5:], 6):
        nearest = np.abs(points - loss).argmin()
        points[nearest] -= (points[nearest] - loss) / (1 + n)
    assert fed(losses, 5, recursion=Recursion()).points == pytest.approx(np.sort(points))


def test_a_tracking_grid_forgets(rng):
    vectors = rng.standard_normal((6000, 2)) + np.repeat([0, 50], 3000)[:, None]
    quantizer = fed(vectors, dimension=2, mode="tracking", memory=50)
    decay = 0.5 ** (1 / 50)
    error = math.sqrt((1 - decay) / (1 + decay))
    assert quantizer.weights @ quantizer.points == pytest.approx([50, 50], abs=SIGMAS * error)


def test_vectors_of_the_wrong_length_are_refused():
    with pytest.raises(ValueError, match=r"shape \(n, 3\)"):
        Quantizer(dimension=3).update([1, 2])
