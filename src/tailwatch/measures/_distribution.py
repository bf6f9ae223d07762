"""A sample or a discrete distribution, checked and put in order."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from tailwatch.measures._checks import Floats, finite_vector, weight_vector

# Probabilities closer than this count as equal: 100 × 0.55 is 55.00000000000001.
_ROUNDING = 1e-12


class Distribution(NamedTuple):
    """Rising losses, their probabilities, and the probability of each one and all after it."""

    points: Floats
    masses: Floats
    survival: Floats

    def quantile_index(self, tail: float) -> int:
        """The first point that is followed by no more than ``tail`` of probability."""
        return int(np.count_nonzero(self.survival[1:] > tail + _ROUNDING))


def weighted_sample(losses: ArrayLike, weights: ArrayLike | None) -> tuple[Floats, Floats]:
    """Losses and weights in the order given. Equal weights become exactly 1, so sum exactly."""
    points = finite_vector("losses", losses)
    if weights is None:
        return points, np.ones(points.size)
    masses = weight_vector("weights", weights, points.size)
    return points, masses / masses.max()


def sorted_distribution(losses: ArrayLike, weights: ArrayLike | None) -> Distribution:
    """The distribution of the losses, without the points that have no weight."""
    points, masses = weighted_sample(losses, weights)
    if weights is None:
        points = np.sort(points)
    else:
        order = np.argsort(points, kind="stable")
        order = order[masses[order] > 0]
        points, masses = points[order], masses[order]
    # Summing from the top keeps small tail probabilities accurate.
    above = np.cumsum(masses[::-1])[::-1]
    return Distribution(points, masses / above[0], above / above[0])
