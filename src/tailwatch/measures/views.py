"""Views imposed on a discrete distribution by minimum cross-entropy (Miller and Kim, §5)."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from tailwatch.measures._checks import Floats, apply_each
from tailwatch.measures._distribution import weighted_sample
from tailwatch.measures._dual import Condition, DualFit, solve, tilt
from tailwatch.measures.cross_entropy import Moment, Targets, moment_function, moment_label
from tailwatch.measures.spectra import StepSpectrum


@dataclass(frozen=True, eq=False)
class JointFit(DualFit):
    """What `fit_views` gives: the distribution f* that meets all the targets.

    ``multipliers`` has the views' first, then the moments'.
    Both distributions are probabilities in the order of the losses given.
    """

    probabilities: Floats
    """f* of (26): the views and the distortion together."""
    reference: Floats
    """f of (27): the prior tilted by the views' multipliers alone."""
    distortion: StepSpectrum
    """The g of (28), which turns ``reference`` into ``probabilities``."""
    risk: float
    """The mean loss under f*."""


def fit_views(
    losses: ArrayLike,
    views: Targets,
    moments: Targets | None = None,
    weights: ArrayLike | None = None,
) -> JointFit:
    """The distribution nearest to the given one in which every view and moment meets its target.

    A view's key is "mean" or a function H of one loss. ``moments`` are as in `fit_distortion`,
    with S taken from the given distribution and G averaged across each atom. ``losses`` and the
    optional relative ``weights`` have shape (n,). NaN, and targets that no distribution can
    meet, are a ValueError.

    >>> fit = fit_views([-1, 0, 1], {"mean": 0.3, abs: 0.5})
    >>> fit.probabilities.round(9).tolist()
    [0.1, 0.5, 0.4]
    """
    points, masses = weighted_sample(losses, weights)
    held = masses > 0
    atoms, atom = np.unique(points[held], return_inverse=True)
    prior = np.bincount(atom, masses[held]) / masses.sum()
    on_loss = [_view(view, target, atoms) for view, target in views.items()]
    on_rank = [_moment(moment, target, prior) for moment, target in (moments or {}).items()]
    dual, fitted = solve(prior, on_loss + on_rank)
    exponents = np.zeros_like(prior)
    for multiplier, view in zip(dual.multipliers, on_loss, strict=False):
        exponents += multiplier * (view.values - view.target)
    reference, _ = tilt(prior, exponents)

    def by_loss(distribution: Floats) -> Floats:
        shares = np.zeros_like(points)
        shares[held] = (distribution / prior)[atom] * masses[held] / masses.sum()
        return shares

    return JointFit(
        dual.multipliers,
        dual.information,
        dual.cross_entropy,
        probabilities=by_loss(fitted),
        reference=by_loss(reference),
        distortion=_distortion(reference, dual.multipliers[len(on_loss) :], on_rank),
        risk=float(fitted @ atoms),
    )


def tilt_to_mean(losses: ArrayLike, mean_loss: float, weights: ArrayLike | None = None) -> Floats:
    """The probabilities nearest to the given ones under which the mean loss is ``mean_loss``.

    The result has the shape (n,) and order of ``losses``. NaN is a ValueError, and so is a mean
    that is not strictly between the least and the greatest loss.

    >>> tilt_to_mean([0, 10], 7.5).round(9).tolist()
    [0.25, 0.75]
    """
    points, masses = weighted_sample(losses, weights)
    if (points[masses > 0] == mean_loss).all():
        return np.asarray(masses / masses.sum())
    return fit_views(points, {"mean": mean_loss}, weights=masses).probabilities


def _view(view: Moment, target: float, atoms: Floats) -> Condition:
    if callable(view):
        return Condition(moment_label(view), apply_each(view, atoms), target)
    if view != "mean":
        raise ValueError(f"unknown view {view!r}: use 'mean' or a function of the loss")
    return Condition("the mean loss", atoms, target)


def _moment(moment: Moment, target: float, prior: Floats) -> Condition:
    abscissas, weights = np.polynomial.legendre.leggauss(8)
    at_or_above = np.cumsum(prior[::-1])[::-1]
    survival = at_or_above[:, None] - prior[:, None] * (1 + abscissas) / 2
    values = moment_function(moment)(np.minimum(survival, np.nextafter(1, 0)))
    return Condition(moment_label(moment), values @ weights / 2, target)


def _distortion(reference: Floats, multipliers: Floats, moments: list[Condition]) -> StepSpectrum:
    exponents = np.zeros_like(reference)
    for multiplier, moment in zip(multipliers, moments, strict=True):
        exponents += multiplier * moment.values
    levels = np.minimum(np.append(0, np.cumsum(reference[:-1])), 1)
    wide = np.diff(levels, append=1) > 0
    heights = np.exp(exponents[wide] - exponents[wide].max())
    return StepSpectrum(levels[wide].tolist(), heights.tolist())
