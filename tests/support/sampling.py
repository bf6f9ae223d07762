"""Bounds for assertions on random samples, so that they hold for any TEST_SEED.

A bound lies at least `SIGMAS` standard errors from what is expected. The standard error comes from
a closed form here, or was measured over many seeds, in which case the test gives it.
"""

import math

import numpy as np
from scipy import stats

from tailwatch import measures

SIGMAS = 5
"""A normal error goes beyond this once in 1.7 million draws."""

FALSE_ALARM = 2 * stats.norm.sf(SIGMAS)


def rate_error(rate, count):
    """The standard error of a share of ``count`` draws, and so of the level of a sample's VaR."""
    return math.sqrt(rate * (1 - rate) / count)


def es_error(losses, level):
    """The standard error of a sample's ES, from its influence function (L − VaR)⁺/(1 − level)."""
    excess = np.maximum(losses - measures.var(losses, level), 0)
    return excess.std() / (1 - level) / math.sqrt(len(losses))


def most_events(rate, count):
    """The number of events in ``count`` draws that is exceeded no more often than `FALSE_ALARM`."""
    return int(stats.binom.isf(FALSE_ALARM, count, rate))


def median_of(draw, runs=5):
    """For a figure whose rare strays go further than its standard deviation suggests.

    If one run passes a bound with probability p, the median of five does with about 10·p³.
    """
    return np.median([draw() for _ in range(runs)], axis=0)
