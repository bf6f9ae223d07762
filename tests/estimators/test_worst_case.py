"""The kernels' worst-case weights, against a plain sort of the losses."""

import numpy as np
import pytest

from tailwatch._jit import entry
from tailwatch.estimators.kernels import distortion, distribution, worst_case
from tailwatch.estimators.kernels.distortion import Family

DISTORTIONS = {
    (Family.ES, 0.025): lambda survival: np.minimum(survival / 0.025, 1),
    (Family.ES, 0.9): lambda survival: np.minimum(survival / 0.9, 1),
    (Family.EXPONENTIAL, 10): lambda survival: np.expm1(-10 * survival) / np.expm1(-10),
    (Family.POWER, 0.5): np.sqrt,
}
POINTS = {
    "heavy": lambda rng, size: rng.standard_t(2, size),
    "tied": lambda rng, size: rng.integers(-3, 3, size).astype(float),
    "constant": lambda rng, size: np.full(size, 7.0),
    "of every magnitude": lambda rng, size: (
        rng.normal(size=size) * 10 ** rng.uniform(-40, 40, size)
    ),
    "one bad tick": lambda rng, size: np.append(1e15, rng.normal(size=size - 1)),
}


@entry
def _reweigh(losses, size, shapes, knots, slabs):
    return worst_case.reweigh(losses, size, shapes[0], knots, slabs)


def reweigh(points, weights, shape):
    size = len(points)
    buckets = np.zeros((2, worst_case.BUCKETS * (size + 1)), np.uint32)
    losses = worst_case.Losses(*np.zeros((3, size + 1)), np.zeros(size, np.int64), *buckets)
    losses.points[:size], losses.weights[:size] = points, weights
    shapes = np.array([(*shape, 0, 0, 0)], distortion.DISTORTION)
    knots = np.zeros(0, distortion.KNOT)
    concentration = _reweigh(losses, size, shapes, knots, np.zeros(size, distribution.SLAB))
    return losses.weights[:size], concentration


@pytest.mark.parametrize("shape", DISTORTIONS, ids=lambda shape: f"{shape[0].name}-{shape[1]}")
@pytest.mark.parametrize("kind", POINTS)
def test_weights_are_the_steps_of_the_distortion_down_the_sorted_losses(kind, shape, rng):
    for size in [1, 2, 40, 576, *rng.integers(3, 2000, 20)]:
        points = POINTS[kind](rng, size)
        weights = rng.dirichlet(np.ones(size)) if size != 40 else np.full(size, 1 / size)
        _, rank = np.unique(-points, return_inverse=True)
        masses = np.bincount(rank, weights)
        steps = np.diff(DISTORTIONS[shape](np.cumsum(masses)), prepend=0)
        found, concentration = reweigh(points, weights, shape)
        np.testing.assert_allclose(found, weights * (steps / masses)[rank], rtol=0, atol=1e-12)
        assert concentration == pytest.approx((steps**2 / masses).sum(), rel=1e-9)


@pytest.mark.parametrize("shape", DISTORTIONS, ids=lambda shape: f"{shape[0].name}-{shape[1]}")
def test_losses_that_differ_by_rounding_share_their_weight(shape):
    found, _ = reweigh([0.3, -1.0, 0.1 + 0.2], [0.25, 0.5, 0.25], shape)
    assert found[0] == found[2] > 0.25
