"""Spectral measures, ∫ VaR(u)·φ(u) du, from a user's own spectrum φ over the levels u."""

import math
from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

import numpy as np

from tailwatch.measures._checks import (
    Floats,
    ScalarFunction,
    apply_each,
    finite_vector,
    weight_vector,
)
from tailwatch.measures._quadrature import (
    from_log_odds,
    integrate,
    log_odds,
    nodes,
    panel_edges,
)
from tailwatch.measures.distortions import Distortion


@dataclass(frozen=True)
class StepSpectrum(Distortion):
    """A `Distortion` in which the weight φ of each level is a step function.

    φ is ``heights[i]`` from ``levels[i]`` to the next level (or 1), and 0 before the first.

    The heights are relative: they are scaled so that φ integrates to 1. Coherent if they never
    fall.

    >>> StepSpectrum([0.5, 0.75], [1, 3])([0.25, 0.5]).tolist()
    [0.75, 1.0]
    """

    levels: Sequence[float]
    heights: Sequence[float]

    def __post_init__(self) -> None:
        levels = finite_vector("levels", self.levels)
        if levels[0] < 0 or np.diff(levels, append=1).min() <= 0:
            raise ValueError("levels must rise, from 0 or more to less than 1")
        heights = weight_vector("heights", self.heights, levels.size)
        object.__setattr__(self, "levels", tuple(levels.tolist()))
        object.__setattr__(self, "heights", tuple(heights.tolist()))

    @property
    def coherent(self) -> bool:
        return bool((np.diff(self.heights) >= 0).all())

    def _distort(self, survival: Floats) -> Floats:
        knots = np.append(0, 1 - np.array(self.levels)[::-1])
        areas = np.append(0, np.cumsum(np.diff(knots) * self.heights[::-1]))
        return np.asarray(np.interp(survival, knots, areas / areas[-1]))

    @property
    def _tail_exponent(self) -> float:
        return 1.0 if self.heights[-1] else math.inf


class IntegratedDistortion(Distortion):
    """A distortion known by its slope, which is integrated numerically and scaled to g(1) = 1."""

    _smallest: ClassVar[float]
    """The least probability at which the slope is asked for. Below it, g follows a power law."""

    @abstractmethod
    def _slope(self, survival: Floats) -> Floats:
        """g′ up to a constant factor."""

    @cached_property
    def _table(self) -> tuple[Floats, Floats]:
        """The panels' edges, and the integral of the slope from zero to each."""
        edges = panel_edges(self._slope, self._smallest)
        first = self._slope(np.array([self._smallest])) * self._smallest / self._tail_exponent
        return edges, np.cumsum(np.append(first, integrate(self._slope, edges[:-1], edges[1:])))

    @cached_property
    def _concave(self) -> bool:
        edges, _ = self._table
        slopes = self._slope(nodes(edges[:-1], edges[1:])[0].ravel())
        return bool((slopes <= np.minimum.accumulate(slopes) * (1 + 1e-9) + 1e-300).all())

    @property
    def coherent(self) -> bool:
        return self._concave

    @cached_property
    def _far_exponent(self) -> float:
        far, near = self._slope(self._smallest * np.array([1.0, 256.0]))
        if far == 0 or near == 0:
            return math.inf
        return round(1 + math.log(near / far, 256), 8)

    @property
    def _tail_exponent(self) -> float:
        return self._far_exponent

    def _distort(self, survival: Floats) -> Floats:
        edges, areas = self._table
        odds = np.clip(log_odds(survival), edges[0], edges[-1])
        panel = np.searchsorted(edges, odds, side="right") - 1
        area = areas[panel] + integrate(self._slope, edges[panel], odds)
        beyond = np.minimum(survival / from_log_odds(edges[:1]), 1) ** self._tail_exponent
        return np.asarray(area * beyond / areas[-1])


@dataclass(frozen=True)
class Spectrum(IntegratedDistortion):
    """A `Distortion` given by a function of your own, which says how much each level weighs.

    The weight φ(u) is ``function(u)``, scaled to integrate to 1. Coherent if it never falls.

    The function is called with one level at a time. The spectrum pickles if the function does.

    >>> round(float(Spectrum(lambda u: u)(0.5)), 9)
    0.75
    """

    function: ScalarFunction

    # A power of two, so that 1 − s is exact where the tail's power law is measured.
    _smallest = 2.0**-40

    def __post_init__(self) -> None:
        if self._tail_exponent <= 0:
            raise ValueError("the spectrum rises too fast near level 1 to have a finite integral")
        if self._table[1][-1] == 0:
            raise ValueError("the spectrum is zero at every level")

    def _slope(self, survival: Floats) -> Floats:
        levels = 1 - survival
        heights = apply_each(self.function, levels)
        unusable = ~(np.isfinite(heights) & (heights >= 0))
        if unusable.any():
            raise ValueError(
                "the spectrum must be finite and not negative, but is "
                f"{heights[unusable][0]:g} at level {levels[unusable][0]:g}"
            )
        return heights
