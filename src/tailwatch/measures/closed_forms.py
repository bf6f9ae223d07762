"""Distributions of the loss whose VaR and ES are known in closed form."""

import math
from dataclasses import dataclass
from statistics import NormalDist

from tailwatch.measures._checks import (
    require_above,
    require_finite,
    require_level,
    tail_probability,
)

_NORMAL = NormalDist()


def _normal_quantile(level: float) -> float:
    require_level(level)
    return _NORMAL.inv_cdf(level)


@dataclass(frozen=True)
class Gaussian:
    """A normal loss.

    >>> round(Gaussian().var(0.95), 6), round(Gaussian().es(0.95), 6)
    (1.644854, 2.062713)
    """

    mean: float = 0.0
    std: float = 1.0

    def __post_init__(self) -> None:
        require_finite("mean", self.mean)
        require_above("std", self.std)

    def var(self, level: float) -> float:
        """The exact value at risk."""
        return self.mean + self.std * _normal_quantile(level)

    def es(self, level: float) -> float:
        """The exact expected shortfall."""
        return self.mean + self.std * _NORMAL.pdf(_normal_quantile(level)) / tail_probability(level)


@dataclass(frozen=True)
class Student:
    """A loss of location + scale·T, where T is Student's t. ES is infinite for df ≤ 1.

    ``scale`` is not the standard deviation, which is scale·√(df/(df − 2)).
    """

    df: float
    location: float = 0.0
    scale: float = 1.0

    def __post_init__(self) -> None:
        require_above("df", self.df)
        require_finite("location", self.location)
        require_above("scale", self.scale)

    def var(self, level: float) -> float:
        """The exact value at risk."""
        return self.location + self.scale * self._standard_quantile(level)

    def es(self, level: float) -> float:
        """The exact expected shortfall."""
        from scipy.special import beta

        df, quantile = self.df, self._standard_quantile(level)
        if df <= 1:
            return math.inf
        kernel = math.exp(-(df + 1) / 2 * math.log1p(quantile**2 / df))
        density = kernel / (math.sqrt(df) * float(beta(0.5, df / 2)))
        tail_mean = density * (df + quantile**2) / (df - 1) / tail_probability(level)
        return self.location + self.scale * tail_mean

    def _standard_quantile(self, level: float) -> float:
        from scipy.special import stdtrit

        require_level(level)
        return float(stdtrit(self.df, level))


@dataclass(frozen=True)
class Laplace:
    """A loss with density exp(−|x − location|/scale)/(2·scale)."""

    location: float = 0.0
    scale: float = 1.0

    def __post_init__(self) -> None:
        require_finite("location", self.location)
        require_above("scale", self.scale)

    def var(self, level: float) -> float:
        """The exact value at risk."""
        tail = tail_probability(level)
        standard = -math.log(2 * tail) if level >= 0.5 else math.log(2 * level)
        return self.location + self.scale * standard

    def es(self, level: float) -> float:
        """The exact expected shortfall."""
        tail = tail_probability(level)
        if level >= 0.5:
            return self.var(level) + self.scale
        return self.location + self.scale * level * (1 - math.log(2 * level)) / tail


@dataclass(frozen=True)
class Pareto:
    """A loss with P(L > x) = (scale/x)^index from ``scale`` up. ES is infinite for index ≤ 1."""

    index: float
    scale: float = 1.0

    def __post_init__(self) -> None:
        require_above("index", self.index)
        require_above("scale", self.scale)

    def var(self, level: float) -> float:
        """The exact value at risk."""
        return self.scale * math.pow(tail_probability(level), -1 / self.index)

    def es(self, level: float) -> float:
        """The exact expected shortfall."""
        quantile = self.var(level)
        return quantile * self.index / (self.index - 1) if self.index > 1 else math.inf


@dataclass(frozen=True)
class Lognormal:
    """A loss whose logarithm is normal.

    >>> round(Lognormal().es(0.99), 5)
    15.22796
    """

    log_mean: float = 0.0
    log_std: float = 1.0

    def __post_init__(self) -> None:
        require_finite("log_mean", self.log_mean)
        require_above("log_std", self.log_std)

    def var(self, level: float) -> float:
        """The exact value at risk."""
        return math.exp(self.log_mean + self.log_std * _normal_quantile(level))

    def es(self, level: float) -> float:
        """The exact expected shortfall."""
        share = math.erfc((_normal_quantile(level) - self.log_std) / math.sqrt(2)) / 2
        return math.exp(self.log_mean + self.log_std**2 / 2) * share / tail_probability(level)
