"""The loss over a grid, as a mixture: a normal distribution for each cell, held as a few nodes.

Each quantity has an array of its own, so that loops over them are vectorized.
"""

import math
from typing import NamedTuple

import numpy as np

from tailwatch._jit import Floats, kernel
from tailwatch.estimators.kernels.linking import by_reference
from tailwatch.estimators.kernels.machine import dot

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
    """Scratch, with an element a cell. Those from ``masses`` on are for sums over its nodes.

    ``parts`` has each component's loss at each cell: the first component's, then the second's.
    """

    parts: Floats
    weights: Floats
    centres: Floats
    deviations: Floats
    masses: Floats
    moments: Floats
    plain_moments: Floats
    terms: Floats


@kernel
def mean_square(mixture: Mixture, size: int, mean: float, ceiling: float) -> float:
    """Of the distance from the mean, with no square counted as more than the ceiling."""
    for cell in range(size):
        centre, deviation, own = mixture.centres[cell] - mean, mixture.deviations[cell], 0.0
        for node in range(NODES):
            distance = centre + OFFSETS[node] * deviation
            square = distance * distance
            own += WEIGHTS[node] * (square if square < ceiling else ceiling)
        mixture.terms[cell] = own
    return dot(mixture.weights, mixture.terms, size)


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


@kernel
def sum_nodes(mixture: Mixture, size: int, nodes: int, weights: Floats) -> float:
    """Sum listed weights into ``masses``. Gives the mean distance from the centres under them."""
    for cell in range(size):
        mixture.masses[cell] = mixture.terms[cell] = 0.0
    for node in range(nodes):
        own, offset = weights[node * size :], OFFSETS[node] if nodes > 1 else 0.0
        for cell in range(size):
            mixture.masses[cell] += own[cell]
            mixture.terms[cell] += own[cell] * offset
    return dot(mixture.terms, mixture.deviations, size)
