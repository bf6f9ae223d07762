"""Exact risk mathematics on a sample or a discrete distribution. Nothing here keeps state.

Every function takes **losses** (loss = −P&L), and a confidence ``level`` such as 0.99. Risk is
positive when money is at stake, and may be negative. Losses have shape (n,); optional ``weights``
of the same shape are relative probabilities. NaN, infinity and an empty sample raise ValueError:
nothing is dropped silently.

>>> losses = range(1, 11)
>>> var(losses, 0.9), es(losses, 0.9)
(9.0, 10.0)
"""

from tailwatch.measures.backtests import (
    Backtest,
    ChiSquareTest,
    backtest,
    basel_zone,
    christoffersen,
    conditional_coverage,
    kupiec,
    z2,
)
from tailwatch.measures.certainty import OceResult, entropic, oce
from tailwatch.measures.closed_forms import Gaussian, Laplace, Lognormal, Pareto, Student
from tailwatch.measures.cross_entropy import CrossEntropyFit, fit_distortion
from tailwatch.measures.distortions import (
    Distortion,
    DualPowerDistortion,
    ExponentialDistortion,
    PowerDistortion,
    WangDistortion,
)
from tailwatch.measures.elliptical import Elliptical
from tailwatch.measures.sample import distortion_risk, es, tail_dominates, var, worst_case_density
from tailwatch.measures.shortfall import ExponentialLoss, LossFunction, PowerLoss, shortfall_risk
from tailwatch.measures.spectra import Spectrum, StepSpectrum
from tailwatch.measures.utilities import (
    CustomUtility,
    ExponentialUtility,
    PiecewiseLinearUtility,
    QuarticUtility,
    Utility,
)
from tailwatch.measures.views import JointFit, fit_views, tilt_to_mean
from tailwatch.measures.weighted_var import UniformWeightedVar, WeightedVar

__all__ = [
    "Backtest",
    "ChiSquareTest",
    "CrossEntropyFit",
    "CustomUtility",
    "Distortion",
    "DualPowerDistortion",
    "Elliptical",
    "ExponentialDistortion",
    "ExponentialLoss",
    "ExponentialUtility",
    "Gaussian",
    "JointFit",
    "Laplace",
    "Lognormal",
    "LossFunction",
    "OceResult",
    "Pareto",
    "PiecewiseLinearUtility",
    "PowerDistortion",
    "PowerLoss",
    "QuarticUtility",
    "Spectrum",
    "StepSpectrum",
    "Student",
    "UniformWeightedVar",
    "Utility",
    "WangDistortion",
    "WeightedVar",
    "backtest",
    "basel_zone",
    "christoffersen",
    "conditional_coverage",
    "distortion_risk",
    "entropic",
    "es",
    "fit_distortion",
    "fit_views",
    "kupiec",
    "oce",
    "shortfall_risk",
    "tail_dominates",
    "tilt_to_mean",
    "var",
    "worst_case_density",
    "z2",
]
