"""Other streaming quantile estimators, each with its default settings.

Each gives VaR and ES for every level, and NaN for an ES that it cannot tell.
"""

import math
from collections.abc import Sequence

import numpy as np
from datasketches import kll_doubles_sketch
from fastdigest import TDigest
from river.stats import Quantile

from tailwatch.measures import es

Figures = list[tuple[float, float]]


def p_squared(losses: np.ndarray, levels: Sequence[float]) -> Figures:
    figures = []
    for level in levels:
        quantile = Quantile(level)
        for loss in losses.tolist():
            quantile.update(loss)
        figures.append((quantile.get(), math.nan))
    return figures


def t_digest(losses: np.ndarray, levels: Sequence[float]) -> Figures:
    # Fed one at a time, as a stream is: a batch update would sort the whole sample first.
    digest = TDigest()
    for loss in losses.tolist():
        digest.update(loss)
    return [(digest.quantile(level), digest.trimmed_mean(level, 1)) for level in levels]


def kll(losses: np.ndarray, levels: Sequence[float]) -> Figures:
    sketch = kll_doubles_sketch()
    sketch.update(losses)
    points, weights = np.array(list(sketch)).T
    return [(sketch.get_quantile(level, True), es(points, level, weights)) for level in levels]


SKETCHES = {"River P²": p_squared, "t-digest": t_digest, "KLL": kll}
