"""The loss over a grid, as a mixture: a normal distribution for each cell, held as a few nodes.

Each quantity has an array of its own, so that loops over them are vectorized.
"""

import math
from typing import NamedTuple

import numpy as np

from tailwatch._jit import Floats, kernel, summing
from tailwatch.estimators.kernels.linking import by_reference

NODES = 9
"""Equally spaced points that stand for the normal distribution within a cell."""

MIDDLE = NODES // 2
OFFSETS = 0.85 * (np.arange(NODES) - MIDDLE)
"""In standard deviations."""

_DENSITIES = [math.exp(-(offset**2) / 2) for offset in OFFSETS]
WEIGHTS = np.array(_DENSITIES) / sum(_DENSITIES)
VARIANCE = float(WEIGHTS @ OFFSETS**2)
"""Of the nodes, which is a little under 1."""


@by_reference
class Mixture(NamedTuple):
    """Scratch, with an element a cell. ``masses`` and ``moments`` are for sums over its nodes.

    ``parts`` has each component's loss at each cell: the first component's, then the second's.
    """

    parts: Floats
    weights: Floats
    centres: Floats
    deviations: Floats
    masses: Floats
    moments: Floats


@summing
def add_part(mixture: Mixture, size: int, axis: int, holding: float) -> float:
    """Add so much of a component to the centres. Gives its mean."""
    part, mean = mixture.parts[axis * size :], 0.0
    for cell in range(size):
        mixture.centres[cell] += holding * part[cell]
        mean += mixture.weights[cell] * part[cell]
    return mean


@summing
def weighed_part(mixture: Mixture, size: int, axis: int) -> float:
    """A component's mean under ``masses``."""
    part, mean = mixture.parts[axis * size :], 0.0
    for cell in range(size):
        mean += mixture.masses[cell] * part[cell]
    return mean


@summing
def mean_square(mixture: Mixture, size: int, mean: float, ceiling: float) -> float:
    """Of the distance from the mean, with no square counted as more than the ceiling."""
    whole = 0.0
    for cell in range(size):
        centre, deviation, own = mixture.centres[cell] - mean, mixture.deviations[cell], 0.0
        for node in range(NODES):
            distance = centre + OFFSETS[node] * deviation
            square = distance * distance
            own += WEIGHTS[node] * (square if square < ceiling else ceiling)
        whole += mixture.weights[cell] * own
    return whole


@kernel
def list_nodes(mixture: Mixture, size: int, nodes: int, points: Floats, weights: Floats) -> None:
    """Write the first node of every cell, then the second, and so on. ``nodes`` may be just 1."""
    for node in range(nodes):
        offset, weight = (OFFSETS[node], WEIGHTS[node]) if nodes > 1 else (0.0, 1.0)
        own_points, own_weights = points[node * size :], weights[node * size :]
        for cell in range(size):
            own_points[cell] = mixture.centres[cell] + offset * mixture.deviations[cell]
        for cell in range(size):
            own_weights[cell] = mixture.weights[cell] * weight


@summing
def sum_nodes(mixture: Mixture, size: int, nodes: int, weights: Floats) -> float:
    """Sum listed weights into ``masses``. Gives the mean distance from the centres under them."""
    for cell in range(size):
        mixture.masses[cell] = 0.0
    within = 0.0
    for node in range(nodes):
        own, deviation = weights[node * size :], 0.0
        for cell in range(size):
            mixture.masses[cell] += own[cell]
            deviation += own[cell] * mixture.deviations[cell]
        within += OFFSETS[node] * deviation
    return within if nodes > 1 else 0.0
