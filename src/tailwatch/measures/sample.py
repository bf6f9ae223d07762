"""Quantile-based measures, exact on a sample or a discrete distribution."""

import numpy as np
from numpy.typing import ArrayLike

from tailwatch.measures._checks import Floats, tail_probability
from tailwatch.measures._distribution import Distribution, sorted_distribution, weighted_sample
from tailwatch.measures.distortions import Distortion


def var(losses: ArrayLike, level: float, weights: ArrayLike | None = None) -> float:
    """Value at risk: the smallest x with P(L ≤ x) ≥ level.

    ``losses`` and the optional relative ``weights`` have shape (n,). NaN is a ValueError.

    >>> var(range(1, 101), 0.55)
    55.0
    >>> var([-5, 100], 0.95, weights=[0.98, 0.02])
    -5.0
    """
    distribution = sorted_distribution(losses, weights)
    return float(distribution.points[distribution.quantile_index(tail_probability(level))])


def es(losses: ArrayLike, level: float, weights: ArrayLike | None = None) -> float:
    """Expected shortfall: the mean of the worst 1 − level of the losses.

    It is computed as VaR + E[(L − VaR)⁺]/(1 − level), which is right even when losses tie.

    ``losses`` and the optional relative ``weights`` have shape (n,). NaN is a ValueError.

    >>> es([0] * 99 + [100], 0.95)
    20.0
    """
    distribution = sorted_distribution(losses, weights)
    tail = tail_probability(level)
    start = distribution.quantile_index(tail)
    excess = (
        distribution.masses[start:] * (distribution.points[start:] - distribution.points[start])
    ).sum()
    return float(min(distribution.points[start] + excess / tail, distribution.points[-1]))


def distortion_risk(
    losses: ArrayLike, distortion: Distortion, weights: ArrayLike | None = None
) -> float:
    """The mean loss, after a distortion g has given more weight to the worst losses.

    It is x₁ + Σ (xᵢ − xᵢ₋₁)·g(Sᵢ) over the sorted losses, where Sᵢ is the weight of xᵢ and above.

    ``losses`` and the optional relative ``weights`` have shape (n,). NaN is a ValueError.

    >>> from tailwatch.measures import DualPowerDistortion
    >>> distortion_risk([0, 100], DualPowerDistortion(2))
    75.0
    """
    distribution = sorted_distribution(losses, weights)
    # Summed by parts, so that a huge gain with no weight cannot swamp the tail's digits.
    shares = -np.diff(distortion(distribution.survival), append=0)
    anchor = distribution.points[shares.argmax()]
    return float(anchor + (shares * (distribution.points - anchor)).sum())


def worst_case_density(
    losses: ArrayLike, distortion: Distortion, weights: ArrayLike | None = None
) -> Floats:
    """How much extra weight a distortion measure gives to each loss.

    This is the density dQ/dP under which the mean loss is the risk (Xia and Xu, Theorem 7).

    The result has the shape (n,) and order of ``losses``. Equal losses get equal density, and a
    loss of no weight gets none. The mean of density × a component's loss is that component's
    Euler contribution. Q is a worst case only if the distortion is coherent. NaN is a ValueError.

    >>> from tailwatch.measures import WeightedVar
    >>> worst_case_density([3, 1, 2, 2], WeightedVar([0.5])).tolist()
    [2.0, 0.0, 1.0, 1.0]
    """
    points, masses = weighted_sample(losses, weights)
    _, atom = np.unique(points, return_inverse=True)
    atom_masses = np.bincount(atom, masses)
    above = np.cumsum(atom_masses[::-1])[::-1]
    shares = distortion(above / above[0]) - distortion(np.append(above[1:], 0) / above[0])
    density = np.zeros_like(points)
    np.divide(shares[atom] * above[0], atom_masses[atom], out=density, where=masses > 0)
    return density


def tail_dominates(
    losses: ArrayLike,
    other: ArrayLike,
    level: float,
    weights: ArrayLike | None = None,
    other_weights: ArrayLike | None = None,
) -> bool:
    """Whether ``losses`` has the safer tail: no larger ES than ``other`` from ``level`` up.

    This is Xia and Xu's λ-quantile preference (Proposition 6). If it holds, every weighted VaR
    over those levels agrees; it may hold in neither direction. The two distributions have
    shapes (n,) and (m,), as have their weights. NaN is a ValueError.

    >>> tail_dominates([0, 0, 5, 5], [0, 0, 1, 9], level=0.5)
    True
    >>> tail_dominates([0, 0, 1, 9], [0, 0, 5, 5], level=0.5)
    False
    """
    tail = tail_probability(level)
    ours, theirs = sorted_distribution(losses, weights), sorted_distribution(other, other_weights)
    # Both integrals are straight between the atoms' ends, so comparing there is exact.
    tails = np.concatenate([ours.survival, theirs.survival, [tail]])
    tails = tails[tails <= tail]
    our_sums, their_sums = _tail_sums(ours, tails), _tail_sums(theirs, tails)
    rounding = 1e-12 * (np.abs(our_sums) + tails * abs(ours.points[-1]))
    return bool((our_sums <= their_sums + rounding).all())


def _tail_sums(distribution: Distribution, tails: Floats) -> Floats:
    """tail·ES(1 − tail) for each tail probability."""
    sums = np.cumsum((distribution.points * distribution.masses)[::-1])
    return np.asarray(
        np.interp(tails, np.append(0, distribution.survival[::-1]), np.append(0, sums))
    )
